//! What the id and label columns of a call's tables hold: their own values, their spelling in a file, or integers.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::Column;
use datafusion::logical_expr::LogicalPlan;

use crate::error::Result;
use crate::formats::WholeNumbers;
use crate::graph::{is_missing_id, value_type, whole_number};
use crate::query::{Leaf, with_percent_signs, with_spelling};

/// How one column is taken.
#[derive(Debug, Clone, Default)]
pub(super) struct Reading {
    /// The copy as text that stands in for the column.
    pub spelling: Option<Column>,
    /// It is text, and every value a whole number.
    pub holds_integers: bool,
    /// Some of these end in `.0`.
    pub has_point_zero: bool,
    /// It has a number both with and without `.0`, and the user has heard of that.
    pub has_both_spellings: bool,
    leaves: Vec<Leaf>,
}

/// Whether typing has dropped how the values were written.
fn has_lost_spelling(leaf: &Leaf) -> bool {
    leaf.written.is_some() && matches!(leaf.data_type, DataType::Float64 | DataType::Boolean)
}

impl Reading {
    /// Adds the column's spelling to the plan, if that tells more than its values.
    pub fn of(plan: &mut LogicalPlan, column: usize) -> Result<Self> {
        let spelled = with_spelling(plan, column)?;
        let (leaves, is_text) = (spelled.leaves, |leaf: &Leaf| value_type(&leaf.data_type).is_string());
        // A union would read text as numbers, and so 007 as 7.
        let is_mixed = leaves.iter().any(is_text) && leaves.iter().any(|leaf| leaf.data_type.is_numeric());
        let has_other_floats = leaves.iter().any(|leaf| leaf.written.is_none() && leaf.data_type.is_floating());
        let spelling =
            ((is_mixed || leaves.iter().any(has_lost_spelling)) && !has_other_floats).then_some(spelled.column);
        if spelling.is_some() {
            *plan = spelled.plan;
        }
        Ok(Self { spelling, leaves, ..Self::default() })
    }

    /// Adds the spelling of a column whose bare numbers are percentages, if it has a workbook's percent cells.
    pub fn of_percentages(plan: &mut LogicalPlan, column: usize) -> Result<Self> {
        Ok(Self { spelling: with_percent_signs(plan, column)?, ..Self::default() })
    }

    /// Looks whether text that serves as ids is all whole numbers.
    pub fn into_ids(mut self) -> Result<Self> {
        if self.spelling.is_none()
            && !self.leaves.iter().all(|leaf| leaf.written.is_some() && leaf.data_type.is_string())
        {
            return Ok(self);
        }
        let mut has_point_zero = false;
        for leaf in self.leaves.iter().filter(|leaf| !leaf.data_type.is_integer() && !leaf.data_type.is_null()) {
            let Some((file, column)) = leaf.written.as_ref().and_then(|origin| Some((origin.file()?, origin.column)))
            else {
                return Ok(self);
            };
            if file.is_asked_as_text(column) {
                return Ok(self);
            }
            let found = file.whole_numbers(column)?;
            // Text for no such reason is so because the file says it.
            let keeps_from_numbers =
                |text: &str| is_missing_id(text) || (found == WholeNumbers::WithPointZero && text.len() > 15);
            if leaf.data_type.is_string()
                && found != WholeNumbers::No
                && file.find_spelling(column, keeps_from_numbers)?.is_none()
            {
                return Ok(self);
            }
            match found {
                WholeNumbers::Plain => {}
                WholeNumbers::WithPointZero => has_point_zero = true,
                WholeNumbers::No => return Ok(self),
                WholeNumbers::Both(id) => {
                    let name = datafusion::catalog::TableProvider::schema(file).field(column).name().clone();
                    file.monitor().caution_once(format!(
                        "{}: the column {name} has both {id} and {id}.0, which are two ids; if they are one, CAST it to \
                         BIGINT in a subquery",
                        file.location
                    ))?;
                    self.has_both_spellings = true;
                    return Ok(self);
                }
            }
        }
        (self.holds_integers, self.has_point_zero) = (true, has_point_zero);
        Ok(self)
    }

    /// Whether it is text that has such an id as `2.0` among others that are no whole numbers.
    pub fn has_point_zero_among_text(&self) -> Result<bool> {
        for origin in self.leaves.iter().filter(|_| !self.holds_integers).filter_map(|leaf| leaf.written.as_ref()) {
            let found = origin.file().map(|file| file.find_spelling(origin.column, is_point_zero)).transpose()?;
            if found.flatten().is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

pub(super) fn is_point_zero(text: &str) -> bool {
    text.ends_with(".0") && whole_number(text).is_some()
}

pub(super) fn without_point_zero(text: &str) -> &str {
    text.strip_suffix(".0").filter(|_| is_point_zero(text)).unwrap_or(text)
}
