//! The memory engine: loads the register, runs a kernel, and streams its rows.

use std::mem::take;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use datafusion::arrow::array::{ArrayRef, AsArray, Float64Array, Int64Array, ListArray, RecordBatch};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::datatypes::Field;

use super::holdings::{Holders, Takeover, explain, lowest_share, method, number};
use super::kernel::{Path, Register, Scope, Stake, Structure, Sweep, Tally, largest_paths, pass_messages};
use super::signatures::{
    BlockedColumn, COMPANY, ControlColumn, HOLDINGS, LISTED, MAX_PATHS, OWNED, OWNER, OWNERS, PathColumn, SOURCE,
    StakeColumn, TARGET,
};
use super::suspicions::Suspicions;
use crate::error::{Error, Result};
use crate::function::{BATCH_ROWS, Input, Opt, Run};
use crate::graph::{NONE, Nodes, take_indices};

async fn load(run: &Run) -> Result<(Nodes, Register)> {
    let table = run.load(&HOLDINGS).await?;
    run.compute(|run| {
        let (nodes, holdings) = number(run, table, [OWNER.name, COMPANY.name])?;
        let (suspicions, register) = Suspicions::in_memory(run, &nodes, &holdings);
        suspicions.report(run)?;
        Ok((nodes, register))
    })
    .await
}

async fn load_mask(run: &Run, nodes: &Nodes, input: &'static Input) -> Result<Option<Vec<bool>>> {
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

impl Rows {
    fn with_capacity(rows: usize) -> Self {
        Self {
            owners: Vec::with_capacity(rows),
            owned: Vec::with_capacity(rows),
            shares: Vec::with_capacity(rows),
            direct: Vec::with_capacity(rows),
            depths: Vec::with_capacity(rows),
        }
    }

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

/// Streams the rows of each start node. The starts are shared out among workers that each need `bytes_per_node`.
async fn send_for_each<W>(
    run: &Run,
    ids: ArrayRef,
    starts: Vec<u32>,
    bytes_per_node: usize,
    into_batch: fn(Rows, &Run, &ArrayRef) -> Result<RecordBatch>,
    new_worker: impl Fn() -> W,
) -> Result<()>
where
    W: FnMut(&Run, u32, &mut Rows) -> Result<()> + Send + 'static,
{
    const STARTS_PER_TURN: usize = 1024;
    let count = starts.len().div_ceil(STARTS_PER_TURN).min(rayon::current_num_threads());
    run.reserve(count * ids.len() * bytes_per_node)?;
    let shared = Arc::new((starts, AtomicUsize::new(0), ids));
    let workers = (0..count).map(|_| {
        let (shared, mut worker, mut turn) = (Arc::clone(&shared), new_worker(), 0..0);
        move |run: &Run| {
            let ((starts, next, ids), mut rows) = (&*shared, Rows::with_capacity(BATCH_ROWS + BATCH_ROWS / 8));
            while rows.shares.len() < BATCH_ROWS {
                run.cancel().check()?;
                if turn.is_empty() {
                    turn.start = next.fetch_add(STARTS_PER_TURN, Relaxed);
                    turn.end = starts.len().min(turn.start + STARTS_PER_TURN);
                }
                let Some(start) = turn.next() else { break };
                worker(run, starts[start], &mut rows)?;
            }
            (!rows.shares.is_empty()).then(|| into_batch(rows, run, ids)).transpose()
        }
    });
    run.send_from(workers.collect::<Vec<_>>()).await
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
        .compute(move |_| {
            let is_backward = scope.is_backward();
            let structure =
                Structure::new(scope.narrow(register, is_backward), method, scope.owners.as_deref(), is_backward);
            let (starts, ends) = if is_backward { (scope.owned, scope.owners) } else { (scope.owners, scope.owned) };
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

pub(super) async fn chains(run: Run) -> Result<()> {
    let (nodes, register) = load(&run).await?;
    let find = async |option: &Opt<String>| -> Result<u32> {
        let (name, id) = (option.spec.name, run.options.get(option));
        let node = nodes.find(vec![run.parse_id(&id).await?])?[0];
        if node == NONE {
            let hint =
                if run.suspects_look_alikes() { "; ids => 'loose' would ignore letter case and spaces" } else { "" };
            run.warn(format!("ownership_paths: the {name} {id} is not in {}{hint}", run.place(&HOLDINGS)))?;
        }
        Ok(node)
    };
    let (source, target) = (find(&SOURCE).await?, find(&TARGET).await?);
    if source == NONE || target == NONE || source == target {
        return Ok(());
    }
    let search = move |run: &Run| {
        let grow = |bytes| run.cancel().check().and_then(|()| run.reserve(bytes));
        largest_paths(&register.links, source, target, run.options.get(&MAX_PATHS), grow)
    };
    let paths = run.compute(search).await?;
    run.send_rows(paths.len(), move |column, rows| match column {
        PathColumn::Path => id_lists(&nodes, &paths[rows]),
        PathColumn::Share => Ok(Arc::new(paths[rows].iter().map(|path| path.share).collect::<Float64Array>())),
    })
    .await
}

fn id_lists(nodes: &Nodes, paths: &[Path]) -> Result<ArrayRef> {
    let members: Vec<u32> = paths.iter().flat_map(|path| path.nodes.iter().copied()).collect();
    if members.len() > i32::MAX as usize {
        return Err(Error::new("the paths are too long to return").with_help("lower max_paths"));
    }
    let item = Arc::new(Field::new_list_field(nodes.ids.data_type().clone(), true));
    let offsets = OffsetBuffer::from_lengths(paths.iter().map(|path| path.nodes.len()));
    Ok(Arc::new(ListArray::try_new(item, offsets, nodes.take(members)?, None)?))
}
