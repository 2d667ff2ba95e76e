//! The memory engine. The relational engine ends here too, with a spanning forest in place of the edges.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use datafusion::arrow::array::{ArrayRef, Float64Array, Int64Array};
use datafusion::arrow::buffer::{BooleanBuffer, NullBuffer};
use datafusion::arrow::datatypes::Float64Type;

use super::kernel::{Ceiling, Edges, Neighbours, Tree, berge, dijkstra};
use super::signatures::{
    AT, CEILING, CEILINGS, ClusterColumn, DST, EDGES, HEIGHTS, LevelColumn, METHOD, Method, NODE, SCENARIO, SRC, TREE,
    TreeColumn, WEIGHT,
};
use super::stored::{read_in_order, read_tree};
use crate::error::Result;
use crate::function::{BATCH_ROWS, OutputColumn, Run, Table};
use crate::graph::{Adjacency, NONE, Nodes, mask_of};
use crate::runtime::threads;

fn check_ceilings<'a>(run: &Run, nodes: &Nodes, capped: &[u32], graph: impl Iterator<Item = &'a u32>) -> Result<()> {
    if capped.is_empty() {
        return Ok(());
    }
    let is_in_graph = mask_of(nodes.count(), graph.copied());
    run.check_nodes(&CEILINGS, &nodes.ids, capped, |node| is_in_graph[node as usize])
}

/// Also numbers the nodes of `more`.
fn number_edges(run: &Run, table: Table, more: Vec<ArrayRef>) -> Result<(Nodes, Edges, Vec<u32>)> {
    let ids = [table.chunks(SRC), table.chunks(DST), more];
    let (weights, numbered) =
        rayon::join(move || table.values::<Float64Type>(WEIGHT, 0.0), || Nodes::number(&run.ids.inner(), ids));
    let (nodes, [sources, targets, more]) = numbered?;
    check_ceilings(run, &nodes, &more, sources.iter().chain(&targets))?;
    let edges = Edges { nodes: nodes.count(), sources, targets, weights };
    Ok((nodes, edges, more))
}

fn number_tree(run: &Run, mut table: Table, more: Vec<ArrayRef>) -> Result<(Nodes, Tree, Vec<u32>)> {
    if let Some((leaf_ids, tree)) = read_in_order(&mut table) {
        let (nodes, [leaves, more]) = Nodes::number(&run.ids.inner(), [leaf_ids, more.clone()])?;
        if leaves.is_sorted_by(|a, b| a < b) {
            check_ceilings(run, &nodes, &more, leaves.iter())?;
            let tree = tree.among(nodes.count(), &leaves);
            return Ok((nodes, tree, more));
        }
    }
    let (nodes, [leaves, more]) = Nodes::number(&run.ids.inner(), [table.chunks(NODE), more])?;
    check_ceilings(run, &nodes, &more, leaves.iter().filter(|&&leaf| leaf != NONE))?;
    let tree = read_tree(run, &table, &leaves, nodes.count())?;
    Ok((nodes, tree, more))
}

async fn load_edges(run: &Run, forest: Option<Table>) -> Result<Table> {
    match forest {
        Some(forest) => Ok(forest),
        None => run.load(&EDGES).await,
    }
}

/// Solves several cases (scenarios, or heights) in parallel, each with one value for each row, and streams them.
async fn send_cases<C: OutputColumn, T: Send + 'static>(
    run: &Run,
    (cases, rows): (usize, usize),
    solve: impl Fn(&Run, usize) -> Result<Vec<T>> + Send + Sync + 'static,
    column: impl Fn(C, usize, Range<usize>, &[T]) -> Result<ArrayRef> + Send + Sync + 'static,
) -> Result<()> {
    // The first worker's memory was reserved with the input.
    let more_workers = (1..cases.min(threads::count())).take_while(|_| run.reserve(rows * 16).is_ok()).count();
    let shared = Arc::new((solve, column, AtomicUsize::new(0)));
    let worker = |_| {
        let (shared, mut case, mut values, mut sent) = (Arc::clone(&shared), 0, Vec::new(), rows);
        move |run: &Run| {
            let (solve, column, next_case) = &*shared;
            if sent == rows {
                case = next_case.fetch_add(1, Relaxed);
                if case >= cases || rows == 0 {
                    return Ok(None);
                }
                values = Vec::new();
                (values, sent) = (solve(run, case)?, 0);
            }
            let range = sent..rows.min(sent + 2 * BATCH_ROWS);
            sent = range.end;
            run.batch(range.len(), |wanted| column(wanted, case, range.clone(), &values[range.clone()])).map(Some)
        }
    };
    run.send_from((0..=more_workers).map(worker).collect::<Vec<_>>()).await
}

/// The graph in the form that its method floods.
enum Prepared {
    Tree(Tree),
    Dijkstra(Neighbours),
    Berge(Neighbours),
}

struct Flooding {
    prepared: Prepared,
    scenarios: Nodes,
    ceilings: Adjacency<Ceiling>,
    /// The nodes that are asked for, if not all are.
    at: Option<Vec<u32>>,
    /// Their ids.
    ids: ArrayRef,
}

impl Flooding {
    fn new(run: &Run, graph: Table, ceilings: &Table, at: &Table) -> Result<Self> {
        let (nodes, prepared, capped) = if run.has_input(&TREE) {
            number_tree(run, graph, ceilings.chunks(NODE))
                .map(|(nodes, tree, capped)| (nodes, Prepared::Tree(tree), capped))?
        } else {
            let (nodes, edges, capped) = number_edges(run, graph, ceilings.chunks(NODE))?;
            let prepared = match run.options.get(&METHOD) {
                Method::Dendrogram => Prepared::Tree(Tree::build(edges, run.cancel())?),
                Method::Dijkstra => Prepared::Dijkstra(Neighbours::of(&edges)),
                Method::Berge => Prepared::Berge(Neighbours::of(&edges)),
            };
            (nodes, prepared, capped)
        };
        let (scenarios, [of_row]) = Nodes::number(&run.labels.inner(), [ceilings.chunks(SCENARIO)])?;
        let heights = ceilings.values::<Float64Type>(CEILING, 0.0);
        let rows = (0..capped.len())
            .map(|row| (if of_row[row] == NONE { 0 } else { of_row[row] }, (capped[row], heights[row])));
        let ceilings = Adjacency::group(if run.has_column(&CEILINGS, SCENARIO) { scenarios.count() } else { 1 }, rows);
        let picked = run.has_input(&AT).then(|| run.pick_nodes(&AT, at, &nodes)).transpose()?;
        let at: Option<Vec<u32>> =
            picked.map(|picked| (0..).zip(picked).filter_map(|(node, is)| is.then_some(node)).collect());
        Ok(Self {
            prepared,
            scenarios,
            ceilings,
            ids: at.clone().map_or_else(|| Ok(Arc::clone(&nodes.ids)), |at| nodes.take(at))?,
            at,
        })
    }

    fn levels(&self, run: &Run, scenario: usize) -> Result<Vec<f64>> {
        let ceilings = &self.ceilings[scenario as u32];
        let levels = match (&self.prepared, &self.at) {
            (Prepared::Tree(tree), Some(at)) if at.len() < tree.leaves / 64 + 64 => {
                return Ok(tree.flood_at(ceilings, at));
            }
            (Prepared::Tree(tree), _) => tree.flood(ceilings),
            (Prepared::Berge(neighbours), _) => berge(neighbours, ceilings, run.cancel())?,
            (Prepared::Dijkstra(neighbours), _) => dijkstra(neighbours, ceilings, run.cancel())?,
        };
        Ok(self.at.as_ref().map(|at| at.iter().map(|&node| levels[node as usize]).collect()).unwrap_or(levels))
    }
}

pub(super) async fn flood(run: Run, forest: Option<Table>) -> Result<()> {
    let graph = if run.has_input(&TREE) { run.load(&TREE).await? } else { load_edges(&run, forest).await? };
    let (ceilings, at) = (run.load(&CEILINGS).await?, run.load(&AT).await?);
    let flooding = Arc::new(run.compute(move |run| Flooding::new(run, graph, &ceilings, &at)).await?);
    let (shape, solver) = ((flooding.ceilings.nodes(), flooding.ids.len()), Arc::clone(&flooding));
    let column = move |column, scenario: usize, rows: Range<usize>, levels: &[f64]| match column {
        LevelColumn::Scenario => flooding.scenarios.take(vec![scenario as u32; rows.len()]),
        LevelColumn::Node => Ok(flooding.ids.slice(rows.start, rows.len())),
        LevelColumn::Level => {
            let reached = NullBuffer::new(BooleanBuffer::collect_bool(levels.len(), |row| levels[row] < f64::INFINITY));
            Ok(Arc::new(Float64Array::new(
                levels.to_vec().into(),
                Some(reached).filter(|reached| reached.null_count() > 0),
            )) as ArrayRef)
        }
    };
    send_cases(&run, shape, move |run, scenario| solver.levels(run, scenario), column).await
}

pub(super) async fn dendrogram(run: Run, forest: Option<Table>) -> Result<()> {
    let table = load_edges(&run, forest).await?;
    let build = move |run: &Run| {
        let (nodes, edges, _) = number_edges(run, table, Vec::new())?;
        Tree::build(edges, run.cancel())
            .map(|tree| (nodes, if run.wants(TreeColumn::Size) { tree.sizes() } else { Vec::new() }, tree))
    };
    let (nodes, sizes, tree) = run.compute(build).await?;
    run.send_rows(tree.parents.len(), move |column, rows| {
        Ok(match column {
            TreeColumn::Id => Arc::new(Int64Array::from_iter_values(rows.map(|index| index as i64))),
            TreeColumn::Parent => Arc::new(
                tree.parents[rows]
                    .iter()
                    .map(|&parent| (parent != NONE).then_some(i64::from(parent)))
                    .collect::<Int64Array>(),
            ),
            TreeColumn::Node => {
                nodes.take(rows.map(|index| if index < tree.leaves { index as u32 } else { NONE }).collect())?
            }
            TreeColumn::Diameter => Arc::new(
                rows.map(|index| Some(tree.diameters[index.checked_sub(tree.leaves)?])).collect::<Float64Array>(),
            ),
            TreeColumn::Size => Arc::new(Int64Array::from_iter_values(sizes[rows].iter().map(|&size| size.into()))),
        })
    })
    .await
}

pub(super) async fn clusters(run: Run) -> Result<()> {
    let mut heights: Vec<f64> = run.options.get(&HEIGHTS).iter().map(|height| height + 0.0).collect();
    heights.sort_by(f64::total_cmp);
    heights.dedup();
    let table = run.load(&TREE).await?;
    let (nodes, smallest, tree) = run
        .compute(|run| {
            number_tree(run, table, Vec::new()).map(|(nodes, tree, _)| (nodes, tree.smallest_leaves(), tree))
        })
        .await?;
    let (shape, cuts) = ((heights.len(), nodes.count()), heights.clone());
    let column = move |column, cut: usize, rows: Range<usize>, components: &[u32]| match column {
        ClusterColumn::Height => Ok(Arc::new(Float64Array::from_value(heights[cut], rows.len())) as ArrayRef),
        ClusterColumn::Node => Ok(nodes.ids.slice(rows.start, rows.len())),
        ClusterColumn::Component => nodes.take(components.to_vec()),
    };
    send_cases(&run, shape, move |_, cut| Ok(tree.clusters(&smallest, cuts[cut])), column).await
}
