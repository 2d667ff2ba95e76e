//! Drawing SVG for reports. Colours and fonts come from the page's style sheet.

mod charts;
mod diagram;
mod display;
mod extension_types;
mod svg;

pub(crate) use charts::{Span, bars, curve, spans};
pub(crate) use diagram::{Diagram, Direction};
pub(crate) use display::cells;
pub(crate) use extension_types::{SpeltOut, as_uuid, is_uuid};
pub(crate) use svg::{Svg, escaped, short_number, shortened, text_width};

/// One picture in a report.
#[derive(Debug, Clone)]
pub(crate) struct Figure {
    pub title: String,
    /// How to read it, and what was left out.
    pub caption: String,
    pub svg: String,
}

/// Nothing if all were drawn.
pub(crate) fn cut_note(drawn: usize, all: usize, what: &str) -> String {
    if drawn < all { format!(" Cut to the top {drawn} of {all} {what}.") } else { String::new() }
}
