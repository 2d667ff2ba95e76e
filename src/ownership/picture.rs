//! The ownership chart: direct stakes on the arrows, and total stakes in the boxes.

use super::signatures::{MAX_DEPTH, METHOD, MIN_SHARE, OWNED, OWNERS, OWNERSHIP};
use crate::error::Result;
use crate::function::Canvas;
use crate::iterate::sql;
use crate::picture::{Diagram, Direction, cut_note, short_number, shortened};
use crate::runtime::Value;

const MAX_PARTIES: usize = 20;
const MAX_ARROWS: usize = 60;
const TOTALS_PER_BOX: usize = 5;

fn percent(share: &str) -> String {
    format!("{}%", short_number(100.0 * share.parse().unwrap_or(0.0)))
}

/// Makes `parties`: those of the top stakes, and then those that these are held through.
async fn choose_parties(canvas: &mut Canvas) -> Result<()> {
    canvas.workspace.bind("most", MAX_PARTIES as i64);
    canvas.workspace.define("top", sql!("ownership/chart_top")).await?;
    canvas.workspace.define("owners", "SELECT DISTINCT owner AS node FROM top").await?;
    canvas.workspace.define("companies", "SELECT DISTINCT owned AS node FROM top").await?;
    let reach = |owners, owned| [(OWNERS.name, owners), (OWNED.name, owned), (MIN_SHARE.spec.name, Value::Null)];
    canvas.derive("below", &OWNERSHIP, &reach("owners".into(), Value::Null)).await?;
    canvas.derive("above", &OWNERSHIP, &reach(Value::Null, "companies".into())).await?;
    canvas.workspace.define("parties", sql!("ownership/chart_parties")).await?;
    let direct = [(MAX_DEPTH.spec.name, 1.into()), (METHOD.spec.name, Value::Null)];
    canvas.derive("links", &OWNERSHIP, &[&reach("parties".into(), "parties".into())[..], &direct].concat()).await
}

pub(super) async fn chart(canvas: &mut Canvas) -> Result<()> {
    choose_parties(canvas).await?;
    let parties = canvas.rows::<1>("SELECT node FROM parties ORDER BY node").await?.concat();
    let mut links = canvas.rows::<3>("SELECT owner, owned, share FROM links ORDER BY share DESC, owner, owned").await?;
    let mut totals = canvas.rows::<3>(sql!("ownership/chart_totals")).await?;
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
    let cut = cut_note(totals.len(), canvas.count("SELECT * FROM result").await?, "stakes")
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
    canvas.add("Who owns what", caption, diagram.finish());
    Ok(())
}

pub(super) async fn chains(canvas: &mut Canvas) -> Result<()> {
    canvas
        .add_bars("Chains, in percent", "chains", "SELECT array_to_string(path, ' → '), 100 * share FROM result")
        .await
}

pub(super) async fn blocked(canvas: &mut Canvas) -> Result<()> {
    canvas.add_bars("Percent held by blocked owners", "companies", "SELECT node, 100 * share FROM result").await
}

pub(super) async fn findings(canvas: &mut Canvas) -> Result<()> {
    canvas.add_bars("Findings", "kinds of finding", "SELECT finding, count(*) FROM result GROUP BY finding").await
}
