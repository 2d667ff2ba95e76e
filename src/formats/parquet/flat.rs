//! Column chunks of what results mostly hold: 64-bit numbers and short text. Other columns are left to the library.
//!
//! The library hashes and compares the text of every row, gathers each number by its index, and compresses what does not
//! shrink. docs/architecture.md has the measured gain of doing none of that.

use std::sync::Arc;

use bytes::Bytes;
use datafusion::arrow::array::{Array, ArrayRef, AsArray, BooleanArray};
use datafusion::arrow::buffer::{NullBuffer, ScalarBuffer};
use datafusion::arrow::compute::{concat, filter};
use datafusion::arrow::datatypes::DataType;
use datafusion::parquet::basic::{Compression, Encoding};
use datafusion::parquet::column::page::{CompressedPage, Page, PageWriter};
use datafusion::parquet::column::writer::ColumnCloseResult;
use datafusion::parquet::data_type::ByteArray;
use datafusion::parquet::file::metadata::ColumnChunkMetaData;
use datafusion::parquet::file::statistics::{Statistics, ValueStatistics};
use datafusion::parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use datafusion::parquet::schema::types::ColumnDescPtr;

use super::dictionary::{Dictionary, Plain};
use super::hybrid::{put_hybrid, put_run};
use crate::error::Result;

/// Longer text would have to be cut short in the statistics, and would make pages large.
const MAX_TEXT_BYTES: u32 = 64;
const PAGE_ROWS: usize = 1 << 15;
/// Compression is tried on so many bytes, and used if it saves an eighth.
const TRIED_BYTES: usize = 1 << 15;

/// A finished chunk, for `append_column`.
pub(super) type FlatChunk = (Bytes, ColumnCloseResult);

/// The rows of one page.
struct Rows {
    count: usize,
    nulls: Option<NullBuffer>,
    /// Without the NULLs.
    values: ArrayRef,
}

/// Small arrays are joined, and large ones cut.
fn pages_of(arrays: &[&ArrayRef]) -> Result<Vec<Rows>> {
    let (mut pages, mut waiting, mut waiting_rows) = (Vec::new(), Vec::<&dyn Array>::new(), 0);
    for (position, array) in arrays.iter().enumerate() {
        waiting.push(array.as_ref());
        waiting_rows += array.len();
        if waiting_rows < PAGE_ROWS / 8 && position + 1 < arrays.len() {
            continue;
        }
        let (joined, rows) = (concat(&std::mem::take(&mut waiting))?, std::mem::take(&mut waiting_rows));
        let length = rows.div_ceil((rows / PAGE_ROWS).max(1)).max(1);
        for start in (0..rows).step_by(length) {
            let all = joined.slice(start, length.min(rows - start));
            let nulls = all.nulls().filter(|nulls| nulls.null_count() > 0).cloned();
            let is_valid = nulls.as_ref().map(|nulls| BooleanArray::from(nulls.inner().clone()));
            let values = is_valid.map_or_else(|| Ok(Arc::clone(&all)), |is_valid| filter(&all, &is_valid))?;
            pages.push(Rows { count: all.len(), nulls, values });
        }
    }
    Ok(pages)
}

/// The distinct values and each page's codes. None as soon as it shows that nearly all values are distinct.
fn coded<V: Plain>(
    pages: impl Iterator<Item = impl Iterator<Item = V>>,
    rows: usize,
) -> Option<(Vec<V>, Vec<Vec<u32>>)> {
    let (mut dictionary, mut codes, mut count) = (Dictionary::with_capacity(rows.min(PAGE_ROWS)), Vec::new(), 0);
    let saves = |distinct: usize, count: usize| distinct * 10 < count * 9;
    for values in pages {
        let page: Vec<u32> = values.map(|value| dictionary.code(value)).collect();
        count += page.len();
        codes.push(page);
        if count >= PAGE_ROWS && !saves(dictionary.values.len(), count) {
            return None;
        }
    }
    saves(dictionary.values.len(), count).then_some((dictionary.values, codes))
}

/// Pages, one after the other.
struct ChunkWriter {
    bytes: TrackedWrite<Vec<u8>>,
    is_compressed: bool,
    uncompressed_bytes: usize,
}

fn snappy(bytes: &[u8]) -> Result<Vec<u8>> {
    Ok(snap::raw::Encoder::new().compress_vec(bytes).map_err(std::io::Error::from)?)
}

impl ChunkWriter {
    /// `samples` are the starts of pages, by which it decides on compression.
    fn new(capacity: usize, samples: &[&[u8]]) -> Result<Self> {
        let (mut before, mut after) = (0, 0);
        for sample in samples.iter().map(|sample| &sample[..sample.len().min(TRIED_BYTES)]) {
            (before, after) = (before + sample.len(), after + snappy(sample)?.len());
        }
        let bytes = TrackedWrite::new(Vec::with_capacity(capacity));
        Ok(Self { bytes, is_compressed: after * 8 < before * 7, uncompressed_bytes: 0 })
    }

    fn write(&mut self, bytes: Vec<u8>, page: impl FnOnce(Bytes) -> Page) -> Result<()> {
        let length = bytes.len();
        let page = page(if self.is_compressed { snappy(&bytes)? } else { bytes }.into());
        let written = SerializedPageWriter::new(&mut self.bytes).write_page(CompressedPage::new(page, length))?;
        self.uncompressed_bytes += written.uncompressed_size;
        Ok(())
    }
}

/// The start of a data page, which tells the NULLs.
fn levels(column: &ColumnDescPtr, rows: &Rows, capacity: usize) -> Vec<u8> {
    let mut page = Vec::with_capacity(capacity + 16);
    if column.max_def_level() > 0 {
        page.extend([0; 4]);
        match &rows.nulls {
            Some(nulls) => put_hybrid(&nulls.iter().map(u32::from).collect::<Vec<_>>(), 1, &mut page),
            None => put_run(1, rows.count, 1, &mut page),
        }
        let length = page.len() as u32 - 4;
        page[..4].copy_from_slice(&length.to_le_bytes());
    }
    page
}

/// How the values of one type are had, written and compared.
trait Values<'a> {
    type Value: Plain;

    fn of_page(&'a self, page: usize) -> impl Iterator<Item = Self::Value>;

    fn put_page(&'a self, page: usize, bytes: &mut Vec<u8>) {
        self.of_page(page).for_each(|value| value.put(bytes));
    }

    fn statistics(&self, values: impl Iterator<Item = Self::Value>, nulls: u64) -> Statistics;
}

fn statistics<T>(range: Option<(T, T)>, nulls: u64, is_signed: bool) -> ValueStatistics<T> {
    let (least, most) = range.unzip();
    ValueStatistics::new(least, most, None, Some(nulls), false).with_backwards_compatible_min_max(is_signed)
}

fn range_of<T: Ord + Copy>(mut values: impl Iterator<Item = T>) -> Option<(T, T)> {
    let first = values.next()?;
    Some(values.fold((first, first), |(least, most), value| (least.min(value), most.max(value))))
}

struct Numbers {
    pages: Vec<ScalarBuffer<u64>>,
    are_floats: bool,
}

impl Values<'_> for Numbers {
    type Value = u64;

    fn of_page(&self, page: usize) -> impl Iterator<Item = u64> {
        self.pages[page].iter().copied()
    }

    #[cfg(target_endian = "little")]
    fn put_page(&self, page: usize, bytes: &mut Vec<u8>) {
        bytes.extend_from_slice(self.pages[page].inner());
    }

    fn statistics(&self, values: impl Iterator<Item = u64>, nulls: u64) -> Statistics {
        if !self.are_floats {
            return Statistics::Int64(statistics(range_of(values.map(|bits| bits as i64)), nulls, true));
        }
        // Integers in the order of their floats. It is its own inverse.
        let ordered = |bits: u64| bits ^ ((bits as i64 >> 63) as u64 >> 1);
        let range = range_of(values.filter(|&bits| !f64::from_bits(bits).is_nan()).map(|bits| ordered(bits) as i64));
        let range = range.map(|ends| <[i64; 2]>::from(ends).map(|end| f64::from_bits(ordered(end as u64))));
        // One that ends at zero must take in both its signs.
        let range = range.map(|[least, most]| (if least == 0.0 { -0.0 } else { least }, most + 0.0));
        Statistics::Double(statistics(range, nulls, true))
    }
}

struct Texts<'a>(&'a [Rows]);

impl<'a> Values<'a> for Texts<'a> {
    type Value = &'a [u8];

    fn of_page(&'a self, page: usize) -> impl Iterator<Item = &'a [u8]> {
        self.0[page].values.as_string_view().bytes_iter()
    }

    fn statistics(&self, values: impl Iterator<Item = &'a [u8]>, nulls: u64) -> Statistics {
        let owned = |bytes: &[u8]| ByteArray::from(bytes.to_vec());
        Statistics::ByteArray(statistics(range_of(values).map(|(a, b)| (owned(a), owned(b))), nulls, false))
    }
}

fn chunk<'a, T: Values<'a>>(column: ColumnDescPtr, pages: &[Rows], values: &'a T) -> Result<FlatChunk> {
    let count: usize = pages.iter().map(|rows| rows.count).sum();
    let nulls = pages.iter().map(|rows| (rows.count - rows.values.len()) as u64).sum();
    let all = || (0..pages.len()).map(|page| values.of_page(page));
    let coded = coded(all(), count);
    let (statistics, encoding) = match &coded {
        Some((distinct, _)) => (values.statistics(distinct.iter().copied(), nulls), Encoding::RLE_DICTIONARY),
        None => (values.statistics(all().flatten(), nulls), Encoding::PLAIN),
    };
    let mut dictionary = Vec::new();
    coded.iter().flat_map(|(distinct, _)| distinct).for_each(|value| value.put(&mut dictionary));
    let data_page = |page: usize, capacity: usize| {
        let mut bytes = levels(&column, &pages[page], capacity);
        match &coded {
            Some((distinct, codes)) => {
                let width = distinct.len().next_power_of_two().ilog2().max(1) as usize;
                bytes.push(width as u8);
                put_hybrid(&codes[page], width, &mut bytes);
            }
            None => values.put_page(page, &mut bytes),
        }
        bytes
    };

    let first = data_page(0, 0);
    let capacity = first.len() + first.len() / 8;
    let mut writer = ChunkWriter::new(dictionary.len() + (capacity + 64) * pages.len(), &[&dictionary, &first])?;
    if let Some((distinct, _)) = &coded {
        let (num_values, encoding) = (distinct.len() as u32, Encoding::PLAIN);
        writer.write(dictionary, |buf| Page::DictionaryPage { buf, num_values, encoding, is_sorted: false })?;
    }
    let data_start = writer.bytes.bytes_written();
    for (bytes, rows) in std::iter::once(first).chain((1..pages.len()).map(|page| data_page(page, capacity))).zip(pages)
    {
        writer.write(bytes, |buf| Page::DataPage {
            buf,
            num_values: rows.count as u32,
            encoding,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        })?;
    }
    let bytes = writer.bytes.into_inner()?;
    let metadata = ColumnChunkMetaData::builder(column)
        .set_compression(if writer.is_compressed { Compression::SNAPPY } else { Compression::UNCOMPRESSED })
        .set_encodings(vec![Encoding::PLAIN, Encoding::RLE, encoding])
        .set_total_compressed_size(bytes.len() as i64)
        .set_total_uncompressed_size(writer.uncompressed_bytes as i64)
        .set_num_values(count as i64)
        .set_dictionary_page_offset(coded.map(|_| 0))
        .set_data_page_offset(data_start as i64)
        .set_statistics(statistics)
        .build()?;
    let (bytes_written, rows_written) = (bytes.len() as u64, count as u64);
    let close = ColumnCloseResult {
        bytes_written,
        rows_written,
        metadata,
        bloom_filter: None,
        column_index: None,
        offset_index: None,
    };
    Ok((bytes.into(), close))
}

/// One column of a row group, which has some rows. None if it is not flat.
pub(super) fn flat_chunk(column: ColumnDescPtr, arrays: &[&ArrayRef]) -> Result<Option<FlatChunk>> {
    if column.max_def_level() == 0 && arrays.iter().any(|array| array.null_count() > 0) {
        return Ok(None);
    }
    let is_short = |array: &&ArrayRef| {
        array.as_string_view_opt().is_some_and(|texts| texts.lengths().fold(0, u32::max) <= MAX_TEXT_BYTES)
    };
    if arrays.iter().all(is_short) {
        let pages = pages_of(arrays)?;
        return chunk(column, &pages, &Texts(&pages)).map(Some);
    }
    let are_floats = match arrays[0].data_type() {
        DataType::Int64 => false,
        DataType::Float64 => true,
        _ => return Ok(None),
    };
    let pages = pages_of(arrays)?;
    let bits = |rows: &Rows| {
        let data = rows.values.to_data();
        ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len())
    };
    chunk(column, &pages, &Numbers { pages: pages.iter().map(bits).collect(), are_floats }).map(Some)
}

#[cfg(test)]
mod tests {
    use datafusion::arrow::array::{Float64Array, Int64Array, RecordBatch, StringViewArray};
    use datafusion::arrow::compute::{cast, concat_batches};
    use datafusion::parquet::arrow::ArrowWriter;
    use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

    use super::super::write::write_rows;
    use super::*;

    /// Of so many different values, in runs of about `run`, and with NULLs in a part of the rows.
    fn random_rows(random: &mut fastrand::Rng, count: usize, distinct: i64, run: u32, nulls: f64) -> RecordBatch {
        let mut last = None;
        let mut next = |_| {
            if random.u32(..run) == 0 {
                last = (random.f64() >= nulls).then(|| random.i64(..distinct).rem_euclid(distinct) - distinct / 2);
            }
            last
        };
        let integers: Int64Array = (0..count).map(&mut next).collect();
        let floats: Float64Array = integers.iter().map(|number| Some(number? as f64 / 7.0)).collect();
        let text = |number: i64| "é".repeat(number.rem_euclid(9) as usize) + number.to_string().trim_matches('0');
        let texts: StringViewArray = integers.iter().map(|number| number.map(text)).collect();
        let columns: [ArrayRef; 3] = [Arc::new(integers), Arc::new(floats), Arc::new(texts)];
        RecordBatch::try_from_iter(["integer", "float", "text"].into_iter().zip(columns)).unwrap()
    }

    fn read(file: Vec<u8>) -> (RecordBatch, Vec<Statistics>) {
        let reader = ParquetRecordBatchReaderBuilder::try_new(Bytes::from(file)).unwrap();
        let statistics = reader.metadata().row_group(0).columns().iter().flat_map(|it| it.statistics().cloned());
        let (statistics, schema) = (statistics.collect(), Arc::clone(reader.schema()));
        let batches: Vec<_> = reader.build().unwrap().map(Result::unwrap).collect();
        (concat_batches(&schema, &batches).unwrap(), statistics)
    }

    fn written(batches: impl Iterator<Item = RecordBatch>, like: &RecordBatch) -> Vec<u8> {
        let mut file = Vec::new();
        write_rows(like.schema_ref(), &mut batches.map(Ok), &mut file, &Default::default()).unwrap();
        file
    }

    #[test]
    fn rows_and_statistics_are_those_of_the_library() {
        let mut random = fastrand::Rng::with_seed(1);
        for case in 0..60 {
            let count = if case % 10 == 0 { 70_000 } else { 1 << random.u32(..11) } + random.usize(..9);
            let distinct = [1, 2, 3, 300, 20_000, i64::MAX][case / 10];
            let (run, nulls) = ([1, 1, 12][case % 3], [0.0, 0.3, 0.0, 1.0][random.usize(..4)]);
            let rows = random_rows(&mut random, count, distinct, run, nulls);
            let length = [5, 1000, count][random.usize(..3)];
            let batches = (0..count).step_by(length).map(|start| rows.slice(start, length.min(count - start)));
            let (ours, statistics) = read(written(batches, &rows));
            let mut library = ArrowWriter::try_new(Vec::new(), rows.schema(), None).unwrap();
            library.write(&rows).unwrap();
            assert_eq!(statistics, read(library.into_inner().unwrap()).1, "case {case}");
            for (ours, given) in ours.columns().iter().zip(rows.columns()) {
                assert!(*cast(ours, given.data_type()).unwrap() == **given, "case {case}");
            }
        }
    }

    #[test]
    fn a_nan_keeps_its_bits_and_stays_out_of_the_range() {
        let floats = Float64Array::from(vec![1.0, f64::NAN, -0.0, 0.0, 1.0, 1.0]);
        let rows = RecordBatch::try_from_iter([("float", Arc::new(floats) as ArrayRef)]).unwrap();
        let (ours, statistics) = read(written(std::iter::once(rows.clone()), &rows));
        assert_eq!(ours.column(0).to_data(), rows.column(0).to_data());
        assert_eq!(statistics[0].max_bytes_opt(), Some(&1f64.to_le_bytes()[..]));
    }
}
