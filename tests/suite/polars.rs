//! Polars frames in and out.

use arrowroot::Engine;
use arrowroot::datafusion::arrow::array::AsArray;
use arrowroot::datafusion::arrow::datatypes::Float64Type;
use arrowroot::polars::polars_core::df;
use arrowroot::polars::polars_core::prelude::{Categories, DataFrame, DataType, Series};
use arrowroot::polars::{from_batches, to_batches};

use crate::support::*;

fn run(call: arrowroot::FunctionCall, engine: Engine, order: &[&str]) -> DataFrame {
    block_on(call.collect_polars(&context(engine))).unwrap().sort(order.to_vec(), Default::default()).unwrap()
}

#[test]
fn text_categories_nulls_and_chunks_go_through_a_function() {
    let long = "a name too long to be inlined";
    let mut holdings = df!("owner" => [Some("A"), None], "owned" => [long, "C"], "share" => [0.5, 0.1]).unwrap();
    holdings.vstack_mut(&df!("owner" => [long], "owned" => ["C"], "share" => [0.5]).unwrap()).unwrap();
    let categories = DataType::from_categories(Categories::global());
    holdings.with_column(holdings["owned"].rechunk().cast(&categories).unwrap()).unwrap();
    holdings.with_column(Series::new_null("nothing".into(), 3).into()).unwrap();
    let expected = df!("owner" => ["A", "A", long], "owned" => ["C", long, "C"], "share" => [0.25, 0.5, 0.5]).unwrap();
    for engine in ENGINES {
        let stakes =
            run(arrowroot::call("ownership").polars_table("holdings", &holdings).unwrap(), engine, &["owner", "owned"]);
        assert_eq!(stakes.select(["owner", "owned", "share"]).unwrap(), expected);
    }
}

#[test]
fn nulls_lists_and_empty_results_come_back() {
    let edges = df!("src" => [1i32, 3], "dst" => [2i32, 4], "weight" => [0.5, 0.5]).unwrap();
    let flood = arrowroot::call("flood").polars_table("edges", &edges).unwrap();
    let flood = flood.polars_table("ceilings", &df!("node" => [1i32], "ceiling" => [0.0]).unwrap()).unwrap();
    let expected = df!("node" => [1i32, 2, 3, 4], "level" => [Some(0.0), Some(0.5), None, None]).unwrap();
    assert_eq!(run(flood, Engine::Auto, &["node"]), expected);

    let paths = arrowroot::call("ownership_paths").polars_table("holdings", &edges).unwrap();
    let paths = paths.option("owner_column", "src").option("owned_column", "dst").option("share_column", "weight");
    let paths = run(paths.option("source", 1).option("target", 2), Engine::Auto, &["share"]);
    assert_eq!((paths.height(), paths["path"].dtype()), (1, &DataType::List(Box::new(DataType::Int32))));

    let empty = arrowroot::call("connected_components").polars_table("edges", &edges.clear()).unwrap();
    assert_eq!(run(empty, Engine::Auto, &["node"]).shape(), (0, 2));
}

#[test]
fn numbers_are_not_copied_either_way() {
    let mut frame = df!("x" => [1.0, 2.0, 3.0]).unwrap();
    frame.vstack_mut(&df!("x" => [4.0, 5.0]).unwrap()).unwrap();
    let addresses = |frame: &DataFrame| frame["x"].f64().unwrap().data_views().map(<[f64]>::as_ptr).collect::<Vec<_>>();
    let batches = to_batches(&frame).unwrap();
    let in_arrow: Vec<_> =
        batches.iter().map(|batch| batch["x"].as_primitive::<Float64Type>().values().as_ptr()).collect();
    assert_eq!(in_arrow, addresses(&frame));
    assert_eq!(addresses(&from_batches(&batches[0].schema(), &batches).unwrap()), in_arrow);
}
