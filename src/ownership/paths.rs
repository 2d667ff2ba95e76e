//! `ownership_paths`: the chains behind one finding, or behind a table of them.

use std::sync::Arc;

use datafusion::arrow::array::Float64Array;

use super::kernel::{Distances, largest_paths};
use super::memory::load;
use super::signatures::{COMPANY, HOLDINGS, MAX_PATHS, OWNER, PAIRS, PathColumn, SOURCE, TARGET};
use crate::error::{Error, Result};
use crate::function::{Call, Opt, Run};
use crate::graph::{NONE, Nodes};

pub(super) fn check(call: &Call) -> Result<()> {
    match (call.has_input(&PAIRS), call.options.get(&SOURCE), call.options.get(&TARGET)) {
        (true, None, None) | (false, Some(_), Some(_)) => Ok(()),
        (true, ..) => Err(Error::new("give either pairs, or source and target")),
        (false, source, _) => {
            let name = if source.is_none() { SOURCE.spec.name } else { TARGET.spec.name };
            Err(Error::new(format!("the argument {name} is missing"))
                .with_help("give source and target, or a table of pairs"))
        }
    }
}

async fn find_option(run: &Run, nodes: &Nodes, option: &Opt<Option<String>>) -> Result<u32> {
    let (name, id) = (option.spec.name, run.options.get(option).unwrap_or_default());
    let node = nodes.find(vec![run.parse_id(&id).await?])?[0];
    if node == NONE {
        let hint = if run.suspects_look_alikes() { "; ids => 'loose' would ignore letter case and spaces" } else { "" };
        run.warn(format!("ownership_paths: the {name} {id} is not in {}{hint}", run.place(&HOLDINGS)))?;
    }
    Ok(node)
}

/// Each as its company and its owner, with [`NONE`] for an id that the holdings lack.
async fn find_pairs(run: &Run, nodes: &Nodes) -> Result<Vec<[u32; 2]>> {
    if !run.has_input(&PAIRS) {
        let source = find_option(run, nodes, &SOURCE).await?;
        return Ok(vec![[find_option(run, nodes, &TARGET).await?, source]]);
    }
    let table = run.load(&PAIRS).await?;
    let [owned, owners] = [COMPANY, OWNER].map(|column| table.chunks(column));
    run.pick_ids(&PAIRS, [owners.clone(), owned.clone()].concat(), nodes)?;
    Ok(nodes.find(owned)?.into_iter().zip(nodes.find(owners)?).map(<[u32; 2]>::from).collect())
}

pub(super) async fn chains(run: Run) -> Result<()> {
    let (nodes, register) = load(&run).await?;
    let mut pairs = find_pairs(&run, &nodes).await?;
    let search = move |run: &Run| {
        pairs.retain(|&[target, source]| source != NONE && target != NONE && source != target);
        pairs.sort_unstable();
        pairs.dedup();
        let (mut distances, max_paths, mut paths) =
            (Distances::new(&register.links), run.options.get(&MAX_PATHS), Vec::new());
        for [target, source] in pairs {
            let grow = |bytes| run.cancel().check().and_then(|()| run.reserve(bytes));
            paths.extend(largest_paths(&register.links, &mut distances, source, target, max_paths, grow)?);
        }
        Ok(paths)
    };
    let paths = run.compute(search).await?;
    run.send_rows(paths.len(), move |column, rows| {
        let paths = paths[rows].iter();
        match column {
            PathColumn::Owner => nodes.take(paths.map(|path| path.nodes[0]).collect()),
            PathColumn::Owned => nodes.take(paths.map(|path| path.nodes[path.nodes.len() - 1]).collect()),
            PathColumn::Path => nodes.take_lists(paths.map(|path| path.nodes.as_slice())),
            PathColumn::Share => Ok(Arc::new(paths.map(|path| path.share).collect::<Float64Array>())),
        }
    })
    .await
}
