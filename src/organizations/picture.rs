//! The timeline: a lane for each organization, with a curve wherever one merges into another or splits from it.

use crate::error::Result;
use crate::function::Canvas;
use crate::iterate::sql;
use crate::picture::{Svg, cut_note, shortened, text_width};

const MAX_LANES: i64 = 24;
const MAX_EVENTS: i64 = 120;
const LANE: f64 = 28.0;
const WIDTH: f64 = 760.0;

fn draw(events: &[[String; 6]]) -> String {
    // Organizations of one label are neighbours, since only they merge and split.
    let mut lanes: Vec<[&String; 2]> =
        events.iter().filter(|event| event[1] == "created").map(|[_, _, id, _, label, _]| [label, id]).collect();
    lanes.sort_by_key(|[label, _]| *label);
    let mut changes: Vec<&String> = events.iter().map(|[seq, ..]| seq).collect();
    changes.dedup();
    let step = WIDTH / (changes.len() + 1) as f64;
    let x = |seq: &String| changes.iter().position(|&change| change == seq).unwrap_or(0) as f64 * step + step;
    let y = |id: &String| lanes.iter().position(|lane| lane[1] == id).unwrap_or(0) as f64 * LANE + LANE;
    let (mut svg, mut marks, mut left) = (Svg::default(), Svg::default(), 0.0f64);
    let bottom = (lanes.len() as f64 + 0.6) * LANE;
    let digits = changes.iter().map(|seq| text_width(seq)).fold(0.0, f64::max);
    for seq in changes.iter().step_by(((digits + 12.0) / step).ceil() as usize) {
        svg.path('L', &[[x(seq), LANE / 2.0], [x(seq), bottom]], "grid");
        svg.text([x(seq), bottom + 12.0], "middle faint", seq);
    }
    svg.text([0.0, bottom + 12.0], "end faint", "seq");
    for &[label, id] in &lanes {
        let when =
            |kind: &str| events.iter().find(|event| event[1] == kind && event[2] == *id).map(|event| x(&event[0]));
        let name = format!("{} #{id}", shortened(label, 20));
        left = left.max(text_width(&name));
        svg.text([0.0, y(id)], "end", &name);
        svg.path('L', &[[when("created").unwrap_or(0.0), y(id)], [when("removed").unwrap_or(WIDTH), y(id)]], "lane");
    }
    for [seq, event, id, other, _, size] in events {
        let (at, bend) = (x(seq), (0.6 * step).min(16.0));
        let curve = |from: f64, to: f64, bend: f64| [[at, from], [at + bend, from], [at + bend, to], [at, to]];
        let class = match event.as_str() {
            "merged" => "merged",
            "split" => "split",
            "removed" => "ended",
            _ => "begun",
        };
        if !other.is_empty() {
            svg.path('C', &curve(y(other), y(id), if event == "merged" { bend } else { -bend }), class);
        }
        marks.dot([at, y(id)], class, &format!("seq {seq}: #{id} {event}, size {size}"));
        if event != "removed" && step > 14.0 {
            marks.text([at + 5.0, y(id) - 11.0], "small halo", size);
        }
    }
    svg.append(&marks);
    svg.finish([-left - 10.0, 0.0], [left + WIDTH + 20.0, bottom + 26.0])
}

pub(super) async fn timeline(canvas: &mut Canvas) -> Result<()> {
    canvas.workspace.bind("lanes", MAX_LANES);
    canvas.workspace.bind("events", MAX_EVENTS);
    let events = canvas.rows(sql!("organizations/timeline")).await?;
    let cut = cut_note(events.len(), canvas.count("SELECT * FROM result").await?, "events");
    let key = "One line for each organization. Green curves are merges, and orange ones splits. Numbers are sizes.";
    canvas.add("Merges and splits", format!("{key}{cut}"), draw(&events));
    Ok(())
}

pub(super) async fn components(canvas: &mut Canvas) -> Result<()> {
    canvas.add_bars("Nodes in each component", "components", "SELECT component, count(*) FROM result GROUP BY 1").await
}

pub(super) async fn members(canvas: &mut Canvas) -> Result<()> {
    let sizes = "SELECT concat(label, ' #', organization), size FROM result WHERE node = root";
    canvas.add_bars("Members of each organization", "organizations", sizes).await
}

pub(super) async fn problems(canvas: &mut Canvas) -> Result<()> {
    canvas.add_bars("Problems", "kinds of problem", "SELECT problem, count(*) FROM result GROUP BY problem").await
}
