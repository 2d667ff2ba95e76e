//! Writing a result to a file or a folder, all or nothing.

use std::io::Write;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::execution::SendableRecordBatchStream;
use futures::TryStreamExt;

use super::arrow::ARROW;
use super::compression::compressing;
use super::format::{Output, Rows};
use super::hive;
use super::partitions::split_by_partition;
use super::target::Target;
use crate::error::{At, Error, Result, error};
use crate::picture::SpeltOut;
use crate::storage::{Location, Staged, Storage, Upload};

impl Target {
    /// Writes rows to any sink in the target's format.
    pub fn encode(
        &self,
        schema: &SchemaRef,
        rows: Rows,
        sink: &mut (dyn Write + Send),
        storage: &Storage,
    ) -> Result<()> {
        // Such a file hands a result from one of our processes to another.
        if self.options.is_scratch && self.format.name() == ARROW.name() {
            return self.format.write(Output { schema, rows, sink, options: &self.options, storage });
        }
        let spelt_out = SpeltOut::new(schema, self.format.keeps_types());
        let rows = &mut rows.map(|batch| spelt_out.apply(batch?));
        self.format.write(Output { schema: &spelt_out.schema, rows, sink, options: &self.options, storage })
    }
}

fn write_file(
    storage: &Storage,
    location: &Location,
    target: &Target,
    schema: &SchemaRef,
    rows: Rows,
) -> Result<Upload> {
    if location.local_path().is_some_and(|path| path.is_dir()) {
        return Err(error!("{location} is a folder").with_help("end the location in / to write parts into it"));
    }
    let mut upload =
        storage.create(location, !target.options.is_scratch).at(format_args!("cannot write {location}"))?;
    // A fault in the rows already names its own place.
    let mut upstream_failed = false;
    let rows = &mut rows.inspect(|batch| upstream_failed |= batch.is_err());
    let written = compressing(location, &mut upload, |sink| target.encode(schema, rows, sink, storage));
    if upstream_failed {
        written?
    } else {
        written.at(format_args!("cannot write {location}"))?
    }
    Ok(upload)
}

fn stage_sidecars(storage: &Storage, target: &Target, schema: &SchemaRef) -> Result<Vec<Box<dyn Staged>>> {
    let mut staged: Vec<Box<dyn Staged>> = Vec::new();
    for (location, text) in target.format.sidecars(&target.location, schema) {
        match text {
            Some(text) => staged.push(Box::new(storage.filled(&location, text.as_bytes())?)),
            None if matches!(storage.stat(&location), Ok(Some(_))) => storage.monitor.caution(format!(
                "other programs will take {location} to describe the new {}; delete it if it was made for an earlier one",
                target.location.name()
            ))?,
            None => {}
        }
    }
    Ok(staged)
}

/// Writes the next part at a location, and gives it with the number of its rows.
pub(super) type WritePart<'a> = &'a mut dyn FnMut(&Location) -> Result<(Upload, usize)>;

/// Cuts rows into parts. `place` gets each one's subfolder, which is empty or ends in a slash, and commits it.
pub(super) fn write_parts(
    storage: &Storage,
    target: &Target,
    schema: &SchemaRef,
    rows: Rows,
    mut place: impl FnMut(&str, WritePart) -> Result<()>,
) -> Result<()> {
    let keys = target.partition_by.iter().map(|name| schema.index_of(name)).collect::<Result<Vec<_>, _>>()?;
    let kept: Vec<usize> = (0..schema.fields().len()).filter(|column| !keys.contains(column)).collect();
    let part_schema = Arc::new(schema.project(&kept)?);
    let mut pieces = rows
        .flat_map(|batch| match batch.and_then(|batch| split_by_partition(&batch, &keys, &kept)) {
            Ok(pieces) => pieces.into_iter().map(Ok).collect(),
            Err(fault) => vec![Err(fault)],
        })
        .peekable();
    let part_rows = target.format.rows_per_part();
    loop {
        let folder = pieces.peek().and_then(|piece| piece.as_ref().ok()).map(|(folder, _)| folder.clone());
        // A result with no rows is one part with all the columns.
        let schema = if folder.is_some() { &part_schema } else { schema };
        let folder = folder.unwrap_or_default();
        place(&folder, &mut |location| {
            let mut taken = 0;
            let mut rows = std::iter::from_fn(|| {
                let piece = pieces
                    .next_if(|piece| piece.as_ref().map_or(true, |(next, _)| *next == folder && taken < part_rows))?;
                Some(piece.map(|(_, batch)| batch).inspect(|batch| taken += batch.num_rows()))
            });
            let upload = write_file(storage, location, target, schema, &mut rows)?;
            Ok((upload, taken))
        })?;
        if pieces.peek().is_none() {
            return Ok(());
        }
    }
}

/// Feeds a stream to a writer on a blocking thread. If this future is dropped, the writer sees an error and not the
/// end of the rows, so it commits nothing.
pub(crate) async fn write_stream<T: Send + 'static>(
    mut stream: SendableRecordBatchStream,
    write: impl FnOnce(&SchemaRef, Rows) -> Result<T> + Send + 'static,
) -> Result<T> {
    let schema = stream.schema();
    let (sender, mut receiver) = tokio::sync::mpsc::channel::<Result<Option<RecordBatch>>>(2);
    let writer = tokio::task::spawn_blocking(move || {
        let next = || receiver.blocking_recv().unwrap_or_else(|| Err(Error::interrupted())).transpose();
        write(&schema, &mut std::iter::from_fn(next).fuse())
    });
    loop {
        let item = tokio::select! {
            item = stream.try_next() => item.map_err(Error::from),
            () = sender.closed() => break,
        };
        let is_last = !matches!(item, Ok(Some(_)));
        if sender.send(item).await.is_err() || is_last {
            break;
        }
    }
    drop(sender);
    writer.await?
}

/// Writes all that is to replace what is at the target, and returns the number of rows.
pub(crate) async fn stage(
    storage: &Storage,
    target: &Target,
    stream: SendableRecordBatchStream,
) -> Result<(usize, Box<dyn Staged>)> {
    if target.location.table_name().is_none() {
        return stage_files(storage, target, stream).await;
    }
    let files = target.of_files(storage)?;
    let (stream, registration) = hive::prepare(storage, (&target.location, &files.location), stream)?;
    let (count, staged) = stage_files(storage, &files, stream).await?;
    Ok((count, registration.around(staged)))
}

async fn stage_files(
    storage: &Storage,
    target: &Target,
    stream: SendableRecordBatchStream,
) -> Result<(usize, Box<dyn Staged>)> {
    let (storage, target) = (storage.clone(), Arc::new(target.clone()));
    write_stream(stream, move |schema, rows| {
        let mut count = 0;
        let rows = &mut rows.inspect(|batch| count += batch.as_ref().map_or(0, RecordBatch::num_rows));
        let staged: Box<dyn Staged> = if target.location.is_folder() {
            // The first rows come before any change, so that bad input leaves no trace.
            let rows = &mut rows.next().transpose()?.map(Ok).into_iter().chain(rows);
            let mut folder = target.stage_folder(&storage)?;
            write_parts(&storage, &target, schema, rows, |subfolder, write| {
                let (part, _) = write(&folder.next_part(subfolder, target.format.name()))?;
                folder.commit_part(part)
            })?;
            Box::new(folder)
        } else {
            let file = Box::new(write_file(&storage, &target.location, &target, schema, rows)?);
            let mut files = stage_sidecars(&storage, &target, schema)?;
            files.push(file);
            Box::new(files)
        };
        Ok((count, staged))
    })
    .await
}
