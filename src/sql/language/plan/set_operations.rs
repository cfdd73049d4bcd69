//! Makes `INTERSECT ALL` and `EXCEPT ALL` count repeats.
//!
//! DataFusion plans them as a join that only asks whether a row is on the other side. With the
//! repeats of each row numbered on both sides, that is the right question.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::common::{NullEquality, Result};
use datafusion::functions_window::row_number::row_number;
use datafusion::logical_expr::{
    Expr, ExprFunctionExt, Join, JoinType, LogicalPlan, LogicalPlanBuilder, ident,
};

use crate::planning::walk::columns_of;

pub(super) fn count_repeats(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Join(join) = &node else {
        return Ok(Transformed::no(node));
    };
    let is_set_operation = matches!(join.join_type, JoinType::LeftSemi | JoinType::LeftAnti)
        && join.null_equality == NullEquality::NullEqualsNull;
    if !is_set_operation || matches!(*join.left, LogicalPlan::Distinct(_)) {
        return Ok(Transformed::no(node));
    }
    let (left, left_number) = numbered(&join.left, "repeat on the left")?;
    let (right, right_number) = numbered(&join.right, "repeat on the right")?;
    let mut keys = join.on.clone();
    keys.push((left_number, right_number));
    let counted = Join::try_new(
        left,
        right,
        keys,
        None,
        join.join_type,
        join.join_constraint,
        join.null_equality,
        false,
    )?;
    let plan =
        LogicalPlanBuilder::from(LogicalPlan::Join(counted)).project(columns_of(&join.left))?;
    plan.build().map(Transformed::yes)
}

fn numbered(side: &LogicalPlan, name: &str) -> Result<(Arc<LogicalPlan>, Expr)> {
    let number = row_number()
        .partition_by(columns_of(side))
        .build()?
        .alias(name);
    let plan = LogicalPlanBuilder::from(side.clone())
        .window([number])?
        .build()?;
    Ok((Arc::new(plan), ident(name)))
}
