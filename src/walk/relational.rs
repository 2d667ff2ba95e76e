//! The relational engine: each turn joins the walkers with their nodes' exits, and counts are sums over the steps.
//! A place is a node's dense index.

use std::sync::Arc;

use datafusion::arrow::array::{AsArray, BinaryViewBuilder, Int64Builder, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Field, Float64Type, Int64Type, Schema, SchemaRef};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{StreamExt, stream};

use super::kernel::{ALWAYS, Exit, ExitList, all_tabu};
use super::parameters::Parameters;
use super::signatures::{EDGES, LONE_NODES, Shape, TABU};
use super::udf;
use crate::error::{Error, Result};
use crate::function::Run;
use crate::iterate::Operation::{Append, Define};
use crate::iterate::{Rounds, Until, Workspace, sql};

/// Steps are kept for this many turns, and then sent or counted.
const TURNS_PER_STRETCH: usize = 64;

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

/// Makes the tables `places`, `edges`, `exits` and `walkers`. False if there is no node.
async fn prepare(workspace: &mut Workspace, parameters: &Parameters) -> Result<bool> {
    workspace.add_function(udf::walk_step());
    workspace.bind("seed", parameters.rules.seed);
    workspace.bind("memory", parameters.rules.memory as i64);
    workspace.bind("remembers_edges", parameters.rules.remembers_edges);
    workspace.bind("walkers", parameters.walkers as i64);
    workspace.bind("turns", parameters.turns);
    workspace.bind("evaporation", parameters.evaporation);
    workspace.bind("is_directed", parameters.is_directed);
    workspace.bind("earliest", ALWAYS[0]);
    workspace.bind("latest", ALWAYS[1]);
    if workspace.define("places", sql!("walk/places")).await? == 0 {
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

pub(super) async fn walk(run: Run) -> Result<()> {
    let parameters = Parameters::of(&run)?;
    let workspace = &mut run.workspace(&[&EDGES, &LONE_NODES, &TABU]).await?;
    if !prepare(workspace, &parameters).await? {
        return Ok(());
    }
    if parameters.is_weighted
        && workspace.rows("edges") > 0
        && count(workspace, "SELECT count(*) FROM edges WHERE weight > 0").await? == 0
    {
        Parameters::caution_of_zero_weights(&run)?;
    }
    workspace.bind("counts_edges", parameters.shape == Shape::Edges);
    let operations = &[Define("walkers", sql!("walk/turn")), Append("steps", "walkers")];
    let (turn, mut jumps) =
        (Rounds { purpose: "walking", operations, until: Until::Round(parameters.turns as usize) }, 0);
    for number in 1..=parameters.turns as usize {
        if turn.run_one(workspace, number).await? || number % TURNS_PER_STRETCH == 0 {
            jumps += count(workspace, "SELECT count(*) FROM steps WHERE next.edge IS NULL").await?;
            match parameters.shape {
                Shape::Steps => run.send_query(workspace, sql!("walk/steps")).await?,
                Shape::Turns => run.send_query(workspace, sql!("walk/turns")).await?,
                Shape::Nodes | Shape::Edges => _ = workspace.define("counts", sql!("walk/count")).await?,
            }
            workspace.remove(&["steps"])?;
        }
    }
    parameters.warn_of_jumps(&run, jumps as u64)?;
    match parameters.shape {
        Shape::Nodes => run.send_query(workspace, sql!("walk/node_passes")).await,
        Shape::Edges => run.send_query(workspace, sql!("walk/edge_passes")).await,
        Shape::Turns | Shape::Steps => Ok(()),
    }
}
