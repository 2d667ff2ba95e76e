//! Replacing a folder of parts. [`Manifest`] describes the steps.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::partition;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::arrow::util::display::array_value_to_string;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::{Rows, Target};
use crate::error::{Result, error};
use crate::storage::listing::{MAX_DEPTH, NULL_PARTITION, is_data};
use crate::storage::manifest::{Manifest, part_name, run_of};
use crate::storage::{Format, Location, Storage};

const ROWS_PER_PARQUET_PART: usize = 1 << 24;

/// What Hive escapes in a folder's name.
const ESCAPED: &AsciiSet = &CONTROLS
    .add(b'"')
    .add(b'#')
    .add(b'%')
    .add(b'\'')
    .add(b'*')
    .add(b'/')
    .add(b':')
    .add(b'=')
    .add(b'?')
    .add(b'\\')
    .add(b'{')
    .add(b'[')
    .add(b']')
    .add(b'^');

pub(super) fn replace(storage: &Storage, target: &Target, schema: &SchemaRef, rows: Rows) -> Result<usize> {
    let folder = &target.location;
    // The first rows come before any change, so that bad input leaves no trace.
    let first = rows.next().transpose()?;
    let mut manifest = Manifest::load(storage, folder)?.unwrap_or_default();
    let is_ours =
        |file: &Location, runs: &[String]| run_of(file).is_some_and(|run| runs.iter().any(|known| known == run));
    let existing = storage.list(folder, MAX_DEPTH)?;
    let is_foreign = |file: &Location| file.below(folder).is_some_and(is_data) && !is_ours(file, &manifest.runs);
    if let Some(foreign) = existing.iter().find(|file| file.size > 0 && is_foreign(&file.location)) {
        return Err(error!("{folder} holds {}, which arrowroot did not write there", foreign.location.name())
            .with_help("it would be read along with the result: move it away, or write to another folder"));
    }
    let run = format!("{:016x}", fastrand::u64(..));
    manifest.runs.push(run.clone());
    manifest.save(storage, folder)?;

    let written =
        write_parts(storage, target, schema, &mut first.map(Ok).into_iter().chain(rows), &run).and_then(|written| {
            match Manifest::load(storage, folder)? {
                Some(now) if now.runs.last() == Some(&run) => Ok(written),
                _ => Err(error!("another run began to write {folder}, so this one gave way")),
            }
        });
    let delete_parts_of = |runs: &[String]| -> Result<()> {
        for file in storage.list(folder, MAX_DEPTH)?.iter().filter(|file| is_ours(&file.location, runs)) {
            storage.delete(&file.location)?;
            remove_empty_folders(&file.location, folder);
        }
        Ok(())
    };
    let (count, parts) = written.inspect_err(|_| drop(delete_parts_of(std::slice::from_ref(&run))))?;
    manifest.parts = Some(parts);
    manifest.save(storage, folder)?;
    let (earlier, _) = manifest.runs.split_at(manifest.runs.len() - 1);
    delete_parts_of(earlier)?;
    if !earlier.is_empty() && Manifest::load(storage, folder)?.is_some_and(|now| now.runs == manifest.runs) {
        manifest.runs = vec![run];
        manifest.save(storage, folder)?;
    }
    Ok(count)
}

fn remove_empty_folders(deleted: &Location, top: &Location) {
    let mut folder = deleted.parent();
    while folder.below(top).is_some_and(|rest| !rest.is_empty())
        && folder.local_path().is_some_and(|path| std::fs::remove_dir(path).is_ok())
    {
        folder = folder.parent();
    }
}

/// Cuts a batch where the partition changes, and gives each piece with its folder.
fn pieces(batch: &RecordBatch, keys: &[usize], kept: &[usize]) -> Result<Vec<(String, RecordBatch)>> {
    if keys.is_empty() {
        return Ok(vec![(String::new(), batch.clone())]);
    }
    let (keys, kept) = (batch.project(keys)?, batch.project(kept)?);
    let piece = |rows: std::ops::Range<usize>| {
        let mut folder = String::new();
        for (field, values) in keys.schema().fields().iter().zip(keys.columns()) {
            let is_null = values.logical_nulls().is_some_and(|nulls| nulls.is_null(rows.start));
            let value = if is_null { NULL_PARTITION.to_string() } else { array_value_to_string(values, rows.start)? };
            folder +=
                &format!("{}={}/", utf8_percent_encode(field.name(), ESCAPED), utf8_percent_encode(&value, ESCAPED));
        }
        Ok((folder, kept.slice(rows.start, rows.len())))
    };
    partition(keys.columns())?.ranges().into_iter().map(piece).collect()
}

/// Returns the number of rows, and the parts' paths below the folder.
fn write_parts(
    storage: &Storage,
    target: &Target,
    schema: &SchemaRef,
    rows: Rows,
    run: &str,
) -> Result<(usize, Vec<String>)> {
    let keys = target.partition_by.iter().map(|name| schema.index_of(name)).collect::<Result<Vec<_>, _>>()?;
    let kept: Vec<usize> = (0..schema.fields().len()).filter(|column| !keys.contains(column)).collect();
    let part_schema = Arc::new(schema.project(&kept)?);
    let mut pieces = rows
        .flat_map(|batch| match batch.and_then(|batch| pieces(&batch, &keys, &kept)) {
            Ok(pieces) => pieces.into_iter().map(Ok).collect(),
            Err(fault) => vec![Err(fault)],
        })
        .peekable();
    let part_rows = if target.format == Format::Parquet { ROWS_PER_PARQUET_PART } else { usize::MAX };
    let (mut count, mut parts) = (0, Vec::new());
    // A result with no rows is one part with all the columns.
    while parts.is_empty() || pieces.peek().is_some() {
        let folder = pieces.peek().and_then(|piece| piece.as_ref().ok()).map(|(folder, _)| folder.clone());
        let schema = if folder.is_some() { &part_schema } else { schema };
        let folder = folder.unwrap_or_default();
        let mut taken = 0;
        let mut rows = std::iter::from_fn(|| {
            let piece = pieces
                .next_if(|piece| piece.as_ref().map_or(true, |(next, _)| *next == folder && taken < part_rows))?;
            Some(piece.map(|(_, batch)| batch).inspect(|batch| taken += batch.num_rows()))
        });
        let path = format!("{folder}{}", part_name(run, parts.len(), target.format.extension()));
        count += storage.write_file(&target.location.join(&path), target, schema, &mut rows)?;
        parts.push(path);
    }
    Ok((count, parts))
}
