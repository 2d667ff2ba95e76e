//! A finished picture, and the style that its classes stand for.

pub(crate) const FIGURE_STYLE: &str = include_str!("figure.css");

pub(crate) const ARROW_HEAD: &str = r#"<marker id="head" viewBox="0 0 10 8" refX="10" refY="4"
markerWidth="8" markerHeight="7" orient="auto"><path d="M0 0L10 4 0 8z"/></marker>"#;

/// One picture of a function's result, as in a report.
#[derive(Debug, Clone)]
pub struct Figure {
    /// What it shows.
    pub title: String,
    /// How to read it, and what was left out.
    pub caption: String,
    /// For a page that has the style and the arrow head.
    pub(crate) svg: String,
}

impl Figure {
    /// The picture as an SVG file. None if there was nothing to draw.
    pub fn to_svg(&self) -> Option<String> {
        let (opening, rest) = self.svg.split_once('>')?;
        let namespace = r#"xmlns="http://www.w3.org/2000/svg" style="background:#fff""#;
        Some(format!("{opening} {namespace}><style>{FIGURE_STYLE}</style>{ARROW_HEAD}{rest}"))
    }
}
