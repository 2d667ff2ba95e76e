//! What a file format must be able to do.

use std::fmt;
use std::io::Write;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::catalog::Session;
use datafusion::physical_plan::ExecutionPlan;
use encoding_rs::Encoding;
use futures::future::BoxFuture;

use super::raster::Raster;
use crate::error::{Result, error};
use crate::storage::{File, Location, Storage};

pub(crate) trait Format: Sync {
    /// In lower case. The first is the format's name.
    fn extensions(&self) -> &'static [&'static str];

    /// Whether a file whose name says nothing starts as this format does.
    fn recognises(&self, _start: &[u8]) -> bool {
        false
    }

    /// Reads as much of a table's files as it takes to know their columns and types.
    fn open(&self, storage: &Storage, files: &[File], options: &ReadOptions) -> Result<Arc<dyn Reader>>;

    fn write(&self, output: Output) -> Result<()>;

    /// The small files that other programs read beside an output, each with its text if it is to be written.
    fn sidecars(&self, _output: &Location, _schema: &Schema) -> Vec<(Location, Option<String>)> {
        Vec::new()
    }

    /// Whether rows read back in the very types that they were written in.
    fn keeps_types(&self) -> bool {
        false
    }

    /// Whether the name of an output may go on with `.gz` or `.zst`.
    fn is_compressible(&self) -> bool {
        false
    }

    /// After how many rows an output folder gets its next part.
    fn rows_per_part(&self) -> usize {
        usize::MAX
    }

    fn name(&self) -> &'static str {
        self.extensions()[0]
    }
}

impl fmt::Debug for dyn Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// The files of one table, once their columns are known.
pub(crate) trait Reader: fmt::Debug + Send + Sync {
    fn fields(&self) -> Vec<Field>;

    /// The rows of the file numbered `index`, in order, with just these of the [`fields`](Self::fields).
    fn read(&self, storage: &Storage, file: &File, index: usize, columns: &[usize]) -> Result<Batches>;

    /// DataFusion's own scan of the files, where it has one.
    fn native_scan(&self) -> Option<&dyn NativeScan> {
        None
    }

    /// The grid, if the table is one raster.
    fn raster(&self) -> Option<&Arc<dyn Raster>> {
        None
    }

    /// Whether the files' rows stand in an order that a scan must keep.
    fn has_row_order(&self) -> bool {
        true
    }

    /// The stored formats that the files are marked with, such as "dendrogram 1".
    fn stamps(&self) -> &[String] {
        &[]
    }

    /// Whether a column holds no value, and so has no type of its own.
    fn is_blank(&self, _column: usize) -> bool {
        false
    }

    /// Whether a column is known to hold no value, though it may have a type.
    fn is_all_null(&self, column: usize) -> bool {
        self.is_blank(column)
    }

    /// One of the values of a column of text that holds dates in another spelling than ISO's.
    fn text_date(&self, _column: usize) -> Option<&str> {
        None
    }

    /// Whether a column has a workbook's percent cells, which its text copy gives with their sign.
    fn has_percent_cells(&self, _column: usize) -> bool {
        false
    }

    /// Where values came as text: the reader with one more column, which has those of `column` as they were written.
    fn with_text_copy(&self, _column: usize, _name: &str) -> Option<Arc<dyn Reader>> {
        None
    }
}

/// Rows, each with its line where the format has lines.
pub(crate) type Batches = Box<dyn Iterator<Item = Result<(RecordBatch, Vec<u64>)>>>;

/// A scan that runs in partitions, and on a cluster's executors.
pub(crate) trait NativeScan: Sync {
    fn plan<'a>(&'a self, scan: Scan<'a>) -> BoxFuture<'a, Result<Arc<dyn ExecutionPlan>>>;
}

pub(crate) struct Scan<'a> {
    pub state: &'a dyn Session,
    pub storage: &'a Storage,
    pub files: &'a [File],
    /// The columns stored in the files, and then the partition columns.
    pub schema: &'a SchemaRef,
    /// For each partition column, its value in each file.
    pub partitions: &'a [ArrayRef],
    pub projection: Option<&'a Vec<usize>>,
}

/// Overrides for what a reader otherwise detects.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct ReadOptions {
    /// By its name.
    pub format: Option<&'static str>,
    pub delimiter: Option<u8>,
    pub encoding: Option<&'static Encoding>,
    pub skip: Option<usize>,
    pub names: Option<Vec<String>>,
    pub decimal: Option<u8>,
    /// Columns that are text whatever they hold.
    pub text: Vec<String>,
    /// Columns that hold dates, in a spelling that each settles.
    pub dates: Vec<String>,
    pub day_first: Option<bool>,
    pub escape: Option<u8>,
    pub comment: Option<String>,
    pub sheet: Option<String>,
    /// Of a Delta table.
    pub version: Option<u64>,
    /// The files are edge lists with no header.
    pub edge_list: bool,
}

impl ReadOptions {
    /// For formats that leave nothing to detect.
    pub(super) fn refuse_any(&self, location: &Location) -> Result<()> {
        if *self == Self::default() {
            return Ok(());
        }
        Err(error!("{location} is not a text file").with_help("leave out the reader options"))
    }
}

#[derive(Debug, Clone, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct WriteOptions {
    pub escape_formulas: bool,
    /// The stored format that the rows are in, with its version.
    pub stamp: Option<String>,
    /// Integers are delta-encoded, which older readers of Parquet lack.
    pub packs_integers: bool,
    /// Only arrowroot reads the file, and wants the very types back.
    pub keeps_views: bool,
    /// The file lasts only as long as the run, so speed counts, and neither size nor a loss of power.
    pub is_scratch: bool,
}

/// Batches for a writer on a blocking thread.
pub(crate) type Rows<'a> = &'a mut dyn Iterator<Item = Result<RecordBatch>>;

/// One file to be written.
pub(crate) struct Output<'a> {
    pub schema: &'a SchemaRef,
    pub rows: Rows<'a>,
    pub sink: &'a mut (dyn Write + Send),
    pub options: &'a WriteOptions,
    pub storage: &'a Storage,
}
