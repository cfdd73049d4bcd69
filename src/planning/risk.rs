//! Tells which expressions are *risky*: those with a call of ours that some rows can make fail.

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::{Expr, LogicalPlan, WriteOp};

use super::walk::{contains, our_call};

/// The arguments that can make this very call fail.
pub(super) fn risky_places(expr: &Expr, schema: &DFSchema) -> Vec<usize> {
    match our_call(expr) {
        Some((call, function)) => function.risky_arguments(&call.args, schema),
        None => Vec::new(),
    }
}

pub(crate) fn is_risky(root: &Expr, schema: &DFSchema) -> bool {
    contains(root, |expr| !risky_places(expr, schema).is_empty())
}

/// The outermost ones.
pub(super) fn risky_calls(root: &Expr, schema: &DFSchema) -> Result<Vec<Expr>> {
    let mut calls = Vec::new();
    root.apply(|expr| {
        if risky_places(expr, schema).is_empty() {
            return Ok(TreeNodeRecursion::Continue);
        }
        calls.push(expr.clone());
        Ok(TreeNodeRecursion::Jump)
    })?;
    Ok(calls)
}

pub(crate) fn is_subquery(expr: &Expr) -> bool {
    matches!(
        expr,
        Expr::Exists(_) | Expr::InSubquery(_) | Expr::ScalarSubquery(_) | Expr::SetComparison(_)
    )
}

/// Whether it has a subquery that must become a join.
pub(crate) fn has_subquery(root: &Expr) -> bool {
    contains(root, |expr| match expr {
        Expr::ScalarSubquery(subquery) => !subquery.outer_ref_columns.is_empty(),
        _ => is_subquery(expr),
    })
}

pub(crate) fn can_be_repeated(condition: &Expr) -> bool {
    !condition.is_volatile() && !has_subquery(condition)
}

/// `UPDATE` and `DELETE` hand their conditions to the table, and so need the plan in its first shape.
pub(crate) fn changes_rows(plan: &LogicalPlan) -> bool {
    matches!(plan, LogicalPlan::Dml(write) if !matches!(write.op, WriteOp::Insert(_)))
}
