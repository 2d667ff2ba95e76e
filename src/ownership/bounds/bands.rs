//! The holdings as both engines take them: one band for each row that counts, from whichever columns give it.

use std::sync::Arc;

use datafusion::arrow::array::{Array, AsArray, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Field, Float64Type, Schema};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::StreamExt;

use super::notation::{BAND_COLUMNS, from_columns, to_columns};
use super::signatures::{AT_LEAST, AT_MOST, BAND, HOLDINGS, IS_PERSON};
use crate::error::{ErrorKind, Result, error};
use crate::function::{Call, Column, Input, Run};
use crate::ownership::holdings::percent;
use crate::ownership::kernel::{Band, Bound, TOLERANCE};
use crate::ownership::signatures::{COMPANY, OWNER};
use crate::ownership::validity;

const KEPT: [Column; 3] = [OWNER, COMPANY, IS_PERSON];

/// A share under another name would make every link one of unknown size.
pub(super) fn check(call: &Call) -> Result<()> {
    if call.has_column(&HOLDINGS, BAND)
        || [AT_LEAST, AT_MOST].iter().all(|&column| call.has_column(&HOLDINGS, column))
        || call.is_blank(&HOLDINGS)
    {
        return Ok(());
    }
    Err(error!("{} has no column share, and not both at_least and at_most", call.place(&HOLDINGS))
        .with_help("name the right one with share_column => 'its name'; if no share is known, select NULL AS share"))
}

/// An empty answer must be earned.
pub(super) fn caution_of_no_persons(run: &Run) -> Result<()> {
    if !run.has_column(&HOLDINGS, IS_PERSON) {
        return Ok(());
    }
    run.caution(format!(
        "{}: owner_is_person is true in no row, so there is no person; fill it in, or leave the column out",
        run.place(&HOLDINGS)
    ))
}

/// `share` comes first, and the two columns stand in where it is missing.
fn bands_of(run: &Run, batch: &RecordBatch) -> Result<Vec<Band>> {
    let shares = batch[BAND.name].as_struct();
    let [least, most] = [AT_LEAST, AT_MOST].map(|column| batch[column.name].as_primitive::<Float64Type>());
    let band = |(row, band): (usize, Band)| {
        let given = |bounds: &datafusion::arrow::array::Float64Array| bounds.is_valid(row).then(|| bounds.value(row));
        let [least, most] = [given(least).unwrap_or(0.0), given(most).unwrap_or(1.0)];
        if shares.is_valid(row) {
            Ok(band)
        } else if least <= most + TOLERANCE {
            Ok(Band([least, most.max(least)].map(Bound::included)))
        } else {
            let [owner, owned] = [OWNER, COMPANY].map(|column| run.show_id(&batch[column.name], row as u32));
            let [least, most] = [least, most].map(percent);
            Err(error!("{}: {owner} holds at least {least} and at most {most} of {owned}", run.place(&HOLDINGS))
                .with_help("correct the row")
                .of_kind(ErrorKind::Data))
        }
    };
    from_columns([0, 1, 2, 3].map(|part| shares.column(part))).enumerate().map(band).collect()
}

/// Any input of these functions. The holdings have [`KEPT`] and [`BAND_COLUMNS`].
pub(super) async fn read(run: &Run, input: &Input) -> Result<SendableRecordBatchStream> {
    let rows = validity::read(run, input).await?;
    if input.name != HOLDINGS.name {
        return Ok(rows);
    }
    let kept =
        KEPT.iter().map(|column| rows.schema().field_with_name(column.name).cloned()).collect::<Result<Vec<_>, _>>()?;
    let schema = Arc::new(Schema::new(
        [kept, BAND_COLUMNS.map(|name| Field::new(name, DataType::Float64, true)).into()].concat(),
    ));
    let (run, of_rows) = (run.clone(), Arc::clone(&schema));
    let rows = rows.map(move |batch| {
        let batch = batch?;
        let kept = KEPT.map(|column| Arc::clone(&batch[column.name]));
        Ok(RecordBatch::try_new(Arc::clone(&of_rows), [kept.into(), to_columns(&bands_of(&run, &batch)?)].concat())?)
    });
    Ok(Box::pin(RecordBatchStreamAdapter::new(schema, rows)))
}
