//! A subquery keeps the type that an outer column had before coercion. For a `UNION` or a `CASE`, that is
//! the type of its first part. So 2.5 may be taken for an integer, and be equal to 2.
//!
//! No release is known to end this.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, ExprSchema, Result};
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::optimizer::AnalyzerRule;
use datafusion::optimizer::analyzer::type_coercion::TypeCoercion;

use crate::planning::mark::is_mark;
use crate::planning::walk::rewrite_roots;

/// It must run before types are coerced.
pub(crate) fn correct_marked(plan: LogicalPlan) -> Result<LogicalPlan> {
    let corrected = plan.transform_down_with_subqueries(|node| {
        if !is_mark(&node) {
            return Ok(Transformed::no(node));
        }
        // From the outside in, so that the nearest query with a column of that name has the last word.
        let query = node.transform_down_with_subqueries(correct)?.data;
        Ok(Transformed::new(query, true, TreeNodeRecursion::Jump))
    })?;
    Ok(corrected.data)
}

fn correct(mut node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if let LogicalPlan::Join(join) = &mut node
        && is_correlated(&join.right)
    {
        let lateral = retype(join.right.as_ref().clone(), &coerced(&[&join.left]))?;
        join.right = Arc::new(lateral.data);
    }
    let search = node.apply_subqueries(|subquery| match is_correlated(subquery) {
        true => Ok(TreeNodeRecursion::Stop),
        false => Ok(TreeNodeRecursion::Continue),
    })?;
    if search != TreeNodeRecursion::Stop {
        return Ok(Transformed::yes(node));
    }
    let outer = coerced(&node.inputs());
    node.map_subqueries(|subquery| retype(subquery, &outer))
}

fn is_correlated(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::SubqueryAlias(alias) => is_correlated(&alias.input),
        LogicalPlan::Subquery(subquery) => !subquery.outer_ref_columns.is_empty(),
        _ => false,
    }
}

/// The columns as they will be. An input that cannot be coerced is refused later.
fn coerced(inputs: &[&LogicalPlan]) -> DFSchema {
    let (mut all, config) = (DFSchema::empty(), ConfigOptions::default());
    for &input in inputs {
        if let Ok(input) = TypeCoercion::new().analyze(input.clone(), &config) {
            all.merge(input.schema());
        }
    }
    all
}

fn retype(subquery: LogicalPlan, outer: &DFSchema) -> Result<Transformed<LogicalPlan>> {
    let with_true_type = |mut expr: Expr| {
        if let Expr::OuterReferenceColumn(field, column) = &mut expr
            && let Ok(coerced) = outer.field_from_column(column)
            && coerced.data_type() != field.data_type()
        {
            *field = Arc::clone(coerced);
            return Ok(Transformed::yes(expr));
        }
        Ok(Transformed::no(expr))
    };
    subquery.transform_up_with_subqueries(|mut node| {
        if let LogicalPlan::Subquery(subquery) = &mut node {
            for column in &mut subquery.outer_ref_columns {
                *column = with_true_type(column.clone())?.data;
            }
        }
        let node = rewrite_roots(node, |root| root.transform_up(with_true_type))?;
        Ok(Transformed::yes(node.data))
    })
}
