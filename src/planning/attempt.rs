//! `dialects.attempt('f', args..)`: the call `f(args..)`, or NULL for a whole batch on which it fails.

use std::sync::{Arc, LazyLock};

use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::{Result, ScalarValue, internal_err, plan_err};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
    Volatility, lit,
};

use crate::dialect::catalog;

pub(crate) static ATTEMPT: LazyLock<Arc<ScalarUDF>> =
    LazyLock::new(|| Arc::new(Attempt(Signature::variadic_any(Volatility::Immutable)).into()));

/// `None` if the function cannot be found again by its name.
pub(super) fn of(call: &ScalarFunction) -> Option<Expr> {
    if *named(call.name())? != call.func {
        return None;
    }
    let args = std::iter::once(lit(call.name())).chain(call.args.iter().cloned());
    Some(ATTEMPT.call(args.collect()))
}

fn named(name: &str) -> Option<&'static Arc<ScalarUDF>> {
    catalog::shared()
        .get(name)
        .or_else(|| catalog::bare(None).get(name))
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
