//! Shapes and text. All text is escaped on its way in.

use std::fmt::Write;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use crate::error::{Result, error};

pub(crate) fn escaped(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '&' | '<' | '>' | '"' | '\'' => _ = write!(safe, "&#{};", u32::from(character)),
            _ if character.is_control() && !character.is_whitespace() => safe.push(char::REPLACEMENT_CHARACTER),
            _ => safe.push(character),
        }
    }
    safe
}

pub(crate) fn shortened(text: &str, characters: usize) -> String {
    match text.char_indices().nth(characters) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_string(),
    }
}

/// An estimate, in pixels: the reader's font is not known.
pub(crate) fn text_width(text: &str) -> f64 {
    let width = |character: char| match character {
        'i' | 'l' | 'j' | 't' | 'f' | 'r' | ' ' | '.' | ',' => 4.8,
        'A'..='Z' | 'm' | 'w' | '%' => 10.5,
        '\u{2e80}'.. => 13.5,
        _ => 8.0,
    };
    text.chars().map(width).sum()
}

/// Four digits, or all of a whole number.
pub(crate) fn short_number(value: f64) -> String {
    match value.abs() {
        1e3..1e15 => format!("{value:.0}"),
        0.0 | 1e-4..1e3 => format!("{value:.3e}").parse().unwrap_or(value).to_string(),
        _ => format!("{value:.2e}"),
    }
}

#[derive(Default)]
pub(crate) struct Svg(String);

impl Svg {
    /// `y` is the middle of the line. The classes `middle` and `end` align it.
    pub fn text(&mut self, [x, y]: [f64; 2], class: &'static str, text: &str) {
        write!(self.0, r#"<text x="{x:.1}" y="{:.1}" class="{class}">{}</text>"#, y + 4.5, escaped(text)).ok();
    }

    /// `tip` shows under the pointer.
    pub fn rect(&mut self, [x, y]: [f64; 2], [width, height]: [f64; 2], class: &'static str, tip: &str) {
        let place = format!(r#"x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}""#);
        write!(self.0, r#"<rect {place} class="{class}"><title>{}</title></rect>"#, escaped(tip)).ok();
    }

    pub fn dot(&mut self, [x, y]: [f64; 2], class: &'static str, tip: &str) {
        let tip = escaped(tip);
        write!(self.0, r#"<circle cx="{x:.1}" cy="{y:.1}" r="4" class="{class}"><title>{tip}</title></circle>"#).ok();
    }

    /// A path from the first point, with one command such as `L` or `C` for the others.
    pub fn path(&mut self, command: char, points: &[[f64; 2]], class: &'static str) {
        let points: Vec<String> = points.iter().map(|[x, y]| format!("{x:.1} {y:.1}")).collect();
        if let [first, rest @ ..] = points.as_slice()
            && !rest.is_empty()
        {
            write!(self.0, r#"<path d="M{first}{command}{}" class="{class}"/>"#, rest.join(" ")).ok();
        }
    }

    /// Pixels of red, green, blue and opacity, row by row, drawn from the origin at this `size`.
    pub fn image(&mut self, size: [f64; 2], [columns, rows]: [usize; 2], pixels: &[u8]) -> Result<()> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, columns as u32, rows as u32);
        encoder.set_color(png::ColorType::Rgba);
        let written =
            encoder.write_header().and_then(|mut writer| writer.write_image_data(pixels).and(writer.finish()));
        written.map_err(|cause| error!("the picture cannot be encoded: {cause}"))?;
        let ([width, height], data) = (size, BASE64_STANDARD.encode(bytes));
        let place = format!(r#"width="{width:.0}" height="{height:.0}" style="image-rendering:pixelated""#);
        write!(self.0, r#"<image {place} href="data:image/png;base64,{data}"/>"#).ok();
        Ok(())
    }

    pub fn append(&mut self, other: &Self) {
        self.0 += &other.0;
    }

    pub fn finish(self, [left, top]: [f64; 2], [width, height]: [f64; 2]) -> String {
        let view = format!("{left:.0} {top:.0} {width:.0} {height:.0}");
        format!(r#"<svg role="img" width="{width:.0}" height="{height:.0}" viewBox="{view}">{}</svg>"#, self.0)
    }
}
