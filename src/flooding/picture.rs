//! The top of the dendrogram, with the water that stands in it.

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::{Float64Type, Int64Type};
use foldhash::HashMap;
use futures::TryStreamExt;

use super::signatures::{CEILINGS, DENDROGRAM, SCENARIO, TREE};
use crate::error::Result;
use crate::function::Canvas;
use crate::iterate::sql;
use crate::picture::{Svg, cut_note, short_number, shortened, text_width};

const MAX_BRANCHES: i64 = 31;
const MAX_SCENARIOS: usize = 3;
const ROW: f64 = 20.0;
const WIDTH: f64 = 560.0;

/// A leaf or a branch that is drawn.
struct Subtree {
    id: i64,
    parent: Option<i64>,
    name: String,
    diameter: Option<f64>,
}

/// The highest level below each subtree.
type Levels = HashMap<i64, f64>;

/// The largest branches and their children, with children before their parents.
async fn top_subtrees(canvas: &mut Canvas) -> Result<Vec<Subtree>> {
    canvas.workspace.bind("branches", MAX_BRANCHES);
    let subtree = |[id, parent, node, diameter, size]: [String; 5]| Subtree {
        id: id.parse().unwrap_or(0),
        parent: parent.parse().ok(),
        name: if diameter.is_empty() { shortened(&node, 28) } else { format!("{size} nodes") },
        diameter: diameter.parse().ok(),
    };
    Ok(canvas.rows(sql!("flooding/crown")).await?.into_iter().map(subtree).collect())
}

async fn highest_levels(canvas: &Canvas, subtrees: &[Subtree]) -> Result<Levels> {
    let (mut waiting, mut levels) = (Levels::default(), Levels::default());
    let mut rows = canvas.workspace.query(sql!("flooding/wet_tree")).await?;
    while let Some(batch) = rows.try_next().await? {
        let [ids, parents] = ["id", "parent"].map(|column| batch[column].as_primitive::<Int64Type>());
        for ((&id, parent), own) in ids.values().iter().zip(parents).zip(batch["level"].as_primitive::<Float64Type>()) {
            let Some(level) = own.or_else(|| waiting.remove(&id)) else { continue };
            if let Some(parent) = parent {
                waiting.entry(parent).and_modify(|highest| *highest = highest.max(level)).or_insert(level);
            }
            levels.extend(subtrees.iter().any(|subtree| subtree.id == id).then_some((id, level)));
        }
    }
    Ok(levels)
}

/// Heights run from left to right, so that names can be read.
fn draw(subtrees: &[Subtree], levels: &Levels) -> String {
    let children = |id: i64| subtrees.iter().filter(move |subtree| subtree.parent == Some(id));
    let (mut ends, mut stack) =
        (Vec::new(), subtrees.iter().filter(|subtree| subtree.parent.is_none()).collect::<Vec<_>>());
    while let Some(subtree) = stack.pop() {
        ends.extend(children(subtree.id).next().is_none().then_some(subtree));
        stack.extend(children(subtree.id).rev());
    }
    let heights = || {
        let water = ends.iter().filter_map(|subtree| levels.get(&subtree.id).copied());
        subtrees.iter().filter_map(|subtree| subtree.diameter).chain(water).filter(|height| height.is_finite())
    };
    let (low, high) = (heights().reduce(f64::min).unwrap_or(0.0), heights().reduce(f64::max).unwrap_or(0.0));
    let x = |height: f64| 24.0 + ((height - low) / (high - low).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0) * WIDTH;
    let (mut svg, mut places, bottom) = (Svg::default(), HashMap::default(), ends.len() as f64 * ROW);
    for height in (0..=4).map(|quarter| low + (high - low) * f64::from(quarter) / 4.0) {
        svg.path('L', &[[x(height), 0.0], [x(height), bottom]], "grid");
        svg.text([x(height), bottom + 14.0], "middle faint", &short_number(height));
    }
    for (row, subtree) in ends.iter().enumerate() {
        let y = (row as f64 + 0.5) * ROW;
        if let Some(&level) = levels.get(&subtree.id) {
            svg.rect([0.0, y - ROW / 2.0], [x(level), ROW], "water", &format!("{}: {level}", subtree.name));
            svg.text([WIDTH + 44.0, y], "detail", &short_number(level));
        }
        svg.text([-8.0, y], if subtree.diameter.is_some() { "end faint" } else { "end" }, &subtree.name);
        places.insert(subtree.id, [0.0, y]);
    }
    for subtree in subtrees {
        if let [a, b] = children(subtree.id).filter_map(|child| places.get(&child.id).copied()).collect::<Vec<_>>()[..]
        {
            let at = x(subtree.diameter.unwrap_or(low));
            svg.path('L', &[a, [at, a[1]], [at, b[1]], b], "branch");
            places.insert(subtree.id, [at, (a[1] + b[1]) / 2.0]);
        }
    }
    let left = ends.iter().map(|subtree| text_width(&subtree.name)).fold(0.0, f64::max) + 14.0;
    svg.finish([-left, -4.0], [left + WIDTH + 110.0, bottom + 32.0])
}

async fn caption(canvas: &Canvas, subtrees: &[Subtree]) -> Result<String> {
    let opened = subtrees.iter().filter(|subtree| subtree.parent.is_some()).count() / 2;
    let all = canvas.count("SELECT * FROM tree WHERE node IS NULL").await?;
    Ok(format!("Branches join at the height where their water meets.{}", cut_note(opened, all, "branches")))
}

pub(super) async fn tree(canvas: &mut Canvas) -> Result<()> {
    canvas.workspace.link("tree", canvas.workspace.provider("result").await?)?;
    let subtrees = top_subtrees(canvas).await?;
    canvas.add("The dendrogram", caption(canvas, &subtrees).await?, draw(&subtrees, &Levels::default()));
    Ok(())
}

pub(super) async fn water(canvas: &mut Canvas) -> Result<()> {
    if canvas.call.has_input(&TREE) {
        canvas.copy_input("tree", &TREE).await?;
    } else {
        canvas.derive("tree", &DENDROGRAM, &[]).await?;
    }
    let (subtrees, has_scenarios) = (top_subtrees(canvas).await?, canvas.call.has_column(&CEILINGS, SCENARIO));
    let name = if has_scenarios { "CAST(scenario AS VARCHAR)" } else { "''" };
    let all = format!("SELECT DISTINCT {name} AS name FROM result");
    let scenarios = canvas.rows::<1>(&format!("{all} ORDER BY name LIMIT {MAX_SCENARIOS}")).await?.concat();
    let caption = format!(
        "Blue is the water level at each node, or the highest in a group. {}{}",
        caption(canvas, &subtrees).await?,
        cut_note(scenarios.len(), canvas.count(&all).await?, "scenarios")
    );
    for scenario in scenarios {
        canvas.workspace.bind("scenario", scenario.as_str());
        canvas.workspace.define("levels", &format!("SELECT node, level FROM result WHERE {name} = $scenario")).await?;
        let title = if has_scenarios { format!("Water levels: {scenario}") } else { "Water levels".to_string() };
        canvas.add(title, caption.clone(), draw(&subtrees, &highest_levels(canvas, &subtrees).await?));
    }
    Ok(())
}

pub(super) async fn clusters(canvas: &mut Canvas) -> Result<()> {
    let counts = "SELECT height, count(*) FROM result WHERE node = component GROUP BY height";
    canvas.add_bars("Clusters at each height", "heights", counts).await
}
