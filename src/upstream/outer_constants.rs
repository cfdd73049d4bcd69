//! What DataFusion knows of a join's input, such as that `k` is 5, it also believes of the rows that an
//! outer join fills with NULLs. It then skips a sort by `k`, or takes all rows for one group. Here such
//! columns pass through a call that it cannot see through before they enter the join.
//!
//! No release is known to end this.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{JoinType, Result};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::joins::{
    HashJoinExec, NestedLoopJoinExec, PiecewiseMergeJoinExec, SortMergeJoinExec,
};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::{
    ChildrenPropertiesMode, ExecutionPlan, ExecutionPlanProperties, ReplaceChildrenOptions,
};

use crate::functions::internal::OPAQUE;
use crate::planning::mark::MENDED;

type Plan = Arc<dyn ExecutionPlan>;

pub(crate) fn hide_all(plan: Plan, config: &ConfigOptions) -> Result<Plan> {
    let mended = plan.transform_up(|node| {
        let mut inputs: Vec<Plan> = node.children().into_iter().cloned().collect();
        let mut has_changed = false;
        for &place in inputs_filled_with_nulls(&node) {
            let known = columns_with_facts(&inputs[place]);
            if !known.is_empty() {
                inputs[place] = hide(&known, &inputs[place], config)?;
                has_changed = true;
            }
        }
        if !has_changed {
            return Ok(Transformed::no(node));
        }
        let options = ReplaceChildrenOptions::new(ChildrenPropertiesMode::Recompute);
        node.replace_children(inputs, options).map(Transformed::yes)
    })?;
    Ok(mended.data)
}

fn inputs_filled_with_nulls(node: &Plan) -> &'static [usize] {
    if let Some(groups) = node.downcast_ref::<AggregateExec>() {
        let has_totals = groups.group_expr().has_grouping_set();
        return if has_totals { &[0] } else { &[] };
    }
    let kind = (node
        .downcast_ref()
        .map(|join| *HashJoinExec::join_type(join)))
    .or_else(|| {
        node.downcast_ref()
            .map(|join| *NestedLoopJoinExec::join_type(join))
    })
    .or_else(|| node.downcast_ref().map(SortMergeJoinExec::join_type))
    .or_else(|| node.downcast_ref().map(PiecewiseMergeJoinExec::join_type));
    match kind {
        Some(JoinType::Left) => &[1],
        Some(JoinType::Right) => &[0],
        Some(JoinType::Full) => &[0, 1],
        _ => &[],
    }
}

/// That two plain columns are equal stays true, since both become NULL.
fn columns_with_facts(input: &Plan) -> HashSet<usize> {
    let facts = input.equivalence_properties().eq_group();
    let mut columns = HashSet::new();
    for equals in facts.iter() {
        let is_fragile = |member: &Arc<dyn PhysicalExpr>| {
            !member.is::<Column>() || facts.is_expr_constant(member).is_some()
        };
        if equals.iter().any(is_fragile) {
            let mentioned = equals.iter().flat_map(collect_columns);
            columns.extend(mentioned.map(|column| column.index()));
        }
    }
    columns
}

fn hide(known: &HashSet<usize>, input: &Plan, config: &ConfigOptions) -> Result<Plan> {
    let (schema, config) = (input.schema(), Arc::new(config.clone()));
    let call = |function, args| -> Result<Arc<dyn PhysicalExpr>> {
        let call =
            ScalarFunctionExpr::try_new(Arc::clone(function), args, &schema, Arc::clone(&config))?;
        Ok(Arc::new(call))
    };
    let mut columns = Vec::new();
    for (index, field) in schema.fields().iter().enumerate() {
        let mut column: Arc<dyn PhysicalExpr> = Arc::new(Column::new(field.name(), index));
        if known.contains(&index) {
            // A call counts as constant if its arguments do, and one without arguments does not.
            column = call(&*OPAQUE, vec![column, call(&*MENDED, Vec::new())?])?;
        }
        columns.push((column, field.name().clone()));
    }
    Ok(Arc::new(ProjectionExec::try_new(
        columns,
        Arc::clone(input),
    )?))
}
