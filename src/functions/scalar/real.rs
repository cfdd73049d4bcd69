//! Functions of real numbers, in double precision whatever their arguments are.

use arrow::datatypes::{Float64Type, Int32Type};

use crate::adapter::prelude::*;
use crate::functions::style::Style;
use kernels::column::strict_cast;
use kernels::scalar::decimal::{MOST_DIGITS, decimal_type, digits_of};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Formula {
    Sqrt,
    Cbrt,
    Exp,
    Ln,
    Log2,
    Log10,
    Sin,
    Cos,
    Tan,
    Cot,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Degrees,
    Radians,
}

/// What it gives, how, and an argument with its result.
type Entry = (&'static str, fn(f64) -> f64, &'static str, &'static str);

impl Formula {
    #[rustfmt::skip]
    fn entry(self) -> Entry {
        match self {
            Self::Sqrt => ("The square root.", f64::sqrt, "9", "3.0"),
            Self::Cbrt => ("The cube root.", f64::cbrt, "8", "2.0"),
            Self::Exp => ("Euler's number to this power.", f64::exp, "0", "1.0"),
            Self::Ln => ("The natural logarithm.", f64::ln, "1", "0.0"),
            Self::Log2 => ("The logarithm to base 2.", f64::log2, "8", "3.0"),
            Self::Log10 => ("The logarithm to base 10.", f64::log10, "100", "2.0"),
            Self::Sin => ("The sine.", f64::sin, "0", "0.0"),
            Self::Cos => ("The cosine.", f64::cos, "0", "1.0"),
            Self::Tan => ("The tangent.", f64::tan, "0", "0.0"),
            Self::Cot => ("The cotangent.", |x| 1.0 / x.tan(), "0", "inf"),
            Self::Asin => ("The inverse sine.", f64::asin, "0", "0.0"),
            Self::Acos => ("The inverse cosine.", f64::acos, "1", "0.0"),
            Self::Atan => ("The inverse tangent.", f64::atan, "0", "0.0"),
            Self::Sinh => ("The hyperbolic sine.", f64::sinh, "0", "0.0"),
            Self::Cosh => ("The hyperbolic cosine.", f64::cosh, "0", "1.0"),
            Self::Tanh => ("The hyperbolic tangent.", f64::tanh, "0", "0.0"),
            Self::Degrees => ("Radians as degrees.", f64::to_degrees, "pi()", "180.0"),
            Self::Radians => ("Degrees as radians.", f64::to_radians, "180", "3.141592653589793"),
        }
    }

    fn has_domain(self) -> bool {
        matches!(
            self,
            Self::Sqrt | Self::Ln | Self::Log2 | Self::Log10 | Self::Asin | Self::Acos
        )
    }
}

/// The CPU can give a NaN with its sign bit set, which Arrow orders below all numbers, not above.
fn without_signed_nan(number: f64) -> f64 {
    if number.is_nan() { f64::NAN } else { number }
}

#[derive(Debug)]
pub(crate) struct Real(pub(crate) Formula, pub(crate) Style);

impl Real {
    fn is_strict(&self) -> bool {
        self.1 == Style::Postgres && self.0.has_domain()
    }
}

impl Function for Real {
    fn spec(&self) -> Spec {
        let (description, _, argument, result) = self.0.entry();
        Spec::new(Family::Scalar, description)
            .risky(if self.is_strict() { &[0] } else { &[] })
            .note(if self.is_strict() {
                "A number outside its domain is an error."
            } else {
                ""
            })
            .takes("number", Kind::Number)
            .example(argument, result)
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Float64)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let numbers = call.floats(0)?;
        let formula = self.0.entry().1;
        let is_strict = self.is_strict();
        Ok(Arc::new(call.each().values::<Float64Type>(|row| {
            let number = numbers.get(row);
            let result = without_signed_nan(formula(number));
            if is_strict && !result.is_finite() && number.is_finite() {
                return refuse!("{number} is outside its domain");
            }
            Ok(Some(result))
        })?))
    }
}

#[derive(Debug, PartialEq)]
pub(crate) enum RealPair {
    Power(Style),
    Logarithm(Style),
    Angle,
}

impl RealPair {
    fn of(&self, a: f64, b: f64) -> Computed<f64> {
        match self {
            Self::Power(Style::Postgres)
                if (a == 0.0 && b < 0.0) || (a < 0.0 && b.fract().abs() > 0.0) =>
            {
                refuse!("{a} to the power of {b} is undefined")
            }
            Self::Logarithm(Style::Postgres) if a <= 0.0 || a == 1.0 || b <= 0.0 => {
                refuse!("the logarithm of {b} to base {a} is undefined")
            }
            Self::Power(_) => Ok(without_signed_nan(a.powf(b))),
            Self::Logarithm(_) => Ok(without_signed_nan(b.ln() / a.ln())),
            Self::Angle => Ok(a.atan2(b)),
        }
    }
}

impl Function for RealPair {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        let (description, [a, b], arguments, result) = match self {
            Self::Power(Style::Postgres) => (
                "The base to a power; also written `base ^ exponent`. A power of decimals keeps their scale.",
                ["base", "exponent"], "2, 3", "8.0"),
            Self::Power(Style::Java) => ("The base to a power.", ["base", "exponent"], "2, 3", "8.0"),
            Self::Logarithm(_) => ("The logarithm to a base.", ["base", "number"], "2, 8", "3.0"),
            Self::Angle => ("The angle of the point (x, y).", ["y", "x"], "0, 1", "0.0"),
        };
        let is_strict = matches!(self, Self::Power(Style::Postgres) | Self::Logarithm(Style::Postgres));
        Spec::new(Family::Scalar, description).risky(if is_strict { &[0, 1] } else { &[] }).takes_all(&[(a, Kind::Number), (b, Kind::Number)]).example(arguments, result)
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        let has_decimal = args.iter().any(|arg| arg.data_type().is_decimal());
        Ok(
            match [0, 1].map(|index| digits_of(args[index].data_type())) {
                [Some((_, a)), Some((_, b))]
                    if has_decimal && *self == Self::Power(Style::Postgres) =>
                {
                    decimal_type(MOST_DIGITS, a.max(b))
                }
                _ => DataType::Float64,
            },
        )
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let [a, b] = [call.floats(0)?, call.floats(1)?];
        let results = call
            .each()
            .values::<Float64Type>(|row| self.of(a.get(row), b.get(row)).map(Some))?;
        strict_cast(&(Arc::new(results) as ArrayRef), call.result_type)
    }
}

#[derive(Debug)]
pub(crate) struct WidthBucket;

impl Function for WidthBucket {
    fn spec(&self) -> Spec {
        Spec::new(Family::Scalar, "Which of `count` equal buckets from `start` to `end` holds the number; 0 before them and `count + 1` after.")
            .risky(&[0, 1, 2, 3])
            .takes_all(&[("number", Kind::Number), ("start", Kind::Number), ("end", Kind::Number), ("count", Kind::Integer)])
            .example("5.35, 0, 10, 5", "3")
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Int32)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let args = [
            call.floats(0)?,
            call.floats(1)?,
            call.floats(2)?,
            call.floats(3)?,
        ];
        Ok(Arc::new(call.each().values::<Int32Type>(|row| {
            let [number, start, end, count] = args.each_ref().map(|arg| arg.get(row));
            if !(1.0..f64::from(i32::MAX)).contains(&count)
                || start == end
                || !(end - start).is_finite()
                || number.is_nan()
            {
                return refuse!("needs a number, two different finite bounds and a positive count");
            }
            let bucket = ((number - start) * count / (end - start)).floor() + 1.0;
            Ok(Some(bucket.clamp(0.0, count + 1.0) as i32))
        })?))
    }
}
