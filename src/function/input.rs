//! A table argument: finding the declared columns among its own, and settling the type of the ids.

use std::collections::BTreeMap;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, lit};

use super::columns::{Column, Input, Kind};
use super::declaration::StoredTypes;
use super::environment::Environment;
use super::id_columns::Reading;
use super::options::Options;
use super::sequence::{SequenceType, is_time};
use super::signature::Signature;
use crate::error::{At, Error, Result, error};
use crate::formats::FileTable;
use crate::graph::{IdType, value_type};
use crate::query::{Origin, check_computed_ids, check_merged_numbers, is_computed_with};

#[derive(Debug, Clone)]
pub(super) struct PresentColumn {
    pub declared: &'static str,
    pub actual: String,
    pub origin: Option<Origin>,
    pub reading: Reading,
}

#[derive(Debug, Clone)]
pub(super) struct BoundInput {
    pub declared: &'static Input,
    /// Gives the present columns and no others, in the declared order.
    pub plan: LogicalPlan,
    pub present: Vec<PresentColumn>,
    /// It stands for a filter of the query, and was no argument.
    pub is_filter: bool,
    /// The columns of [`Kind::Given`] whose name stands twice. That matters only to a call that uses them.
    pub ambiguous: Vec<(&'static str, Error)>,
}

/// The index of a column by its exact name, or else whatever its letter case and the spaces around it.
fn find_column(plan: &LogicalPlan, name: &str) -> Result<Option<usize>> {
    let fields = plan.schema().fields();
    let matching = |is_match: &dyn Fn(&str) -> bool| {
        (0..fields.len()).filter(|&index| is_match(fields[index].name())).collect::<Vec<_>>()
    };
    let exact = matching(&|found| found == name);
    let found = if exact.is_empty() {
        matching(&|found| found.trim().to_lowercase() == name.trim().to_lowercase())
    } else {
        exact
    };
    if found.len() > 1 {
        return Err(
            error!("{} columns are called {name}", found.len()).with_help("select the one that you mean in a subquery")
        );
    }
    Ok(found.first().copied())
}

fn place_of(declared: &Input, plan: &LogicalPlan) -> String {
    let origin = (0..plan.schema().fields().len()).find_map(|column| Origin::of(plan, column));
    origin.as_ref().and_then(Origin::file).map_or_else(|| declared.name.to_string(), |file| file.location.to_string())
}

fn missing_column(declared: &Input, plan: &LogicalPlan, column: &str, wanted: &str) -> Error {
    let present: Vec<&str> = plan.schema().fields().iter().map(|field| field.name().as_str()).collect();
    let place = place_of(declared, plan);
    let other_way = match place.trim_end_matches(".gz").rsplit('.').next() {
        Some("dgs") => "; read a DGS file with read_dgs(...)",
        Some("csv" | "tsv" | "txt") => "; if the file has no header, use read_csv(..., names => [...])",
        _ => "",
    };
    error!("{place} has no column {wanted}; its columns are {}", present.join(", "))
        .with_help(format!("name the right one with {column}_column => 'its name'{other_way}"))
}

fn fits(kind: Kind, data_type: &DataType) -> bool {
    let data_type = value_type(data_type);
    match kind {
        Kind::Id | Kind::IdList => IdType::can_be_id(data_type),
        Kind::Float | Kind::Number(_) | Kind::Parsed(..) | Kind::Integer => {
            data_type.is_numeric() || data_type.is_string() || data_type.is_null()
        }
        Kind::Given => true,
        Kind::Sequence => is_time(data_type) || fits(Kind::Integer, data_type),
        Kind::Label | Kind::Boolean | Kind::Text | Kind::Date | Kind::TextList => !data_type.is_nested(),
    }
}

impl BoundInput {
    /// `renamed` maps declared names to the user's, for those of them that this table has.
    pub fn new(
        declared: &'static Input,
        mut plan: LogicalPlan,
        renamed: &BTreeMap<&str, String>,
        options: &Options,
    ) -> Result<Self> {
        let mut found: Vec<(&Column, usize)> = Vec::new();
        let mut ambiguous = Vec::new();
        for column in declared.columns {
            let wanted = renamed.get(column.name).map_or(column.name, String::as_str);
            let index = match find_column(&plan, wanted).at(declared.name) {
                Err(fault) if matches!(column.kind, Kind::Given) => {
                    ambiguous.push((column.name, fault));
                    continue;
                }
                index => index?,
            };
            match index.or(find_column(&plan, column.name).ok().flatten()) {
                Some(index) => found.push((column, index)),
                None if column.is_optional => {}
                None => return Err(missing_column(declared, &plan, column.name, wanted)),
            }
        }
        check_merged_numbers(&plan)?;
        let (mut present, mut selection) = (Vec::new(), Vec::new());
        let names = plan.schema().columns();
        for (column, index) in found {
            // Adding a spelling moves the other columns.
            let name = &names[index];
            let index = plan.schema().index_of_column(name)?;
            let reading = match column.kind {
                Kind::Id => {
                    check_computed_ids(&plan, index).and_then(|()| Reading::of(&mut plan, index)?.into_ids())?
                }
                Kind::Label if !is_computed_with(&plan, index)? => Reading::of(&mut plan, index)?,
                _ if (column.is_in_percent)(options) => Reading::of_percentages(&mut plan, index)?,
                _ => Reading::default(),
            };
            let taken = reading.spelling.clone().unwrap_or_else(|| name.clone());
            let field = plan.schema().field(plan.schema().index_of_column(&taken)?);
            if !fits(column.kind, field.data_type()) {
                return Err(error!(
                    "{}: the column {} has the type {}, which is no {}",
                    place_of(declared, &plan),
                    field.name(),
                    field.data_type(),
                    column.kind.name()
                )
                .with_help("CAST it in a subquery"));
            }
            present.push((column, name.name.clone(), reading));
            selection.push(Expr::Column(taken).alias(column.name));
        }
        let plan = LogicalPlanBuilder::from(plan).project(selection)?.build()?;
        let present = present.into_iter().enumerate().map(|(index, (column, actual, reading))| PresentColumn {
            declared: column.name,
            actual,
            origin: Origin::of(&plan, index),
            reading,
        });
        let input = Self { declared, present: present.collect(), plan, is_filter: false, ambiguous };
        input.check_format().map(|()| input)
    }

    /// For a table of nodes that stands for a filter of the query. The plan has the one column.
    pub fn of_filter(declared: &'static Input, plan: LogicalPlan) -> Self {
        let (name, reading) = (Input::NODE.name, Reading::default());
        let present = vec![PresentColumn { declared: name, actual: name.to_string(), origin: None, reading }];
        Self { declared, plan, present, is_filter: true, ambiguous: Vec::new() }
    }

    fn check_format(&self) -> Result<()> {
        let Some((name, newest)) = self.declared.format else { return Ok(()) };
        let is_known = |stamp: &&String| (1..=newest).any(|version| **stamp == format!("{name} {version}"));
        let mut stamps =
            self.present.iter().filter_map(|column| column.origin.as_ref()?.file()).flat_map(|file| file.stamps());
        stamps.find(|stamp| !is_known(stamp)).map_or(Ok(()), |stamp| {
            Err(error!("{} is in the format '{stamp}', and this arrowroot reads up to '{name} {newest}'", self.place())
                .with_help("upgrade arrowroot"))
        })
    }

    pub fn kind_of(&self, column: &PresentColumn) -> Kind {
        self.declared
            .columns
            .iter()
            .find(|declared| declared.name == column.declared)
            .map_or(Kind::Text, |declared| declared.kind)
    }

    pub fn has_column(&self, declared: &str) -> bool {
        self.present.iter().any(|present| present.declared == declared)
    }

    /// The table's file, or else its role.
    pub fn place(&self) -> String {
        place_of(self.declared, &self.plan)
    }

    /// The types of the id or label columns that hold anything.
    pub fn types_of(&self, is_wanted: fn(Kind) -> bool) -> Vec<DataType> {
        self.types_unless(FileTable::is_blank, is_wanted)
    }

    fn types_unless(&self, is_left_out: fn(&FileTable, usize) -> bool, is_wanted: fn(Kind) -> bool) -> Vec<DataType> {
        let is_blank = |column: &PresentColumn| {
            column
                .origin
                .as_ref()
                .is_some_and(|origin| origin.file().is_some_and(|file| is_left_out(file, origin.column)))
        };
        let columns = self.present.iter().zip(self.plan.schema().fields());
        columns
            .filter(|(column, field)| {
                is_wanted(self.kind_of(column)) && !is_blank(column) && !field.data_type().is_null()
            })
            .map(
                |(column, field)| {
                    if column.reading.holds_integers { DataType::Int64 } else { field.data_type().clone() }
                },
            )
            .collect()
    }
}

/// An empty JSON or CSV file names no columns, so it is given those that the call expects.
fn with_null_columns(declared: &Input, plan: LogicalPlan, renamed: &BTreeMap<&str, String>) -> Result<LogicalPlan> {
    let names = declared.columns.iter().filter_map(|column| {
        renamed.get(column.name).map(String::as_str).or((!column.is_optional).then_some(column.name))
    });
    Ok(LogicalPlanBuilder::from(plan).project(names.map(|name| lit(ScalarValue::Null).alias(name)))?.build()?)
}

/// A `COLUMN_column` option applies to every table that has such a column, and must apply to one.
pub(super) fn bind_inputs(
    signature: &'static Signature,
    mut tables: BTreeMap<&str, LogicalPlan>,
    renamed: &BTreeMap<&str, String>,
    options: &Options,
    environment: &Environment,
) -> Result<Vec<BoundInput>> {
    for input in signature.inputs {
        if let Some(plan) = tables.get_mut(input.name).filter(|plan| plan.schema().fields().is_empty()) {
            environment.monitor.warn(format!("{}: {} is empty, and has no header", signature.name, input.name))?;
            *plan = with_null_columns(input, plan.clone(), renamed)?;
        }
    }
    let given = || signature.inputs.iter().filter_map(|input| Some((input, tables.get(input.name)?)));
    for (column, wanted) in renamed {
        let candidates: Vec<_> =
            given().filter(|(input, _)| input.columns.iter().any(|declared| declared.name == *column)).collect();
        if let Some((input, plan)) = candidates.first()
            && candidates.iter().all(|(_, plan)| matches!(find_column(plan, wanted), Ok(None)))
        {
            return Err(missing_column(input, plan, column, wanted));
        }
    }
    let bind = |(input, plan): (&'static Input, &LogicalPlan)| {
        let is_shared = |name: &str| {
            given().filter(|(other, _)| other.columns.iter().any(|column| column.name == name)).count() > 1
        };
        let mut renamed = renamed.clone();
        renamed
            .retain(|name, _| !(input.is_result && is_shared(name) && matches!(find_column(plan, name), Ok(Some(_)))));
        BoundInput::new(input, plan.clone(), &renamed, options)
    };
    given().map(bind).collect()
}

/// If another column has `2.0` as text, or a state's ids are text, then `2.0` is how that id is written, and no integer.
pub(super) fn keep_point_zero_beside_text(inputs: &mut [BoundInput], stored: Option<&DataType>) -> Result<()> {
    let is_id = |input: &BoundInput, column: &PresentColumn| matches!(input.kind_of(column), Kind::Id);
    let readings = || {
        inputs
            .iter()
            .flat_map(|input| input.present.iter().filter(|column| is_id(input, column)).map(|column| &column.reading))
    };
    if !readings().any(|reading| reading.has_point_zero) {
        return Ok(());
    }
    if stored.is_some_and(DataType::is_string)
        || readings().map(Reading::has_point_zero_among_text).collect::<Result<Vec<_>>>()?.contains(&true)
    {
        for column in inputs.iter_mut().flat_map(|input| &mut input.present) {
            column.reading.holds_integers &= !column.reading.has_point_zero;
        }
    }
    Ok(())
}

/// The types of ids and of labels. `stored` is there if the call has a state.
pub(super) fn id_types(inputs: &[BoundInput], stored: Option<&StoredTypes>) -> [IdType; 2] {
    let types = |is_wanted: fn(Kind) -> bool, selecting: bool, earlier: Option<&DataType>| {
        let unless = |is_left_out| -> Vec<DataType> {
            let inputs = inputs.iter().filter(|input| input.declared.only_selects == selecting);
            inputs.flat_map(|input| input.types_unless(is_left_out, is_wanted)).chain(earlier.cloned()).collect()
        };
        // Writers give a column that is empty on one day any type, and a state would keep it.
        let with_values = stored.map(|_| unless(FileTable::is_all_null)).filter(|types| !types.is_empty());
        with_values.unwrap_or_else(|| unless(FileTable::is_blank))
    };
    let (is_id, is_label) = (|kind| matches!(kind, Kind::Id), |kind| matches!(kind, Kind::Label));
    let (ids, labels) = stored.map_or((None, None), |stored| (stored.ids.as_ref(), stored.labels.as_ref()));
    [
        IdType::of_ids(&types(is_id, false, ids), &types(is_id, true, None)),
        IdType::of_labels(&[types(is_label, false, labels), types(is_label, true, None)].concat()),
    ]
}

/// A log with no rows has the type that its state has.
pub(super) fn sequence_type(inputs: &[BoundInput], stored: Option<DataType>) -> Result<SequenceType> {
    let is_sequence = |kind| matches!(kind, Kind::Sequence);
    let given = inputs.iter().flat_map(|input| input.types_of(is_sequence)).next();
    let mut columns =
        inputs.iter().flat_map(|input| input.present.iter().filter(|column| is_sequence(input.kind_of(column))));
    let text = columns
        .next()
        .and_then(|column| column.origin.as_ref())
        .filter(|_| given.as_ref().is_some_and(DataType::is_string));
    let first =
        text.and_then(|origin| Some(origin.file()?.find_spelling(origin.column, |_| true))).transpose()?.flatten();
    Ok(SequenceType::of(given.as_ref().or(stored.as_ref()), first.as_deref()).no_coarser_than(stored.as_ref()))
}
