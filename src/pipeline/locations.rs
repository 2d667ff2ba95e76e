//! The locations that a step names, told from its text alone, for a step whose plan is not made or does not show them.

use datafusion::sql::sqlparser::ast::{self, BinaryOperator, Expr, FunctionArg, FunctionArgExpr};

use super::definition::{Action, Step, table_argument};
use super::sql::Sql;
use crate::catalog;
use crate::function::{Declaration, OptKind};
use crate::runtime::Value;
use crate::storage::{Location, Storage};

fn takes_location(declaration: &Declaration, name: &str) -> bool {
    let mut options = declaration.options.iter();
    declaration.input(name).is_some()
        || options.any(|option| option.name == name && matches!(option.kind, OptKind::Location | OptKind::Files))
}

/// Quoted text, a variable, or some of these put together.
fn text_of(expr: &Expr, sql: &Sql) -> Option<String> {
    match expr {
        Expr::Nested(inner) => text_of(inner, sql),
        Expr::BinaryOp { left, op: BinaryOperator::StringConcat, right } => {
            Some(text_of(left, sql)? + &text_of(right, sql)?)
        }
        Expr::Value(value) => match &value.value {
            ast::Value::SingleQuotedString(text) => Some(text.clone()),
            ast::Value::Placeholder(name) => sql.uses.get(name.strip_prefix('$')?).map(Value::to_text),
            _ => None,
        },
        _ => None,
    }
}

fn named_in(sql: &Sql) -> Vec<String> {
    let Ok(references) = sql.references() else { return Vec::new() };
    let mut texts = references.quoted;
    for (function, arguments) in &references.calls {
        let Ok(declaration) = catalog::find(function) else { continue };
        let mut positional = declaration.positional.iter();
        for argument in arguments {
            let (name, value) = match argument {
                FunctionArg::Named { name, arg, .. } => (Some(name.value.to_lowercase()), arg),
                FunctionArg::ExprNamed { name, arg, .. } => (Some(name.to_string().to_lowercase()), arg),
                FunctionArg::Unnamed(arg) => (positional.next().map(|name| name.to_string()), arg),
            };
            if let FunctionArgExpr::Expr(expr) = value
                && name.is_some_and(|name| takes_location(declaration, &name))
            {
                texts.extend(text_of(expr, sql));
            }
        }
    }
    texts
}

pub(super) fn named_locations(step: &Step, storage: &Storage) -> Vec<Location> {
    let mut texts: Vec<String> = step.queries().into_iter().flat_map(named_in).collect();
    if let Action::Function { declaration, arguments } = &step.action {
        for (name, value, _) in arguments.iter().filter(|(_, value, _)| *value != Value::Null) {
            if takes_location(declaration, name) && table_argument(declaration, name, value).is_none() {
                texts.push(value.to_text());
            }
        }
    }
    texts.iter().filter_map(|text| storage.locate(text).ok()).collect()
}
