//! `walk_step`: the kernel's choice as a SQL function. It keeps no state, so any executor can run it.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BinaryViewBuilder, Int64Builder, StructArray};
use datafusion::arrow::datatypes::{DataType, Field, Fields, Int64Type};
use datafusion::error::Result as DataFusionResult;
use datafusion::logical_expr::{ColumnarValue, ScalarUDF, Volatility, create_udf};

use super::kernel::{Draws, Exits, Hubs, PackedExits, Rules, choose};

/// `edge` is NULL after a jump. `memory` holds 32-bit keys, the oldest first.
fn result_fields() -> Fields {
    [("place", DataType::Int64), ("edge", DataType::Int64), ("memory", DataType::BinaryView)]
        .map(|(name, data_type)| Arc::new(Field::new(name, data_type, true)))
        .into()
}

/// `walk_step(seed, walker, turn, place, open_places, memory_size, remembers_edges, exits, memory)`. Places number the
/// nodes, those that are not tabu first.
pub(crate) fn walk_step() -> ScalarUDF {
    let arguments =
        [vec![DataType::Int64; 6], vec![DataType::Boolean, DataType::BinaryView, DataType::BinaryView]].concat();
    create_udf("walk_step", arguments, DataType::Struct(result_fields()), Volatility::Immutable, Arc::new(step))
}

fn step(arguments: &[ColumnarValue]) -> DataFusionResult<ColumnarValue> {
    let arrays = ColumnarValue::values_to_arrays(arguments)?;
    let (mut places, mut edges, mut memories) = (Int64Builder::new(), Int64Builder::new(), BinaryViewBuilder::new());
    let (mut hubs, mut memory) = (Hubs::default(), Vec::new());
    for row in 0..arrays[0].len() {
        let [seed, walker, turn, place, open_places, memory_size] =
            [0, 1, 2, 3, 4, 5].map(|column| arrays[column].as_primitive::<Int64Type>().value(row));
        let [exits, remembered] = [7, 8]
            .map(|column| if arrays[column].is_null(row) { &[] } else { arrays[column].as_binary_view().value(row) });
        let rules = Rules { seed, memory: memory_size as usize, remembers_edges: arrays[6].as_boolean().value(row) };
        let (exits, draws) = (PackedExits(exits), Draws::of(seed, walker));
        memory.clear();
        memory.extend(remembered.as_chunks().0.iter().map(|&key| u32::from_le_bytes(key)));
        let exit = choose(&exits, place as u32, &memory, (draws, turn), rules, &mut hubs);
        places.append_value(
            exit.map_or_else(|| draws.jump(turn, open_places as usize) as i64, |exit| exits.target(exit).into()),
        );
        edges.append_option(exit.map(|exit| exits.edge(exit).into()));
        memory.extend(exit.map(|exit| exits.key(exit, rules)));
        memories.append_value(
            memory[memory.len().saturating_sub(rules.memory)..]
                .iter()
                .flat_map(|key| key.to_le_bytes())
                .collect::<Vec<u8>>(),
        );
    }
    let columns: Vec<ArrayRef> = vec![Arc::new(places.finish()), Arc::new(edges.finish()), Arc::new(memories.finish())];
    Ok(ColumnarValue::Array(Arc::new(StructArray::try_new(result_fields(), columns, None)?)))
}
