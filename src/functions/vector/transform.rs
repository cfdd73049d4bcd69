//! `l2_normalize`, `binary_quantize`.

use arrow::datatypes::Field;
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::expr::ScalarFunction;

use super::precision::adapt_constant;
use crate::adapter::prelude::*;
use crate::adapter::scope::Scope;
use kernels::column::element_field;
use kernels::vector::transform::{normalize, quantize};

#[derive(Debug)]
pub(crate) struct Normalize;

impl Function for Normalize {
    fn spec(&self) -> Spec {
        Spec::new(Family::Vector, "The vector scaled to length 1, in its own float type or Float64. A zero vector stays as it is, and a NULL element gives NULL.")
            .takes("vector", Kind::Vector)
            .example("[3, 4]", "[0.6, 0.8]")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        let vector = args[0].data_type();
        let element = match element_field(vector) {
            Some(floats) if floats.data_type().is_floating() => Arc::clone(floats),
            Some(other) => Arc::new(other.as_ref().clone().with_data_type(DataType::Float64)),
            None => Arc::new(Field::new_list_field(DataType::Float64, true)),
        };
        Ok(match vector {
            DataType::FixedSizeList(_, size) => DataType::FixedSizeList(element, *size),
            _ => types::list_like([vector], element),
        })
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        normalize(&call.vectors(0)?, call.result_type, call.limit)
    }
}

#[derive(Debug)]
pub(crate) struct Quantize;

impl Function for Quantize {
    fn spec(&self) -> Spec {
        Spec::new(Family::Vector, "One bit for each element, set where it is above 0 or above its threshold. Element i, counted from 0, is bit i mod 8 of byte i / 8, lowest bit first. A NULL element gives NULL.")
            .risky_from(2, &[0, 1])
            .takes("vector", Kind::Vector)
            .may_take("thresholds", Kind::Vector)
            .example("[-5, -3, 2, 6]", "0c")
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Binary)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let thresholds = call.optional(1, Call::vectors)?;
        Ok(Arc::new(quantize(
            &call.vectors(0)?,
            thresholds.as_ref(),
            call.limit,
        )?))
    }

    fn settle(&self, call: &ScalarFunction, scope: &Scope) -> Result<Option<Expr>> {
        adapt_constant(call, scope)
    }
}
