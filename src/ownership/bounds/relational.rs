//! The relational engine for bands: the rounds of exact shares, run over one bound after the other.

use futures::{FutureExt, TryFutureExt};

use super::bands;
use super::signatures::{CONTROLS, HOLDINGS, IS_PERSON, tests};
use crate::error::Result;
use crate::function::{Input, InputRows, Run};
use crate::iterate::Operation::{Append, Define};
use crate::iterate::{Rounds, Until, Workspace, sql};
use crate::ownership::holdings::{Takeover, least_share, path_method, threshold};
use crate::ownership::kernel::{NOISE, Side, TOLERANCE, Threshold};
use crate::ownership::relational::{narrow, sum_paths, take_over};
use crate::ownership::signatures::{LISTED, OUTSTANDING, OWNED, OWNERS};
use crate::ownership::suspicions::Suspicions;

/// The names of a side's two columns in `bands`.
const fn columns(side: Side) -> [&'static str; 2] {
    match side {
        Side::Lower => ["at_least", "tilted_least"],
        Side::Upper => ["at_most", "tilted_most"],
    }
}

/// A workspace with the inputs, `bands` and `accounted`, as the kernel's register has them.
async fn load(run: &Run, others: &[&Input]) -> Result<Workspace> {
    let inputs = [&[&HOLDINGS, &CONTROLS], others].concat();
    let mut workspace =
        run.workspace_with(&inputs, |run, input| bands::read(run, input).map_ok(InputRows::Made).boxed()).await?;
    workspace.bind("tolerance", TOLERANCE);
    workspace.define("links", sql!("ownership/bounds/pairs")).await?;
    Suspicions::in_rounds(run, &mut workspace).await?.report_on_bands(run)?;
    workspace.define("bands", sql!("ownership/bounds/cut")).await?;
    if run.options.get(&OUTSTANDING) {
        workspace.define("bands", sql!("ownership/bounds/outstanding")).await?;
    }
    workspace.define("accounted", "SELECT dst AS node, sum(at_least) AS share FROM bands GROUP BY dst").await?;
    workspace.define("bands", "SELECT * FROM bands WHERE src <> dst AND at_most > 0").await?;
    // Each sum of paths replaces the tables `owners` and `owned`.
    workspace.alias("asked_owners", OWNERS.name)?;
    workspace.alias("asked", OWNED.name)?;
    workspace.bind("any_owned", !run.has_input(&OWNED));
    Ok(workspace)
}

async fn find_persons(run: &Run, workspace: &mut Workspace) -> Result<()> {
    workspace.bind("holdings_tell", run.has_column(&HOLDINGS, IS_PERSON));
    workspace.bind("controls_tell", run.has_column(&CONTROLS, IS_PERSON));
    workspace.define("persons", sql!("ownership/bounds/persons")).await.map(drop)
}

async fn define_links(workspace: &mut Workspace, column: &str) -> Result<()> {
    workspace
        .define("links", &format!("SELECT src, dst, {column} AS share FROM bands WHERE {column} > 0"))
        .await
        .map(drop)
}

/// Makes a table of the totals over one column of `bands`, named after it. `scope` has the tables of owners and of
/// companies, where these are not all.
async fn sum_column(run: &Run, workspace: &mut Workspace, column: &str, scope: [Option<&str>; 2]) -> Result<()> {
    define_links(workspace, column).await?;
    for (role, table) in [OWNERS.name, OWNED.name].into_iter().zip(scope) {
        match table {
            Some(table) => workspace.alias(role, table)?,
            None => _ = workspace.define(role, "SELECT src AS node FROM links WHERE false").await?,
        }
    }
    workspace.bind("lowest_share", 0.0);
    sum_paths(run, workspace, Some(path_method(&run.options)), scope.map(|table| table.is_some())).await?;
    workspace.define(column, sql!("ownership/totals")).await?;
    workspace.remove(&["reached", "frontier", "links"])
}

/// Makes `totals(owner, owned, at_least, at_most)`.
async fn sum_bounds(run: &Run, workspace: &mut Workspace, scope: [Option<&str>; 2]) -> Result<()> {
    for side in Side::BOTH {
        sum_column(run, workspace, columns(side)[0], scope).await?;
    }
    workspace.define("totals", sql!("ownership/bounds/totals")).await?;
    workspace.remove(&["at_least", "at_most"])
}

/// Makes `reaching`: the rows of `totals` that reach a threshold on one side.
async fn find_reaching(run: &Run, workspace: &mut Workspace, threshold: Threshold, side: Side) -> Result<()> {
    let [plain, tilted] = columns(side);
    workspace.bind("threshold", threshold.share);
    workspace.bind("least_tilt", if threshold.is_inclusive { -NOISE } else { NOISE });
    workspace.define("compared", &format!("SELECT *, {plain} AS total FROM totals")).await?;
    let has_excluded_end = format!("SELECT src FROM bands WHERE {tilted} <> {plain}");
    let tied = "SELECT DISTINCT owner AS node FROM compared WHERE abs(total - $threshold) <= $tolerance";
    if threshold.needs_tilt(side)
        && workspace.first_row(&has_excluded_end).await?.is_some()
        && workspace.define("tied", tied).await? > 0
    {
        sum_column(run, workspace, tilted, [Some("tied"), None]).await?;
        workspace.alias("tilted", tilted)?;
    } else {
        workspace.define("tilted", "SELECT owner, owned, total AS share FROM compared WHERE false").await?;
    }
    workspace.define("reaching", sql!("ownership/bounds/reaching")).await?;
    workspace.remove(&["compared", "tilted", tilted])
}

pub(super) async fn bounds(run: Run) -> Result<()> {
    let workspace = &mut load(&run, &[&OWNERS, &OWNED]).await?;
    workspace.remove(&[HOLDINGS.name])?;
    let scope = [run.has_input(&OWNERS).then_some("asked_owners"), run.has_input(&OWNED).then_some("asked")];
    sum_bounds(&run, workspace, scope).await?;
    match least_share(&run.options) {
        Some(least) => find_reaching(&run, workspace, least, Side::Upper).await?,
        None => workspace.alias("reaching", "totals")?,
    }
    run.send_query(workspace, "SELECT * FROM reaching").await
}

pub(super) async fn beneficial_owners(run: Run) -> Result<()> {
    let workspace = &mut load(&run, &[&OWNED]).await?;
    find_persons(&run, workspace).await?;
    if workspace.rows(HOLDINGS.name) > 0 && workspace.rows("persons") == 0 {
        bands::caution_of_no_persons(&run)?;
    }
    workspace.remove(&[HOLDINGS.name])?;
    if run.has_input(&OWNED) {
        workspace.define("links", sql!("ownership/bounds/upwards")).await?;
        narrow(workspace, "asked").await?;
        workspace.define("bands", "SELECT b.* FROM bands b LEFT SEMI JOIN links l ON l.src = b.dst").await?;
        workspace.define(CONTROLS.name, "SELECT c.* FROM controls c LEFT SEMI JOIN links l ON l.src = c.owned").await?;
    }
    sum_bounds(&run, workspace, [Some("persons"), None]).await?;
    let threshold = threshold(&run.options);
    workspace.bind("threshold_bar", threshold.bar());
    for side in Side::BOTH {
        find_reaching(&run, workspace, threshold, side).await?;
        define_links(workspace, columns(side)[1]).await?;
        workspace.alias("shares", "links")?;
        workspace.define("links", sql!("ownership/bounds/votes")).await?;
        take_over(&run, workspace, Takeover::Control).await?;
        workspace.define("controlled", sql!("ownership/taken")).await?;
        workspace.bind("is_certain", side == Side::Lower);
        workspace.define("found", sql!("ownership/bounds/tests")).await?;
        workspace.append("evidence", "found")?;
    }
    workspace.bind("tests", i64::from(tests(&run.options)?));
    run.send_query(workspace, sql!("ownership/bounds/verdicts")).await
}

pub(super) async fn sanctions(run: Run) -> Result<()> {
    let workspace = &mut load(&run, &[&LISTED]).await?;
    workspace.remove(&[HOLDINGS.name])?;
    for (side, name) in Side::BOTH.into_iter().zip(["certain", "possible"]) {
        define_links(workspace, columns(side)[1]).await?;
        take_over(&run, workspace, Takeover::Blocking).await?;
        workspace.define(name, sql!("ownership/taken")).await?;
    }
    workspace.define("bands", "SELECT b.* FROM bands b LEFT SEMI JOIN possible p ON p.node = b.dst").await?;
    workspace.define("frontier", "SELECT DISTINCT node AS party, node FROM listed").await?;
    workspace.alias("behind", "frontier")?;
    let operations = &[Define("frontier", sql!("ownership/bounds/behind")), Append("behind", "frontier")];
    Rounds { purpose: "tracing listed parties", operations, until: Until::Empty("frontier") }.run(workspace).await?;
    run.send_query(workspace, sql!("ownership/bounds/screen")).await
}

pub(super) async fn untraced(run: Run) -> Result<()> {
    let workspace = &mut load(&run, &[&OWNED]).await?;
    find_persons(&run, workspace).await?;
    workspace.define("gaps", sql!("ownership/bounds/gaps")).await?;
    workspace.define("stops", "SELECT g.node FROM gaps g LEFT ANTI JOIN persons p ON p.node = g.node").await?;
    sum_column(&run, workspace, "at_least", [Some("stops"), run.has_input(&OWNED).then_some("asked")]).await?;
    run.send_query(workspace, sql!("ownership/bounds/untraced")).await
}
