//! The memory engine for snapshots. Edges stream through the kernel and are not kept.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int64Array, RecordBatch, StringViewArray};
use datafusion::arrow::datatypes::Int64Type;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use rayon::prelude::*;

use super::kernel::{Overlap, first_new_id, hard_test, keep_ids, link, smallest_members};
use super::signatures::{
    ComponentColumn, DST, EDGES, FIRST_ID, LABEL, LONE_NODES, MEMBERS, MemberColumn, NODE, NODES, ONE_LABEL,
    ORGANIZATION, PREVIOUS, PREVIOUS_OF_EDGES, ProblemColumn, SRC,
};
use crate::error::{Error, Result, error};
use crate::function::{Run, Table};
use crate::graph::{Interner, Keys, NONE, Nodes, SharedUnionFind, mask_of, take_indices};

/// A node's parent, id, root and smallest member. The interner counts its own.
pub(super) const BYTES_PER_NODE: usize = 32;

pub(super) fn two_labels(run: &Run, node: &str) -> Error {
    error!("{}: the node {node} has two different labels", run.place(&NODES)).with_help("keep one row for each node")
}

pub(super) fn two_memberships(run: &Run, node: &str) -> Error {
    error!("{}: the node {node} has two different rows", run.place(&MEMBERS)).with_help("keep one row for each node")
}

fn intern(interner: &Interner, chunks: &[ArrayRef]) -> Result<Vec<u32>> {
    let one = |ids: &ArrayRef| {
        let mut indices = vec![0; ids.len()];
        interner.intern(ids, &mut indices).map(|()| indices)
    };
    Ok(chunks.par_iter().map(one).collect::<Result<Vec<_>>>()?.concat())
}

/// Every id, and the smallest node connected to each.
pub(super) struct Components {
    pub ids: ArrayRef,
    pub smallest: Vec<u32>,
}

impl Components {
    /// Feeds the edges to the kernel. `labels` is by index in `interner`, and `held_bytes` is what the caller holds.
    pub async fn of(
        run: &Run,
        interner: Interner,
        edges: SendableRecordBatchStream,
        labels: Option<Arc<Vec<u32>>>,
        held_bytes: usize,
    ) -> Result<Self> {
        let shared = Arc::new((interner, SharedUnionFind::default()));
        let for_batches = Arc::clone(&shared);
        let join = move |run: &Run, batch: RecordBatch| {
            let (interner, sets) = &*for_batches;
            let (mut sources, mut targets) = (vec![0; batch.num_rows()], vec![0; batch.num_rows()]);
            interner.intern(&batch[SRC.name], &mut sources)?;
            interner.intern(&batch[DST.name], &mut targets)?;
            run.reserve_total(held_bytes + interner.bytes() + interner.count() * BYTES_PER_NODE)?;
            link(sets, interner.count(), &sources, &targets, labels.as_deref().map(Vec::as_slice));
            Ok(())
        };
        run.for_each_batch(edges, join).await?;
        let (interner, sets) = Arc::into_inner(shared).ok_or_else(crate::runtime::threads::lost_worker)?;
        run.compute(move |_| {
            let count = interner.count();
            let (ids, roots) = rayon::join(|| interner.finish(), || sets.into_roots(count));
            let ids = ids?;
            let keys = Keys::of(&ids);
            let smallest = smallest_members(roots, |a, b| keys.is_less(a, b));
            Ok(Self { ids, smallest })
        })
        .await
    }
}

pub(super) async fn components(run: Run) -> Result<()> {
    let nodes = run.load(&LONE_NODES).await?;
    let interner = run.compute(move |run| {
        let interner = Interner::new(&run.ids.inner());
        intern(&interner, &nodes.chunks(NODE))?;
        run.reserve_total(interner.bytes() + interner.count() * BYTES_PER_NODE).map(|()| interner)
    });
    let Components { ids, smallest } = Components::of(&run, interner.await?, run.read(&EDGES).await?, None, 0).await?;
    run.send_rows(ids.len(), move |column, rows| match column {
        ComponentColumn::Node => Ok(ids.slice(rows.start, rows.len())),
        ComponentColumn::Component => take_indices(&ids, smallest[rows].to_vec()),
    })
    .await
}

/// One row of `organizations`.
#[derive(Clone, Copy)]
pub(super) struct Membership {
    pub node: u32,
    pub label: u32,
    pub organization: i64,
    pub root: u32,
    pub size: u32,
}

pub(super) async fn send_members(run: &Run, members: Vec<Membership>, ids: ArrayRef, labels: Nodes) -> Result<()> {
    run.send_rows(members.len(), move |column, rows| {
        let members = members[rows].iter();
        match column {
            MemberColumn::Node => take_indices(&ids, members.map(|member| member.node).collect()),
            MemberColumn::Label => labels.take(members.map(|member| member.label).collect()),
            MemberColumn::Root => take_indices(&ids, members.map(|member| member.root).collect()),
            MemberColumn::Size => Ok(Arc::new(Int64Array::from_iter_values(members.map(|member| member.size.into())))),
            MemberColumn::Organization => {
                Ok(Arc::new(Int64Array::from_iter_values(members.map(|member| member.organization))))
            }
        }
    })
    .await
}

/// The nodes and the earlier members, as indices.
struct Labelled {
    labels: Nodes,
    label_of: Arc<Vec<u32>>,
    /// A node that was given two labels.
    conflict: Option<u32>,
    /// The old id, the node and the old label.
    previous: Vec<(i64, u32, u32)>,
}

impl Labelled {
    /// `table` is that of the nodes, or else the edges.
    fn of(run: &Run, interner: &Interner, table: &Table, previous: &Table) -> Result<Self> {
        let (ids, (labels, [given, old_labels])) = if run.has_input(&NODES) {
            (table.chunks(NODE), Nodes::number(&run.labels.inner(), [table.chunks(LABEL), previous.chunks(LABEL)])?)
        } else {
            let (labels, _) = Nodes::number(&run.labels.inner(), [vec![run.labels.parse(ONE_LABEL)]])?;
            let ends = [table.chunks(SRC), table.chunks(DST)].concat();
            (ends, (labels, [vec![0; 2 * table.rows()], vec![0; previous.rows()]]))
        };
        let indices = intern(interner, &ids)?;
        let (mut label_of, mut conflict) = (vec![NONE; interner.count()], None);
        for (node, label) in indices.into_iter().zip(given).filter(|&(_, label)| label != NONE) {
            if ![NONE, label].contains(&std::mem::replace(&mut label_of[node as usize], label)) {
                conflict = Some(node);
            }
        }
        let old = previous
            .values::<Int64Type>(ORGANIZATION, 0)
            .into_iter()
            .zip(intern(interner, &previous.chunks(NODE))?)
            .zip(old_labels);
        Ok(Self {
            labels,
            label_of: Arc::new(label_of),
            conflict,
            previous: old.map(|((id, node), label)| (id, node, label)).collect(),
        })
    }

    fn members(mut self, run: &Run, Components { ids, smallest }: &Components) -> Result<(Vec<Membership>, Nodes)> {
        if let Some(node) = self.conflict {
            return Err(two_labels(run, &run.show_id(ids, node)));
        }
        let label_of = &*self.label_of;
        let earlier: Vec<u32> = self.previous.iter().map(|&(_, node, _)| node).collect();
        let input = if run.has_input(&NODES) { PREVIOUS } else { PREVIOUS_OF_EDGES };
        run.check_nodes(&input, ids, &earlier, |node| (node as usize) < label_of.len())?;
        let labelled = || (0..label_of.len() as u32).into_par_iter().filter(|&node| label_of[node as usize] != NONE);
        let roots = Keys::of(ids).sorted(labelled().filter(|&node| smallest[node as usize] == node));
        let mut rank_of = vec![0; label_of.len()];
        roots.iter().zip(0..).for_each(|(&root, rank)| rank_of[root as usize] = rank);
        let rank = |node: u32| -> u32 { rank_of[smallest[node as usize] as usize] };

        let largest_old = self.previous.iter().map(|old| old.0).max();
        self.previous.retain(|&(_, node, label)| label != NONE && label_of.get(node as usize) == Some(&label));
        let mut shared: Vec<_> = self.previous.into_par_iter().map(|(old, node, _)| (old, rank(node), node)).collect();
        shared.par_sort_unstable();
        shared.dedup();
        let overlap = |rows: &[(i64, u32, u32)]| Overlap { nodes: rows.len(), old: rows[0].0, new: rows[0].1.into() };
        let kept = keep_ids(shared.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).map(overlap).collect());
        let mut new_ids = first_new_id(run.options.get(&FIRST_ID), largest_old, &kept, roots.len())?..;
        let numbers: Vec<i64> =
            (0..roots.len() as i64).filter_map(|rank| kept.get(&rank).copied().or_else(|| new_ids.next())).collect();

        let mut sizes = vec![0; roots.len()];
        (0..).zip(label_of).filter(|&(_, &label)| label != NONE).for_each(|(node, _)| sizes[rank(node) as usize] += 1);
        let member = |node: u32| {
            let rank = rank(node) as usize;
            Membership {
                node,
                label: label_of[node as usize],
                organization: numbers[rank],
                root: roots[rank],
                size: sizes[rank],
            }
        };
        Ok((labelled().map(member).collect(), self.labels))
    }
}

pub(super) async fn organizations(run: Run) -> Result<()> {
    let has_nodes = run.has_input(&NODES);
    let (nodes, previous) = (run.load(if has_nodes { &NODES } else { &EDGES }).await?, run.load(&PREVIOUS).await?);
    let held_bytes = (nodes.rows() + previous.rows()) * 48;
    let held_edges = if has_nodes { Vec::new() } else { nodes.0.clone() };
    let label = move |run: &Run| {
        let interner = Interner::new(&run.ids.inner());
        Labelled::of(run, &interner, &nodes, &previous).map(|labelled| (interner, labelled))
    };
    let (interner, labelled) = run.compute(label).await?;
    let edges: SendableRecordBatchStream = if has_nodes {
        run.read(&EDGES).await?
    } else {
        Box::pin(RecordBatchStreamAdapter::new(
            run.clean_schema(&EDGES, &[]),
            futures::stream::iter(held_edges.into_iter().map(Ok)),
        ))
    };
    let components = Components::of(&run, interner, edges, Some(Arc::clone(&labelled.label_of)), held_bytes).await?;
    let ((members, labels), ids) =
        run.compute(move |run| Ok((labelled.members(run, &components)?, components.ids))).await?;
    send_members(&run, members, ids, labels).await
}

pub(super) async fn check(run: Run) -> Result<()> {
    let (edges, table) = (run.load(&EDGES).await?, run.load(&MEMBERS).await?);
    let test = move |run: &Run| {
        let (nodes, [sources, targets, indices]) =
            Nodes::number(&run.ids.inner(), [edges.chunks(SRC), edges.chunks(DST), table.chunks(NODE)])?;
        let (_, [labels]) = Nodes::number(&run.labels.inner(), [table.chunks(LABEL)])?;
        let is_linked = mask_of(nodes.count(), sources.iter().chain(&targets).copied());
        run.check_nodes(&MEMBERS, &nodes.ids, &indices, |node| is_linked[node as usize])?;
        let mut members = vec![None; nodes.count()];
        for (node, member) in
            indices.into_iter().zip(table.values::<Int64Type>(ORGANIZATION, 0).into_iter().zip(labels))
        {
            if members[node as usize].replace(member).is_some_and(|earlier| earlier != member) {
                return Err(two_memberships(run, &run.show_id(&nodes.ids, node)));
            }
        }
        Ok((
            hard_test(&members, 0..nodes.count() as u32, sources.into_iter().zip(targets).map(<[u32; 2]>::from)),
            nodes,
        ))
    };
    let (problems, nodes) = run.compute(test).await?;
    run.send_rows(problems.len(), move |column, rows| {
        let problems = problems[rows].iter();
        match column {
            ProblemColumn::Problem => {
                Ok(Arc::new(StringViewArray::from_iter_values(problems.map(|problem| problem.0.name()))))
            }
            ProblemColumn::Organization => {
                Ok(Arc::new(Int64Array::from_iter_values(problems.map(|problem| problem.1))))
            }
            ProblemColumn::Node => nodes.take(problems.map(|problem| problem.2).collect()),
        }
    })
    .await
}
