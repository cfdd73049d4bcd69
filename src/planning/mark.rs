//! Carries the promise of `dialect_sql` from its plan to the analyzer, which knows the true types.
//!
//! The mark is a filter on top of a query that keeps every row. As part of the plan, it lasts through
//! views, prepared statements and serialization.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::{Expr, Filter, LogicalPlan};

use super::risk::changes_rows;
use crate::functions::markers::MENDED;

/// Marks the statement's query, if it has one for which `is_needed`.
pub(crate) fn mark(
    statement: LogicalPlan,
    is_needed: fn(&LogicalPlan) -> bool,
) -> Result<LogicalPlan> {
    let is_needed = match &statement {
        // `PREPARE` leaves a marked plan as it is, so its condition is still there when it runs.
        LogicalPlan::Dml(write) if changes_rows(&statement) && !is_mark(&write.input) => {
            |_: &_| true
        }
        LogicalPlan::Dml(_)
        | LogicalPlan::Ddl(_)
        | LogicalPlan::Copy(_)
        | LogicalPlan::Explain(_)
        | LogicalPlan::Analyze(_)
        | LogicalPlan::Statement(_) => is_needed,
        query if is_mark(query) || !is_needed(query) => return Ok(statement),
        _ => {
            let marked = Filter::try_new(MENDED.call(Vec::new()), Arc::new(statement))?;
            return Ok(LogicalPlan::Filter(marked));
        }
    };
    let marked = statement.map_children(|inner| mark(inner, is_needed).map(Transformed::yes))?;
    Ok(marked.data)
}

pub(crate) fn is_mark(node: &LogicalPlan) -> bool {
    matches!(node, LogicalPlan::Filter(filter)
        if matches!(&filter.predicate, Expr::ScalarFunction(call) if call.func == *MENDED))
}

pub(crate) fn without_marks(plan: LogicalPlan) -> Result<LogicalPlan> {
    let unmarked = plan.transform_up_with_subqueries(|node| {
        if !is_mark(&node) {
            return Ok(Transformed::no(node));
        }
        Ok(Transformed::yes(node.inputs()[0].clone()))
    })?;
    Ok(unmarked.data)
}
