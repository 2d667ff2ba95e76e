//! The pictures of bands: the ownership chart with verdicts, the chains behind each finding, and what stays untraced.

use super::evidence::{CHAINS, GAPS, LINKS};
use super::notation::written;
use super::signatures::verdict;
use crate::error::Result;
use crate::function::Canvas;
use crate::iterate::sql;
use crate::ownership::kernel::{Band, Bound};
use crate::ownership::picture::{
    MAX_DETAILS, MAX_PARTIES, Stake, bind_limits, brief, draw, exact_span, number, percent, remark, rest,
};
use crate::ownership::signatures::{OWNED, PAIRS};
use crate::picture::{Span, cut_note, spans};
use crate::runtime::Value;

const UNTRACED_TITLE: &str = "What stays untraced";

/// What a result is about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Subject {
    Bounds,
    Owners,
    Sanctions,
}

/// A row of `stakes`: owner, owned, the two bounds, the verdict and its grounds.
type Finding = [String; 6];

fn band(least: &str, most: &str) -> String {
    written(Band([least, most].map(|share| Bound::included(number(share)))))
}

fn band_span(is_heading: bool, [least, most]: [&str; 2], label: String) -> Span {
    Span { is_heading, bounds: Some([least, most].map(number)), value: band(least, most), label }
}

impl Subject {
    /// The query for `stakes`. A blocked company stands as its own owner there, since it may have many.
    fn stakes(self) -> &'static str {
        match self {
            Self::Bounds => "SELECT owner, owned, at_least AS share, at_most, '' AS verdict, '' AS grounds FROM result",
            Self::Owners => {
                "SELECT owner, owned, at_least AS share, at_most, verdict, array_to_string(grounds, ', ') AS grounds FROM result"
            }
            Self::Sanctions => {
                "SELECT node AS owner, node AS owned, at_least AS share, at_most, verdict, '' AS grounds FROM result"
            }
        }
    }

    /// The query for `top`: the two ends of the chains behind the findings in `shown`.
    fn ends(self) -> &'static str {
        match self {
            Self::Bounds | Self::Owners => "SELECT owner, owned, rank FROM shown",
            Self::Sanctions => {
                "SELECT unnest(array_slice(r.listed, 1, $details + 1)) AS owner, s.owned, s.rank
                 FROM shown s JOIN result r ON r.node = s.owned"
            }
        }
    }

    /// The chart's title, what its boxes say, and what stands in place of an empty one.
    fn words(self) -> [&'static str; 3] {
        match self {
            Self::Bounds => {
                ["Who owns what", "the least and the most that each owner may hold of it", "There are no stakes."]
            }
            Self::Owners => [
                "Beneficial owners",
                "its beneficial owners with their total stakes, and is dashed if none is certain",
                "No person meets a test, even on the upper bounds.",
            ],
            Self::Sanctions => [
                "Blocked companies",
                "what listed and blocked owners hold of it, and is dashed if it is only possibly blocked",
                "No company is blocked, even on the upper bounds.",
            ],
        }
    }

    fn line(self, [owner, owned, least, most, verdict, _]: &Finding) -> Stake {
        let who = if self == Self::Sanctions { "blocked".to_string() } else { brief(owner) };
        let held = if number(most) > 0.0 { band(least, most) } else { "through control".to_string() };
        let text = format!("{who}  {held}  {verdict}").trim_end().to_string();
        Stake { owner: owner.clone(), owned: owned.clone(), text }
    }
}

/// Makes `stakes`, the findings that are `shown`, their `chains`, and the `parties` on these with their `links`.
async fn choose_parties(canvas: &mut Canvas, subject: Subject) -> Result<()> {
    bind_limits(canvas);
    canvas.workspace.define("stakes", subject.stakes()).await?;
    canvas.workspace.define("shown", sql!("ownership/chart_findings")).await?;
    canvas.workspace.define("top", subject.ends()).await?;
    // A block passes only through companies that may be blocked.
    let through = if subject == Subject::Sanctions { "result".into() } else { Value::Null };
    canvas.derive_unlisted("chains", &CHAINS, &[(PAIRS.name, "top".into()), (OWNED.name, through)]).await?;
    let middle = "SELECT unnest(c.path) AS node, t.rank, 2 - c.weight AS depth
                  FROM top t JOIN chains c ON c.owner = t.owner AND c.owned = t.owned";
    canvas.workspace.define("middle", middle).await?;
    canvas.workspace.define("parties", sql!("ownership/chart_parties")).await?;
    canvas.derive_unlisted("links", &LINKS, &[(OWNED.name, "parties".into())]).await
}

/// `gaps` has the part of each company that is untraced.
async fn add_chart(canvas: &mut Canvas, subject: Subject, gaps: &[[String; 5]]) -> Result<()> {
    let links = "SELECT owner, owned, label, is_control, may_be_zero FROM links ORDER BY weight DESC, owner, owned";
    let arrow = |[owner, owned, text, is_control, may_be_zero]: [String; 5]| {
        let class = match (&*is_control, &*may_be_zero) {
            ("true", _) => "arrow control",
            (_, "true") => "arrow possible",
            _ => "arrow",
        };
        (Stake { owner, owned, text }, class)
    };
    let links: Vec<_> = canvas.rows(links).await?.into_iter().map(arrow).collect();
    let mut findings: Vec<Finding> = canvas.rows(sql!("ownership/chart_totals")).await?;
    findings.sort_by_key(|[.., found, _]| found != verdict(true));
    let mark = |party: &str, lines: &mut Vec<String>| {
        let gap = gaps.iter().find(|[owned, ..]| owned == party);
        lines.extend(gap.map(|[_, total, ..]| format!("untraced  {}", percent(total))));
        let best = findings.iter().find(|[_, owned, ..]| owned == party).map(|[.., found, _]| found == verdict(true));
        match (subject, best) {
            (Subject::Owners, Some(false)) => Some("box possible"),
            (Subject::Sanctions, Some(true)) => Some("box failed"),
            (Subject::Sanctions, Some(false)) => Some("box warned possible"),
            // Every other party on these chains starts one.
            (Subject::Sanctions, None) => {
                lines.insert(0, "listed".to_string());
                Some("box tinted")
            }
            _ => None,
        }
    };
    let (svg, cut) = draw(canvas, &links, findings.iter().map(|finding| subject.line(finding)).collect(), mark).await?;
    let [title, boxes, nothing] = subject.words();
    let key = [
        ("arrow possible", " A dashed one may be no stake at all."),
        ("arrow control", " A heavy one is control by other means."),
    ];
    let key: String =
        key.iter().filter(|(class, _)| links.iter().any(|link| link.1 == *class)).map(|key| key.1).collect();
    let caption = match svg.len() {
        0 => nothing.to_string(),
        _ => {
            format!("Arrows carry direct stakes, cut to what the other owners leave.{key} Each box lists {boxes}.{cut}")
        }
    };
    canvas.add(title, caption, svg);
    Ok(())
}

async fn add_chains(canvas: &mut Canvas, subject: Subject) -> Result<()> {
    let shown = canvas.rows::<7>("SELECT * FROM shown ORDER BY rank LIMIT $most").await?;
    let (chains, mut lines) = (canvas.rows::<4>(sql!("ownership/chart_chains")).await?, Vec::new());
    for [owner, owned, least, most, verdict, grounds, rank] in &shown {
        let heading = match subject {
            Subject::Sanctions => format!("{} is blocked: {verdict}", brief(owned)),
            _ => format!("{} in {}: {verdict}, by {grounds}", brief(owner), brief(owned)),
        };
        lines.push(band_span(true, [least, most], heading));
        let mut behind = chains.iter().filter(|[of, ..]| of == rank);
        for [_, chain, least, most] in behind.by_ref().take(MAX_DETAILS) {
            let has_product = subject != Subject::Sanctions && !least.is_empty();
            lines.push(if has_product {
                band_span(false, [least, most], chain.clone())
            } else {
                remark(chain.clone())
            });
        }
        lines.extend(behind.next().map(|_| remark("and more".to_string())));
    }
    let sums = match subject {
        Subject::Sanctions => "The rule adds the stakes of listed and blocked owners, and multiplies nothing.",
        _ => "A chain of stakes has their product; control needs none.",
    };
    let caption = format!(
        "A bar is solid up to the lower bound, and dashed up to the upper. In brackets is what the party before \
         holds. {sums}{}",
        cut_note(shown.len(), canvas.workspace.rows("stakes"), "findings")
    );
    if !lines.is_empty() {
        canvas.add("The chains behind each finding", caption, spans(&lines));
    }
    Ok(())
}

/// `rows` are those that chart_gaps.sql picks from the table `gaps`.
async fn add_gaps(canvas: &mut Canvas, rows: &[[String; 5]], companies: &str) -> Result<()> {
    let mut lines = Vec::new();
    for stops in rows.chunk_by(|a, b| a[0] == b[0]) {
        let [owned, total, count, ..] = &stops[0];
        lines.push(exact_span(true, total, brief(owned)));
        for [.., stop, share] in stops {
            let whose =
                if stop == owned { "its own owners".to_string() } else { format!("the owners of {}", brief(stop)) };
            lines.push(exact_span(false, share, format!("among {whose}")));
        }
        lines.extend(rest(count));
    }
    let caption = match canvas.count("SELECT DISTINCT owned FROM gaps").await? {
        0 => format!("All of {companies} is traced to persons."),
        all => format!(
            "The part of {companies} that the lower bounds lead to no person, and where the trail stops. A known owner \
             may hold it, within its band.{}",
            cut_note(MAX_PARTIES, all, "companies")
        ),
    };
    canvas.add(UNTRACED_TITLE, caption, spans(&lines));
    Ok(())
}

pub(super) async fn findings(canvas: &mut Canvas, subject: Subject) -> Result<()> {
    choose_parties(canvas, subject).await?;
    // A company with no beneficial owner is the one whose gaps matter most.
    let (scope, companies) = match subject {
        Subject::Bounds => return add_chart(canvas, subject, &[]).await,
        Subject::Owners => (vec![], "each company"),
        Subject::Sanctions if canvas.workspace.rows("stakes") == 0 => return add_chart(canvas, subject, &[]).await,
        Subject::Sanctions => (vec![(OWNED.name, "parties".into())], "each company on the chart"),
    };
    // It sums paths, which can fail where the 50 percent rule does not.
    let gaps = match canvas.derive_unlisted("gaps", &GAPS, &scope).await {
        Ok(()) => Ok(canvas.rows(sql!("ownership/chart_gaps")).await?),
        Err(fault) => Err(format!("This could not be summed: {}", fault.message())),
    };
    add_chart(canvas, subject, gaps.as_deref().unwrap_or_default()).await?;
    add_chains(canvas, subject).await?;
    match gaps {
        Ok(rows) => add_gaps(canvas, &rows, companies).await?,
        Err(caption) => canvas.add(UNTRACED_TITLE, caption, String::new()),
    }
    Ok(())
}

pub(super) async fn untraced(canvas: &mut Canvas) -> Result<()> {
    bind_limits(canvas);
    let result = canvas.workspace.provider("result").await?;
    canvas.workspace.link("gaps", result)?;
    canvas.workspace.define("parties", "SELECT owned AS node FROM result WHERE false").await?;
    let rows = canvas.rows(sql!("ownership/chart_gaps")).await?;
    add_gaps(canvas, &rows, "each company").await
}
