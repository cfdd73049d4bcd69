//! Refuses the `LATERAL` subqueries whose correlation DataFusion would move too far, such as past a
//! window or a `HAVING`.

use datafusion::common::Result;
use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::LogicalPlan;

use super::flat::{check_correlation, is_correlated};

/// For any node. The subqueries that ask for each row's best rows have become joins by now.
pub(super) fn check(node: &LogicalPlan) -> Result<()> {
    let LogicalPlan::Join(join) = node else {
        return Ok(());
    };
    let mut right = join.right.as_ref();
    while let LogicalPlan::SubqueryAlias(alias) = right {
        right = &alias.input;
    }
    match right {
        LogicalPlan::Subquery(lateral) => check_rows(&lateral.subquery),
        _ => Ok(()),
    }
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
