//! Gives each call a name that means the same in whichever session receives the plan.
//!
//! DataFusion's expression helpers, its planning of `> ALL(a)` and its simplifier put built-ins in a
//! plan without asking the registry. A receiver would take their names for its own functions.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::Transformed;
use datafusion::logical_expr::{Expr, LogicalPlan, ScalarUDF};

use super::walk::replace_exprs;
use crate::adapter::builtin::is_builtin;
use crate::adapter::udf::Udf;
use crate::dialect::catalog::{self, BUILTIN_PREFIX};

pub(crate) const NAME: &str = "dialects_name_calls_portably";

pub(crate) fn rename_calls(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let is_ambiguous =
        |expr: &Expr| matches!(expr, Expr::ScalarFunction(call) if portable(&call.func).is_some());
    replace_exprs(plan, is_ambiguous, |expr, _| match expr {
        Expr::ScalarFunction(call) => {
            Ok(portable(&call.func).map(|function| function.call(call.args.clone())))
        }
        _ => Ok(None),
    })
}

/// `None` if the function's own name will do.
fn portable(function: &ScalarUDF) -> Option<&Arc<ScalarUDF>> {
    if is_builtin(function) {
        return catalog::shared().get(&format!("{BUILTIN_PREFIX}{}", function.name()));
    }
    let naming = &Udf::of(function)?.naming;
    let has_capitals = naming.in_plans != naming.in_sql;
    if has_capitals {
        None
    } else {
        naming.qualified.as_ref()
    }
}
