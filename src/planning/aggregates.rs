//! Decides which aggregate a name calls.
//!
//! Flink's names for DataFusion's aggregates call those very aggregates, which DataFusion's later
//! rules know by name or by type. `sum` and `avg` take vectors too.

use std::sync::Arc;

use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::planner::{
    ExprPlanner, PlannerResult, RawAggregateExpr, RawWindowExpr,
};
use datafusion::logical_expr::{
    AggregateUDF, Expr, ExprSchemable, LogicalPlan, WindowFunctionDefinition,
};

use super::walk::{plan_contains, replace_exprs};
use crate::functions::aggregate::alias::AggregateAlias;
use crate::functions::aggregate::undecided::Undecided;

#[derive(Debug)]
pub(crate) struct ResolveAliases;

impl ExprPlanner for ResolveAliases {
    fn plan_aggregate(
        &self,
        mut call: RawAggregateExpr,
    ) -> Result<PlannerResult<RawAggregateExpr>> {
        AggregateAlias::resolve(&mut call.func);
        Ok(PlannerResult::Original(call))
    }

    fn plan_window(&self, mut call: RawWindowExpr) -> Result<PlannerResult<RawWindowExpr>> {
        if let WindowFunctionDefinition::AggregateUDF(aggregate) = &mut call.func_def {
            AggregateAlias::resolve(aggregate);
        }
        Ok(PlannerResult::Original(call))
    }
}

/// The aggregate that `expr` calls, with or without a window, and its arguments.
fn parts(expr: &mut Expr) -> Option<(&mut Arc<AggregateUDF>, &[Expr])> {
    match expr {
        Expr::AggregateFunction(call) => Some((&mut call.func, &call.params.args)),
        Expr::WindowFunction(call) => match &mut call.fun {
            WindowFunctionDefinition::AggregateUDF(aggregate) => {
                Some((aggregate, &call.params.args))
            }
            WindowFunctionDefinition::WindowUDF(_) => None,
        },
        _ => None,
    }
}

/// Decides on each `sum` and `avg` now, since the stand-in would reach a receiver as DataFusion's.
pub(crate) fn decide_all(plan: LogicalPlan) -> Result<LogicalPlan> {
    if !plan_contains(&plan, is_undecided) || !plan.get_parameter_names()?.is_empty() {
        return Ok(plan);
    }
    let decided = replace_exprs(plan, is_undecided, |expr, schema| {
        let mut call = expr.clone();
        Ok(resolve(&mut call, schema).then_some(call))
    })?;
    Ok(decided.data)
}

/// Replaces an aggregate that only stands in for another. Says whether `expr` called one.
pub(crate) fn resolve(expr: &mut Expr, schema: &DFSchema) -> bool {
    let Some((function, args)) = parts(expr) else {
        return false;
    };
    let Some(undecided) = Undecided::of(function) else {
        return AggregateAlias::resolve(function);
    };
    let argument = args.first().and_then(|arg| arg.get_type(schema).ok());
    *function = Arc::clone(undecided.choose(argument.as_ref()));
    true
}

pub(crate) fn is_undecided(expr: &Expr) -> bool {
    match expr {
        Expr::AggregateFunction(call) => Undecided::of(&call.func).is_some(),
        Expr::WindowFunction(call) => matches!(&call.fun,
            WindowFunctionDefinition::AggregateUDF(aggregate) if Undecided::of(aggregate).is_some()),
        _ => false,
    }
}
