//! An empty answer must be earned: cautions about a table of nodes that the graph does not have.

use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use foldhash::HashMap;
use futures::TryStreamExt;

use super::Run;
use super::input::Table;
use super::loose::all_ids;
use crate::error::Result;
use crate::function::columns::Input;
use crate::graph::{Keys, LooseKeys, NONE, Nodes, take_indices};
use crate::iterate::Workspace;

/// The ids of a table of nodes that are not in the graph.
struct Unmatched<'a> {
    run: &'a Run,
    input: &'a Input,
    /// The smallest, as engines see it.
    first: Option<ArrayRef>,
    /// By loose key. Empty unless look-alikes are suspect.
    by_key: HashMap<String, String>,
    /// The smallest that matches loosely, and what it matches.
    near: Option<[String; 2]>,
}

impl<'a> Unmatched<'a> {
    /// None if the table was no argument of the call.
    fn new(run: &'a Run, input: &'a Input) -> Option<Self> {
        run.input(input.name).filter(|given| !given.is_filter)?;
        Some(Self { run, input, first: None, by_key: HashMap::default(), near: None })
    }

    fn add(&mut self, ids: &ArrayRef) -> Result<()> {
        let smallest = |ids: &ArrayRef| {
            let keys = Keys::of(ids);
            (0..ids.len() as u32)
                .reduce(|a, b| if keys.is_less(b, a) { b } else { a })
                .map(|row| ids.slice(row as usize, 1))
        };
        self.first = match (self.first.take(), smallest(ids)) {
            (Some(a), Some(b)) => smallest(&datafusion::arrow::compute::concat(&[&a, &b])?),
            (a, b) => a.or(b),
        };
        let mut keys = LooseKeys::default();
        for id in ids.as_string_view_opt().filter(|_| self.run.suspects_look_alikes()).into_iter().flatten().flatten() {
            let known = self.by_key.entry(keys.of(id).to_string()).or_insert_with(|| id.to_string());
            if id < known.as_str() {
                *known = id.to_string();
            }
        }
        Ok(())
    }

    fn compare(&mut self, graph_ids: &dyn Array) {
        let mut keys = LooseKeys::default();
        for id in graph_ids.as_string_view().iter().flatten() {
            if let Some(given) = self.by_key.get(keys.of(id)) {
                self.near = self.near.take().into_iter().chain([[given.clone(), id.to_string()]]).min();
            }
        }
    }

    fn finish(self, is_any_matched: bool) -> Result<()> {
        let Self { run, input, .. } = self;
        let graph = input.among.iter().find_map(|name| run.input(name)).map(|graph| graph.place()).unwrap_or_default();
        let table = match run.place(input) {
            place if place == input.name => place,
            place => format!("{} ({place})", input.name),
        };
        let name = run.signature.name;
        match (self.near, self.first) {
            (Some([given, found]), _) => run.caution(format!(
                "{name}: {given:?} in {table} is not in {graph}, which has {found:?}; add ids => 'loose' if they are one, \
                 or ids => 'exact' if not"
            )),
            _ if is_any_matched => Ok(()),
            (None, Some(first)) => run.caution(format!(
                "{name}: no node of {table}, such as {:?}, is in {graph}; check that both use the same kind of id",
                run.show_id(&first, 0)
            )),
            (None, None) if input.is_required && input.only_selects => run.caution(format!("{name}: {table} has no rows")),
            (None, None) => Ok(()),
        }
    }
}

impl Run {
    /// For a table of nodes that was numbered along with the graph. `ids` has the ids of both.
    pub fn check_nodes(
        &self,
        input: &Input,
        ids: &dyn Array,
        given: &[u32],
        is_in_graph: impl Fn(u32) -> bool,
    ) -> Result<()> {
        let Some(mut unmatched) = Unmatched::new(self, input) else { return Ok(()) };
        let absent: Vec<u32> = given.iter().copied().filter(|&node| !is_in_graph(node)).collect();
        let is_any_matched = absent.len() < given.len();
        unmatched.add(&take_indices(ids, absent)?)?;
        if !unmatched.by_key.is_empty() {
            unmatched.compare(&take_indices(ids, (0..ids.len() as u32).filter(|&node| is_in_graph(node)).collect())?);
        }
        unmatched.finish(is_any_matched)
    }

    /// For each node, whether a table that picks nodes has it.
    pub fn pick_nodes(&self, input: &Input, table: &Table, nodes: &Nodes) -> Result<Vec<bool>> {
        self.pick_ids(input, table.chunks(Input::NODE), nodes)
    }

    /// The same, for any of an input's ids.
    pub fn pick_ids(&self, input: &Input, chunks: Vec<ArrayRef>, nodes: &Nodes) -> Result<Vec<bool>> {
        let (mut is_picked, mut unmatched) = (vec![false; nodes.count()], Unmatched::new(self, input));
        for ids in chunks {
            let (found, absent): (Vec<_>, Vec<_>) =
                nodes.find(vec![ids.clone()])?.into_iter().zip(0..).partition(|&(node, _)| node != NONE);
            found.into_iter().for_each(|(node, _)| is_picked[node as usize] = true);
            let absent = take_indices(&ids, absent.into_iter().map(|(_, row)| row).collect())?;
            unmatched.iter_mut().try_for_each(|unmatched| unmatched.add(&absent))?;
        }
        if let Some(mut unmatched) = unmatched {
            if !unmatched.by_key.is_empty() {
                unmatched.compare(&nodes.ids);
            }
            unmatched.finish(is_picked.contains(&true))?;
        }
        Ok(is_picked)
    }

    /// The same check in SQL, for a table of nodes and a graph that are both among the `kept` tables of a workspace.
    pub(super) async fn check_nodes_in(&self, workspace: &Workspace, input: &Input, kept: &[&Input]) -> Result<()> {
        let graph = all_ids(kept.iter().copied().filter(|other| input.among.contains(&other.name)));
        let Some(mut unmatched) = Unmatched::new(self, input).filter(|_| !graph.is_empty()) else { return Ok(()) };
        let query = format!("SELECT t.node FROM \"{}\" t LEFT ANTI JOIN ({graph}) g ON g.id = t.node", input.name);
        let (mut rows, mut absent) = (workspace.query(&query).await?, 0);
        while let Some(batch) = rows.try_next().await? {
            absent += batch.num_rows();
            unmatched.add(batch.column(0))?;
        }
        if !unmatched.by_key.is_empty() {
            let mut rows = workspace.query(&graph).await?;
            while let Some(batch) = rows.try_next().await? {
                unmatched.compare(batch.column(0));
            }
        }
        unmatched.finish(absent < workspace.rows(input.name))
    }
}
