//! Tables that have no types of their own: delimited text, JSON and spreadsheets.
//!
//! Each format is cut into blocks of [`Cells`]. One pass over the whole input settles the columns' types, and a
//! second builds the arrays.

mod cells;
mod chunks;
mod decode;
mod delimited;
mod dialect;
mod json;
mod typing;
mod xlsx;

use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::{Field, Schema};
use encoding_rs::Encoding;

use self::cells::Cells;
pub(crate) use self::decode::decoded;
use self::dialect::Dialect;
use self::typing::{ColumnType, Profile};
pub(crate) use self::typing::{canonical_integer, is_missing_number};
use super::{File, Format, Storage};
use crate::error::{Error, ErrorKind, Result, error};
use crate::threads::map_ahead;

/// Overrides for what is otherwise detected.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct TextOptions {
    pub delimiter: Option<u8>,
    pub encoding: Option<&'static Encoding>,
    pub skip: Option<usize>,
    pub names: Option<Vec<String>>,
    pub decimal: Option<u8>,
    /// Columns that are text whatever they hold.
    pub text: Vec<String>,
}

/// Cells that are still to be parsed, on any thread.
type Block = Box<dyn FnOnce() -> Result<Cells> + Send>;
type Blocks = Box<dyn Iterator<Item = Result<Block>>>;

/// How to read one file.
#[derive(Debug, Clone)]
enum Layout {
    Delimited(Arc<Dialect>, Option<&'static Encoding>),
    Json(Option<&'static Encoding>),
    Sheet(TextOptions),
}

impl Layout {
    fn detect(storage: &Storage, file: &File, format: Format, options: &TextOptions) -> Result<Self> {
        Ok(match format {
            Format::Json | Format::JsonLines => Self::Json(options.encoding),
            Format::Xlsx => Self::Sheet(options.clone()),
            _ => {
                let text = decoded(storage, file, options.encoding)?;
                Self::Delimited(Arc::new(Dialect::detect(text, &file.location, options)?), options.encoding)
            }
        })
    }

    fn blocks(&self, storage: &Storage, file: &File) -> Result<Blocks> {
        match self {
            Self::Delimited(dialect, encoding) => {
                delimited::blocks(decoded(storage, file, *encoding)?, dialect, &file.location)
            }
            Self::Json(encoding) => json::blocks(decoded(storage, file, *encoding)?, &file.location),
            Self::Sheet(options) => xlsx::blocks(storage, file, options),
        }
    }
}

#[derive(Debug, Clone)]
pub(super) struct TextTable {
    layouts: Vec<Layout>,
    columns: Vec<(String, ColumnType)>,
}

/// What one pass over a file found.
#[derive(Default)]
struct Survey {
    columns: Vec<(String, Profile)>,
    doubts: Vec<cells::Doubt>,
}

impl Survey {
    fn of(storage: &Storage, file: &File, layout: &Layout) -> Result<Self> {
        let survey_block = |block: Block| {
            let cells = block()?;
            let profile = |(index, name): (usize, &String)| (name.clone(), Profile::of(&cells, index));
            Ok(Self { columns: cells.names.iter().enumerate().map(profile).collect(), doubts: cells.doubts })
        };
        let mut survey = Self::default();
        for part in map_ahead(layout.blocks(storage, file)?, survey_block) {
            storage.monitor.check_interrupt()?;
            survey.absorb(part?);
        }
        Ok(survey)
    }

    fn absorb(&mut self, other: Self) {
        for (name, profile) in other.columns {
            match self.columns.iter_mut().find(|(known, _)| same_name(known, &name)) {
                Some((_, known)) => known.absorb(profile),
                None => self.columns.push((name, profile)),
            }
        }
        other.doubts.into_iter().for_each(|doubt| doubt.add_to(&mut self.doubts));
    }

    fn names(&self) -> String {
        self.columns.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(", ")
    }
}

fn same_name(a: &str, b: &str) -> bool {
    a == b || a.to_lowercase() == b.to_lowercase()
}

impl TextTable {
    pub fn inspect(storage: &Storage, files: &[File], format: Format, options: &TextOptions) -> Result<Self> {
        let mut layouts = Vec::new();
        let mut whole = Survey::default();
        for file in files {
            storage.monitor.set_activity(format!("reading {}", file.location));
            let attempt = |options: &TextOptions| -> Result<(Survey, Layout)> {
                let layout = Layout::detect(storage, file, format, options)?;
                Ok((Survey::of(storage, file, &layout)?, layout))
            };
            let (mut survey, layout) = match attempt(options) {
                Err(fault) if fault.kind() == ErrorKind::NotUtf8 && options.encoding.is_none() => {
                    let encoding = Some(decode::guess_code_page(storage, file)?.ok_or(fault)?);
                    attempt(&TextOptions { encoding, ..options.clone() })?
                }
                other => other?,
            };
            for doubt in survey.doubts.drain(..) {
                storage.monitor.warn(format!("{}, line {}: {}", file.location, doubt.line, doubt.what))?;
            }
            let (earlier, found, widths) = (whole.names(), survey.names(), [whole.columns.len(), survey.columns.len()]);
            whole.absorb(survey);
            if !matches!(layout, Layout::Json(_))
                && widths.iter().any(|&width| width != 0 && width != whole.columns.len())
            {
                return Err(error!(
                    "{} has the columns {found}, but the files before it have {earlier}",
                    file.location
                )
                .with_help("narrow the location to files with the same columns"));
            }
            layouts.push(layout);
        }
        let has_header = !whole.columns.is_empty();
        for name in options.text.iter().filter(|_| has_header) {
            let Some(column) = whole.columns.iter().position(|(known, _)| same_name(known, name)) else {
                let known = whole.columns.iter().map(|(known, _)| known.as_str());
                return Err(Error::unknown("column", name, known).at(&files[0].location));
            };
            whole.columns[column].1 = Profile::TEXT;
        }
        let types = typing::settle(whole.columns.iter().map(|(_, profile)| *profile).collect(), options.decimal);
        Ok(Self { layouts, columns: whole.columns.into_iter().map(|(name, _)| name).zip(types).collect() })
    }

    pub fn fields(&self) -> Vec<Field> {
        self.columns.iter().map(|(name, column_type)| Field::new(name, column_type.data_type(), true)).collect()
    }

    pub fn is_blank(&self, column: usize) -> bool {
        matches!(self.columns.get(column), Some((_, ColumnType::Blank)))
    }

    pub fn keeping_text(&self, column: usize) -> Option<Self> {
        matches!(self.columns.get(column)?.1, ColumnType::Float { .. } | ColumnType::Boolean).then(|| {
            let mut table = self.clone();
            table.columns[column].1 = ColumnType::Text;
            table
        })
    }

    /// Some columns of the file numbered `index`, with each row's line.
    pub fn read(
        &self,
        storage: &Storage,
        file: &File,
        index: usize,
        columns: Vec<usize>,
    ) -> Result<impl Iterator<Item = Result<(RecordBatch, Vec<u64>)>> + use<>> {
        let schema = Arc::new(Schema::new(self.fields()).project(&columns)?);
        let columns: Vec<_> = columns.into_iter().map(|column| self.columns[column].clone()).collect();
        let location = file.location.clone();
        Ok(map_ahead(self.layouts[index].blocks(storage, file)?, move |block: Block| {
            let cells = block()?;
            let array = |(name, column_type): &(String, ColumnType)| {
                let array = column_type.build(&cells, cells.names.iter().position(|known| same_name(known, name)));
                array.ok_or_else(|| error!("{location} changed while it was being read").with_help("run again"))
            };
            let arrays = columns.iter().map(array).collect::<Result<_>>()?;
            let options = RecordBatchOptions::new().with_row_count(Some(cells.lines.len()));
            Ok((RecordBatch::try_new_with_options(Arc::clone(&schema), arrays, &options)?, cells.lines))
        }))
    }
}
