//! The busiest nodes and edges of a walk, and its jumps. The seed gives the outputs that the step did not ask for.

use super::RANDOM_WALK;
use crate::error::Result;
use crate::function::Scene;
use crate::picture::curve;

const MAX_POINTS: i64 = 200;

pub(super) async fn traffic(scene: &mut Scene) -> Result<()> {
    for output in ["nodes", "edges", "turns"] {
        if scene.call.options.is("output", output) {
            scene.workspace.link(output, scene.workspace.provider("result").await?)?;
        } else {
            scene.derive(output, &RANDOM_WALK, &[("output", output.into())]).await?;
        }
    }
    scene.add_bars("Passes at the busiest nodes", "nodes", "SELECT node, passes FROM nodes").await?;
    scene.add_bars("Passes on the busiest edges", "edges", "SELECT concat(src, ' – ', dst), passes FROM edges").await?;

    let [turns, walkers, seed] = ["turns", "walkers", "seed"].map(|name| scene.call.options.integer(name).unwrap_or(0));
    let span = (turns - 1) / MAX_POINTS + 1;
    scene.workspace.bind("span", span);
    let means =
        scene.rows::<2>("SELECT min(turn), avg(jumps) FROM turns GROUP BY (turn - 1) / $span ORDER BY 1").await?;
    let points: Vec<[f64; 2]> = means.into_iter().map(|point| point.map(|text| text.parse().unwrap_or(0.0))).collect();
    let averaged = if span > 1 { format!(" Each point is the mean of {span} turns.") } else { String::new() };
    let caption = format!("How many of {walkers} walkers had no allowed edge, with seed {seed}.{averaged}");
    scene.add("Jumps per turn", caption, curve(&points, "turn"));
    Ok(())
}
