//! Flooding a grid band by band, with no list of its edges.
//!
//! Each tile is flooded on its own. Its labels are then the nodes of a graph a few hundred times smaller than the grid,
//! whose edges are the spill points within tiles and the cells that tiles share. The dendrogram floods that graph.

use std::ops::Range;

use super::bands::overlapping;
use super::tile::{Flooder, Height, MAX_TILE_CELLS, OUTSIDE, Tile};
use crate::error::{Error, Result};
use crate::flooding::kernel::{Ceiling, Edges, Tree};
use crate::graph::NONE;
use crate::runtime::threads::Cancel;

/// A tile of this side stays in the processor's cache.
pub(super) const TILE_STEP: usize = 191;
const _: () = assert!((TILE_STEP + 1) * (TILE_STEP + 1) <= MAX_TILE_CELLS);

/// The node of all that drains off the grid.
const OUTSIDE_NODE: u32 = 0;

pub(super) struct Tiling {
    pub width: usize,
    pub height: usize,
    /// How far apart the tiles are, across and down. Neither may pass [`TILE_STEP`].
    pub steps: [usize; 2],
    pub has_diagonals: bool,
    /// By cell, in order. With none given, cells that lack a neighbour drain off the grid.
    pub ceilings: Option<Vec<(usize, f64)>>,
}

/// A band whose tiles are flooded, each on its own.
pub(super) struct Flooded<H> {
    levels: Vec<H>,
    labels: Vec<u16>,
    /// For each tile, the band's node for its first label of its own.
    first_nodes: Vec<u32>,
}

/// A band's part of the graph. Its nodes count from 1.
#[derive(Default)]
pub(super) struct BandGraph {
    nodes: u32,
    edges: Vec<(u32, u32, f64)>,
    ceilings: Vec<Ceiling>,
    /// The node and the height of each cell of the first and of the last row.
    rims: [Vec<(u32, f64)>; 2],
}

fn node_of(label: u16, first_node: u32) -> u32 {
    match label {
        ..OUTSIDE => NONE,
        OUTSIDE => OUTSIDE_NODE,
        _ => first_node + u32::from(label - OUTSIDE - 1),
    }
}

/// A cell that two tiles share joins its two nodes at its own height. Of a stretch of such cells, the lowest is enough.
fn join(edges: &mut Vec<(u32, u32, f64)>, a: u32, b: u32, height: f64) {
    match edges.last_mut() {
        _ if a == b => {}
        Some(last) if (last.0, last.1) == (a, b) => last.2 = last.2.min(height),
        _ => edges.push((a, b, height)),
    }
}

impl Tiling {
    pub fn bands(&self) -> impl ExactSizeIterator<Item = Range<usize>> + Clone + use<> {
        overlapping(self.height, self.steps[1])
    }

    pub fn tiles_across(&self) -> usize {
        overlapping(self.width, self.steps[0]).len()
    }

    /// Those in some rows, by their cell among these.
    pub fn ceilings_in(&self, rows: &Range<usize>) -> impl Iterator<Item = (usize, f64)> {
        let all = self.ceilings.as_deref().unwrap_or_default();
        let [first, end] = [rows.start, rows.end].map(|row| all.partition_point(|&(cell, _)| cell < row * self.width));
        let before = rows.start * self.width;
        all[first..end].iter().map(move |&(cell, ceiling)| (cell - before, ceiling))
    }

    pub fn flood_band<H: Height>(
        &self,
        rows: Range<usize>,
        heights: &[H],
        cancel: &Cancel,
    ) -> Result<(Flooded<H>, BandGraph)> {
        let (width, mut flooder) = (self.width, Flooder::new());
        let mut band = Flooded { levels: heights.to_vec(), labels: vec![0; heights.len()], first_nodes: Vec::new() };
        let mut graph = BandGraph { nodes: 1, ..BandGraph::default() };
        let mut ceilings: Vec<_> =
            self.ceilings_in(&rows).map(|(cell, ceiling)| ([cell % width, cell / width], ceiling)).collect();
        ceilings.sort_by_key(|([x, _], _)| *x);
        let mut left_nodes = Vec::new();
        for columns in overlapping(width, self.steps[0]) {
            cancel.check()?;
            let [first, end] =
                [columns.start, columns.end].map(|column| ceilings.partition_point(|([x, _], _)| *x < column));
            let own = ceilings[first..end].iter().map(|&([x, y], ceiling)| ([x - columns.start, y], ceiling));
            flooder.flood(&Tile {
                heights: &heights[columns.start..],
                stride: width,
                width: columns.len(),
                height: rows.len(),
                has_diagonals: self.has_diagonals,
                capped: self.ceilings.as_ref().map(|_| own.clone().map(|(place, _)| place).collect()),
                is_border: [columns.start == 0, columns.end == width, rows.start == 0, rows.end == self.height],
            });
            let first_node = graph.nodes;
            let node = |label: u16| node_of(label, first_node);
            // A cell that may drain keeps its own height as its level.
            let cell = |[x, y]: [usize; 2]| (node(flooder.row(y).1[x]), flooder.row(y).0[x].into());
            graph.nodes += u32::from(flooder.label_count - OUTSIDE - 1);
            graph.edges.extend(flooder.spills.iter().map(|&(a, b, level)| (node(a), node(b), level)));
            let capped = own.map(|(place, ceiling)| (cell(place), ceiling)).filter(|((node, _), _)| *node != NONE);
            graph
                .ceilings
                .extend(capped.map(|((node, height), ceiling): ((u32, f64), f64)| (node, ceiling.max(height))));
            for (y, left) in left_nodes.drain(..).enumerate() {
                let (right, height) = cell([0, y]);
                join(&mut graph.edges, left, right, height);
            }
            left_nodes.extend((0..rows.len()).map(|y| cell([columns.len() - 1, y]).0));
            for (rim, y) in graph.rims.iter_mut().zip([0, rows.len() - 1]) {
                rim.truncate(columns.start);
                rim.extend((0..columns.len()).map(|x| cell([x, y])));
            }
            for y in 0..rows.len() {
                let ((levels, labels), cells) = (flooder.row(y), y * width + columns.start..y * width + columns.end);
                band.levels[cells.clone()].copy_from_slice(levels);
                band.labels[cells].copy_from_slice(labels);
            }
            band.first_nodes.push(first_node);
        }
        Ok((band, graph))
    }

    /// The level of each cell: NaN where it is missing, and infinite where no ceiling reaches.
    pub fn levels<H: Height>(&self, band: Flooded<H>, number: usize, graph: &FloodedGraph) -> Vec<H> {
        let Flooded { mut levels, labels, first_nodes } = band;
        let ends =
            first_nodes.iter().skip(1).copied().chain([graph.first_nodes[number + 1] - graph.first_nodes[number] + 1]);
        for ((columns, &first), end) in overlapping(self.width, self.steps[0]).zip(&first_nodes).zip(ends) {
            let of_nodes = &graph.levels[(graph.first_nodes[number] + first - 1) as usize..][..(end - first) as usize];
            let of_labels = [&[f64::INFINITY, f64::INFINITY, f64::NEG_INFINITY], of_nodes].concat();
            let of_labels: Vec<H> = of_labels.into_iter().map(H::of).collect();
            // A shared column has the labels of the tile to its right.
            let columns = columns.start..columns.end - usize::from(columns.end < self.width);
            for (levels, labels) in levels.chunks_exact_mut(self.width).zip(labels.chunks_exact(self.width)) {
                for (level, &label) in levels[columns.clone()].iter_mut().zip(&labels[columns.clone()]) {
                    let of_label = of_labels[usize::from(label)];
                    *level = if of_label > *level { of_label } else { *level };
                }
            }
        }
        levels
    }
}

/// The graph of all bands so far.
pub(super) struct Graph {
    edges: Edges,
    ceilings: Vec<Ceiling>,
    first_nodes: Vec<u32>,
    last_rim: Vec<u32>,
}

pub(super) struct FloodedGraph {
    levels: Vec<f64>,
    /// For each band, its first node in the graph, and then their number.
    first_nodes: Vec<u32>,
}

impl FloodedGraph {
    pub fn bytes(&self) -> usize {
        size_of_val(self.levels.as_slice())
    }
}

impl Graph {
    pub fn new() -> Self {
        let edges = Edges { nodes: 1, sources: Vec::new(), targets: Vec::new(), weights: Vec::new() };
        Self { edges, ceilings: vec![(OUTSIDE_NODE, f64::NEG_INFINITY)], first_nodes: vec![1], last_rim: Vec::new() }
    }

    /// Adds the next band, and returns how many nodes and edges that made.
    pub fn add(&mut self, band: BandGraph) -> Result<usize> {
        let (before, nodes) = (self.edges.nodes as u32 - 1, band.nodes as usize - 1);
        if self.edges.nodes.max(self.edges.weights.len()) + nodes + band.edges.len() > i32::MAX as usize / 2 {
            return Err(Error::out_of_memory("the grid has more than 2^30 spill points"));
        }
        let global = |node: u32| if matches!(node, OUTSIDE_NODE | NONE) { node } else { node + before };
        let mut edges: Vec<_> = band.edges.iter().map(|&(a, b, weight)| (global(a), global(b), weight)).collect();
        for (&above, &(below, height)) in self.last_rim.iter().zip(&band.rims[0]) {
            join(&mut edges, above, global(below), height);
        }
        self.last_rim = band.rims[1].iter().map(|&(node, _)| global(node)).collect();
        self.edges.sources.extend(edges.iter().map(|edge| edge.0));
        self.edges.targets.extend(edges.iter().map(|edge| edge.1));
        self.edges.weights.extend(edges.iter().map(|edge| edge.2));
        self.ceilings.extend(band.ceilings.iter().map(|&(node, ceiling)| (global(node), ceiling)));
        self.edges.nodes += nodes;
        self.first_nodes.push(self.edges.nodes as u32);
        Ok(nodes + edges.len())
    }

    pub fn flood(self, cancel: &Cancel) -> Result<FloodedGraph> {
        Ok(FloodedGraph {
            levels: Tree::build(self.edges, cancel)?.flood(&self.ceilings),
            first_nodes: self.first_nodes,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::super::bands::bands_of;
    use super::super::lakes::{BandLakes, Lakes};
    use super::*;
    use crate::flooding::Dendrogram;

    /// Ties, holes, and on every other seed some ceilings.
    fn random_grid(seed: u64) -> (Tiling, Vec<f64>) {
        let mut random = fastrand::Rng::with_seed(seed);
        let (width, height, holes) = (random.usize(1..14), random.usize(1..14), random.f64().powi(3) / 2.0);
        let scale = [1.0, 0.37, -1e-300][seed as usize % 3];
        let mut value = || if random.f64() < holes { f64::NAN } else { f64::from(random.i32(-3..9)) * scale + 0.0 };
        let heights: Vec<f64> = (0..width * height).map(|_| value()).collect();
        let mut ceilings: Vec<_> =
            (0..4).map(|_| (random.usize(..heights.len()), f64::from(random.i32(-5..9)))).collect();
        ceilings.sort_by_key(|(cell, _)| *cell);
        let (steps, has_diagonals) = ([random.usize(1..7), random.usize(1..7)], random.bool());
        (Tiling { width, height, steps, has_diagonals, ceilings: (seed % 2 == 1).then_some(ceilings) }, heights)
    }

    fn neighbours(tiling: &Tiling, heights: &[f64], cell: usize) -> Vec<usize> {
        let is_near = |other: &usize| {
            let (dx, dy) = (
                (cell % tiling.width).abs_diff(other % tiling.width),
                (cell / tiling.width).abs_diff(other / tiling.width),
            );
            dx + dy == 1 || (tiling.has_diagonals && dx == 1 && dy == 1)
        };
        (0..heights.len()).filter(is_near).filter(|&other| !heights[other].is_nan()).collect()
    }

    /// The levels from a list of edges, and the lakes from a search.
    fn by_edges(tiling: &Tiling, heights: &[f64]) -> Vec<Option<(f64, i64)>> {
        let cells: Vec<usize> = (0..heights.len()).filter(|&cell| !heights[cell].is_nan()).collect();
        let pairs =
            cells.iter().flat_map(|&a| neighbours(tiling, heights, a).into_iter().chain([a]).map(move |b| (a, b)));
        let tree = Dendrogram::from_edges(pairs.map(|(a, b)| (a, b, heights[a].max(heights[b])))).unwrap();
        let lacks_one =
            |cell: &&usize| neighbours(tiling, heights, **cell).len() < if tiling.has_diagonals { 8 } else { 4 };
        let given = tiling
            .ceilings
            .clone()
            .unwrap_or(cells.iter().filter(lacks_one).map(|&cell| (cell, heights[cell])).collect());
        let given = given.into_iter().filter(|(cell, _)| cells.contains(cell));
        let ceilings: Vec<_> = given.map(|(cell, ceiling)| (cell, ceiling.max(heights[cell]))).collect();
        let (mut found, mut lakes) = (vec![None; heights.len()], 0);
        for (&cell, level) in cells.iter().zip(tree.flood(&ceilings).unwrap()) {
            found[cell] = Some((level.unwrap_or(f64::INFINITY), 0));
        }
        for &first in &cells {
            let (mut open, lake) = (vec![first], lakes + 1);
            while let Some(cell) = open.pop() {
                if let Some((level, own @ 0)) = &mut found[cell]
                    && level.is_finite()
                    && *level > heights[cell]
                {
                    (*own, lakes) = (lake, lake);
                    open.extend(neighbours(tiling, heights, cell));
                }
            }
        }
        found
    }

    #[test]
    fn tiles_of_a_few_cells_agree_with_a_list_of_edges() {
        for seed in 0..1500 {
            let ((tiling, heights), cancel) = (random_grid(seed), Cancel::default());
            let pieces = heights.chunks(5).map(|piece| Ok(piece.to_vec()));
            let bands: Vec<_> = bands_of(pieces, tiling.width, tiling.bands()).map(Result::unwrap).collect();
            let (mut graph, mut flooded, mut lakes) = (Graph::new(), Vec::new(), Lakes::default());
            for (rows, band) in tiling.bands().zip(&bands) {
                let (band, part) = tiling.flood_band(rows, band, &cancel).unwrap();
                graph.add(part).unwrap();
                flooded.push(band);
            }
            let graph = graph.flood(&cancel).unwrap();
            let levels: Vec<_> =
                flooded.into_iter().enumerate().map(|(at, band)| tiling.levels(band, at, &graph)).collect();
            let wet: Vec<_> =
                bands.iter().zip(&levels).map(|(band, levels)| BandLakes::find(&tiling, band, levels)).collect();
            wet.iter().for_each(|band| lakes.add(band.seams()).unwrap());
            let (numbers, mut found) = (lakes.numbered(), Vec::new());
            for (at, rows) in tiling.bands().enumerate() {
                found.truncate(rows.start * tiling.width);
                let cells = levels[at].iter().zip(numbers.of_cells(at, &wet[at]));
                found.extend(cells.map(|(&level, lake)| (!level.is_nan()).then_some((level, lake))));
            }
            assert_eq!(found, by_edges(&tiling, &heights), "seed {seed}");
        }
    }
}
