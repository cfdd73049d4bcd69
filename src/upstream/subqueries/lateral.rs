//! Refuses the `LATERAL` subqueries whose correlation DataFusion would move too far, such as past a
//! window or a `HAVING`.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::{EmptyRelation, Join, LogicalPlan};

use super::flat::{check_correlation, check_depth, is_correlated};

/// For any node. The subqueries that ask for each row's best rows have become joins by now.
pub(super) fn check(node: &LogicalPlan) -> Result<()> {
    let LogicalPlan::Join(join) = node else {
        return Ok(());
    };
    match lateral_rows(join) {
        Some(rows) => check_rows(&rows.clone().transform_up(blank_inner_lateral)?.data),
        None => Ok(()),
    }
}

fn lateral_rows(join: &Join) -> Option<&LogicalPlan> {
    let mut right = join.right.as_ref();
    while let LogicalPlan::SubqueryAlias(alias) = right {
        right = &alias.input;
    }
    match right {
        LogicalPlan::Subquery(lateral) => Some(&lateral.subquery),
        _ => None,
    }
}

/// A `LATERAL` subquery within another has a check of its own, and may use only its own left side.
fn blank_inner_lateral(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Join(mut join) = node else {
        return Ok(Transformed::no(node));
    };
    if let Some(rows) = lateral_rows(&join) {
        check_depth(rows, join.left.schema())?;
        join.right = Arc::new(LogicalPlan::EmptyRelation(EmptyRelation {
            produce_one_row: false,
            schema: Arc::clone(join.right.schema()),
        }));
    }
    Ok(Transformed::yes(LogicalPlan::Join(join)))
}

fn check_rows(rows: &LogicalPlan) -> Result<()> {
    let gives_groups = match rows {
        _ if rows.contains_outer_reference() => false,
        LogicalPlan::Projection(columns) => return check_rows(&columns.input),
        LogicalPlan::Aggregate(groups) => groups.group_expr.is_empty(),
        LogicalPlan::Distinct(_) => true,
        _ => false,
    };
    if gives_groups {
        return check_correlation(rows.inputs()[0], true);
    }
    let is_distinct =
        |node: &LogicalPlan| Ok(matches!(node, LogicalPlan::Distinct(_)) && is_correlated(node));
    check_correlation(rows, rows.exists(is_distinct)?)
}
