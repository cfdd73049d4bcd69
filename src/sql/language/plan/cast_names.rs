//! DataFusion names an aggregate without its casts, and so refuses `sum(x)` beside `sum(x::double)`.
//! A system's `avg` needs a sum too. So a statement that fails in this way is planned again, with
//! its casts in the names.

use datafusion::common::{DataFusionError, Result};
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::planner::{
    ExprPlanner, PlannerResult, RawAggregateExpr, RawWindowExpr,
};

use crate::planning::walk::contains;

#[derive(Debug)]
pub(crate) struct CastNames;

impl CastNames {
    pub(crate) fn may_cure(error: &DataFusionError) -> bool {
        let message = error.to_string();
        message.contains("duplicate unqualified field name")
            || message.contains("require unique expression names")
    }
}

fn name_casts(args: &mut [Expr]) {
    for arg in args {
        if arg.any_column_refs()
            && contains(arg, |part| matches!(part, Expr::Cast(_) | Expr::TryCast(_)))
        {
            let name = arg.to_string();
            *arg = std::mem::take(arg).alias(name);
        }
    }
}

impl ExprPlanner for CastNames {
    fn plan_aggregate(
        &self,
        mut call: RawAggregateExpr,
    ) -> Result<PlannerResult<RawAggregateExpr>> {
        name_casts(&mut call.args);
        Ok(PlannerResult::Original(call))
    }

    fn plan_window(&self, mut call: RawWindowExpr) -> Result<PlannerResult<RawWindowExpr>> {
        name_casts(&mut call.args);
        Ok(PlannerResult::Original(call))
    }
}
