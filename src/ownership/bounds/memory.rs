//! The memory engine for bands: loads the register, runs a kernel, and streams its rows.

use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, AsArray, Float64Array, ListBuilder, RecordBatch, StringViewArray, StringViewBuilder,
};
use datafusion::arrow::datatypes::Float64Type;

use super::bands;
use super::notation::{BAND_COLUMNS, from_columns};
use super::signatures::{
    BoundColumn, CONTROLS, FindingColumn, HOLDINGS, IS_PERSON, ScreenColumn, UntracedColumn, tests, verdict,
};
use crate::error::Result;
use crate::function::{Input, Run, Table};
use crate::graph::{Nodes, take_indices};
use crate::ownership::holdings::{explain, least_share, path_method, threshold};
use crate::ownership::kernel::{
    Band, BandedRegister, BoundSweep, BoundTotals, Examiner, Finding, Holdings, Method, Scope, Side, Sweep, TOLERANCE,
    Test, TestGraph, Totals, members, screen,
};
use crate::ownership::memory::load_mask;
use crate::ownership::signatures::{COMPANY, LISTED, OUTSTANDING, OWNED, OWNER, OWNERS, SHARE};
use crate::ownership::suspicions::Suspicions;
use crate::ownership::workers::send_for_each;

pub(super) struct Loaded {
    pub nodes: Nodes,
    pub register: BandedRegister,
    /// Pairs of distinct nodes.
    pub controls: Vec<[u32; 2]>,
    is_person: Vec<bool>,
}

/// For each owner in a table, what its column `owner_is_person` says, if it has one.
fn note_persons(said: &mut [Option<bool>], run: &Run, input: &Input, table: &Table, owners: &[u32]) {
    if run.has_column(input, IS_PERSON) {
        let flags = table.0.iter().flat_map(|batch| batch[IS_PERSON.name].as_boolean().iter());
        for (&owner, flag) in owners.iter().zip(flags) {
            *said[owner as usize].get_or_insert(false) |= flag == Some(true);
        }
    }
}

impl Loaded {
    pub async fn of(run: &Run) -> Result<Self> {
        let table = run.load_rows(&HOLDINGS, bands::read(run, &HOLDINGS)).await?;
        let controls = run.load_rows(&CONTROLS, bands::read(run, &CONTROLS)).await?;
        run.compute(move |run| Self::number(run, table, &controls)).await
    }

    fn number(run: &Run, table: Table, controls: &Table) -> Result<Self> {
        let ids = [table.chunks(OWNER), table.chunks(COMPANY), controls.chunks(OWNER), controls.chunks(COMPANY)];
        let (nodes, [owners, owned, controllers, controlled]) = Nodes::number(&run.ids.inner(), ids)?;
        let mut said = vec![None; nodes.count()];
        note_persons(&mut said, run, &HOLDINGS, &table, &owners);
        note_persons(&mut said, run, &CONTROLS, controls, &controllers);
        let mut bands: Vec<Band> = Vec::with_capacity(owners.len());
        table.0.iter().for_each(|batch| bands.extend(from_columns(BAND_COLUMNS.map(|name| &batch[name]))));
        let holdings =
            Holdings { nodes: nodes.count(), owners, owned, shares: table.values::<Float64Type>(SHARE, 0.0) };
        drop(table);
        let (register, (suspicions, _)) = rayon::join(
            || BandedRegister::of(&holdings, &bands, run.options.get(&OUTSTANDING)),
            || Suspicions::in_memory(run, &nodes, &holdings),
        );
        suspicions.report_on_bands(run)?;
        let pairs = controllers.into_iter().zip(controlled).map(<[u32; 2]>::from);
        let controls: Vec<[u32; 2]> = pairs.filter(|[owner, owned]| owner != owned).collect();
        let is_owner = crate::graph::mask_of(
            nodes.count(),
            holdings.owners.iter().copied().chain(controls.iter().map(|pair| pair[0])),
        );
        let is_held = register.held(&controls);
        let is_person = (0..nodes.count()).map(|node| said[node].unwrap_or(is_owner[node] && !is_held[node])).collect();
        Ok(Self { nodes, register, controls, is_person })
    }
}

fn floats(values: impl Iterator<Item = f64>) -> Result<ArrayRef> {
    Ok(Arc::new(Float64Array::from_iter_values(values)))
}

fn verdicts(are_certain: impl Iterator<Item = bool>) -> Result<ArrayRef> {
    Ok(Arc::new(StringViewArray::from_iter_values(are_certain.map(verdict))))
}

/// The owner, the company, and the two totals.
type BoundRow = ([u32; 2], [f64; 2]);

fn bound_batch(rows: Vec<BoundRow>, run: &Run, ids: &ArrayRef) -> Result<RecordBatch> {
    run.batch(rows.len(), |column| match column {
        BoundColumn::Owner => take_indices(ids, rows.iter().map(|row| row.0[0]).collect()),
        BoundColumn::Owned => take_indices(ids, rows.iter().map(|row| row.0[1]).collect()),
        BoundColumn::AtLeast => floats(rows.iter().map(|row| row.1[0])),
        BoundColumn::AtMost => floats(rows.iter().map(|row| row.1[1])),
    })
}

pub(super) async fn bounds(run: Run) -> Result<()> {
    let Loaded { nodes, register, .. } = Loaded::of(&run).await?;
    let scope =
        Scope { owners: load_mask(&run, &nodes, &OWNERS).await?, owned: load_mask(&run, &nodes, &OWNED).await? };
    let (least, is_backward) = (least_share(&run.options), scope.is_backward());
    let prepare = move |run: &Run| {
        let totals = BoundTotals::new(
            &register,
            path_method(&run.options),
            &scope,
            is_backward,
            least,
            &[Side::Upper],
            run.cancel(),
        );
        let (starts, ends) = scope.starts_and_ends(is_backward);
        let starts = totals.plain[Side::Upper as usize].nodes().filter(|&node| Scope::holds(&starts, node)).collect();
        Ok((starts, Arc::new((totals, ends))))
    };
    let (starts, shared) = run.compute(prepare).await?;
    send_for_each(&run, nodes.ids.clone(), starts, BoundSweep::BYTES_PER_NODE, bound_batch, || {
        let (shared, nodes, mut sweep) = (Arc::clone(&shared), nodes.clone(), BoundSweep::default());
        move |run: &Run, start, rows: &mut Vec<BoundRow>| {
            let (totals, ends) = &*shared;
            sweep.run(totals, start).map_err(|fault| explain(run, &nodes, fault))?;
            for &(end, Band([lower, upper])) in &sweep.found {
                if upper.value > 0.0 && least.is_none_or(|least| least.is_reached(upper)) && Scope::holds(ends, end) {
                    rows.push((if is_backward { [end, start] } else { [start, end] }, [lower.value, upper.value]));
                }
            }
            Ok(())
        }
    })
    .await
}

fn finding_batch(rows: Vec<Finding>, run: &Run, ids: &ArrayRef) -> Result<RecordBatch> {
    run.batch(rows.len(), |column| match column {
        FindingColumn::Owner => take_indices(ids, rows.iter().map(|row| row.owner).collect()),
        FindingColumn::Owned => take_indices(ids, rows.iter().map(|row| row.owned).collect()),
        FindingColumn::AtLeast => floats(rows.iter().map(|row| row.total.on(Side::Lower).value)),
        FindingColumn::AtMost => floats(rows.iter().map(|row| row.total.on(Side::Upper).value)),
        FindingColumn::Verdict => verdicts(rows.iter().map(|row| row.is_certain)),
        FindingColumn::Grounds => {
            let mut lists = ListBuilder::new(StringViewBuilder::new().with_deduplicate_strings());
            for row in &rows {
                lists.append_value(
                    Test::ALL.into_iter().filter(|test| row.grounds & test.bit() != 0).map(|test| Some(test.name())),
                );
            }
            Ok(Arc::new(lists.finish()))
        }
    })
}

pub(super) async fn beneficial_owners(run: Run) -> Result<()> {
    let Loaded { nodes, mut register, mut controls, is_person } = Loaded::of(&run).await?;
    if nodes.count() > 0 && !is_person.contains(&true) {
        bands::caution_of_no_persons(&run)?;
    }
    let owned = load_mask(&run, &nodes, &OWNED).await?;
    let prepare = move |run: &Run| {
        if let Some(owned) = &owned {
            register.keep_above(members(owned), &mut controls);
        }
        let graph = TestGraph::new(register, &controls, threshold(&run.options), tests(&run.options)?, run.cancel());
        let persons =
            graph.totals.plain[Side::Upper as usize].nodes().filter(|&node| is_person[node as usize]).collect();
        Ok((persons, Arc::new((graph, owned))))
    };
    let (persons, shared) = run.compute(prepare).await?;
    send_for_each(&run, nodes.ids.clone(), persons, Examiner::BYTES_PER_NODE, finding_batch, || {
        let (shared, nodes, mut examiner) = (Arc::clone(&shared), nodes.clone(), Examiner::default());
        move |run: &Run, person, rows: &mut Vec<Finding>| {
            let (graph, owned) = &*shared;
            let report = |finding: Finding| rows.extend(Scope::holds(owned, finding.owned).then_some(finding));
            examiner.run(graph, person, report).map_err(|fault| explain(run, &nodes, fault))
        }
    })
    .await
}

pub(super) async fn sanctions(run: Run) -> Result<()> {
    let Loaded { nodes, register, .. } = Loaded::of(&run).await?;
    let listed: Vec<u32> = members(&load_mask(&run, &nodes, &LISTED).await?.unwrap_or_default()).collect();
    let find = move |run: &Run| {
        let grow = |bytes| run.cancel().check().and_then(|()| run.reserve(bytes));
        screen(&register, &listed, threshold(&run.options).bar(), grow)
    };
    let blocked = run.compute(find).await?;
    run.send_rows(blocked.len(), move |column, rows| {
        let blocked = blocked[rows].iter();
        match column {
            ScreenColumn::Node => nodes.take(blocked.map(|company| company.node).collect()),
            ScreenColumn::AtLeast => floats(blocked.map(|company| company.totals[Side::Lower as usize])),
            ScreenColumn::AtMost => floats(blocked.map(|company| company.totals[Side::Upper as usize])),
            ScreenColumn::Verdict => verdicts(blocked.map(|company| company.is_certain)),
            ScreenColumn::Listed => nodes.take_lists(blocked.map(|company| company.listed.as_slice())),
        }
    })
    .await
}

/// The company, where its trail stops, and the share.
type UntracedRow = (u32, u32, f64);

fn untraced_batch(rows: Vec<UntracedRow>, run: &Run, ids: &ArrayRef) -> Result<RecordBatch> {
    run.batch(rows.len(), |column| match column {
        UntracedColumn::Owned => take_indices(ids, rows.iter().map(|row| row.0).collect()),
        UntracedColumn::StopsAt => take_indices(ids, rows.iter().map(|row| row.1).collect()),
        UntracedColumn::Share => floats(rows.iter().map(|row| row.2)),
    })
}

pub(super) async fn untraced(run: Run) -> Result<()> {
    let Loaded { nodes, register, is_person, .. } = Loaded::of(&run).await?;
    let owned = load_mask(&run, &nodes, &OWNED).await?;
    let prepare = move |run: &Run| {
        let gaps: Vec<f64> = register
            .accounted
            .iter()
            .map(|total| Some(1.0 - total).filter(|&gap| gap > TOLERANCE).unwrap_or(0.0))
            .collect();
        let stops = gaps.iter().zip(is_person).map(|(&gap, is_person)| gap > 0.0 && !is_person).collect();
        let scope = Scope { owners: Some(stops), owned };
        let is_backward = scope.is_backward();
        let totals = Totals::new(
            register.register(|band| band.on(Side::Lower).value),
            Method::Paths,
            &scope,
            is_backward,
            run.cancel(),
        );
        Ok(Arc::new((totals, scope, is_backward, gaps, register.is_company)))
    };
    let shared = run.compute(prepare).await?;
    send_for_each(&run, nodes.ids.clone(), shared.0.nodes().collect(), Sweep::BYTES_PER_NODE, untraced_batch, || {
        let (shared, nodes, mut sweep) = (Arc::clone(&shared), nodes.clone(), Sweep::default());
        move |run: &Run, start: u32, rows: &mut Vec<UntracedRow>| {
            let (totals, scope, is_backward, gaps, is_company) = &*shared;
            let mut add = |owned: u32, stop: u32, stake: f64| {
                let share = stake * gaps[stop as usize];
                rows.extend((share > 0.0 && Scope::holds(&scope.owned, owned)).then_some((owned, stop, share)));
            };
            if is_company[start as usize] {
                add(start, start, 1.0);
            }
            if !Scope::holds(if *is_backward { &scope.owned } else { &scope.owners }, start) {
                return Ok(());
            }
            let report = |end, stake| match is_backward {
                true if Scope::holds(&scope.owners, end) => add(start, end, stake),
                true => {}
                false => add(end, start, stake),
            };
            totals.run(&mut sweep, start, report).map_err(|fault| explain(run, &nodes, fault))
        }
    })
    .await
}
