//! A table of text as a reader: the second pass, which builds the arrays.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::{Field, Schema};

use super::advice::Advice;
use super::cells::Cells;
use super::columns::Positions;
use super::survey::{Part, Survey, TextColumn};
use super::typing::ColumnType;
use crate::error::{Result, error};
use crate::formats::format::{Batches, ReadOptions, Reader};
use crate::runtime::threads::map_ahead;
use crate::storage::{File, Storage};

/// Cells that are still to be parsed, on any thread.
pub(crate) type Block = Box<dyn FnOnce() -> Result<Cells> + Send>;
pub(crate) type Blocks = Box<dyn Iterator<Item = Result<Block>>>;

/// How to cut one file into cells.
pub(crate) trait Layout: fmt::Debug + Send + Sync + 'static {
    /// Whether the files of a table differ in their columns as a matter of course, as rows of JSON do.
    const HAS_OPEN_COLUMNS: bool = false;
    const ADVICE: Advice = Advice::CSV;

    fn detect(storage: &Storage, file: &File, options: &ReadOptions) -> Result<Self>
    where
        Self: Sized;

    /// Other layouts to try on a file that cannot be read with the detected one.
    fn second_guesses(_storage: &Storage, _file: &File, _options: &ReadOptions) -> Vec<Self>
    where
        Self: Sized,
    {
        Vec::new()
    }

    fn has_semicolons(&self) -> bool {
        false
    }

    fn has_percent_cells(&self, _column: &str) -> bool {
        false
    }

    fn blocks(&self, storage: &Storage, file: &File) -> Result<Blocks>;
}

#[derive(Debug)]
pub(crate) struct TextReader<L> {
    parts: Arc<[Part<L>]>,
    columns: Vec<TextColumn>,
}

impl<L: Layout> TextReader<L> {
    pub fn open(storage: &Storage, files: &[File], options: &ReadOptions) -> Result<Arc<dyn Reader>> {
        let Survey { parts, columns } = Survey::<L>::of(storage, files, options)?;
        Ok(Arc::new(Self { parts: parts.into(), columns }))
    }
}

impl<L: Layout> Reader for TextReader<L> {
    fn fields(&self) -> Vec<Field> {
        self.columns.iter().map(|column| Field::new(&column.name, column.column_type.data_type(), true)).collect()
    }

    fn is_blank(&self, column: usize) -> bool {
        matches!(self.columns.get(column), Some(TextColumn { column_type: ColumnType::Blank, .. }))
    }

    fn text_date(&self, column: usize) -> Option<&str> {
        self.columns.get(column)?.text_date.as_deref()
    }

    fn has_percent_cells(&self, column: usize) -> bool {
        self.columns
            .get(column)
            .is_some_and(|column| self.parts.iter().any(|part| part.layout.has_percent_cells(&column.source)))
    }

    fn with_text_copy(&self, column: usize, name: &str) -> Option<Arc<dyn Reader>> {
        let source = self.columns.get(column)?.source.clone();
        let copy = TextColumn { name: name.to_string(), source, column_type: ColumnType::Text, text_date: None };
        Some(Arc::new(Self { parts: Arc::clone(&self.parts), columns: [&self.columns[..], &[copy]].concat() }))
    }

    fn read(&self, storage: &Storage, file: &File, index: usize, columns: &[usize]) -> Result<Batches> {
        let schema = Arc::new(Schema::new(self.fields()).project(columns)?);
        let Part { layout, decimal_commas } = &self.parts[index];
        let decimal = |column| if decimal_commas.binary_search(column).is_ok() { b',' } else { b'.' };
        let columns: Vec<_> = columns.iter().map(|column| (self.columns[*column].clone(), decimal(column))).collect();
        let location = file.location.clone();
        Ok(Box::new(map_ahead(layout.blocks(storage, file)?, move |block: Block| {
            let cells = block()?;
            let positions = Positions::of(&cells.names);
            let array = |(TextColumn { name, source, column_type, .. }, decimal): &(TextColumn, u8)| {
                let position = positions.get(source);
                let shown = position.filter(|_| name != source).and_then(|position| cells.shown.get(&position));
                let array = shown
                    .map(|shown| Arc::new(shown.clone()) as _)
                    .or_else(|| column_type.build(&cells, position, *decimal));
                array.ok_or_else(|| error!("{location} changed while it was being read").with_help("run again"))
            };
            let arrays = columns.iter().map(array).collect::<Result<_>>()?;
            let options = RecordBatchOptions::new().with_row_count(Some(cells.lines.len()));
            Ok((RecordBatch::try_new_with_options(Arc::clone(&schema), arrays, &options)?, cells.lines))
        })))
    }
}
