//! Keeps `PREPARE` from optimizing a statement that needs the analyzer first.
//!
//! DataFusion optimizes a prepared statement once without the analyzer and without its values, which
//! folds casts and pins types too early. `EXECUTE` analyzes and optimizes it again anyway. So the
//! first rule puts such a statement where the others do not see it, and the last takes it out.

use std::fmt;
use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchemaRef, Result};
use datafusion::logical_expr::{Expr, Extension, LogicalPlan, UserDefinedLogicalNodeCore};
use datafusion::optimizer::OptimizerConfig;

use super::aggregates::is_undecided;
use super::casts;
use super::walk::plan_contains;

pub(crate) fn hide(
    plan: LogicalPlan,
    config: &dyn OptimizerConfig,
) -> Result<Transformed<LogicalPlan>> {
    // Only `PREPARE` optimizes with neither.
    let is_preparing =
        config.function_registry().is_none() && config.query_execution_start_time().is_none();
    if !is_preparing || !plan_contains(&plan, needs_analyzer) {
        return Ok(Transformed::no(plan));
    }
    let node = Arc::new(Hidden(plan));
    Ok(Transformed::yes(LogicalPlan::Extension(Extension { node })))
}

/// Built-ins count too: `power($1, $2)` would become NULL.
fn needs_analyzer(expr: &Expr) -> bool {
    let is_our_cast = casts::parts(expr)
        .is_some_and(|(_, to)| to.is_nested() || to.is_string() || to.is_binary());
    is_our_cast || is_undecided(expr) || matches!(expr, Expr::ScalarFunction(_))
}

pub(crate) fn reveal(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if let LogicalPlan::Extension(extension) = &plan
        && let Some(Hidden(statement)) = extension.node.as_any().downcast_ref()
    {
        return Ok(Transformed::yes(statement.clone()));
    }
    Ok(Transformed::no(plan))
}

/// A leaf with the schema of the plan that it holds.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Hash)]
struct Hidden(LogicalPlan);

impl UserDefinedLogicalNodeCore for Hidden {
    fn name(&self) -> &str {
        "PreparedStatement"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        Vec::new()
    }

    fn schema(&self) -> &DFSchemaRef {
        self.0.schema()
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, _: Vec<LogicalPlan>) -> Result<Self> {
        Ok(self.clone())
    }
}
