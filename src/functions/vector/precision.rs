//! Rounds a constant vector to the precision of the vector that it meets.
//!
//! Literals are Float64 and columns mostly Float32. With the rounding, the printed form of a stored
//! vector equals that vector.

use std::sync::LazyLock;

use arrow::array::AsArray;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{Expr, ExprSchemable, ScalarUDF, lit};

use super::read::vectors;
use crate::adapter::definition::Definition;
use crate::adapter::invoke::to_scalar;
use crate::adapter::naming::Naming;
use crate::adapter::prelude::*;
use crate::adapter::scope::Scope;
use crate::adapter::udf::Udf;
use kernels::array::copy::concat::concat;
use kernels::column::limit::Limit;
use kernels::column::{Lists, Operand, decoded_type, strict_cast};
use kernels::string::print::{Notation, print};
use kernels::vector::transform::round_to;

/// For a constant whose value is not known while the query is planned.
pub(crate) static ROUND_TO: LazyLock<Arc<ScalarUDF>> = LazyLock::new(|| {
    Udf::build(
        Naming::new("dialects.round_to"),
        Definition::of_function(RoundTo),
    )
});

#[derive(Debug)]
struct RoundTo;

impl Function for RoundTo {
    fn spec(&self) -> Spec {
        Spec::new(Family::Vector, "The vector, rounded to the type of `like`.")
            .takes("vector", Kind::Vector)
            .takes("like", Kind::Number)
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::new_list(DataType::Float64, true))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        to_array(&round_to(&call.vectors(0)?, call.arg_type(1))?, call.limit)
    }
}

fn to_array(lists: &Lists, limit: Limit) -> Computed<ArrayRef> {
    let list_type = DataType::new_list(DataType::Float64, true);
    concat(&[lists], lists.shape.nulls(), limit)?.into_array(&list_type)
}

/// The float type that a vector's elements are read as; `None` for integers, which are exact.
pub(super) fn float_type(vector: &DataType) -> Option<DataType> {
    let vector = decoded_type(vector);
    match decoded_type(types::element_type(vector)) {
        _ if vector.is_string() => Some(DataType::Float64),
        float if float.is_floating() => Some(float.clone()),
        decimal if decimal.is_decimal() => Some(DataType::Float64),
        _ => None,
    }
}

/// The call of two vectors with the wider one rounded, if that is a constant.
pub(super) fn adapt_constant(call: &ScalarFunction, scope: &Scope) -> Result<Option<Expr>> {
    let [a, b] = call.args.as_slice() else {
        return Ok(None);
    };
    let (Some(a), Some(b)) = (
        float_type(&a.get_type(scope.schema)?),
        float_type(&b.get_type(scope.schema)?),
    ) else {
        return Ok(None);
    };
    let (place, precision) = match a.primitive_width().cmp(&b.primitive_width()) {
        std::cmp::Ordering::Greater => (0, b),
        std::cmp::Ordering::Less => (1, a),
        std::cmp::Ordering::Equal => return Ok(None),
    };
    let rounded = match &call.args[place] {
        Expr::ScalarFunction(inner) if inner.func == *ROUND_TO => None,
        // A bad literal is for the call itself to report, if it is ever evaluated.
        Expr::Literal(value, _) => round_literal(value, &precision).unwrap_or(None),
        constant if scope.is_constant(constant) => {
            let like = lit(ScalarValue::try_new_null(&precision)?);
            Some(ROUND_TO.call(vec![constant.clone(), like]))
        }
        _ => None,
    };
    Ok(rounded.map(|rounded| {
        let mut args = call.args.clone();
        args[place] = rounded;
        call.func.call(args)
    }))
}

/// `None` if rounding changes nothing. Text stays text, which is quicker to plan.
fn round_literal(value: &ScalarValue, precision: &DataType) -> Result<Option<Expr>> {
    let given =
        vectors(&Operand::constant(value.to_array()?, 1))?.cast_elements(&DataType::Float64)?;
    let rounded = round_to(&given, precision)?;
    if rounded.elements.to_data() == given.elements.to_data() {
        return Ok(None);
    }
    let array = to_array(&rounded, Limit::NONE)?;
    if !value.data_type().is_string() {
        return Ok(Some(lit(to_scalar(&array)?)));
    }
    let text = strict_cast(&print(&array, Notation::Arrow)?, &DataType::Utf8)?;
    Ok(Some(lit(text.as_string::<i32>().value(0))))
}
