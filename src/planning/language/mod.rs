//! Plans a statement of Hyper's or Flink's, where that takes knowing types. Only `dialect_sql` does so.
//!
//! `operators` and `unnest` answer DataFusion's SQL planner. [`finish`] then goes over its plan.

pub(crate) mod array_query;
pub(crate) mod cast_names;
mod expressions;
pub(crate) mod numbers;
pub(crate) mod operators;
mod set_operations;
pub(crate) mod unnest;
mod unnest_joins;

use datafusion::common::Result;
use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::LogicalPlan;

use super::walk::{input_schema, rewrite_nodes, rewrite_roots};
use crate::dialect::language::Language;

/// It runs before DataFusion's analyzer adds casts of its own.
pub(crate) fn finish(plan: LogicalPlan, language: &'static Language) -> Result<LogicalPlan> {
    let finished = rewrite_nodes(plan, |node| {
        let node = numbers::meet_in_node(node)?.transform_data(unnest_joins::in_subqueries)?;
        let schema = input_schema(&node.data)?;
        node.transform_data(|node| {
            rewrite_roots(node, |root| {
                root.transform_up(|expr| expressions::rewrite(expr, &schema, language))
            })
        })?
        .transform_data(super::settle::with_table_types_if_needed)?
        .transform_data(unnest_joins::join_with_its_rows)?
        .transform_data(set_operations::count_repeats)
    })?;
    Ok(finished.data)
}
