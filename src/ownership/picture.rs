//! The ownership chart: direct stakes on the arrows, and total stakes in the boxes.

use super::OWNERSHIP;
use crate::error::Result;
use crate::function::Scene;
use crate::iterate::sql;
use crate::picture::{Diagram, Direction, cut_note, short_number, shortened};
use crate::value::Value;

const MAX_PARTIES: usize = 20;
const MAX_ARROWS: usize = 60;
const TOTALS_PER_BOX: usize = 5;

fn percent(share: &str) -> String {
    format!("{}%", short_number(100.0 * share.parse().unwrap_or(0.0)))
}

/// Makes `parties`: those of the top stakes, and then those that these are held through.
async fn choose_parties(scene: &mut Scene) -> Result<()> {
    scene.workspace.bind("most", MAX_PARTIES as i64);
    scene.workspace.define("top", sql!("ownership/chart_top")).await?;
    scene.workspace.define("owners", "SELECT DISTINCT owner AS node FROM top").await?;
    scene.workspace.define("companies", "SELECT DISTINCT owned AS node FROM top").await?;
    let reach = |owners, owned| [("owners", owners), ("owned", owned), ("min_share", Value::Null)];
    scene.derive("below", &OWNERSHIP, &reach("owners".into(), Value::Null)).await?;
    scene.derive("above", &OWNERSHIP, &reach(Value::Null, "companies".into())).await?;
    scene.workspace.define("parties", sql!("ownership/chart_parties")).await?;
    let direct = [("max_depth", 1.into()), ("method", Value::Null)];
    scene.derive("links", &OWNERSHIP, &[&reach("parties".into(), "parties".into())[..], &direct].concat()).await
}

pub(super) async fn chart(scene: &mut Scene) -> Result<()> {
    choose_parties(scene).await?;
    let parties = scene.rows::<1>("SELECT node FROM parties ORDER BY node").await?.concat();
    let mut links = scene.rows::<3>("SELECT owner, owned, share FROM links ORDER BY share DESC, owner, owned").await?;
    let mut totals = scene.rows::<3>(sql!("ownership/chart_totals")).await?;
    let is_held = |party: &String| links.iter().any(|[_, owned, _]| owned == party);
    // Those at the top matter most.
    totals.sort_by_key(|[owner, ..]| is_held(owner));
    let mut diagram = Diagram::new(Direction::TopToBottom);
    for party in &parties {
        let held: Vec<_> = totals.iter().filter(|[_, owned, _]| owned == party).collect();
        let line = |[owner, _, share]: &&[String; 3]| format!("{}  {}", shortened(owner, 22), percent(share));
        let mut lines: Vec<String> = held.iter().take(TOTALS_PER_BOX).map(line).collect();
        lines.extend((held.len() > TOTALS_PER_BOX).then(|| format!("and {} more", held.len() - TOTALS_PER_BOX)));
        diagram.add_box(party, lines, if is_held(party) { "box" } else { "box tinted" });
    }
    let cut = cut_note(totals.len(), scene.count("SELECT * FROM result").await?, "stakes")
        + &cut_note(MAX_ARROWS, links.len(), "direct stakes between them");
    links.truncate(MAX_ARROWS);
    let position = |name: &String| parties.iter().position(|party| party == name);
    for [owner, owned, share] in &links {
        if let Some((from, to)) = position(owner).zip(position(owned)) {
            diagram.add_arrow(from, to, &percent(share));
        }
    }
    let caption = match parties.len() {
        0 => "There are no stakes.".to_string(),
        _ => format!("Arrows carry direct stakes. Each box lists the total stakes in it that this step found.{cut}"),
    };
    scene.add("Who owns what", caption, diagram.finish());
    Ok(())
}

pub(super) async fn chains(scene: &mut Scene) -> Result<()> {
    scene.add_bars("Chains, in percent", "chains", "SELECT array_to_string(path, ' → '), 100 * share FROM result").await
}

pub(super) async fn blocked(scene: &mut Scene) -> Result<()> {
    scene.add_bars("Percent held by blocked owners", "companies", "SELECT node, 100 * share FROM result").await
}

pub(super) async fn findings(scene: &mut Scene) -> Result<()> {
    scene.add_bars("Findings", "kinds of finding", "SELECT finding, count(*) FROM result GROUP BY finding").await
}
