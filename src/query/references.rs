//! The names that a statement uses, from its syntax alone.

use std::ops::ControlFlow;

use datafusion::common::TableReference;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    self, Expr, FunctionArg, FunctionArgExpr, FunctionArguments, Ident, ObjectName, Query, Select, TableFactor,
    VisitorMut,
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
    /// The locations that stand in a `FROM`.
    pub quoted: Vec<String>,
    /// The calls in a `FROM` and in their arguments, each with its own arguments.
    pub calls: Vec<(String, Vec<FunctionArg>)>,
    /// For each CTE, in the order in which their `WITH`s begin, how often the statement would compute it.
    pub(super) cte_uses: Vec<usize>,
    /// What the statement is made of, each with the CTE in whose definition it stands.
    pub(super) parts: Vec<(Part, Option<usize>)>,
}

#[derive(Debug)]
pub(super) enum Part {
    /// A `SELECT`, or anything in a `FROM`.
    Clause,
    Cte(usize),
    /// A name in the catalog, which may be that of a view.
    Named(TableReference),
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
    /// The number of the first among all of the statement.
    first: usize,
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
    /// The scopes in one of whose CTEs the visit is, from the outermost.
    fn defining(&self) -> impl DoubleEndedIterator<Item = &CteScope> {
        self.scopes.iter().filter(|scope| scope.defined < scope.names.len())
    }

    fn add_part(&mut self, part: Part) {
        let within = self.defining().next_back().map(|scope| scope.first + scope.defined);
        self.found.parts.push((part, within));
    }

    fn cte(&self, name: &str) -> Option<usize> {
        self.scopes.iter().rev().find_map(|scope| {
            let mut visible = scope.names.iter().take(scope.defined + usize::from(scope.is_recursive));
            Some(scope.first + visible.position(|known| known == name)?)
        })
    }

    fn use_cte(&mut self, cte: usize) {
        if !self.defining().any(|scope| scope.first + scope.defined == cte) {
            // A recursive query reads its tables in every round.
            let is_in_loop = self.defining().any(|scope| scope.is_recursive);
            self.found.cte_uses[cte] += if is_in_loop { 2 } else { 1 };
            self.add_part(Part::Cte(cte));
        }
    }

    /// The table of the default schema that a name stands for.
    fn table(&mut self, parts: &[Ident]) -> Option<String> {
        let names: Vec<String> = parts.iter().map(normalized).collect();
        if let [name] = &names[..]
            && let Some(cte) = self.cte(name)
        {
            self.use_cte(cte);
            return None;
        }
        let quoted: Vec<String> = names.iter().map(|name| Ident::with_quote('"', name).to_string()).collect();
        self.add_part(Part::Named(TableReference::parse_str(&quoted.join("."))));
        match names.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            [name] if parts[0].quote_style == Some('\'') => {
                self.found.quoted.push(name.to_string());
                None
            }
            [name] | ["public", name] | ["datafusion", "public", name] => Some(name.to_string()),
            ["information_schema", _] | ["datafusion", ..] => None,
            _ => {
                self.found.dotted.push(names.join("."));
                None
            }
        }
    }

    fn add_arguments(&mut self, function: &ObjectName, arguments: &[FunctionArg]) {
        self.found.calls.push((function.to_string(), arguments.to_vec()));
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
                return self.add_arguments(&call.name, &list.args);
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
        let names: Vec<String> = ctes.map(|cte| normalized(&cte.alias.name)).collect();
        let first = self.found.cte_uses.len();
        self.found.cte_uses.resize(first + names.len(), 0);
        self.scopes.push(CteScope { names, first, defined: 0, is_recursive });
        ControlFlow::Continue(())
    }

    fn pre_visit_select(&mut self, _: &mut Select) -> ControlFlow<Error> {
        self.add_part(Part::Clause);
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
        self.add_part(Part::Clause);
        match factor {
            TableFactor::Table { name, args: Some(arguments), .. } => {
                self.found.functions.push(name.to_string().to_lowercase());
                self.add_arguments(name, &arguments.args);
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
