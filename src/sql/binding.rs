//! Puts the values that come with a statement in the places of its parameters.
//!
//! DataFusion fills them in after planning, when the choices that depend on a type or on a constant have been
//! made. Here the planner meets each as a constant. A syntax tree cannot hold an Arrow value, so it gets
//! an operator with the parameter's name, which only this statement's planner knows.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;
use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::{DataType, Float64Type};
use datafusion::common::{DFSchema, DataFusionError, Result, ScalarValue, plan_err};
use datafusion::execution::{FunctionRegistry, SessionState};
use datafusion::logical_expr::planner::{ExprPlanner, PlannerResult, RawBinaryExpr};
use datafusion::logical_expr::{cast, lit};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments, GroupByExpr,
    Ident, Select, SelectItem, Value, VisitorMut, visit_expressions,
};
use datafusion::sql::sqlparser::tokenizer::Token;

use super::words::Tokens;
use crate::adapter::naming::LONG_ARRAY;
use crate::adapter::udf::Udf;
use crate::syntax::{binary, number, take, text, visit};

/// The values of a statement's parameters, by their names without the `$`. Positions count from `"1"`.
pub type Parameters = BTreeMap<String, ScalarValue>;

pub(super) fn number_question_marks(tokens: &mut Tokens) -> Result<()> {
    let mut marks = Vec::from_iter(
        tokens
            .iter_mut()
            .filter_map(|token| match &mut token.token {
                Token::Placeholder(mark) => Some(mark),
                _ => None,
            }),
    );
    let count = marks.len();
    marks.retain(|mark| *mark == "?");
    if !marks.is_empty() && marks.len() < count {
        return plan_err!("parameters are either all ? or all written with $");
    }
    for (position, mark) in (1..).zip(marks) {
        *mark = format!("${position}");
    }
    Ok(())
}

/// `state` is this statement's own copy.
pub(super) fn bind(
    statement: &mut Statement,
    parameters: Parameters,
    state: &mut SessionState,
) -> Result<()> {
    let mut binder = Binder {
        state,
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

fn without_brackets(mut expr: &Expr) -> &Expr {
    while let Expr::Nested(inner) = expr {
        expr = inner;
    }
    expr
}

struct Binder<'a> {
    state: &'a SessionState,
    parameters: &'a Parameters,
    unused: BTreeSet<&'a str>,
}

impl Binder<'_> {
    /// Planning prints an array constant many times over, and only copies a text. So in a score of a
    /// column, which widens every element anyway, a long vector stands as its text.
    fn bind_question(&mut self, call: &mut Function) -> Option<()> {
        let name = call.name.to_string().to_ascii_lowercase();
        let function = Udf::of(self.state.scalar_functions().get(&name)?)?;
        let FunctionArguments::List(list) = &mut call.args else {
            return None;
        };
        let [
            FunctionArg::Unnamed(FunctionArgExpr::Expr(a)),
            FunctionArg::Unnamed(FunctionArgExpr::Expr(b)),
        ] = list.args.as_mut_slice()
        else {
            return None;
        };
        let (column, question) = if parameter_name(a).is_some() {
            (b, a)
        } else {
            (a, b)
        };
        let is_column = matches!(column, Expr::Identifier(_) | Expr::CompoundIdentifier(_));
        if !(is_column && function.compares_vectors() && function.takes_only_vectors()) {
            return None;
        }
        let (name, value) = self.parameters.get_key_value(parameter_name(question)?)?;
        *question = text(long_vector_text(value)?);
        self.unused.remove(name.as_str());
        Some(())
    }
}

/// `None` unless the text reads back as the same numbers.
fn long_vector_text(value: &ScalarValue) -> Option<String> {
    let ScalarValue::List(list) = value else {
        return None;
    };
    let elements = list.iter().next()??;
    if elements.len() <= LONG_ARRAY
        || !elements.data_type().is_floating()
        || elements.null_count() > 0
    {
        return None;
    }
    let doubles = arrow::compute::cast(&elements, &DataType::Float64).ok()?;
    let doubles: &[f64] = doubles.as_primitive::<Float64Type>().values();
    let is_finite = doubles.iter().all(|element| element.is_finite());
    serde_json::to_string(doubles).ok().filter(|_| is_finite)
}

impl VisitorMut for Binder<'_> {
    type Break = DataFusionError;

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<DataFusionError> {
        select.projection.iter_mut().for_each(name_by_its_sql);
        // DataFusion would take an integer for a column's position.
        if let GroupByExpr::Expressions(keys, _) = &select.group_by
            && let Some(name) = keys.iter().map(without_brackets).find_map(parameter_name)
        {
            return stop(plan_err!("GROUP BY ${name} would group by a constant"));
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<DataFusionError> {
        if let Expr::Function(call) = expr {
            self.bind_question(call);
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
