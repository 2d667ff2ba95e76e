//! The names that a statement uses, from its syntax alone.

use std::ops::ControlFlow;

use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    self, Expr, FunctionArg, FunctionArgExpr, FunctionArguments, Ident, ObjectName, Query, TableFactor, VisitorMut,
};

use super::syntax::visit;
use crate::error::Error;

/// In order of appearance, and as the catalog knows them: in lower case unless quoted. CTEs are left out.
#[derive(Debug, Default)]
pub(crate) struct References {
    /// What stands in a `FROM`, apart from quoted locations and the tables of other schemas.
    pub tables: Vec<String>,
    /// Bare names among the arguments of table functions. Each is a table, or else a mistake.
    pub arguments: Vec<String>,
    pub functions: Vec<String>,
    /// Names with a dot whose first part is no schema: most likely a file without its quotes.
    pub dotted: Vec<String>,
}

impl References {
    pub fn of(statement: &Statement) -> Self {
        let mut collector = Collector::default();
        visit(&mut statement.clone(), &mut collector).ok();
        collector.found
    }
}

/// The CTEs of one query.
struct CteScope {
    names: Vec<String>,
    /// How many are defined so far. Each sees those before it, and under RECURSIVE itself too.
    defined: usize,
    is_recursive: bool,
}

#[derive(Default)]
struct Collector {
    found: References,
    scopes: Vec<CteScope>,
}

fn normalized(ident: &Ident) -> String {
    if ident.quote_style.is_some() { ident.value.clone() } else { ident.value.to_ascii_lowercase() }
}

fn parts(name: &ObjectName) -> Vec<Ident> {
    name.0.iter().filter_map(|part| part.as_ident().cloned()).collect()
}

impl Collector {
    fn is_cte(&self, name: &str) -> bool {
        self.scopes.iter().any(|scope| {
            scope.names.iter().take(scope.defined + usize::from(scope.is_recursive)).any(|known| known == name)
        })
    }

    /// The table of the default schema that a name stands for.
    fn table(&mut self, parts: &[Ident]) -> Option<String> {
        let names: Vec<String> = parts.iter().map(normalized).collect();
        match names.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            [_] if parts[0].quote_style == Some('\'') => None,
            [name] => (!self.is_cte(name)).then(|| name.to_string()),
            ["public", name] | ["datafusion", "public", name] => Some(name.to_string()),
            ["information_schema", _] | ["datafusion", ..] => None,
            _ => {
                self.found.dotted.push(names.join("."));
                None
            }
        }
    }

    fn add_arguments(&mut self, arguments: &[FunctionArg]) {
        for argument in arguments {
            let (FunctionArg::Named { arg, .. } | FunctionArg::ExprNamed { arg, .. } | FunctionArg::Unnamed(arg)) =
                argument;
            if let FunctionArgExpr::Expr(expr) = arg {
                self.add_argument(expr);
            }
        }
    }

    fn add_argument(&mut self, expr: &Expr) {
        let table = match expr {
            Expr::Nested(inner) => return self.add_argument(inner),
            Expr::Function(call) if let FunctionArguments::List(list) = &call.args => {
                return self.add_arguments(&list.args);
            }
            Expr::Identifier(ident) => self.table(std::slice::from_ref(ident)),
            Expr::CompoundIdentifier(idents) => self.table(idents),
            _ => None,
        };
        self.found.arguments.extend(table);
    }
}

impl VisitorMut for Collector {
    type Break = Error;

    fn pre_visit_statement(&mut self, statement: &mut ast::Statement) -> ControlFlow<Error> {
        if let ast::Statement::ExplainTable { table_name, .. } = statement {
            let table = self.table(&parts(table_name));
            self.found.tables.extend(table);
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Error> {
        let ctes = query.with.iter().flat_map(|with| &with.cte_tables);
        let is_recursive = query.with.as_ref().is_some_and(|with| with.recursive);
        self.scopes.push(CteScope {
            names: ctes.map(|cte| normalized(&cte.alias.name)).collect(),
            defined: 0,
            is_recursive,
        });
        ControlFlow::Continue(())
    }

    /// A query's CTEs are the first queries inside it to be visited.
    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<Error> {
        self.scopes.pop();
        if let Some(outer) = self.scopes.last_mut() {
            outer.defined += 1;
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, factor: &mut TableFactor) -> ControlFlow<Error> {
        match factor {
            TableFactor::Table { name, args: Some(arguments), .. } => {
                self.found.functions.push(name.to_string().to_lowercase());
                self.add_arguments(&arguments.args);
            }
            TableFactor::Table { name, .. } => {
                let table = self.table(&parts(name));
                self.found.tables.extend(table);
            }
            _ => {}
        }
        ControlFlow::Continue(())
    }
}
