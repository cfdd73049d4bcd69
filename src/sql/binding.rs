//! Puts the values that come with a statement in the places of its parameters.
//!
//! DataFusion fills them in after planning, when the choices that depend on a type or on a constant have been
//! made. Here the planner meets each as a constant. A syntax tree cannot hold an Arrow value, so it gets
//! an operator with the parameter's name, which only this statement's planner knows.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::{DFSchema, DataFusionError, Result, ScalarValue, plan_err};
use datafusion::execution::{FunctionRegistry, SessionState};
use datafusion::logical_expr::planner::{ExprPlanner, PlannerResult, RawBinaryExpr};
use datafusion::logical_expr::{cast, lit};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr, GroupByExpr, Ident, Select, SelectItem, Value, VisitorMut,
    visit_expressions,
};
use datafusion::sql::sqlparser::tokenizer::Token;

use super::words::Tokens;
use crate::syntax::{binary, number, take, text, visit};

/// The values of a statement's parameters, by their names without the `$`. Positions count from `"1"`.
pub type Parameters = BTreeMap<String, ScalarValue>;

pub(super) fn number_question_marks(tokens: &mut Tokens, parameters: Option<&Parameters>) {
    let marks = tokens.iter_mut().filter(|token| {
        parameters.is_some() && matches!(&token.token, Token::Placeholder(mark) if mark == "?")
    });
    for (position, mark) in (1..).zip(marks) {
        mark.token = Token::Placeholder(format!("${position}"));
    }
}

/// `state` is this statement's own copy.
pub(super) fn bind(
    statement: &mut Statement,
    parameters: Parameters,
    state: &mut SessionState,
) -> Result<()> {
    let mut binder = Binder {
        parameters: &parameters,
        unused: parameters.keys().map(String::as_str).collect(),
    };
    visit(statement, &mut binder)?;
    if let Some(name) = binder.unused.first() {
        return plan_err!("there is a value for ${name}, but the statement has no such parameter");
    }
    state.register_expr_planner(Arc::new(Constants(parameters)))
}

fn parameter_name(expr: &Expr) -> Option<&str> {
    match expr {
        Expr::Value(literal) if let Value::Placeholder(name) = &literal.value => name.get(1..),
        _ => None,
    }
}

struct Binder<'a> {
    parameters: &'a Parameters,
    unused: BTreeSet<&'a str>,
}

impl VisitorMut for Binder<'_> {
    type Break = DataFusionError;

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<DataFusionError> {
        select.projection.iter_mut().for_each(name_by_its_sql);
        // DataFusion would take an integer for a column's position.
        if let GroupByExpr::Expressions(keys, _) = &select.group_by
            && let Some(name) = keys.iter().find_map(parameter_name)
        {
            return stop(plan_err!("GROUP BY ${name} would group by a constant"));
        }
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<DataFusionError> {
        let Some(name) = parameter_name(expr) else {
            return ControlFlow::Continue(());
        };
        self.unused.remove(name);
        *expr = match self.parameters.get(name) {
            None => return stop(plan_err!("there is no value for the parameter ${name}")),
            // As written ones do, these two take the type that their place needs.
            Some(ScalarValue::Null) => Expr::value(Value::Null),
            Some(value) if let Some(Some(value)) = value.try_as_str() => text(value),
            Some(_) => {
                let operator = BinaryOperator::Custom(format!("${name}"));
                Expr::Nested(Box::new(binary(number(0), operator, number(0))))
            }
        };
        ControlFlow::Continue(())
    }
}

fn stop(outcome: Result<()>) -> ControlFlow<DataFusionError> {
    outcome.map_or_else(ControlFlow::Break, ControlFlow::Continue)
}

/// So that a column's name is the same whatever the values are.
fn name_by_its_sql(item: &mut SelectItem) {
    let find = |expr: &Expr| {
        parameter_name(expr).map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
    };
    if let SelectItem::UnnamedExpr(expr) = item
        && visit_expressions(expr, find).is_break()
    {
        let alias = Ident::with_quote('"', expr.to_string());
        let expr = take(expr);
        *item = SelectItem::ExprWithAlias { expr, alias };
    }
}

#[derive(Debug)]
struct Constants(Parameters);

impl ExprPlanner for Constants {
    fn plan_binary_op(
        &self,
        expr: RawBinaryExpr,
        _: &DFSchema,
    ) -> Result<PlannerResult<RawBinaryExpr>> {
        let value = match &expr.op {
            BinaryOperator::Custom(operator) => {
                operator.strip_prefix('$').and_then(|name| self.0.get(name))
            }
            _ => None,
        };
        Ok(match value.cloned() {
            // Without the cast, it would pass for a decimal literal.
            Some(double @ ScalarValue::Float64(_)) => {
                PlannerResult::Planned(cast(lit(double), DataType::Float64))
            }
            Some(value) => PlannerResult::Planned(lit(value)),
            None => PlannerResult::Original(expr),
        })
    }
}
