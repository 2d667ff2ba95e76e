//! Printing a result as tables with borders.

use std::io::IsTerminal;

use datafusion::arrow::compute::concat_batches;
use datafusion::execution::SendableRecordBatchStream;
use futures::TryStreamExt;

use super::terminal::{print, say};
use crate::error::Result;
use crate::picture::text_table;

const ROWS_ON_A_TERMINAL: usize = 1000;
/// Column widths need all rows, so a long result in a pipe is several tables.
const ROWS_PER_TABLE: usize = 100_000;

pub(super) async fn print_all(mut rows: SendableRecordBatchStream) -> Result<()> {
    let (schema, is_terminal) = (rows.schema(), std::io::stdout().is_terminal());
    let (mut held, mut held_rows, mut total) = (Vec::new(), 0, 0);
    while let Some(batch) = rows.try_next().await? {
        if held_rows >= ROWS_PER_TABLE {
            print(&text_table(&concat_batches(&schema, &std::mem::take(&mut held))?)?)?;
            held_rows = 0;
        }
        let kept = if is_terminal { batch.num_rows().min(ROWS_ON_A_TERMINAL - held_rows) } else { batch.num_rows() };
        held.extend((kept > 0).then(|| batch.slice(0, kept)));
        (held_rows, total) = (held_rows + kept, total + batch.num_rows());
    }
    print(&text_table(&concat_batches(&schema, &held)?)?)?;
    if is_terminal && total > held_rows {
        say(&format!("{held_rows} of {total} rows shown; --format csv and -o give them all"));
    }
    Ok(())
}
