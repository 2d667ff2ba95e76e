//! Matching arguments to a declaration. Whatever can be wrong before a row is read is found here.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::logical_expr::LogicalPlan;

use super::call::{Argument, Call};
use super::declaration::{Body, Declaration};
use super::environment::Environment;
use super::input::{bind_inputs, id_types, keep_point_zero_beside_text, sequence_type};
use super::options::Options;
use super::provider::CallTable;
use crate::error::{At, Error, ErrorKind, Result, error};
use crate::query::{caution_about_text_dates, scan, scan_call};
use crate::runtime::Value;

/// Checks named arguments against a declaration, and gives the table that the call stands for.
pub(crate) fn bind(
    declaration: &'static Declaration,
    arguments: Vec<(String, Argument)>,
    environment: &Arc<Environment>,
) -> Result<LogicalPlan> {
    let table = table_of(declaration, arguments, environment).map_err(|fault| fault.or_kind(ErrorKind::Query))?;
    scan_call(declaration.name, table)
}

fn table_of(
    declaration: &'static Declaration,
    arguments: Vec<(String, Argument)>,
    environment: &Arc<Environment>,
) -> Result<Arc<dyn TableProvider>> {
    let (mut tables, mut renamed, mut options) = (BTreeMap::new(), BTreeMap::new(), Options::default());
    let has_varying_option = arguments.iter().any(|(_, argument)| matches!(argument, Argument::Varying(_)));
    let is_pending = arguments.iter().any(|(_, argument)| matches!(argument, Argument::Pending));
    let names_ends = arguments.iter().any(|(name, _)| name == "src_column" || name == "dst_column");
    let mut seen = Vec::new();
    for (name, argument) in arguments {
        if seen.contains(&name) {
            return Err(error!("{}: {name} is given twice", declaration.name));
        }
        declaration.check_argument(&name, &Value::Null)?;
        let option = declaration.all_options().find(|option| option.name == name);
        let column = declaration.column_names().into_iter().find(|column| name.strip_suffix("_column") == Some(column));
        match (declaration.input(&name), argument) {
            (_, Argument::Value(Value::Null)) => {}
            (None, Argument::Varying(Value::Null)) => {}
            (Some(input), Argument::Table(plan)) => {
                caution_about_text_dates(&plan)?;
                tables.insert(input.name, *plan);
            }
            (Some(input), Argument::Value(Value::Text(text))) => {
                let takes_edges = !names_ends && input.columns.iter().any(|column| column.name == "src");
                let table = if takes_edges { environment.open_edges(&text) } else { environment.open_plainly(&text) };
                tables.insert(input.name, scan(&text, table?)?);
            }
            (Some(_), _) => {
                return Err(error!("{}: {name} must be a table", declaration.name)
                    .with_help("give a table's name, a subquery or a quoted location"));
            }
            (None, Argument::Pending) => {
                let stand_in = option.filter(|_| matches!(declaration.body, Body::Engines { .. }));
                let Some((option, value)) = stand_in.and_then(|option| Some((option, option.stand_in()?))) else {
                    return Err(error!(
                        "{}: {name} is needed before any step runs, so no step can give it",
                        declaration.name
                    )
                    .with_help("use a variable, or a subquery over a source"));
                };
                options.0.insert(option.name, value);
            }
            (None, Argument::Table(_)) => {
                return Err(error!("{}: {name} must be a value, not a table", declaration.name));
            }
            (None, Argument::Value(value) | Argument::Varying(value)) => {
                options.0.extend(
                    option
                        .map(|option| Ok::<_, Error>((option.name, option.accept(&value)?)))
                        .transpose()
                        .at(declaration.name)?,
                );
                renamed.extend(column.map(|column| (column, value.to_text())));
            }
        }
        seen.push(name);
    }
    let missing = |name: &str, help: &str| {
        error!("{}: the argument {name} is missing", declaration.name).with_help(format!("{name}: {help}"))
    };
    for option in declaration.options {
        match option.default_value() {
            _ if options.0.contains_key(option.name) => {}
            Some(default) => _ = options.0.insert(option.name, default),
            None if option.is_required => return Err(missing(option.name, option.help)),
            None => {}
        }
    }
    if let Some(input) = declaration.inputs.iter().find(|input| input.is_required && !tables.contains_key(input.name)) {
        return Err(missing(input.name, input.help));
    }
    if let Body::Opens(open) = declaration.body {
        return open(&options, environment);
    }
    let mut inputs = bind_inputs(declaration.signature, tables, &renamed, &options, environment)?;
    let stored = (declaration.stored_types)(&options, environment)?;
    keep_point_zero_beside_text(&mut inputs, stored.as_ref().and_then(|stored| stored.ids.as_ref()))?;
    let (changes_state, [ids, labels]) = (stored.is_some(), id_types(&inputs, stored.as_ref()));
    let sequence = sequence_type(&inputs, stored.and_then(|stored| stored.sequence))?;
    let is_repeatable = !has_varying_option && !changes_state && (declaration.is_repeatable)(&options);
    let (signature, environment) = (declaration.signature, Arc::clone(environment));
    let call = Call {
        signature,
        options,
        ids,
        labels,
        sequence,
        wanted: i64::MIN..=i64::MAX,
        environment,
        inputs,
        is_repeatable,
        changes_state,
        handover: None,
    };
    if !is_pending {
        (declaration.check)(&call).at(declaration.name)?;
    }
    Ok(Arc::new(CallTable { declaration, call: Arc::new(call) }))
}
