//! The memory engine: loads the register, runs a kernel, and streams its rows.

use std::mem::take;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, Float64Array, Int64Array, RecordBatch};

use super::holdings::{self, Holders, Takeover, explain, lowest_share, method};
use super::kernel::{Register, Scope, Stake, Structure, Sweep, Tally, pass_messages};
use super::signatures::{BlockedColumn, ControlColumn, LISTED, OWNED, OWNERS, StakeColumn};
use super::suspicions::Suspicions;
use super::workers::{RowBuffer, send_for_each};
use crate::error::Result;
use crate::function::{Input, Run};
use crate::graph::{Nodes, take_indices};

pub(super) async fn load(run: &Run) -> Result<(Nodes, Register)> {
    let (nodes, holdings) = holdings::load(run).await?;
    run.compute(move |run| {
        let (suspicions, register) = Suspicions::in_memory(run, &nodes, &holdings);
        suspicions.report(run)?;
        Ok((nodes, register))
    })
    .await
}

pub(super) async fn load_mask(run: &Run, nodes: &Nodes, input: &'static Input) -> Result<Option<Vec<bool>>> {
    let (table, nodes) = (run.load(input).await?, nodes.clone());
    let is_given = run.has_input(input);
    run.compute(move |run| is_given.then(|| run.pick_nodes(input, &table, &nodes)).transpose()).await
}

struct Rows {
    owners: Vec<u32>,
    owned: Vec<u32>,
    shares: Vec<f64>,
    direct: Vec<f64>,
    depths: Vec<i64>,
}

impl RowBuffer for Rows {
    fn len(&self) -> usize {
        self.shares.len()
    }

    fn with_capacity(rows: usize) -> Self {
        Self {
            owners: Vec::with_capacity(rows),
            owned: Vec::with_capacity(rows),
            shares: Vec::with_capacity(rows),
            direct: Vec::with_capacity(rows),
            depths: Vec::with_capacity(rows),
        }
    }
}

impl Rows {
    #[inline]
    fn push(&mut self, owner: u32, owned: u32, stake: Stake) {
        self.owners.push(owner);
        self.owned.push(owned);
        self.shares.push(stake.share);
        self.direct.push(stake.direct);
        self.depths.push(stake.depth.into());
    }

    fn into_stakes(mut self, run: &Run, ids: &ArrayRef) -> Result<RecordBatch> {
        run.batch(self.shares.len(), |column| match column {
            StakeColumn::Owner => take_indices(ids, take(&mut self.owners)),
            StakeColumn::Owned => take_indices(ids, take(&mut self.owned)),
            StakeColumn::Share => Ok(Arc::new(Float64Array::from(take(&mut self.shares)))),
            StakeColumn::Direct => Ok(Arc::new(Float64Array::from(take(&mut self.direct)))),
            StakeColumn::Depth => Ok(Arc::new(Int64Array::from(take(&mut self.depths)))),
        })
    }

    fn into_control(mut self, run: &Run, ids: &ArrayRef) -> Result<RecordBatch> {
        run.batch(self.shares.len(), |column| match column {
            ControlColumn::Owner => take_indices(ids, take(&mut self.owners)),
            ControlColumn::Owned => take_indices(ids, take(&mut self.owned)),
            ControlColumn::Share => Ok(Arc::new(Float64Array::from(take(&mut self.shares)))),
        })
    }
}

pub(super) async fn stakes(run: Run, holders: Holders) -> Result<()> {
    let (nodes, register) = load(&run).await?;
    let mut scope =
        Scope { owners: load_mask(&run, &nodes, &OWNERS).await?, owned: load_mask(&run, &nodes, &OWNED).await? };
    if holders == Holders::Ultimate {
        scope.keep_ultimate_owners(&register);
    }
    let lowest = lowest_share(&run.options);
    let Some(method) = method(&run.options) else { return shelob(run, nodes, register, scope).await };
    let all_ids = nodes.clone();
    let (structure, ids, starts, ends) = run
        .compute(move |run| {
            let is_backward = scope.is_backward();
            let structure = Structure::new(
                scope.narrow(register, is_backward),
                method,
                scope.owners.as_deref(),
                is_backward,
                run.cancel(),
            );
            let (starts, ends) = scope.starts_and_ends(is_backward);
            let in_place =
                |mask: Vec<bool>| structure.nodes.iter().map(|&node| mask[node as usize]).collect::<Vec<_>>();
            let (starts, ends) = (starts.map(in_place), ends.map(in_place));
            let is_start = |&place: &u32| {
                !structure.links[place].is_empty() && starts.as_ref().is_none_or(|starts| starts[place as usize])
            };
            let starts: Vec<u32> = (0..structure.nodes.len() as u32).filter(is_start).collect();
            let ids = all_ids.take(structure.nodes.clone())?;
            // Text is copied into the new order too, so that whoever reads the rows finds it in the cache.
            let ids = ids.as_string_view_opt().map(|text| Arc::new(text.gc()) as ArrayRef).unwrap_or(ids);
            Ok((Arc::new(structure), ids, starts, Arc::new(ends)))
        })
        .await?;
    send_for_each(&run, ids, starts, Sweep::BYTES_PER_NODE, Rows::into_stakes, || {
        let (structure, ends, nodes, mut sweep) =
            (Arc::clone(&structure), Arc::clone(&ends), nodes.clone(), Sweep::default());
        move |run: &Run, start, rows: &mut Rows| {
            let report = |end: u32, stake: Stake| {
                if stake.share >= lowest && ends.as_deref().is_none_or(|ends| ends[end as usize]) {
                    if structure.is_backward { rows.push(end, start, stake) } else { rows.push(start, end, stake) }
                }
            };
            sweep.run(&structure, start, report).map_err(|fault| explain(run, &nodes, fault))
        }
    })
    .await
}

async fn shelob(run: Run, nodes: Nodes, register: Register, scope: Scope) -> Result<()> {
    let shared = run
        .compute(move |run| {
            let register = scope.narrow(register, false);
            let totals = pass_messages(&register, |bytes| run.cancel().check().and_then(|()| run.reserve(bytes)))?;
            Ok(Arc::new((totals, scope)))
        })
        .await?;
    let lowest = lowest_share(&run.options);
    let starts = (0..nodes.count() as u32).filter(|&owner| Scope::holds(&shared.1.owners, owner)).collect();
    send_for_each(&run, nodes.ids, starts, 0, Rows::into_stakes, || {
        let shared = Arc::clone(&shared);
        move |_: &Run, owner, rows: &mut Rows| {
            let (totals, scope) = &*shared;
            let wanted = totals[owner as usize]
                .iter()
                .filter(|&(&owned, stake)| stake.share >= lowest && Scope::holds(&scope.owned, owned));
            wanted.for_each(|(&owned, &stake)| rows.push(owner, owned, stake));
            Ok(())
        }
    })
    .await
}

pub(super) async fn control(run: Run) -> Result<()> {
    let (nodes, register) = load(&run).await?;
    let (links, bar) = (Arc::new(register.links), Takeover::Control.bar(&run));
    let starts = (0..nodes.count() as u32).filter(|&owner| links[owner].iter().any(|link| link.share > bar)).collect();
    send_for_each(&run, nodes.ids, starts, Tally::BYTES_PER_NODE, Rows::into_control, || {
        let (links, mut tally) = (Arc::clone(&links), Tally::default());
        move |_: &Run, owner, rows: &mut Rows| {
            tally.run(&links, &[owner], bar, |owned, share| {
                rows.push(owner, owned, Stake { share, ..Stake::default() })
            });
            Ok(())
        }
    })
    .await
}

pub(super) async fn blocked(run: Run) -> Result<()> {
    let (nodes, register) = load(&run).await?;
    let listed = load_mask(&run, &nodes, &LISTED).await?;
    run.reserve(nodes.count() * Tally::BYTES_PER_NODE)?;
    let batch = run.compute(move |run| {
        let listed: Vec<u32> = (0..nodes.count() as u32).filter(|&node| Scope::holds(&listed, node)).collect();
        let (mut blocked, mut shares) = (Vec::new(), Vec::new());
        Tally::default().run(&register.links, &listed, Takeover::Blocking.bar(run), |node, share| {
            blocked.push(node);
            shares.push(share);
        });
        run.batch(shares.len(), |column| match column {
            BlockedColumn::Node => nodes.take(take(&mut blocked)),
            BlockedColumn::Share => Ok(Arc::new(Float64Array::from(take(&mut shares)))),
        })
    });
    run.send(batch.await?).await
}
