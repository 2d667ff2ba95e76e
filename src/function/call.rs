//! A function with its checked arguments.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::logical_expr::LogicalPlan;

use super::columns::{Column, Input, Kind, Output, When};
use super::environment::Environment;
use super::input::BoundInput;
use super::options::Options;
use super::signature::Signature;
use crate::graph::IdType;
use crate::runtime::Value;

#[derive(Debug, Clone)]
pub(crate) enum Argument {
    Table(Box<LogicalPlan>),
    /// An option, or a table's location.
    Value(Value),
    /// An option that was computed from the clock or by chance.
    Varying(Value),
}

#[derive(Debug, Clone)]
pub(crate) struct Call {
    pub signature: &'static Signature,
    pub options: Options,
    pub ids: IdType,
    pub labels: IdType,
    pub environment: Arc<Environment>,
    pub(super) inputs: Vec<BoundInput>,
    /// Whether the same inputs always give the same rows, and nothing else happens.
    pub(super) is_repeatable: bool,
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

    /// The type that a column has in the user's table.
    pub fn given_type(&self, input: &Input, column: Column) -> Option<&DataType> {
        Some(self.input(input.name)?.plan.schema().field_with_unqualified_name(column.name).ok()?.data_type())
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
            Kind::Integer => DataType::Int64,
            Kind::Boolean => DataType::Boolean,
            Kind::Text => DataType::Utf8View,
        }
    }

    pub(super) fn schema(&self) -> SchemaRef {
        let data_type = |kind| match kind {
            Kind::Id => self.ids.outer.clone(),
            Kind::Label => self.labels.outer.clone(),
            Kind::IdList => DataType::new_list(self.ids.outer.clone(), true),
            other => self.inner_type(other),
        };
        let field = |output: &Output| {
            let metadata = if matches!(output.kind, Kind::Id) { self.id_metadata() } else { HashMap::new() };
            Field::new(output.name, data_type(output.kind), true).with_metadata(metadata)
        };
        Arc::new(Schema::new(self.output().iter().map(field).collect::<Vec<_>>()))
    }
}
