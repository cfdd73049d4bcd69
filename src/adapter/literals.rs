//! Lets Float32 elements meet number literals as they do in Hyper and Flink.
//!
//! There `0.1` is a decimal, and becomes the nearest Float32; `0.1::double` widens the elements. To
//! DataFusion both are the same Float64 once it has folded constants. So the choice is made before
//! that, and written into the call as casts, after which no Float32 meets a wider number.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{Expr, ExprSchemable, cast};

use super::scope::Scope;
use super::spec::{Kind, Spec};
use super::types::{innermost_type, is_list, list_like};
use kernels::column::element_field;

pub(super) fn settle(call: &ScalarFunction, spec: &Spec, scope: &Scope) -> Result<Option<Expr>> {
    let types = call.args.iter().map(|arg| arg.get_type(scope.schema));
    let types = types.collect::<Result<Vec<_>>>()?;
    let places_of = |wanted: &[DataType]| -> Vec<usize> {
        let is_value = |place: &usize| spec.kind_at(*place) != Some(Kind::Integer);
        let has_type = |place: &usize| wanted.contains(innermost_type(&types[*place]));
        (0..types.len()).filter(is_value).filter(has_type).collect()
    };
    let singles = places_of(&[DataType::Float32]);
    let wider = places_of(&[DataType::Float64, DataType::Int64]);
    if singles.is_empty() || wider.is_empty() {
        return Ok(None);
    }

    let with_casts = |places: &[usize], number: DataType| {
        let mut args = call.args.clone();
        for &place in places {
            args[place] = cast(args[place].clone(), with_innermost(&types[place], &number));
        }
        call.func.call(args)
    };
    let planned_type = Expr::ScalarFunction(call.clone()).get_type(scope.schema)?;
    if wider
        .iter()
        .all(|&place| scope.is_decimal(&call.args[place]))
    {
        let narrowed = with_casts(&wider, DataType::Float32);
        // Only a rule that has the whole plan can pass a new type on to the rest of it.
        if scope.sees_whole_plan() || narrowed.get_type(scope.schema)? == planned_type {
            return Ok(Some(narrowed));
        }
    }
    if !scope.sees_whole_plan() {
        return Ok(None);
    }
    let widened = with_casts(&singles, DataType::Float64);
    widened.cast_to(&planned_type, scope.schema).map(Some)
}

pub(crate) fn with_innermost(data_type: &DataType, innermost: &DataType) -> DataType {
    match element_field(data_type) {
        Some(element) if is_list(data_type) => {
            let element_type = with_innermost(element.data_type(), innermost);
            list_like(
                [data_type],
                Arc::new(element.as_ref().clone().with_data_type(element_type)),
            )
        }
        _ => innermost.clone(),
    }
}
