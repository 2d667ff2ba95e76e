//! A function with its checked arguments.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::LogicalPlan;

use super::columns::{Column, Input, Kind, Output, When};
use super::environment::Environment;
use super::input::{BoundInput, PresentColumn};
use super::options::Options;
use super::sequence::SequenceType;
use super::signature::Signature;
use crate::cluster::Handover;
use crate::error::Result;
use crate::formats::FileTable;
use crate::graph::IdType;
use crate::runtime::Value;

#[derive(Debug, Clone)]
pub(crate) enum Argument {
    Table(Box<LogicalPlan>),
    /// An option, or a table's location.
    Value(Value),
    /// An option that was computed from the clock or by chance.
    Varying(Value),
    /// An option from a pipeline's step that has not run yet. The call is planned again once it has.
    Pending,
}

#[derive(Debug, Clone)]
pub(crate) struct Call {
    pub signature: &'static Signature,
    pub options: Options,
    pub ids: IdType,
    pub labels: IdType,
    pub sequence: SequenceType,
    /// The query wants no rows whose sequence lies outside this.
    pub wanted: RangeInclusive<i64>,
    pub environment: Arc<Environment>,
    pub(super) inputs: Vec<BoundInput>,
    /// Whether the same inputs always give the same rows, and nothing else happens.
    pub(super) is_repeatable: bool,
    pub(super) changes_state: bool,
    /// Set if the result is wanted on the cluster.
    pub(super) handover: Option<Handover>,
}

impl Call {
    pub(super) fn input(&self, name: &str) -> Option<&BoundInput> {
        self.inputs.iter().find(|input| input.declared.name == name)
    }

    pub fn has_input(&self, input: &Input) -> bool {
        self.input(input.name).is_some()
    }

    pub fn has_column(&self, input: &Input, column: Column) -> bool {
        self.input(input.name).is_some_and(|input| input.has_column(column.name))
    }

    /// Whether an input is a file with no header and no rows, and so has just the columns that it must.
    pub fn is_blank(&self, input: &Input) -> bool {
        self.input(input.name)
            .is_some_and(|input| input.plan.schema().fields().iter().all(|field| field.data_type().is_null()))
    }

    /// A column as the user's table has it.
    pub fn given_field(&self, input: &Input, column: Column) -> Option<&Field> {
        Some(self.input(input.name)?.plan.schema().field_with_unqualified_name(column.name).ok()?)
    }

    pub fn given_type(&self, input: &Input, column: Column) -> Option<&DataType> {
        self.given_field(input, column).map(Field::data_type)
    }

    /// The files that an input is, if it is all their rows, with each column from the one of its declared name.
    pub fn whole_file(&self, input: &Input) -> Option<&FileTable> {
        let input = self.input(input.name)?;
        let picks = |node: &LogicalPlan| match node {
            LogicalPlan::TableScan(scan) => scan.filters.is_empty() && scan.fetch.is_none(),
            other => matches!(other, LogicalPlan::Projection(_) | LogicalPlan::SubqueryAlias(_)),
        };
        let file = input.present.first()?.origin.as_ref()?.file()?;
        let is_own = |column: &PresentColumn| {
            let origin = column.origin.as_ref().filter(|origin| origin.file().is_some());
            origin.is_some_and(|origin| origin.provider.schema().field(origin.column).name() == column.declared)
        };
        (!input.plan.exists(|node| Ok(!picks(node))).ok()? && input.present.iter().all(is_own)).then_some(file)
    }

    /// Fails if an input has two columns that could be this one, and so counts as having none.
    pub fn check_unambiguous(&self, input: &Input, column: Column) -> Result<()> {
        let ambiguous = self.input(input.name).into_iter().flat_map(|input| &input.ambiguous);
        ambiguous.filter(|(name, _)| *name == column.name).try_for_each(|(_, fault)| Err(fault.clone()))
    }

    /// Whether an input has ids such as `2.0` that are taken as integers.
    pub(super) fn drops_point_zero(&self) -> bool {
        let mut readings = self.inputs.iter().flat_map(|input| &input.present).map(|column| &column.reading);
        readings.any(|reading| reading.holds_integers && reading.has_point_zero)
    }

    /// What marks the ids of the inputs as more than their type, such as UUIDs.
    fn id_metadata(&self) -> HashMap<String, String> {
        let fields = self.inputs.iter().flat_map(|input| {
            let columns = input.present.iter().zip(input.plan.schema().fields());
            columns.filter(|(column, _)| matches!(input.kind_of(column), Kind::Id)).map(|(_, field)| field)
        });
        let mut marked =
            fields.filter(|field| *field.data_type() == self.ids.outer && field.extension_type_name().is_some());
        marked.next().map(|field| field.metadata().clone()).unwrap_or_default()
    }

    /// The file behind an input, or else the input's name.
    pub fn place(&self, input: &Input) -> String {
        self.input(input.name).map_or_else(|| input.name.to_string(), BoundInput::place)
    }

    pub(super) fn output(&self) -> Vec<Output> {
        let is_there = |output: &&Output| match output.when {
            When::Always => true,
            When::OptionIs(option, choice) => self.options.0.get(option) == Some(&choice.into()),
            When::InputGiven(input) => self.input(input).is_some(),
            When::InputHas(input, column) => self.input(input).is_some_and(|input| input.has_column(column)),
        };
        self.signature.outputs().filter(is_there).copied().collect()
    }

    /// The type of a column as engines see it.
    pub(super) fn inner_type(&self, kind: Kind) -> DataType {
        match kind {
            Kind::Id => self.ids.inner(),
            Kind::Label => self.labels.inner(),
            Kind::IdList => DataType::new_list(self.ids.inner(), true),
            Kind::Float | Kind::Number(_) => DataType::Float64,
            Kind::Parsed(_, data_type) => data_type(),
            Kind::Given | Kind::Date => DataType::Date32,
            Kind::TextList => DataType::new_list(DataType::Utf8View, true),
            Kind::Integer | Kind::Sequence => DataType::Int64,
            Kind::Boolean => DataType::Boolean,
            Kind::Text => DataType::Utf8View,
        }
    }

    pub(super) fn schema(&self) -> SchemaRef {
        let data_type = |kind| match kind {
            Kind::Id => self.ids.outer.clone(),
            Kind::Label => self.labels.outer.clone(),
            Kind::Sequence => self.sequence.outer.clone(),
            Kind::IdList => DataType::new_list(self.ids.outer.clone(), true),
            other => self.inner_type(other),
        };
        let field = |output: &Output| {
            if let Some(like) = output.like {
                return like(self).with_name(output.name).with_nullable(true);
            }
            let mut metadata = if matches!(output.kind, Kind::Id) { self.id_metadata() } else { HashMap::new() };
            let mark = output.mark.filter(|(_, flag)| self.options.0.get(flag) != Some(&Value::Boolean(true)));
            metadata.extend(mark.map(|(key, _)| (key.to_string(), "true".to_string())));
            Field::new(output.name, data_type(output.kind), true).with_metadata(metadata)
        };
        Arc::new(Schema::new(self.output().iter().map(field).collect::<Vec<_>>()))
    }
}
