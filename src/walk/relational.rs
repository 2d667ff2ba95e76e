//! The relational engine: each turn joins the walkers with their nodes' exits, and counts are sums over the steps.
//! A place is a node's dense index.

use std::sync::Arc;

use datafusion::arrow::array::{AsArray, BinaryViewBuilder, Int64Array, Int64Builder, ListArray, RecordBatch};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::compute::concat_batches;
use datafusion::arrow::datatypes::{DataType, Field, Float64Type, Int64Type, Schema, SchemaRef};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{StreamExt, TryStreamExt, stream};

use super::kernel::{ALWAYS, Exit, ExitList, all_tabu};
use super::parameters::Parameters;
use super::signatures::{EDGES, LONE_NODES, PathColumn, START, Shape, TABU};
use super::udf;
use crate::error::{Error, Result};
use crate::function::Run;
use crate::iterate::Operation::{Append, Define};
use crate::iterate::{Rounds, Until, Workspace, sql};

/// Steps are kept for this many turns, and then sent or counted.
const TURNS_PER_STRETCH: i64 = 64;

/// Folds rows of exits, sorted by place, into one row for each place.
#[derive(Default)]
struct Packer {
    place: i64,
    exits: Vec<Exit>,
    list: ExitList,
}

impl Packer {
    /// None is the end of the rows.
    fn pack(&mut self, batch: Option<RecordBatch>, schema: &SchemaRef) -> datafusion::error::Result<RecordBatch> {
        let (mut places, mut packed) = (Int64Builder::new(), BinaryViewBuilder::new());
        let mut finish_place = |packer: &mut Self| {
            if !packer.exits.is_empty() {
                places.append_value(packer.place);
                packed.append_value(packer.list.pack(&packer.exits));
                packer.exits.clear();
            }
        };
        match batch {
            None => finish_place(self),
            Some(batch) => {
                let [place, target, edge, from, until] = ["place", "target", "edge", "from_turn", "until_turn"]
                    .map(|column| batch[column].as_primitive::<Int64Type>().values());
                for (row, &weight) in batch["weight"].as_primitive::<Float64Type>().values().iter().enumerate() {
                    if place[row] != self.place {
                        finish_place(self);
                        self.place = place[row];
                    }
                    self.exits.push(Exit {
                        target: target[row] as u32,
                        edge: edge[row] as u32,
                        weight,
                        span: [from[row], until[row]],
                    });
                }
            }
        }
        Ok(RecordBatch::try_new(Arc::clone(schema), vec![Arc::new(places.finish()), Arc::new(packed.finish())])?)
    }
}

fn packed(exits: SendableRecordBatchStream) -> SendableRecordBatchStream {
    let schema = Arc::new(Schema::new(vec![
        Field::new("place", DataType::Int64, true),
        Field::new("exits", DataType::BinaryView, true),
    ]));
    let (mut packer, of_rows) = (Packer::default(), Arc::clone(&schema));
    let rows = exits.map(Some).chain(stream::iter([None])).map(move |batch| packer.pack(batch.transpose()?, &of_rows));
    Box::pin(RecordBatchStreamAdapter::new(schema, rows))
}

async fn count(workspace: &Workspace, query: &str) -> Result<i64> {
    Ok(workspace.collect(query).await?.column(0).as_primitive::<Int64Type>().value(0))
}

/// Makes the table `starts`, and counts the walkers.
async fn choose_starts(run: &Run, workspace: &mut Workspace, parameters: &mut Parameters) -> Result<()> {
    if !run.has_input(&START) {
        return workspace.define("starts", "SELECT 0 AS number, 0 AS place WHERE false").await.map(drop);
    }
    let skipped = workspace.collect(sql!("walk/skipped_starts")).await?;
    for (row, &rows) in skipped["skipped"].as_primitive::<Int64Type>().values().iter().enumerate() {
        let (are_tabu, example) = (skipped["are_tabu"].as_boolean().value(row), skipped["example"].slice(row, 1));
        Parameters::warn_of_skipped_starts(run, are_tabu, rows as usize, &example)?;
    }
    let usable = workspace.define("starts", sql!("walk/starts")).await?;
    parameters.start_on(run, usable, workspace.rows(START.name))
}

/// Makes the tables `places`, `edges`, `exits` and `walkers`. False if there is no node.
async fn prepare(run: &Run, workspace: &mut Workspace, parameters: &mut Parameters) -> Result<bool> {
    workspace.add_function(udf::walk_step());
    workspace.bind("seed", parameters.rules.seed);
    workspace.bind("memory", parameters.rules.memory as i64);
    workspace.bind("remembers_edges", parameters.rules.remembers_edges);
    workspace.bind("restart", parameters.rules.restart);
    workspace.bind("dead_end", parameters.rules.dead_end as i64);
    workspace.bind("walkers_per_start", parameters.walkers_per_start as i64);
    workspace.bind("turns", parameters.turns);
    workspace.bind("evaporation", parameters.evaporation);
    workspace.bind("is_directed", parameters.is_directed);
    workspace.bind("earliest", ALWAYS[0]);
    workspace.bind("latest", ALWAYS[1]);
    workspace.define("places", sql!("walk/places")).await?;
    choose_starts(run, workspace, parameters).await?;
    workspace.bind("walkers", parameters.walkers as i64);
    if workspace.rows("places") == 0 {
        return Ok(false);
    }
    if workspace.rows("places").max(workspace.rows("edges")) >= u32::MAX as usize {
        return Err(Error::new("random_walk takes at most 2^32 nodes and edges"));
    }
    match count(workspace, "SELECT count(*) FROM places WHERE NOT is_tabu").await? {
        0 => return Err(all_tabu()),
        open => workspace.bind("open_places", open),
    }
    workspace.define("edges", sql!("walk/edges")).await?;
    let exits = packed(workspace.query(sql!("walk/exits")).await?);
    workspace.keep("exits", exits).await?;
    workspace.define("walkers", sql!("walk/start")).await?;
    workspace.define("counts", "SELECT 0 AS item, 0.0 AS passes WHERE false").await?;
    Ok(true)
}

/// Adds the table `steps` to `visits`.
async fn keep_visits(workspace: &mut Workspace) -> Result<()> {
    workspace.define("latest_visits", sql!("walk/visits")).await?;
    workspace.append("visits", "latest_visits")
}

/// Folds whole paths, a row for each node, into a row for each walker.
fn path_rows(run: &Run, pieces: &[RecordBatch]) -> Result<RecordBatch> {
    let rows = concat_batches(&pieces[0].schema(), pieces)?;
    let paths = || rows["walker"].as_primitive::<Int64Type>().values().chunk_by(|a, b| a == b);
    run.batch(paths().count(), |column| match column {
        PathColumn::Walker => Ok(Arc::new(Int64Array::from_iter_values(paths().map(|path| path[0])))),
        PathColumn::Path => {
            let item = Arc::new(Field::new_list_field(rows["node"].data_type().clone(), true));
            let offsets = OffsetBuffer::from_lengths(paths().map(<[i64]>::len));
            Ok(Arc::new(ListArray::try_new(item, offsets, Arc::clone(&rows["node"]), None)?))
        }
    })
}

async fn send_paths(run: &Run, workspace: &Workspace) -> Result<()> {
    let (mut rows, mut pieces) = (workspace.query(sql!("walk/paths")).await?, Vec::new());
    while let Some(batch) = rows.try_next().await? {
        let walkers = batch["walker"].as_primitive::<Int64Type>().values();
        // The last walker's path may go on in the next batch.
        let whole = walkers.partition_point(|walker| Some(walker) != walkers.last());
        if whole > 0 {
            pieces.push(batch.slice(0, whole));
            run.send(path_rows(run, &std::mem::take(&mut pieces))?).await?;
        }
        pieces.push(batch.slice(whole, walkers.len() - whole));
    }
    if pieces.is_empty() { Ok(()) } else { run.send(path_rows(run, &pieces)?).await }
}

pub(super) async fn walk(run: Run) -> Result<()> {
    let mut parameters = Parameters::of(&run)?;
    let workspace = &mut run.workspace(&[&EDGES, &LONE_NODES, &TABU, &START]).await?;
    if !prepare(&run, workspace, &mut parameters).await? {
        return Ok(());
    }
    if parameters.is_weighted
        && workspace.rows("edges") > 0
        && count(workspace, "SELECT count(*) FROM edges WHERE weight > 0").await? == 0
    {
        Parameters::caution_of_zero_weights(&run)?;
    }
    workspace.bind("counts_edges", parameters.shape == Shape::Edges);
    if parameters.shape == Shape::Paths {
        workspace.alias("steps", "walkers")?;
        keep_visits(workspace).await?;
        workspace.remove(&["steps"])?;
    }
    let operations = &[Define("walkers", sql!("walk/turn")), Append("steps", "walkers")];
    let (turn, mut jumps) =
        (Rounds { purpose: "walking", operations, until: Until::Round(parameters.turns as usize) }, 0);
    let progress = run.environment.monitor.progress("walking", parameters.turns as u64);
    workspace.bind("first_turn", 1_i64);
    for number in 1..=parameters.turns {
        let is_last = turn.run_one(workspace, number as usize).await? || workspace.rows("walkers") == 0;
        progress.advance(1);
        if is_last || number % TURNS_PER_STRETCH == 0 {
            workspace.bind("last_turn", if is_last { parameters.turns } else { number });
            jumps += count(workspace, "SELECT count(*) FROM steps WHERE next.jumped AND NOT next.restarted").await?;
            match parameters.shape {
                Shape::Steps => run.send_query(workspace, sql!("walk/steps")).await?,
                Shape::Turns => run.send_query(workspace, sql!("walk/turns")).await?,
                Shape::Nodes | Shape::Edges => _ = workspace.define("counts", sql!("walk/count")).await?,
                Shape::Paths => keep_visits(workspace).await?,
            }
            workspace.remove(&["steps"])?;
            workspace.bind("first_turn", number + 1);
        }
        if is_last {
            break;
        }
    }
    drop(progress);
    parameters.warn_of_jumps(&run, jumps as u64)?;
    match parameters.shape {
        Shape::Nodes => run.send_query(workspace, sql!("walk/node_passes")).await,
        Shape::Edges => run.send_query(workspace, sql!("walk/edge_passes")).await,
        Shape::Paths => send_paths(&run, workspace).await,
        Shape::Turns | Shape::Steps => Ok(()),
    }
}
