//! Bars, spans and curves.

use super::{Svg, short_number, shortened, text_width};

/// One bar for each label, from the top down.
pub(crate) fn bars(values: &[(String, f64)]) -> String {
    const ROW: f64 = 22.0;
    const LONGEST: f64 = 380.0;
    if values.is_empty() {
        return String::new();
    }
    let labels: Vec<String> = values.iter().map(|(label, _)| shortened(label, 64)).collect();
    let left = labels.iter().map(|label| text_width(label)).fold(0.0, f64::max) + 14.0;
    let largest = values.iter().map(|&(_, value)| value).fold(f64::MIN_POSITIVE, f64::max);
    let mut svg = Svg::default();
    for (row, ((name, value), label)) in values.iter().zip(&labels).enumerate() {
        let (y, length) = ((row as f64 + 0.5) * ROW, value / largest * LONGEST);
        svg.text([left - 8.0, y], "end", label);
        svg.rect([left, y - 7.0], [length, 14.0], "bar", name);
        svg.text([left + length + 6.0, y], "faint", &short_number(*value));
    }
    svg.finish([0.0, 0.0], [left + LONGEST + 90.0, values.len() as f64 * ROW])
}

/// One line of [`spans`].
pub(crate) struct Span {
    /// The lines up to the next heading belong to it.
    pub is_heading: bool,
    /// The least and the most, from 0 to 1.
    pub bounds: Option<[f64; 2]>,
    pub value: String,
    pub label: String,
}

/// Bars that are solid up to the least, and go on as a dashed outline up to the most. Their long labels follow them.
pub(crate) fn spans(lines: &[Span]) -> String {
    const ROW: f64 = 20.0;
    const WHOLE: f64 = 110.0;
    if lines.is_empty() {
        return String::new();
    }
    let left = WHOLE + 22.0 + lines.iter().map(|line| text_width(&line.value)).fold(0.0, f64::max);
    let (mut svg, mut y, mut right) = (Svg::default(), -ROW / 2.0, left);
    for Span { is_heading, bounds, value, label } in lines {
        let (gap, height, indent, class) = if *is_heading { (10.0, 12.0, 0.0, "strong") } else { (0.0, 6.0, 14.0, "") };
        y += ROW + gap;
        if let Some([least, most]) = bounds.map(|bounds| bounds.map(|bound| bound.clamp(0.0, 1.0) * WHOLE)) {
            let top = y - height / 2.0;
            svg.rect([0.0, top], [WHOLE, height], "track", value);
            svg.rect([0.0, top], [least, height], "bar", value);
            svg.rect([least, top], [(most - least).max(0.0), height], "bar possible", value);
        }
        svg.text([left - 12.0, y], "end faint", value);
        svg.text([left + indent, y], class, label);
        right = right.max(left + indent + text_width(label));
    }
    svg.finish([-2.0, 0.0], [right + 10.0, y + ROW])
}

/// A line through points in order of x, over an axis that starts at zero.
pub(crate) fn curve(points: &[[f64; 2]], x_name: &str) -> String {
    const SIZE: [f64; 2] = [620.0, 140.0];
    let (first, last) = (points.first().map_or(0.0, |point| point[0]), points.last().map_or(0.0, |point| point[0]));
    let highest = points.iter().map(|point| point[1]).fold(1.0, f64::max);
    let place = |&[x, y]: &[f64; 2]| [(x - first) / (last - first).max(1.0) * SIZE[0], (1.0 - y / highest) * SIZE[1]];
    let mut svg = Svg::default();
    for value in [0.0, highest / 2.0, highest] {
        let y = place(&[first, value])[1];
        svg.path('L', &[[0.0, y], [SIZE[0], y]], "grid");
        svg.text([-8.0, y], "end faint", &short_number(value));
    }
    svg.text([0.0, SIZE[1] + 16.0], "faint", &format!("{x_name} {first}"));
    svg.text([SIZE[0], SIZE[1] + 16.0], "end faint", &format!("{x_name} {last}"));
    match points {
        [only] => svg.dot(place(only), "bar", &short_number(only[1])),
        _ => svg.path('L', &points.iter().map(place).collect::<Vec<_>>(), "curve"),
    }
    svg.finish([-70.0, -12.0], [SIZE[0] + 80.0, SIZE[1] + 42.0])
}
