//! DataFusion hands a table only the plain conditions of a `DELETE` or an `UPDATE`, while it plans. A
//! subquery, a limit and a condition that is never true get lost on the way, so that every row changes.
//! For a table that is not in memory, such statements are refused or never reach it.
//!
//! DataFusion 56 ends this, but for the limit.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, lit};

use super::memory_changes;
use crate::planning::risk::changes_rows;
use crate::planning::risk::is_subquery;
use crate::planning::walk::{plan_contains, rewrite_nodes};

pub(super) fn refuse_unless_whole(plan: &LogicalPlan) -> Result<()> {
    let (LogicalPlan::Dml(write), true) = (plan, changes_rows(plan)) else {
        return Ok(());
    };
    let lost = if plan_contains(plan, is_subquery) {
        "a subquery"
    } else if plan.exists(|node| Ok(matches!(node, LogicalPlan::Limit(_))))? {
        "LIMIT"
    } else {
        return Ok(());
    };
    plan_err!(
        "{} with {lost} works only on a table in memory, which {} is not",
        write.name().to_uppercase(),
        write.table_name
    )
}

/// A condition on the alias would get lost too, once another has moved below that.
pub(super) fn without_alias(plan: LogicalPlan) -> Result<LogicalPlan> {
    let table = match &plan {
        LogicalPlan::Dml(write) if changes_rows(&plan) => write.table_name.clone(),
        _ => return Ok(plan),
    };
    let on_table = |expr| match expr {
        Expr::Column(column) => Ok(Transformed::yes(Expr::Column(
            column.with_relation(table.clone()),
        ))),
        other => Ok(Transformed::no(other)),
    };
    let plain = rewrite_nodes(plan, |node| match node {
        LogicalPlan::SubqueryAlias(alias) => {
            Ok(Transformed::yes(Arc::unwrap_or_clone(alias.input)))
        }
        other => other.map_expressions(|root| root.transform_up(on_table)),
    })?;
    Ok(plain.data)
}

pub(super) fn refuse_explaining(plan: &LogicalPlan) -> Result<()> {
    if changes_rows(plan) && !memory_changes::applies_to(plan) {
        return plan_err!(
            "EXPLAIN of a DELETE or an UPDATE works only on a table in memory, since another table may run it"
        );
    }
    Ok(())
}

/// Only the optimizer sees that a condition is never true, perhaps for its parameters' values.
pub(crate) fn change_no_rows(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if !changes_rows(&plan) || !has_no_rows(&plan) {
        return Ok(Transformed::no(plan));
    }
    let none = lit(0u64).alias(plan.schema().field(0).name());
    LogicalPlanBuilder::empty(true)
        .project([none])?
        .build()
        .map(Transformed::yes)
}

fn has_no_rows(plan: &LogicalPlan) -> bool {
    match (plan, plan.inputs().as_slice()) {
        (LogicalPlan::EmptyRelation(empty), _) => !empty.produce_one_row,
        (_, [input]) => has_no_rows(input),
        _ => false,
    }
}
