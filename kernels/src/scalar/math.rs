//! Arithmetic on one column of numbers.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{DataType, Decimal256Type, Float64Type, Int64Type, i256};

use crate::Result;
use crate::column::{Operand, Shape, strict_cast};

/// Rounds to the nearest whole number, ties to the even one, and casts the result to `to`.
pub fn round_half_even(numbers: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    let rounded: ArrayRef = match *numbers.data_type() {
        DataType::Decimal32(_, scale @ 1..)
        | DataType::Decimal64(_, scale @ 1..)
        | DataType::Decimal128(_, scale @ 1..)
        | DataType::Decimal256(_, scale @ 1..) => {
            let wide = strict_cast(numbers, &DataType::Decimal256(76, scale))?;
            let unit = i256::from_i128(10).wrapping_pow(scale.unsigned_abs().into());
            let half = unit.wrapping_div(i256::from_i128(2));
            let whole = wide
                .as_primitive::<Decimal256Type>()
                .unary::<_, Decimal256Type>(|value| {
                    let whole = value.wrapping_div(unit);
                    let fraction = value.wrapping_rem(unit).wrapping_abs();
                    let is_odd = whole.as_i128() & 1 == 1;
                    if fraction > half || (fraction == half && is_odd) {
                        whole.wrapping_add(value.signum())
                    } else {
                        whole
                    }
                });
            Arc::new(whole.with_precision_and_scale(76, 0)?)
        }
        DataType::Float16 | DataType::Float32 | DataType::Float64 => {
            map_floats(numbers, f64::round_ties_even)?
        }
        _ => Arc::clone(numbers),
    };
    strict_cast(&rounded, to)
}

/// The factorial, and 1 for any number below 2.
#[inline]
pub fn factorial(numbers: &ArrayRef) -> Result<ArrayRef> {
    let factorial = |n: i64| {
        (2..=n)
            .try_fold(1, i64::checked_mul)
            .ok_or_else(|| refusal!("the factorial of {n} does not fit a BIGINT"))
    };
    Ok(Arc::new(
        strict_cast(numbers, &DataType::Int64)?
            .as_primitive::<Int64Type>()
            .try_unary::<_, Int64Type, _>(factorial)?,
    ))
}

/// Applies `function` to numbers of any type, in double precision.
pub fn map_floats(numbers: &ArrayRef, function: impl Fn(f64) -> f64) -> Result<ArrayRef> {
    let floats = strict_cast(numbers, &DataType::Float64)?;
    Ok(Arc::new(
        floats
            .as_primitive::<Float64Type>()
            .unary::<_, Float64Type>(function),
    ))
}

/// Numbers of any type, in double precision.
pub struct Floats {
    values: arrow::buffer::ScalarBuffer<f64>,
    shape: Shape,
}

impl Floats {
    pub fn new(operand: &Operand) -> Result<Self> {
        let floats = strict_cast(&operand.array, &DataType::Float64)?;
        Ok(Self {
            values: floats.as_primitive::<Float64Type>().values().clone(),
            shape: operand.shape.clone(),
        })
    }

    #[inline(always)]
    pub fn get(&self, row: usize) -> f64 {
        self.values[self.shape.slot(row)]
    }
}
