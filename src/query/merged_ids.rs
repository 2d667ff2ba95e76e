//! Cautions where a query treats the fractions of a text file as ids: `1.1` and `1.10` are one number.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{BinaryExpr, Cast, Distinct, Expr, LogicalPlan, Operator, TryCast};

use super::origin::{Origin, Planned, Source};
use super::shared::for_each_node;
use crate::error::Result;
use crate::formats::{FileTable, two_spellings};

/// A column of fractions that a file has as text.
struct Fractions(Origin);

impl Fractions {
    /// Those that a column passes on, also through earlier steps of a pipeline.
    fn in_column(plan: &LogicalPlan, column: usize) -> Vec<Self> {
        Origin::all_through_steps(plan, column).into_iter().filter_map(Self::at).collect()
    }

    fn at(origin: Origin) -> Option<Self> {
        let is_float = *origin.provider.schema().field(origin.column).data_type() == DataType::Float64;
        origin.file().filter(|_| is_float)?.with_text_copy(origin.column, "")?;
        Some(Self(origin))
    }

    /// Those that an expression is, among the inputs of its node.
    fn in_expr(expr: &Expr, inputs: &[&LogicalPlan]) -> Vec<Self> {
        let (Expr::Column(name) | Expr::OuterReferenceColumn(_, name)) = expr else { return Vec::new() };
        let in_input = |input: &&LogicalPlan| Some(Self::in_column(input, input.schema().maybe_index_of_column(name)?));
        inputs.iter().find_map(in_input).unwrap_or_default()
    }

    fn place(&self) -> Option<(&FileTable, usize)> {
        Some((self.0.file()?, self.0.column))
    }

    fn caution(&self, consequence: &str) -> Result<()> {
        let Some(file) = self.0.file() else { return Ok(()) };
        let name = self.0.provider.schema().field(self.0.column).name().clone();
        file.monitor().caution_once(format!(
            "{}: the column {name} is read as numbers, so {consequence}; if it holds ids, read it with \
             read_csv(..., text => ['{name}'])",
            file.location
        ))
    }
}

/// The operands that an expression turns into text.
fn printed_operands(expr: &Expr) -> Vec<&Expr> {
    match expr {
        Expr::Cast(Cast { expr, field }) | Expr::TryCast(TryCast { expr, field }) if field.data_type().is_string() => {
            vec![expr]
        }
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::StringConcat, right }) => vec![left, right],
        Expr::ScalarFunction(call) if matches!(call.name(), "concat" | "concat_ws") => call.args.iter().collect(),
        _ => Vec::new(),
    }
}

/// Whoever writes a number in quotes means its spelling.
fn is_quoted(expr: &Expr) -> bool {
    expr.as_literal().is_some_and(|literal| literal.data_type().is_string())
}

fn caution_if_merged(columns: &[Fractions]) -> Result<()> {
    let places: Vec<_> = columns.iter().filter_map(Fractions::place).collect();
    match two_spellings(&places)? {
        Some([one, other]) => columns[0].caution(&format!("{one} and {other} are one value")),
        None => Ok(()),
    }
}

/// Looks at each join, key and conversion to text in a plan. `SELECT DISTINCT` of whole rows is no use as an id.
pub(crate) fn check_merged_numbers(plan: &LogicalPlan) -> Result<()> {
    for_each_node(plan, &mut |node| {
        let inputs = node.inputs();
        let of = |expr: &Expr| Fractions::in_expr(expr, &inputs);
        let mut uses: Vec<Vec<Fractions>> = match node {
            LogicalPlan::Join(join) => join.on.iter().map(|(a, b)| of(a).into_iter().chain(of(b)).collect()).collect(),
            LogicalPlan::Aggregate(aggregate) => aggregate.group_expr.iter().map(of).collect(),
            LogicalPlan::Distinct(Distinct::All(input)) if input.schema().fields().len() == 1 => {
                vec![Fractions::in_column(input, 0)]
            }
            _ => Vec::new(),
        };
        node.apply_expressions(|expr| {
            expr.apply(|part| {
                uses.extend(printed_operands(part).into_iter().map(of));
                match part {
                    Expr::BinaryExpr(BinaryExpr { left, op: Operator::Eq | Operator::NotEq, right })
                        if [left, right].iter().all(|side| side.any_column_refs() || is_quoted(side)) =>
                    {
                        uses.push(of(left).into_iter().chain(of(right)).collect());
                    }
                    Expr::InList(within) if within.list.iter().any(is_quoted) => uses.push(of(&within.expr)),
                    Expr::InSubquery(within) => {
                        let listed = Fractions::in_column(&within.subquery.subquery, 0);
                        uses.push(of(&within.expr).into_iter().chain(listed).collect());
                    }
                    Expr::AggregateFunction(call) if call.params.distinct => {
                        uses.extend(call.params.args.iter().map(of))
                    }
                    _ => {}
                }
                Ok(TreeNodeRecursion::Continue)
            })
        })?;
        uses.iter().try_for_each(|columns| caution_if_merged(columns))
    })
}

/// For a function's id column that has lost the spelling of the numbers that it is, or is made of.
pub(crate) fn check_computed_ids(plan: &LogicalPlan, column: usize) -> Result<()> {
    match Source::of(plan, column) {
        Some(Source::Table(origin)) => match origin.provider.downcast_ref::<Planned>() {
            Some(step) => {
                caution_if_merged(&Fractions::in_column(&step.plan, origin.column))?;
                check_computed_ids(&step.plan, origin.column)
            }
            None => Ok(()),
        },
        Some(Source::Inputs(inputs)) => {
            inputs.into_iter().try_for_each(|(input, column)| check_computed_ids(input, column))
        }
        Some(Source::Computed(expr, input)) => {
            expr.apply(|part| {
                for printed in
                    printed_operands(part).into_iter().flat_map(|operand| Fractions::in_expr(operand, &[input]))
                {
                    caution_if_respelled(&printed)?;
                }
                Ok(TreeNodeRecursion::Continue)
            })?;
            let mut read: Vec<usize> =
                expr.column_refs().into_iter().filter_map(|name| input.schema().maybe_index_of_column(name)).collect();
            read.sort_unstable();
            // What a CASE only tests is not part of the id.
            let is_chosen =
                matches!(expr, Expr::ScalarFunction(_)) && plan.schema().field(column).data_type().is_floating();
            read.into_iter().try_for_each(|column| {
                if is_chosen {
                    caution_if_merged(&Fractions::in_column(input, column))?;
                }
                check_computed_ids(input, column)
            })
        }
        None => Ok(()),
    }
}

fn caution_if_respelled(printed: &Fractions) -> Result<()> {
    let Some((file, column)) = printed.place() else { return Ok(()) };
    let as_printed =
        |text: &str| text.parse::<f64>().map_or_else(|_| "another text".to_string(), |number| format!("{number:?}"));
    if let Some(text) = file.find_spelling(column, |text| as_printed(text) != text)? {
        return printed.caution(&format!("{text} becomes {} in an id", as_printed(&text)));
    }
    // Another column may have the same id without it.
    match file.whole_numbers(column)? {
        crate::formats::WholeNumbers::WithPointZero => {
            printed.caution("each id made of it ends in .0, unless it is CAST to BIGINT")
        }
        _ => Ok(()),
    }
}
