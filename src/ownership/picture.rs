//! The ownership chart: direct stakes on the arrows, and total stakes in the boxes.

use super::signatures::{MAX_DEPTH, METHOD, MIN_SHARE, OWNED, OWNERS, OWNERSHIP, PAIRS};
use crate::error::{Result, counted};
use crate::function::Canvas;
use crate::iterate::sql;
use crate::picture::{Diagram, Direction, Span, cut_note, short_number, shortened, spans};
use crate::runtime::Value;

pub(super) const MAX_PARTIES: usize = 20;
/// The lines under one heading of a list.
pub(super) const MAX_DETAILS: usize = 4;
const MAX_ARROWS: usize = 60;
const TOTALS_PER_BOX: usize = 5;

pub(super) fn number(share: &str) -> f64 {
    share.parse().unwrap_or(0.0)
}

pub(super) fn percent(share: &str) -> String {
    format!("{}%", short_number(100.0 * number(share)))
}

/// A name that shares its line with other words.
pub(super) fn brief(name: &str) -> String {
    shortened(name, 22)
}

pub(super) fn bind_limits(canvas: &mut Canvas) {
    canvas.workspace.bind("most", MAX_PARTIES as i64);
    canvas.workspace.bind("details", MAX_DETAILS as i64);
}

/// A line of a list, for a share that is known exactly.
pub(super) fn exact_span(is_heading: bool, share: &str, label: String) -> Span {
    Span { is_heading, bounds: Some([number(share); 2]), value: percent(share), label }
}

/// A line of a list with no share.
pub(super) fn remark(label: String) -> Span {
    Span { is_heading: false, bounds: None, value: String::new(), label }
}

/// The last line under a heading that has `all` of them, if some are left out.
pub(super) fn rest(all: &str) -> Option<Span> {
    let all: usize = all.parse().ok()?;
    (all > MAX_DETAILS).then(|| remark(format!("and {} more", all - MAX_DETAILS)))
}

/// An arrow, or a line in the box of `owned`.
pub(super) struct Stake {
    pub owner: String,
    pub owned: String,
    pub text: String,
}

/// Draws the table `parties`, and gives the SVG and what was cut. Each of the `links` comes with its class. `mark` may
/// add lines to a party's box, and choose its class.
pub(super) async fn draw(
    canvas: &Canvas,
    links: &[(Stake, &'static str)],
    mut totals: Vec<Stake>,
    mark: impl Fn(&str, &mut Vec<String>) -> Option<&'static str>,
) -> Result<(String, String)> {
    let parties = canvas.rows::<1>("SELECT node FROM parties ORDER BY node").await?.concat();
    let is_held = |party: &String| links.iter().any(|(link, _)| link.owned == *party);
    // Those at the top matter most.
    totals.sort_by_key(|total| is_held(&total.owner));
    let mut diagram = Diagram::new(Direction::TopToBottom);
    for party in &parties {
        let held: Vec<_> = totals.iter().filter(|total| total.owned == *party).collect();
        let mut lines: Vec<String> = held.iter().take(TOTALS_PER_BOX).map(|total| total.text.clone()).collect();
        lines.extend((held.len() > TOTALS_PER_BOX).then(|| format!("and {} more", held.len() - TOTALS_PER_BOX)));
        let class = mark(party, &mut lines).unwrap_or(if is_held(party) { "box" } else { "box tinted" });
        diagram.add_box(party, lines, class);
    }
    let position = |name: &String| parties.iter().position(|party| party == name);
    for (link, class) in links.iter().take(MAX_ARROWS) {
        if let Some((from, to)) = position(&link.owner).zip(position(&link.owned)) {
            diagram.add_arrow(from, to, &link.text, class);
        }
    }
    let cut = cut_note(totals.len(), canvas.count("SELECT * FROM result").await?, "stakes")
        + &cut_note(MAX_ARROWS, links.len(), "direct stakes between them");
    Ok((diagram.finish(), cut))
}

/// Makes `parties`: those of the top stakes, and then those that these are held through.
async fn choose_parties(canvas: &mut Canvas) -> Result<()> {
    bind_limits(canvas);
    canvas.workspace.define("top", sql!("ownership/chart_top")).await?;
    canvas.workspace.define("owners", "SELECT DISTINCT owner AS node FROM top").await?;
    canvas.workspace.define("companies", "SELECT DISTINCT owned AS node FROM top").await?;
    let reach = |owners, owned| [(OWNERS.name, owners), (OWNED.name, owned), (MIN_SHARE.spec.name, Value::Null)];
    canvas.derive("below", &OWNERSHIP, &reach("owners".into(), Value::Null)).await?;
    canvas.derive("above", &OWNERSHIP, &reach(Value::Null, "companies".into())).await?;
    canvas.workspace.define("middle", sql!("ownership/chart_middle")).await?;
    canvas.workspace.define("parties", sql!("ownership/chart_parties")).await?;
    let direct = [(MAX_DEPTH.spec.name, 1.into()), (METHOD.spec.name, Value::Null)];
    canvas.derive("links", &OWNERSHIP, &[&reach("parties".into(), "parties".into())[..], &direct].concat()).await
}

pub(super) async fn chart(canvas: &mut Canvas) -> Result<()> {
    choose_parties(canvas).await?;
    let result = canvas.workspace.provider("result").await?;
    canvas.workspace.link("stakes", result)?;
    let links = canvas.rows("SELECT owner, owned, share FROM links ORDER BY share DESC, owner, owned").await?;
    let arrow = |[owner, owned, share]: [String; 3]| (Stake { text: percent(&share), owner, owned }, "arrow");
    let links: Vec<_> = links.into_iter().map(arrow).collect();
    let line = |[owner, owned, share]: [String; 3]| Stake {
        text: format!("{}  {}", brief(&owner), percent(&share)),
        owner,
        owned,
    };
    let totals = canvas.rows(sql!("ownership/chart_totals")).await?.into_iter().map(line).collect();
    let (svg, cut) = draw(canvas, &links, totals, |_, _| None).await?;
    let caption = match svg.len() {
        0 => "There are no stakes.".to_string(),
        _ => format!("Arrows carry direct stakes. Each box lists the total stakes in it that this step found.{cut}"),
    };
    canvas.add("Who owns what", caption, svg);
    Ok(())
}

pub(super) async fn chains(canvas: &mut Canvas) -> Result<()> {
    if !canvas.call.has_input(&PAIRS) {
        let chains = "SELECT array_to_string(path, ' → '), 100 * share FROM result";
        return canvas.add_bars("Chains, in percent", "chains", chains).await;
    }
    bind_limits(canvas);
    let (rows, mut lines) = (canvas.rows::<6>(sql!("ownership/chart_pairs")).await?, Vec::new());
    for chains in rows.chunk_by(|a, b| a[..2] == b[..2]) {
        let [owner, owned, total, count, ..] = &chains[0];
        let found = counted(number(count) as usize, "chain");
        lines.push(exact_span(true, total, format!("{} in {}: {found}", brief(owner), brief(owned))));
        lines.extend(chains.iter().map(|[.., chain, share]| exact_span(false, share, shortened(chain, 120))));
        lines.extend(rest(count));
    }
    let caption = match canvas.count("SELECT DISTINCT owner, owned FROM result").await? {
        0 => "There are no chains.".to_string(),
        all => {
            format!("Each pair has the sum of the chains that this step found.{}", cut_note(MAX_PARTIES, all, "pairs"))
        }
    };
    canvas.add("Chains", caption, spans(&lines));
    Ok(())
}

pub(super) async fn blocked(canvas: &mut Canvas) -> Result<()> {
    canvas.add_bars("Percent held by blocked owners", "companies", "SELECT node, 100 * share FROM result").await
}

pub(super) async fn findings(canvas: &mut Canvas) -> Result<()> {
    if canvas.count("SELECT * FROM result").await? == 0 {
        canvas.add("Findings", "The audit found nothing.".to_string(), String::new());
        return Ok(());
    }
    canvas.add_bars("Findings", "kinds of finding", "SELECT finding, count(*) FROM result GROUP BY finding").await
}
