//! Plans a statement of Hyper's or Flink's, where that takes knowing types.
//!
//! `operators` and `unnest` answer DataFusion's SQL planner. [`finish`] then goes over its plan.

pub(crate) mod array_query;
mod expressions;
mod floats;
pub(crate) mod numbers;
pub(crate) mod operators;
mod set_operations;
pub(crate) mod unnest;
mod unnest_joins;

use arrow::datatypes::DataType;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan};

use crate::dialect::language::Language;
use crate::planning::settle::with_table_types_if_needed;
use crate::planning::walk::{input_schema, node_contains, rewrite_nodes, rewrite_roots};

/// It runs before DataFusion's analyzer adds casts of its own.
pub(crate) fn finish(
    plan: LogicalPlan,
    language: &'static Language,
    config: &ConfigOptions,
) -> Result<LogicalPlan> {
    refuse_other_zones(&plan, config)?;
    let finished = rewrite_nodes(plan, |node| {
        let node = numbers::meet_in_node(node)?.transform_data(unnest_joins::in_subqueries)?;
        let schema = input_schema(&node.data)?;
        node.transform_data(|node| {
            rewrite_roots(node, |root| {
                root.transform_up(|expr| expressions::rewrite(expr, &schema, language))
            })
        })?
        .transform_data(with_table_types_if_needed)?
        .transform_data(unnest_joins::join_with_its_rows)?
        .transform_data(set_operations::count_repeats)
    })?;
    Ok(finished.data)
}

/// Both systems read, print and truncate such timestamps in the session's zone, and we do so in UTC.
fn refuse_other_zones(plan: &LogicalPlan, config: &ConfigOptions) -> Result<()> {
    let zone = match config.execution.time_zone.as_deref() {
        None | Some("+00:00" | "UTC" | "Z") => return Ok(()),
        Some(zone) => zone,
    };
    plan.apply_with_subqueries(|node| {
        let schema = input_schema(node)?;
        let has_zone =
            |expr: &Expr| matches!(expr.get_type(&schema), Ok(DataType::Timestamp(_, Some(_))));
        if node_contains(node, has_zone) {
            return plan_err!(
                "a timestamp with a zone needs datafusion.execution.time_zone to be UTC, not {zone}"
            );
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(())
}
