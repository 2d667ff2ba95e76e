//! Bars and curves.

use super::{Svg, short_number, shortened, text_width};

/// One bar for each label, from the top down.
pub(crate) fn bars(values: &[(String, f64)]) -> String {
    const ROW: f64 = 22.0;
    const LONGEST: f64 = 380.0;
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
