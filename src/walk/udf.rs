//! `walk_step`: the kernel's choice as a SQL function. It keeps no state, so any executor can run it.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BinaryViewBuilder, BooleanBuilder, Int64Builder, StructArray,
};
use datafusion::arrow::datatypes::{DataType, Field, Fields, Float64Type, Int64Type};
use datafusion::error::Result as DataFusionResult;
use datafusion::logical_expr::{ColumnarValue, ScalarUDF, Volatility, create_udf};

use super::kernel::{DeadEnd, Draws, Exits, Hubs, PackedExits, Rules, choose};
use crate::function::Choice;

/// `place` is NULL once the walker has stopped, and `edge` unless it crossed one. A restart is a jump too. `memory`
/// holds 32-bit keys, the oldest first.
fn result_fields() -> Fields {
    use DataType::{BinaryView, Boolean, Int64};
    [("place", Int64), ("edge", Int64), ("jumped", Boolean), ("restarted", Boolean), ("memory", BinaryView)]
        .map(|(name, data_type)| Arc::new(Field::new(name, data_type, true)))
        .into()
}

/// `walk_step(seed, walker, turn, place, home, open_places, memory_size, dead_end, restart, remembers_edges, exits,
/// memory)`. Places number the nodes, those that are not tabu first, and `dead_end` counts that option's choices. In
/// turn 0 a walker goes to its `home`, or to a drawn place if that is NULL.
pub(crate) fn walk_step() -> ScalarUDF {
    use DataType::{BinaryView, Boolean, Float64, Int64};
    let arguments = [vec![Int64; 8], vec![Float64, Boolean, BinaryView, BinaryView]].concat();
    create_udf("walk_step", arguments, DataType::Struct(result_fields()), Volatility::Immutable, Arc::new(step))
}

fn step(arguments: &[ColumnarValue]) -> DataFusionResult<ColumnarValue> {
    let arrays = ColumnarValue::values_to_arrays(arguments)?;
    let integers = [0, 1, 2, 3, 4, 5, 6, 7].map(|column| arrays[column].as_primitive::<Int64Type>());
    let (restart, remembers_edges) = (arrays[8].as_primitive::<Float64Type>(), arrays[9].as_boolean());
    let bytes = [10, 11].map(|column| arrays[column].as_binary_view());
    let (mut places, mut edges, mut memories) = (Int64Builder::new(), Int64Builder::new(), BinaryViewBuilder::new());
    let (mut jumped, mut restarted) = (BooleanBuilder::new(), BooleanBuilder::new());
    let (mut hubs, mut memory) = (Hubs::default(), Vec::new());
    for row in 0..arrays[0].len() {
        let [seed, walker, turn, place, home, open_places, memory_size, dead_end] =
            integers.map(|column| column.value(row));
        let [exits, remembered] = bytes.map(|column| if column.is_null(row) { &[] } else { column.value(row) });
        let rules = Rules {
            seed,
            memory: memory_size as usize,
            remembers_edges: remembers_edges.value(row),
            restart: restart.value(row),
            dead_end: DeadEnd::CHOICES.get(dead_end as usize).copied().unwrap_or_default(),
        };
        let (exits, draws) = (PackedExits(exits), Draws::of(seed, walker));
        memory.clear();
        memory.extend(remembered.as_chunks().0.iter().map(|&key| u32::from_le_bytes(key)));
        let way = match turn {
            0 if integers[4].is_null(row) => Err(DeadEnd::Jump),
            _ if turn == 0 || draws.restarts(turn, rules.restart) => Err(DeadEnd::Restart),
            _ => choose(&exits, place as u32, &memory, (draws, turn), rules, &mut hubs).ok_or(rules.dead_end),
        };
        places.append_option(match way {
            Ok(exit) => Some(exits.target(exit).into()),
            Err(DeadEnd::Jump) => Some(draws.jump(turn, open_places as usize) as i64),
            Err(DeadEnd::Restart) => Some(home),
            Err(DeadEnd::Stay) => Some(place),
            Err(DeadEnd::Stop) => None,
        });
        edges.append_option(way.ok().map(|exit| exits.edge(exit).into()));
        jumped.append_value(matches!(way, Err(DeadEnd::Jump | DeadEnd::Restart)));
        restarted.append_value(way == Err(DeadEnd::Restart));
        match way {
            Ok(exit) => memory.push(exits.key(exit, rules)),
            Err(DeadEnd::Restart) => memory.clear(),
            Err(_) => {}
        }
        memories.append_value(
            memory[memory.len().saturating_sub(rules.memory)..]
                .iter()
                .flat_map(|key| key.to_le_bytes())
                .collect::<Vec<u8>>(),
        );
    }
    let columns: Vec<ArrayRef> = vec![
        Arc::new(places.finish()),
        Arc::new(edges.finish()),
        Arc::new(jumped.finish()),
        Arc::new(restarted.finish()),
        Arc::new(memories.finish()),
    ];
    Ok(ColumnarValue::Array(Arc::new(StructArray::try_new(result_fields(), columns, None)?)))
}
