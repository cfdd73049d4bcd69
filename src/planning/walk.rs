//! Ways to search and rewrite a logical plan that keep its column names and schemas right.

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Expr, LogicalPlan};

use crate::adapter::udf::Udf;

/// If `expr` calls a function of ours: the call and the function.
pub(crate) fn our_call(expr: &Expr) -> Option<(&ScalarFunction, &Udf)> {
    match expr {
        Expr::ScalarFunction(call) => Some((call, Udf::of(&call.func)?)),
        _ => None,
    }
}

pub(crate) fn contains(root: &Expr, test: impl Fn(&Expr) -> bool) -> bool {
    matches!(root.exists(|expr| Ok(test(expr))), Ok(true))
}

/// Looks at the node's own expressions only.
pub(crate) fn node_contains(node: &LogicalPlan, test: impl Fn(&Expr) -> bool) -> bool {
    let search = node.apply_expressions(|root| Ok(stop_if(contains(root, &test))));
    matches!(search, Ok(TreeNodeRecursion::Stop))
}

pub(crate) fn plan_contains(plan: &LogicalPlan, test: impl Fn(&Expr) -> bool) -> bool {
    let search = plan.apply_with_subqueries(|node| Ok(stop_if(node_contains(node, &test))));
    matches!(search, Ok(TreeNodeRecursion::Stop))
}

pub(crate) fn stop_if(is_found: bool) -> TreeNodeRecursion {
    if is_found {
        TreeNodeRecursion::Stop
    } else {
        TreeNodeRecursion::Continue
    }
}

pub(crate) fn uses_only(expr: &Expr, schema: &DFSchema) -> bool {
    let columns = expr.column_refs();
    columns.into_iter().all(|column| schema.has_column(column))
}

pub(crate) fn columns_of(plan: &LogicalPlan) -> Vec<Expr> {
    let columns = plan.schema().columns();
    columns.into_iter().map(Expr::Column).collect()
}

/// The columns that the node's expressions refer to.
pub(crate) fn input_schema(node: &LogicalPlan) -> Result<DFSchema> {
    match node {
        LogicalPlan::TableScan(scan) => {
            DFSchema::try_from_qualified_schema(scan.table_name.clone(), &scan.source.schema())
        }
        _ => Ok(merge_schema(&node.inputs())),
    }
}

/// Rewrites each node, inputs first. From the first change on, schemas are worked out anew.
pub(crate) fn rewrite_nodes(
    plan: LogicalPlan,
    mut rewrite: impl FnMut(LogicalPlan) -> Result<Transformed<LogicalPlan>>,
) -> Result<Transformed<LogicalPlan>> {
    let mut has_changed = false;
    plan.transform_up_with_subqueries(|node| {
        let rewritten = rewrite(node)?;
        has_changed |= rewritten.transformed;
        if !has_changed {
            return Ok(rewritten);
        }
        rewritten.data.recompute_schema().map(Transformed::yes)
    })
}

/// Rewrites the node's whole expressions, which keep their names.
pub(crate) fn rewrite_roots(
    node: LogicalPlan,
    mut rewrite: impl FnMut(Expr) -> Result<Transformed<Expr>>,
) -> Result<Transformed<LogicalPlan>> {
    let names = NamePreserver::new(&node);
    node.map_expressions(|root| {
        let name = names.save(&root);
        Ok(rewrite(root)?.update_data(|root| name.restore(root)))
    })
}

/// Offers each expression that passes `test` to `replace`, innermost first.
pub(crate) fn replace_exprs(
    plan: LogicalPlan,
    test: impl Fn(&Expr) -> bool,
    replace: impl Fn(&Expr, &DFSchema) -> Result<Option<Expr>>,
) -> Result<Transformed<LogicalPlan>> {
    rewrite_nodes(plan, |node| {
        if !node_contains(&node, &test) {
            return Ok(Transformed::no(node));
        }
        let schema = input_schema(&node)?;
        rewrite_roots(node, |root| {
            root.transform_up(|expr| {
                let replacement = if test(&expr) {
                    replace(&expr, &schema)?
                } else {
                    None
                };
                Ok(replaced(expr, replacement))
            })
        })
    })
}

pub(crate) fn replaced(expr: Expr, replacement: Option<Expr>) -> Transformed<Expr> {
    match replacement {
        Some(replacement) => Transformed::yes(replacement),
        None => Transformed::no(expr),
    }
}

/// `root`, with each column of `schema` replaced by the expression in the same place.
pub(crate) fn inlined(root: &Expr, schema: &DFSchema, definitions: &[Expr]) -> Result<Expr> {
    let inlined = root.clone().transform_up(|expr| {
        let place = expr
            .try_as_col()
            .and_then(|column| schema.maybe_index_of_column(column));
        Ok(match place {
            Some(place) => Transformed::yes(definitions[place].clone().unalias()),
            None => Transformed::no(expr),
        })
    })?;
    Ok(inlined.data)
}

/// For an expression that moves from a subquery into the outer query.
pub(crate) fn with_outer_columns(root: Expr) -> Result<Expr> {
    let plain = root.transform_up(|expr| match expr {
        Expr::OuterReferenceColumn(_, name) => Ok(Transformed::yes(Expr::Column(name))),
        other => Ok(Transformed::no(other)),
    })?;
    Ok(plain.data)
}
