//! Gives each of our functions its look at a call, when types are known and nothing is folded yet.
//!
//! As a function rewrite, this also reaches an expression that is planned without a query.

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::expr_rewriter::FunctionRewrite;

use super::aggregates;
use super::walk::{our_call, replaced};
use crate::adapter::scope::Scope;

#[derive(Debug)]
pub(crate) struct AnalyzeCalls;

impl FunctionRewrite for AnalyzeCalls {
    fn name(&self) -> &str {
        "dialects_analyze_calls"
    }

    fn rewrite(
        &self,
        mut expr: Expr,
        schema: &DFSchema,
        _: &ConfigOptions,
    ) -> Result<Transformed<Expr>> {
        if aggregates::resolve(&mut expr, schema) {
            return Ok(Transformed::yes(expr));
        }
        let Some((call, function)) = our_call(&expr) else {
            return Ok(Transformed::no(expr));
        };
        let replacement = match function.analyze(call, schema)? {
            Some(analyzed) => Some(analyzed),
            None => function.settle(call, &Scope::of_expression(schema))?,
        };
        Ok(replaced(expr, replacement))
    }
}
