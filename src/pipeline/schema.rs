//! The JSON Schema of pipeline files, for editors.

use serde_json::{Map, Value, json};

use super::definition::source_options;
use super::iteration::DEFAULT_MAX_ROUNDS;
use crate::catalog::FUNCTIONS;
use crate::formats::FORMATS;
use crate::function::{Declaration, OptKind, OptSpec};

fn or_variable(schema: Value) -> Value {
    json!({"anyOf": [schema, {"$ref": "#/$defs/variable"}]})
}

fn object(properties: impl Into<Value>, required: &[&str]) -> Value {
    json!({"type": "object", "properties": properties.into(), "required": required, "additionalProperties": false})
}

fn option(option: &OptSpec) -> Value {
    let mut schema = match option.kind {
        OptKind::Choice(choices) => or_variable(json!({"enum": choices})),
        OptKind::Number(..) => or_variable(json!({"type": "number"})),
        OptKind::Integer(..) => or_variable(json!({"type": "integer"})),
        OptKind::Boolean => or_variable(json!({"type": "boolean"})),
        OptKind::Text | OptKind::Location | OptKind::Files => json!({"type": "string"}),
        OptKind::Id | OptKind::Sequence => json!({"type": ["string", "integer"]}),
        OptKind::Numbers | OptKind::Texts => or_variable(json!({"type": "array"})),
    };
    let default = option.default_value().map(|default| format!("; default {default}")).unwrap_or_default();
    schema["description"] = format!("{} ({}{default})", option.help, option.kind).into();
    schema
}

fn function(declaration: &Declaration) -> Value {
    let text = |description: String| json!({"type": "string", "description": description});
    let mut properties = Map::new();
    properties.extend(
        declaration
            .inputs
            .iter()
            .map(|input| (input.name.to_string(), text(format!("{} (a step, a source or a location)", input.help)))),
    );
    properties.extend(declaration.all_options().map(|declared| (declared.name.to_string(), option(declared))));
    properties.extend(
        declaration
            .column_names()
            .into_iter()
            .map(|name| (format!("{name}_column"), text(format!("the column to use as {name}")))),
    );
    let inputs = declaration.inputs.iter().filter(|input| input.is_required).map(|input| input.name);
    let required: Vec<&str> = inputs
        .chain(declaration.options.iter().filter(|option| option.is_required).map(|option| option.name))
        .collect();
    let mut schema = object(properties, &required);
    schema["description"] = declaration.summary.into();
    schema
}

pub(crate) fn json_schema() -> Value {
    let (text, count) = (json!({"type": "string"}), or_variable(json!({"type": "integer", "minimum": 0})));
    let columns = json!({"type": ["string", "array"], "items": text});
    let reader_options = source_options().map(|declared| (declared.name.replace("location", "path"), option(declared)));
    let write = json!({
        "path": text,
        "format": or_variable(json!({"enum": FORMATS.iter().map(|format| format.name()).collect::<Vec<_>>()})),
        "partition_by": columns,
        "escape_formulas": or_variable(json!({"type": "boolean"})),
    });
    let check = json!({
        "none": {"type": "string", "description": "a query that must return no rows"},
        "unique": columns,
        "not_null": columns,
        "row_count": {"anyOf": [count, object(json!({"min": count, "max": count}), &[])]},
    });
    let iterate = json!({
        "start": text,
        "next": text,
        "until": {"type": "string", "description": "unchanged, empty, or a query that returns one boolean"},
        "max_rounds": {"anyOf": [count], "default": DEFAULT_MAX_ROUNDS},
    });
    let mut step = json!({
        "name": text,
        "sql": text,
        "sql_file": text,
        "iterate": object(iterate, &["start", "next"]),
        "checks": {"type": "array", "items": object(check, &[])},
        "show": {"anyOf": [count, {"type": "boolean"}], "description": "how many rows to print"},
        "write": {"anyOf": [text, object(write, &["path"])]},
    });
    FUNCTIONS.iter().for_each(|declaration| step[declaration.name] = function(declaration));
    let pipeline = json!({
        "vars": {"type": "object"},
        "sources": {"type": "object", "additionalProperties": {"anyOf": [text, object(Map::from_iter(reader_options), &["path"])]}},
        "steps": {"type": "array", "items": object(step, &["name"])},
    });
    let mut schema = object(pipeline, &["steps"]);
    schema["$schema"] = "https://json-schema.org/draft/2020-12/schema".into();
    schema["title"] = "arrowroot pipeline".into();
    schema["$defs"] = json!({"variable": {"type": "string", "pattern": "\\$\\{[^}]+\\}"}});
    schema
}
