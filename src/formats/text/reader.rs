//! The two passes over a table of text.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::{Field, Schema};

use super::cells::{Cells, ParseWarning, same_name};
use super::decode::guess_code_page;
use super::typing::{self, ColumnType, Profile};
use crate::error::{Error, ErrorKind, Result, error};
use crate::formats::format::{Batches, ReadOptions, Reader};
use crate::runtime::threads::map_ahead;
use crate::storage::{File, Storage};

/// Cells that are still to be parsed, on any thread.
pub(crate) type Block = Box<dyn FnOnce() -> Result<Cells> + Send>;
pub(crate) type Blocks = Box<dyn Iterator<Item = Result<Block>>>;

/// How to cut one file into cells.
pub(crate) trait Layout: fmt::Debug + Send + Sync + 'static {
    /// Whether the files of a table may differ in their columns, as rows of JSON do.
    const HAS_OPEN_COLUMNS: bool = false;

    fn detect(storage: &Storage, file: &File, options: &ReadOptions) -> Result<Self>
    where
        Self: Sized;

    fn blocks(&self, storage: &Storage, file: &File) -> Result<Blocks>;
}

#[derive(Debug)]
pub(crate) struct TextReader<L> {
    /// One for each file.
    layouts: Arc<[L]>,
    columns: Vec<TextColumn>,
}

#[derive(Debug, Clone)]
struct TextColumn {
    name: String,
    /// Its name in the files, which is another for a copy.
    source: String,
    column_type: ColumnType,
}

/// What one pass over a file found.
#[derive(Default)]
struct FileProfile {
    columns: Vec<(String, Profile)>,
    warnings: Vec<ParseWarning>,
}

impl FileProfile {
    fn of(storage: &Storage, file: &File, layout: &impl Layout) -> Result<Self> {
        let profile_block = |block: Block| {
            let cells = block()?;
            let profile = |(index, name): (usize, &String)| (name.clone(), Profile::of(&cells, index));
            Ok(Self { columns: cells.names.iter().enumerate().map(profile).collect(), warnings: cells.warnings })
        };
        let mut found = Self::default();
        for part in map_ahead(layout.blocks(storage, file)?, profile_block) {
            storage.monitor.check_interrupt()?;
            found.absorb(part?);
        }
        Ok(found)
    }

    fn absorb(&mut self, other: Self) {
        for (name, profile) in other.columns {
            match self.columns.iter_mut().find(|(known, _)| same_name(known, &name)) {
                Some((_, known)) => known.absorb(profile),
                None => self.columns.push((name, profile)),
            }
        }
        other.warnings.into_iter().for_each(|warning| warning.add_to(&mut self.warnings));
    }

    fn names(&self) -> String {
        self.columns.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(", ")
    }
}

impl<L: Layout> TextReader<L> {
    pub fn open(storage: &Storage, files: &[File], options: &ReadOptions) -> Result<Arc<dyn Reader>> {
        let mut layouts = Vec::new();
        let mut whole = FileProfile::default();
        for file in files {
            storage.monitor.set_activity(format!("reading {}", file.location));
            let attempt = |options: &ReadOptions| -> Result<(FileProfile, L)> {
                let layout = L::detect(storage, file, options)?;
                Ok((FileProfile::of(storage, file, &layout)?, layout))
            };
            let (mut found, layout) = match attempt(options) {
                Err(fault) if fault.kind() == ErrorKind::Encoding && options.encoding.is_none() => {
                    let encoding = Some(guess_code_page(storage, file)?.ok_or(fault)?);
                    attempt(&ReadOptions { encoding, ..options.clone() })?
                }
                other => other?,
            };
            for warning in found.warnings.drain(..) {
                storage.monitor.warn(format!("{}, line {}: {}", file.location, warning.line, warning.what))?;
            }
            let (earlier, names, widths) = (whole.names(), found.names(), [whole.columns.len(), found.columns.len()]);
            whole.absorb(found);
            if !L::HAS_OPEN_COLUMNS && widths.iter().any(|&width| width != 0 && width != whole.columns.len()) {
                return Err(error!(
                    "{} has the columns {names}, but the files before it have {earlier}",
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
        let column =
            |((name, _), column_type): ((String, _), _)| TextColumn { source: name.clone(), name, column_type };
        let columns = whole.columns.into_iter().zip(types).map(column).collect();
        Ok(Arc::new(Self { layouts: layouts.into(), columns }))
    }
}

impl<L: Layout> Reader for TextReader<L> {
    fn fields(&self) -> Vec<Field> {
        self.columns.iter().map(|column| Field::new(&column.name, column.column_type.data_type(), true)).collect()
    }

    fn is_blank(&self, column: usize) -> bool {
        matches!(self.columns.get(column), Some(TextColumn { column_type: ColumnType::Blank, .. }))
    }

    fn with_text_copy(&self, column: usize, name: &str) -> Option<Arc<dyn Reader>> {
        let source = self.columns.get(column)?.source.clone();
        let copy = TextColumn { name: name.to_string(), source, column_type: ColumnType::Text };
        Some(Arc::new(Self { layouts: Arc::clone(&self.layouts), columns: [&self.columns[..], &[copy]].concat() }))
    }

    fn read(&self, storage: &Storage, file: &File, index: usize, columns: &[usize]) -> Result<Batches> {
        let schema = Arc::new(Schema::new(self.fields()).project(columns)?);
        let columns: Vec<_> = columns.iter().map(|&column| self.columns[column].clone()).collect();
        let location = file.location.clone();
        Ok(Box::new(map_ahead(self.layouts[index].blocks(storage, file)?, move |block: Block| {
            let cells = block()?;
            let array = |TextColumn { source, column_type, .. }: &TextColumn| {
                let array = column_type.build(&cells, cells.names.iter().position(|known| same_name(known, source)));
                array.ok_or_else(|| error!("{location} changed while it was being read").with_help("run again"))
            };
            let arrays = columns.iter().map(array).collect::<Result<_>>()?;
            let options = RecordBatchOptions::new().with_row_count(Some(cells.lines.len()));
            Ok((RecordBatch::try_new_with_options(Arc::clone(&schema), arrays, &options)?, cells.lines))
        })))
    }
}
