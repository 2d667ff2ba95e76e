//! The busiest nodes and edges of a walk, and its jumps. The seed gives the outputs that the step did not ask for.

use super::kernel::DeadEnd;
use super::signatures::{DEAD_END, OUTPUT, RANDOM_WALK, RESTART, START, Shape, TURNS, WALKERS};
use crate::error::Result;
use crate::function::{Canvas, SEED};
use crate::picture::curve;

const MAX_POINTS: i64 = 200;

pub(super) async fn traffic(canvas: &mut Canvas) -> Result<()> {
    for shape in [Shape::Nodes, Shape::Edges, Shape::Turns] {
        if canvas.call.options.get(&OUTPUT) == shape {
            canvas.workspace.link(shape.name(), canvas.workspace.provider("result").await?)?;
        } else {
            canvas.derive(shape.name(), &RANDOM_WALK, &[(OUTPUT.spec.name, shape.name().into())]).await?;
        }
    }
    canvas.add_bars("Passes at the busiest nodes", "nodes", "SELECT node, passes FROM nodes").await?;
    canvas
        .add_bars("Passes on the busiest edges", "edges", "SELECT concat(src, ' – ', dst), passes FROM edges")
        .await?;

    let options = &canvas.call.options;
    let (turns, walkers, seed) = (options.get(&TURNS), options.get(&WALKERS), options.get(&SEED).unwrap_or(0));
    let span = (turns - 1) / MAX_POINTS + 1;
    canvas.workspace.bind("span", span);
    let means =
        canvas.rows::<2>("SELECT min(turn), avg(jumps) FROM turns GROUP BY (turn - 1) / $span ORDER BY 1").await?;
    let points: Vec<[f64; 2]> = means.into_iter().map(|point| point.map(|text| text.parse().unwrap_or(0.0))).collect();
    let averaged = if span > 1 { format!(" Each point is the mean of {span} turns.") } else { String::new() };
    let each = if canvas.call.has_input(&START) { " for each start" } else { "" };
    let did = match (options.get(&DEAD_END), options.get(&RESTART) > 0.0) {
        (DeadEnd::Jump, false) => "had no allowed edge",
        (DeadEnd::Jump, true) => "had no allowed edge or went back to their start",
        _ => "went back to their start",
    };
    let caption = format!("How many walkers {did}, of {walkers}{each}, with seed {seed}.{averaged}");
    canvas.add("Jumps per turn", caption, curve(&points, "turn"));
    Ok(())
}
