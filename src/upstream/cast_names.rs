//! DataFusion names an aggregate without its casts, and so refuses `sum(x)` beside `sum(x::double)`.
//! A system's `avg` needs a sum too. So in a statement with two such calls, casts go into the names.
//!
//! No release is known to end this.

use std::collections::HashMap;
use std::ops::ControlFlow;

use datafusion::common::{DataFusionError, Result};
use datafusion::execution::SessionState;
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::planner::{
    ExprPlanner, PlannerResult, RawAggregateExpr, RawWindowExpr,
};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{self, VisitorMut};

use super::result_names::outline;
use crate::planning::walk::contains;
use crate::syntax::visit;

#[derive(Debug)]
pub(crate) struct CastNames;

pub(crate) fn are_needed(statement: &mut Statement, state: &SessionState) -> Result<bool> {
    let mut calls = Calls {
        state,
        by_outline: HashMap::new(),
        has_clash: false,
    };
    visit(statement, &mut calls)?;
    Ok(calls.has_clash)
}

struct Calls<'a> {
    state: &'a SessionState,
    by_outline: HashMap<String, String>,
    has_clash: bool,
}

impl VisitorMut for Calls<'_> {
    type Break = DataFusionError;

    fn pre_visit_expr(&mut self, expr: &mut ast::Expr) -> ControlFlow<DataFusionError> {
        let aggregates = self.state.aggregate_functions();
        if let ast::Expr::Function(call) = &*expr
            && (call.over.is_some()
                || aggregates.contains_key(&call.name.to_string().to_lowercase()))
        {
            let written = expr.to_string().to_lowercase();
            let first = self
                .by_outline
                .entry(without_tables(outline(expr)).to_string());
            self.has_clash |= *first.or_insert_with(|| written.clone()) != written;
        }
        ControlFlow::Continue(())
    }
}

/// `t.x` and `x` may be one column.
fn without_tables(mut call: ast::Expr) -> ast::Expr {
    let _: ControlFlow<()> = ast::visit_expressions_mut(&mut call, |expr| {
        if let ast::Expr::CompoundIdentifier(parts) = expr
            && let Some(column) = parts.pop()
        {
            *expr = ast::Expr::Identifier(column);
        }
        ControlFlow::Continue(())
    });
    call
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
