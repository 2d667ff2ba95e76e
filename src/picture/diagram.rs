//! Boxes and arrows, placed by layout-rs.

use std::collections::BTreeMap;

pub(crate) use layout::core::base::Orientation as Direction;
use layout::core::format::{ClipHandle, RenderBackend};
use layout::core::geometry::Point;
use layout::core::style::StyleAttr;
use layout::std_shapes::shapes::{Arrow, Element, ShapeKind};
use layout::topo::layout::VisualGraph;

use super::{Svg, shortened, text_width};

const LINE: f64 = 17.0;
const MARGIN: f64 = 14.0;
/// The layout depends much on the order of its input, so the best of several is taken.
const ATTEMPTS: u64 = 24;

struct Card {
    title: String,
    lines: Vec<String>,
    size: [f64; 2],
    class: &'static str,
}

pub(crate) struct Diagram {
    direction: Direction,
    cards: Vec<Card>,
    arrows: Vec<(usize, usize, String, &'static str)>,
}

/// Takes the arrows and their labels from the layout. The boxes are drawn afterwards, with their own text.
#[derive(Default)]
struct Canvas {
    /// The middle of each box.
    centres: Vec<[f64; 2]>,
    /// Each arrow's position in the diagram, and its points with two handles between each and the next.
    arrows: Vec<(usize, Vec<[f64; 2]>)>,
    labels: Svg,
    extremes: Vec<[f64; 2]>,
}

impl RenderBackend for Canvas {
    fn draw_rect(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>, _: Option<ClipHandle>) {}

    fn draw_line(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}

    fn draw_circle(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}

    fn draw_text(&mut self, at: Point, text: &str, _: &StyleAttr) {
        if !text.is_empty() {
            self.labels.text([at.x, at.y], "middle halo", text);
            self.extremes.extend([-0.5, 0.5].map(|side| [at.x + side * text_width(text), at.y]));
        }
    }

    /// The first pair is a point and its handle, and each other pair a handle and its point.
    fn draw_arrow(
        &mut self,
        path: &[(Point, Point)],
        _: bool,
        heads: (bool, bool),
        _: &StyleAttr,
        position: Option<String>,
        _: &str,
    ) {
        let mut points: Vec<[f64; 2]> = Vec::new();
        for (index, (first, second)) in path.iter().enumerate() {
            if let [.., handle, point] = points[..]
                && index > 1
            {
                points.push([2.0 * point[0] - handle[0], 2.0 * point[1] - handle[1]]);
            }
            points.extend([[first.x, first.y], [second.x, second.y]]);
        }
        // An arrow that closes a cycle was turned round for the layout.
        if heads.0 {
            points.reverse();
        }
        self.arrows.push((position.and_then(|text| text.parse().ok()).unwrap_or(0), points));
    }

    fn create_clip(&mut self, _: Point, _: Point, _: usize) -> ClipHandle {
        0
    }
}

impl Canvas {
    fn length_of_arrows(&self) -> f64 {
        let pieces = self.arrows.iter().flat_map(|(_, points)| points.windows(2));
        pieces.map(|ends| (ends[0][0] - ends[1][0]).hypot(ends[0][1] - ends[1][1])).sum()
    }
}

impl Diagram {
    pub fn new(direction: Direction) -> Self {
        Self { direction, cards: Vec::new(), arrows: Vec::new() }
    }

    /// Adds a box, which is known by its position among the boxes.
    pub fn add_box(&mut self, title: &str, lines: Vec<String>, class: &'static str) {
        let widest = lines.iter().map(|line| text_width(line)).fold(1.1 * text_width(&shortened(title, 30)), f64::max);
        let size = [widest + 20.0, (lines.len() + 1) as f64 * LINE + 14.0];
        self.cards.push(Card { title: title.to_string(), lines, size, class });
    }

    pub fn add_arrow(&mut self, from: usize, to: usize, label: &str, class: &'static str) {
        self.arrows.push((from, to, label.to_string(), class));
    }

    fn lay_out(&self, seed: u64) -> Canvas {
        let (mut graph, mut canvas) = (VisualGraph::new(self.direction), Canvas::default());
        let mut order: Vec<usize> = (0..self.cards.len()).collect();
        fastrand::Rng::with_seed(seed).shuffle(&mut order);
        let add = |card: usize| {
            let size = Point::new(self.cards[card].size[0], self.cards[card].size[1]);
            (card, graph.add_node(Element::create(ShapeKind::new_box(""), StyleAttr::simple(), self.direction, size)))
        };
        let handles: BTreeMap<usize, _> = order.into_iter().map(add).collect();
        for (position, (from, to, label, _)) in self.arrows.iter().enumerate() {
            let arrow = Arrow { properties: Some(position.to_string()), ..Arrow::simple(label) };
            graph.add_edge(arrow, handles[from], handles[to]);
        }
        graph.do_it(false, false, false, &mut canvas);
        canvas.centres = handles.values().map(|&handle| graph.pos(handle).center()).map(|at| [at.x, at.y]).collect();
        canvas
    }

    /// Moves the start of an arrow from the side of its box to the top or bottom, clear of the neighbouring boxes.
    fn leave_upright(&self, points: &mut [[f64; 2]], centres: &[[f64; 2]]) {
        let [start, handle, _, next, ..] = points else { return };
        for (&[x, y], [width, height]) in centres.iter().zip(self.cards.iter().map(|card| card.size)) {
            if ((start[0] - x).abs() - width / 2.0).abs() < 1.0 && (start[1] - y).abs() <= height / 2.0 {
                let (down, slant) = ((next[1] - y).signum(), (start[1] - y).abs() / height);
                *start = [x + (start[0] - x) * (0.9 - 0.8 * slant), y + down * height / 2.0];
                *handle = [start[0], start[1] + down * 30.0];
            }
        }
    }

    pub fn finish(self) -> String {
        let layouts = (0..ATTEMPTS).filter(|_| !self.cards.is_empty()).map(|seed| self.lay_out(seed));
        let best = layouts.min_by(|a, b| a.length_of_arrows().total_cmp(&b.length_of_arrows()));
        let Some(Canvas { centres, arrows, labels, mut extremes }) = best else { return String::new() };
        let mut svg = Svg::default();
        for (Card { title, lines, size, class }, &[x, y]) in self.cards.iter().zip(&centres) {
            let corner = [x - size[0] / 2.0, y - size[1] / 2.0];
            svg.rect(corner, *size, class, title);
            let place = |line: usize| [x, corner[1] + 7.0 + (line as f64 + 0.5) * LINE];
            svg.text(place(0), "middle strong", &shortened(title, 30));
            lines.iter().zip(1..).for_each(|(text, line)| svg.text(place(line), "middle detail", text));
            extremes.extend([corner, [corner[0] + size[0], corner[1] + size[1]]]);
        }
        // On top, so that an arrow that crosses a box does not seem to start there.
        for (position, mut points) in arrows {
            for _end in (0..2).filter(|_| self.direction.is_top_to_bottom()) {
                self.leave_upright(&mut points, &centres);
                points.reverse();
            }
            svg.path('C', &points, self.arrows[position].3);
            extremes.extend(points);
        }
        svg.append(&labels);
        let along = |axis: usize| extremes.iter().map(move |point| point[axis]);
        let low = [0, 1].map(|axis| along(axis).fold(f64::MAX, f64::min) - MARGIN);
        svg.finish(low, [0, 1].map(|axis| along(axis).fold(f64::MIN, f64::max) + MARGIN - low[axis]))
    }
}
