//! Boxes and arrows, placed by layout-rs.

use layout::adt::dag::NodeHandle;
pub(crate) use layout::core::base::Orientation as Direction;
use layout::core::format::{ClipHandle, RenderBackend};
use layout::core::geometry::Point;
use layout::core::style::StyleAttr;
use layout::std_shapes::shapes::{Arrow, Element, ShapeKind};
use layout::topo::layout::VisualGraph;

use super::{Svg, shortened, text_width};

const LINE: f64 = 17.0;
const MARGIN: f64 = 14.0;

struct Card {
    handle: NodeHandle,
    title: String,
    lines: Vec<String>,
    size: [f64; 2],
    class: &'static str,
}

pub(crate) struct Diagram {
    graph: VisualGraph,
    cards: Vec<Card>,
}

/// Takes the arrows and their labels from the layout. The boxes are drawn afterwards, with their own text.
#[derive(Default)]
struct Canvas {
    arrows: Svg,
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
        _: Option<String>,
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
        self.arrows.path('C', &points, "arrow");
        self.extremes.extend(points);
    }

    fn create_clip(&mut self, _: Point, _: Point, _: usize) -> ClipHandle {
        0
    }
}

impl Diagram {
    pub fn new(direction: Direction) -> Self {
        Self { graph: VisualGraph::new(direction), cards: Vec::new() }
    }

    /// Adds a box, which is known by its position among the boxes.
    pub fn add_box(&mut self, title: &str, lines: Vec<String>, class: &'static str) {
        let widest = lines.iter().map(|line| text_width(line)).fold(1.1 * text_width(&shortened(title, 30)), f64::max);
        let size = [widest + 20.0, (lines.len() + 1) as f64 * LINE + 14.0];
        let (look, direction) = (StyleAttr::simple(), self.graph.orientation());
        let element = Element::create(ShapeKind::new_box(""), look, direction, Point::new(size[0], size[1]));
        self.cards.push(Card { handle: self.graph.add_node(element), title: title.to_string(), lines, size, class });
    }

    pub fn add_arrow(&mut self, from: usize, to: usize, label: &str) {
        self.graph.add_edge(Arrow::simple(label), self.cards[from].handle, self.cards[to].handle);
    }

    pub fn finish(mut self) -> String {
        if self.cards.is_empty() {
            return String::new();
        }
        let mut canvas = Canvas::default();
        self.graph.do_it(false, false, false, &mut canvas);
        let Canvas { arrows: mut svg, labels, mut extremes } = canvas;
        svg.append(&labels);
        for Card { handle, title, lines, size, class } in &self.cards {
            let Point { x, y } = self.graph.pos(*handle).center();
            let corner = [x - size[0] / 2.0, y - size[1] / 2.0];
            svg.rect(corner, *size, class, title);
            let place = |line: usize| [x, corner[1] + 7.0 + (line as f64 + 0.5) * LINE];
            svg.text(place(0), "middle strong", &shortened(title, 30));
            lines.iter().zip(1..).for_each(|(text, line)| svg.text(place(line), "middle detail", text));
            extremes.extend([corner, [corner[0] + size[0], corner[1] + size[1]]]);
        }
        let along = |axis: usize| extremes.iter().map(move |point| point[axis]);
        let low = [0, 1].map(|axis| along(axis).fold(f64::MAX, f64::min) - MARGIN);
        svg.finish(low, [0, 1].map(|axis| along(axis).fold(f64::MIN, f64::max) + MARGIN - low[axis]))
    }
}
