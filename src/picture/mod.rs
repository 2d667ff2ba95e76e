//! Tables and SVG for people. Colours and fonts come from figure.css.

mod charts;
mod diagram;
mod display;
mod extension_types;
mod figure;
mod svg;
mod table;

pub(crate) use charts::{Span, bars, curve, spans};
pub(crate) use diagram::{Diagram, Direction};
pub(crate) use display::cells;
pub(crate) use extension_types::{SpeltOut, as_uuid, is_uuid};
pub use figure::Figure;
pub(crate) use figure::{ARROW_HEAD, FIGURE_STYLE};
pub(crate) use svg::{Svg, escaped, short_number, shortened, text_width};
pub(crate) use table::printable;
pub use table::{html_table, text_table};

/// Nothing if all were drawn.
pub(crate) fn cut_note(drawn: usize, all: usize, what: &str) -> String {
    if drawn < all { format!(" Cut to the top {drawn} of {all} {what}.") } else { String::new() }
}
