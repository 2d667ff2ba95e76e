//! The top of the dendrogram, with the water that stands in it.

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::{Float64Type, Int64Type};
use foldhash::HashMap;
use futures::TryStreamExt;

use super::DENDROGRAM;
use crate::error::Result;
use crate::function::Scene;
use crate::iterate::sql;
use crate::picture::{Svg, cut_note, short_number, shortened, text_width};

const MAX_BRANCHES: i64 = 31;
const MAX_SCENARIOS: usize = 3;
const ROW: f64 = 20.0;
const WIDTH: f64 = 560.0;

/// A leaf or a branch that is drawn.
struct Twig {
    id: i64,
    parent: Option<i64>,
    name: String,
    diameter: Option<f64>,
}

/// The highest level below each twig.
type Levels = HashMap<i64, f64>;

/// Children before their parents.
async fn crown(scene: &mut Scene) -> Result<Vec<Twig>> {
    scene.workspace.bind("branches", MAX_BRANCHES);
    let twig = |[id, parent, node, diameter, size]: [String; 5]| Twig {
        id: id.parse().unwrap_or(0),
        parent: parent.parse().ok(),
        name: if diameter.is_empty() { shortened(&node, 28) } else { format!("{size} nodes") },
        diameter: diameter.parse().ok(),
    };
    Ok(scene.rows(sql!("flooding/crown")).await?.into_iter().map(twig).collect())
}

async fn highest_levels(scene: &Scene, twigs: &[Twig]) -> Result<Levels> {
    let (mut waiting, mut levels) = (Levels::default(), Levels::default());
    let mut rows = scene.workspace.query(sql!("flooding/wet_tree")).await?;
    while let Some(batch) = rows.try_next().await? {
        let [ids, parents] = ["id", "parent"].map(|column| batch[column].as_primitive::<Int64Type>());
        for ((&id, parent), own) in ids.values().iter().zip(parents).zip(batch["level"].as_primitive::<Float64Type>()) {
            let Some(level) = own.or_else(|| waiting.remove(&id)) else { continue };
            if let Some(parent) = parent {
                waiting.entry(parent).and_modify(|highest| *highest = highest.max(level)).or_insert(level);
            }
            levels.extend(twigs.iter().any(|twig| twig.id == id).then_some((id, level)));
        }
    }
    Ok(levels)
}

/// Heights run from left to right, so that names can be read.
fn draw(twigs: &[Twig], levels: &Levels) -> String {
    let children = |id: i64| twigs.iter().filter(move |twig| twig.parent == Some(id));
    let (mut ends, mut stack) = (Vec::new(), twigs.iter().filter(|twig| twig.parent.is_none()).collect::<Vec<_>>());
    while let Some(twig) = stack.pop() {
        ends.extend(children(twig.id).next().is_none().then_some(twig));
        stack.extend(children(twig.id).rev());
    }
    let heights = || {
        let water = ends.iter().filter_map(|twig| levels.get(&twig.id).copied());
        twigs.iter().filter_map(|twig| twig.diameter).chain(water).filter(|height| height.is_finite())
    };
    let (low, high) = (heights().reduce(f64::min).unwrap_or(0.0), heights().reduce(f64::max).unwrap_or(0.0));
    let x = |height: f64| 24.0 + ((height - low) / (high - low).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0) * WIDTH;
    let (mut svg, mut places, bottom) = (Svg::default(), HashMap::default(), ends.len() as f64 * ROW);
    for height in (0..=4).map(|quarter| low + (high - low) * f64::from(quarter) / 4.0) {
        svg.path('L', &[[x(height), 0.0], [x(height), bottom]], "grid");
        svg.text([x(height), bottom + 14.0], "middle faint", &short_number(height));
    }
    for (row, twig) in ends.iter().enumerate() {
        let y = (row as f64 + 0.5) * ROW;
        if let Some(&level) = levels.get(&twig.id) {
            svg.rect([0.0, y - ROW / 2.0], [x(level), ROW], "water", &format!("{}: {level}", twig.name));
            svg.text([WIDTH + 44.0, y], "detail", &short_number(level));
        }
        svg.text([-8.0, y], if twig.diameter.is_some() { "end faint" } else { "end" }, &twig.name);
        places.insert(twig.id, [0.0, y]);
    }
    for twig in twigs {
        if let [a, b] = children(twig.id).filter_map(|child| places.get(&child.id).copied()).collect::<Vec<_>>()[..] {
            let at = x(twig.diameter.unwrap_or(low));
            svg.path('L', &[a, [at, a[1]], [at, b[1]], b], "branch");
            places.insert(twig.id, [at, (a[1] + b[1]) / 2.0]);
        }
    }
    let left = ends.iter().map(|twig| text_width(&twig.name)).fold(0.0, f64::max) + 14.0;
    svg.finish([-left, -4.0], [left + WIDTH + 110.0, bottom + 32.0])
}

async fn caption(scene: &Scene, twigs: &[Twig]) -> Result<String> {
    let opened = twigs.iter().filter(|twig| twig.parent.is_some()).count() / 2;
    let all = scene.count("SELECT * FROM tree WHERE node IS NULL").await?;
    Ok(format!("Branches join at the height where their water meets.{}", cut_note(opened, all, "branches")))
}

pub(super) async fn tree(scene: &mut Scene) -> Result<()> {
    scene.workspace.link("tree", scene.workspace.provider("result").await?)?;
    let twigs = crown(scene).await?;
    scene.add("The dendrogram", caption(scene, &twigs).await?, draw(&twigs, &Levels::default()));
    Ok(())
}

pub(super) async fn water(scene: &mut Scene) -> Result<()> {
    if scene.call.has_input("dendrogram") {
        scene.copy_input("tree", "dendrogram").await?;
    } else {
        scene.derive("tree", &DENDROGRAM, &[]).await?;
    }
    let (twigs, has_scenarios) = (crown(scene).await?, scene.call.has_column("ceilings", "scenario"));
    let name = if has_scenarios { "CAST(scenario AS VARCHAR)" } else { "''" };
    let all = format!("SELECT DISTINCT {name} AS name FROM result");
    let scenarios = scene.rows::<1>(&format!("{all} ORDER BY name LIMIT {MAX_SCENARIOS}")).await?.concat();
    let caption = format!(
        "Blue is the water level at each node, or the highest in a group. {}{}",
        caption(scene, &twigs).await?,
        cut_note(scenarios.len(), scene.count(&all).await?, "scenarios")
    );
    for scenario in scenarios {
        scene.workspace.bind("scenario", scenario.as_str());
        scene.workspace.define("levels", &format!("SELECT node, level FROM result WHERE {name} = $scenario")).await?;
        let title = if has_scenarios { format!("Water levels: {scenario}") } else { "Water levels".to_string() };
        scene.add(title, caption.clone(), draw(&twigs, &highest_levels(scene, &twigs).await?));
    }
    Ok(())
}

pub(super) async fn clusters(scene: &mut Scene) -> Result<()> {
    let counts = "SELECT height, count(*) FROM result WHERE node = component GROUP BY height";
    scene.add_bars("Clusters at each height", "heights", counts).await
}
