//! Makes Flink's names for DataFusion's aggregates call those very aggregates.
//!
//! An alias is a wrapper that differs from the function it wraps but has its column name, so a
//! query with both, such as `GROUPING(a), GROUPING_ID(a)`, would have two columns of one name.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::functions_aggregate::all_default_aggregate_functions;
use datafusion::logical_expr::planner::{
    ExprPlanner, PlannerResult, RawAggregateExpr, RawWindowExpr,
};
use datafusion::logical_expr::{AggregateUDF, WindowFunctionDefinition};

#[derive(Debug)]
pub(crate) struct UnwrapAliases;

fn unwrap(function: &mut Arc<AggregateUDF>) {
    let is_ours = function
        .aliases()
        .iter()
        .any(|alias| alias == "grouping_id" || alias.starts_with("flink."));
    let builtins = is_ours
        .then(all_default_aggregate_functions)
        .unwrap_or_default();
    if let Some(builtin) = builtins
        .into_iter()
        .find(|builtin| builtin.name() == function.name())
    {
        *function = builtin;
    }
}

impl ExprPlanner for UnwrapAliases {
    fn plan_aggregate(
        &self,
        mut call: RawAggregateExpr,
    ) -> Result<PlannerResult<RawAggregateExpr>> {
        unwrap(&mut call.func);
        Ok(PlannerResult::Original(call))
    }

    fn plan_window(&self, mut call: RawWindowExpr) -> Result<PlannerResult<RawWindowExpr>> {
        if let WindowFunctionDefinition::AggregateUDF(function) = &mut call.func_def {
            unwrap(function);
        }
        Ok(PlannerResult::Original(call))
    }
}
