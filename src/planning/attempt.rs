//! `dialects.attempt('f', args..)`: the call `f(args..)`, or NULL for a whole batch on which it fails.
//! With it, a condition has a lenient copy that may be evaluated on any row.

use std::sync::{Arc, LazyLock};

use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, Result, ScalarValue, internal_err, plan_err};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::utils::{conjunction, disjunction, split_binary};
use datafusion::logical_expr::{
    ColumnarValue, Expr, Operator, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl,
    Signature, Volatility, lit,
};

use super::risk::{can_be_repeated, is_risky, risky_places};
use super::walk::contains;
use crate::dialect::catalog;
use crate::functions::vector::checked::CHECKED;

pub(crate) static ATTEMPT: LazyLock<Arc<ScalarUDF>> =
    LazyLock::new(|| Arc::new(Attempt(Signature::variadic_any(Volatility::Immutable)).into()));

/// A condition that keeps every row that `condition` keeps or fails on. `None` stands for true.
///
/// It has the same `AND`s and `OR`s, in which DataFusion may find a part for one side of a join.
pub(super) fn lenient_copy(condition: &Expr, schema: &DFSchema) -> Result<Option<Expr>> {
    let copies = |operator| -> Result<Vec<_>> {
        let parts = split_binary(condition, operator).into_iter();
        parts.map(|part| lenient_copy(part, schema)).collect()
    };
    match condition {
        Expr::BinaryExpr(binary) if binary.op == Operator::And => {
            Ok(conjunction(copies(Operator::And)?.into_iter().flatten()))
        }
        Expr::BinaryExpr(binary) if binary.op == Operator::Or => {
            Ok(Option::<Vec<_>>::from_iter(copies(Operator::Or)?).and_then(disjunction))
        }
        _ if !can_be_repeated(condition) => Ok(None),
        _ if is_risky(condition, schema) => with_attempts(condition, schema),
        _ => Ok(Some(condition.clone())),
    }
}

fn with_attempts(condition: &Expr, schema: &DFSchema) -> Result<Option<Expr>> {
    let mut attempts = Vec::new();
    let mut is_possible = true;
    let copy = condition.clone().transform_up(|expr| {
        let Expr::ScalarFunction(call) = &expr else {
            return Ok(Transformed::no(expr));
        };
        if risky_places(&expr, schema).is_empty() {
            return Ok(Transformed::no(expr));
        }
        let Some(attempt) = attempt(call) else {
            is_possible = false;
            return Ok(Transformed::no(expr));
        };
        attempts.push(attempt.clone());
        Ok(Transformed::yes(attempt))
    })?;
    if !is_possible {
        return Ok(None);
    }
    // This form evaluates each call once.
    if passes_null_on(&copy.data, &attempts) {
        return Ok(Some(copy.data.is_not_false()));
    }
    let failures = attempts.into_iter().map(Expr::is_null);
    Ok(Some(failures.fold(copy.data, Expr::or)))
}

/// Whether `expr` becomes NULL, or stays as it is, when one of `parts` becomes NULL.
fn passes_null_on(expr: &Expr, parts: &[Expr]) -> bool {
    match expr {
        _ if parts.contains(expr) => true,
        Expr::BinaryExpr(binary)
            if binary.op.returns_null_on_null() || binary.op.is_logic_operator() =>
        {
            passes_null_on(&binary.left, parts) && passes_null_on(&binary.right, parts)
        }
        Expr::Between(range) => [&range.expr, &range.low, &range.high]
            .into_iter()
            .all(|operand| passes_null_on(operand, parts)),
        Expr::Not(inner) | Expr::Negative(inner) => passes_null_on(inner, parts),
        Expr::Cast(cast) => passes_null_on(&cast.expr, parts),
        _ => !contains(expr, |inner| parts.contains(inner)),
    }
}

/// `None` if the function cannot be found again by its name.
fn attempt(call: &ScalarFunction) -> Option<Expr> {
    if *named(call.name())? != call.func {
        return None;
    }
    let args = std::iter::once(lit(call.name())).chain(call.args.iter().cloned());
    Some(ATTEMPT.call(args.collect()))
}

pub(crate) fn named(name: &str) -> Option<&'static Arc<ScalarUDF>> {
    catalog::shared()
        .get(name)
        .or_else(|| catalog::bare(None).get(name))
        .or_else(|| (name == CHECKED.name()).then(|| &*CHECKED))
}

pub(crate) fn attempted(name: Option<&ScalarValue>) -> Result<&'static Arc<ScalarUDF>> {
    match name.and_then(|name| named(name.try_as_str()??)) {
        Some(function) => Ok(function),
        None => plan_err!("dialects.attempt takes a function's name first"),
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Attempt(Signature);

impl ScalarUDFImpl for Attempt {
    fn name(&self) -> &str {
        "dialects.attempt"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        internal_err!("the type of dialects.attempt depends on its first argument's value")
    }

    fn return_field_from_args(&self, args: ReturnFieldArgs) -> Result<FieldRef> {
        let function = attempted(args.scalar_arguments.first().copied().flatten())?;
        let field = function.return_field_from_args(ReturnFieldArgs {
            arg_fields: &args.arg_fields[1..],
            scalar_arguments: &args.scalar_arguments[1..],
        })?;
        Ok(Arc::new(field.as_ref().clone().with_nullable(true)))
    }

    fn invoke_with_args(&self, mut call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let function = match call.args.first() {
            Some(ColumnarValue::Scalar(name)) => attempted(Some(name))?,
            _ => attempted(None)?,
        };
        call.args.remove(0);
        call.arg_fields.remove(0);
        let null = ScalarValue::try_new_null(call.return_type())?;
        Ok(function
            .invoke_with_args(call)
            .unwrap_or(ColumnarValue::Scalar(null)))
    }
}
