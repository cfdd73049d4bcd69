//! The arithmetic in which a system differs from DataFusion.

use arrow::compute::cast;

use crate::adapter::prelude::*;
use kernels::column::strict_cast;
use kernels::scalar::math::{factorial, map_floats, round_half_even};

#[derive(Debug)]
pub(crate) enum Math {
    SquareRootOrNan,
    RoundHalfEven,
    IntegerSign,
    SignWithPositiveZero,
    FactorialOrOne,
}

impl Function for Math {
    fn spec(&self) -> Spec {
        let (description, arguments, result) = match self {
            Self::SquareRootOrNan => ("The square root; NaN for a negative number.", "-1", "NaN"),
            Self::RoundHalfEven => (
                "The nearest whole number, and the even one of two equally near.",
                "2.5",
                "2.0",
            ),
            Self::IntegerSign => ("The integer -1, 0 or 1; NULL for NaN.", "-2.5", "-1"),
            Self::SignWithPositiveZero => (
                "-1 for a negative number, and 1 for zero or a positive one.",
                "0",
                "1.0",
            ),
            Self::FactorialOrOne => ("The factorial, and 1 for any number below 2.", "-1", "1"),
        };
        let kind = if matches!(self, Self::FactorialOrOne) {
            Kind::Integer
        } else {
            Kind::Number
        };
        Spec::new(Family::Scalar, description)
            .risky(if matches!(self, Self::FactorialOrOne) {
                &[0]
            } else {
                &[]
            })
            .takes("number", kind)
            .example(arguments, result)
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(match (self, args[0].data_type()) {
            (Self::IntegerSign | Self::FactorialOrOne, _) => DataType::Int64,
            // Without a fraction there is room for the carry in 9.5.
            (Self::RoundHalfEven, &DataType::Decimal256(precision, 1..)) => {
                DataType::Decimal256(precision, 0)
            }
            (
                Self::RoundHalfEven,
                &(DataType::Decimal32(precision, 1..)
                | DataType::Decimal64(precision, 1..)
                | DataType::Decimal128(precision, 1..)),
            ) => DataType::Decimal128(precision, 0),
            (Self::RoundHalfEven, number) if !number.is_null() => number.clone(),
            (Self::SignWithPositiveZero, DataType::Float32) => DataType::Float32,
            _ => DataType::Float64,
        })
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let numbers = &call.args[0].array;
        match self {
            Self::SquareRootOrNan => {
                map_floats(numbers, |x| if x < 0.0 { f64::NAN } else { x.sqrt() })
            }
            Self::RoundHalfEven => round_half_even(numbers, call.result_type),
            Self::FactorialOrOne => factorial(numbers),
            // This cast makes a NULL of NaN.
            Self::IntegerSign => cast(
                &map_floats(numbers, |x| if x == 0.0 { 0.0 } else { x.signum() })?,
                call.result_type,
            ),
            Self::SignWithPositiveZero => strict_cast(
                &map_floats(numbers, |x| if x == 0.0 { 1.0 } else { x.signum() })?,
                call.result_type,
            ),
        }
    }
}
