//! `+`, `-`, `*`, `/` and `%` of numbers, where DataFusion's would wrap around or cut digits off.

use arrow::array::{Datum, Scalar};
use arrow::compute::kernels::numeric;

use crate::adapter::prelude::*;
use crate::functions::style::Style;
use kernels::column::strict_cast;
use kernels::scalar::decimal::{MOST_DIGITS, decimal_type, digits_of, new_decimals, ratio};
use kernels::scalar::math::map_floats;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// A division without its fraction.
    Quotient,
    Remainder,
}

/// A product or quotient that would have too many digits keeps at least this many decimal places.
const LEAST_SCALE: i32 = 6;

#[derive(Debug)]
pub(crate) struct Arithmetic(pub(crate) Operation, pub(crate) Style);

impl Arithmetic {
    fn divides(&self) -> bool {
        !matches!(
            self.0,
            Operation::Add | Operation::Subtract | Operation::Multiply
        )
    }
}

impl Function for Arithmetic {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        let (description, result) = match self.0 {
            Operation::Add => ("Written `a + b`. An overflow is an error.", "9"),
            Operation::Subtract => ("Written `a - b`. An overflow is an error.", "5"),
            Operation::Multiply => ("Written `a * b`. An overflow is an error.", "14"),
            Operation::Divide => ("Written `a / b`. A quotient of decimals is rounded to at least six places.", "3"),
            Operation::Quotient => ("The quotient without its fraction.", "3"),
            Operation::Remainder => ("The remainder, with the sign of `a`.", "1"),
        };
        Spec::new(Family::Scalar, description).risky(if self.divides() { &[1] } else { &[] }).takes_all(&[("a", Kind::Number), ("b", Kind::Number)]).example("7, 2", result)
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        let types = [args[0].data_type(), args[1].data_type()];
        let has_decimal = types.iter().any(|side| side.is_decimal());
        Ok(match types.map(digits_of) {
            [Some(a), Some(b)] if has_decimal => self.decimal_type(a, b),
            [Some(_), Some(_)] if types.iter().all(|side| side.is_null()) => DataType::Int32,
            [Some(_), Some(_)] => match types::common(types)? {
                // An unsigned rank meets a signed integer.
                wide if wide.is_decimal() => DataType::Int64,
                common => common,
            },
            _ if types.contains(&&DataType::Float64) || (has_decimal && self.1 == Style::Java) => {
                DataType::Float64
            }
            _ => DataType::Float32,
        })
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        if call.result_type.is_decimal() {
            return self.of_decimals(call);
        }
        let side = |index: usize| -> Result<Box<dyn Datum>> {
            let arg = call.args[index].cast(call.result_type)?;
            let is_scalar = arg.shape.is_constant() && call.rows > 1;
            Ok(if is_scalar {
                Box::new(Scalar::new(arg.array))
            } else {
                Box::new(arg.array)
            })
        };
        let kernel = match self.0 {
            Operation::Add => numeric::add,
            Operation::Subtract => numeric::sub,
            Operation::Multiply => numeric::mul,
            Operation::Divide | Operation::Quotient => numeric::div,
            Operation::Remainder => numeric::rem,
        };
        let result = kernel(&*side(0)?, &*side(1)?)?;
        if self.0 == Operation::Quotient && call.result_type.is_floating() {
            return strict_cast(&map_floats(&result, f64::trunc)?, call.result_type);
        }
        Ok(result)
    }
}

impl Arithmetic {
    /// From the precision and scale of each side.
    fn decimal_type(&self, (p1, s1): (i32, i32), (p2, s2): (i32, i32)) -> DataType {
        let (whole, scale) = match self.0 {
            Operation::Add | Operation::Subtract => ((p1 - s1).max(p2 - s2) + 1, s1.max(s2)),
            Operation::Multiply => (
                p1 - s1 + p2 - s2 + i32::from(self.1 == Style::Java),
                s1 + s2,
            ),
            Operation::Divide => (p1 - s1 + s2, (s1 + p2 + 1).max(LEAST_SCALE)),
            Operation::Quotient => (p1 - s1 + s2, 0),
            Operation::Remainder => ((p1 - s1).min(p2 - s2), s1.max(s2)),
        };
        let keeps_scale =
            self.1 == Style::Postgres && matches!(self.0, Operation::Add | Operation::Subtract);
        if keeps_scale {
            return decimal_type(whole + scale, scale);
        }
        let scale = scale.min((MOST_DIGITS - whole).max(LEAST_SCALE));
        decimal_type(whole + scale, scale)
    }

    fn of_decimals(&self, call: &Call) -> Computed<ArrayRef> {
        let [a, b] = [call.decimals(0)?, call.decimals(1)?];
        let (_, scale) = digits_of(call.result_type).unwrap_or_default();
        let shared = a.scale.max(b.scale);
        let result = |x: i128, y: i128| {
            match self.0 {
                Operation::Multiply => return ratio(x, y, scale - a.scale - b.scale, 1),
                Operation::Divide => return ratio(x, 1, scale - a.scale + b.scale, y),
                _ => {}
            }
            let x = ratio(x, 1, shared - a.scale, 1)?;
            let y = ratio(y, 1, shared - b.scale, 1)?;
            let exact = match self.0 {
                Operation::Add => x.checked_add(y)?,
                Operation::Subtract => x.checked_sub(y)?,
                Operation::Quotient => return x.checked_div(y),
                _ => x.checked_rem(y)?,
            };
            ratio(exact, 1, scale - shared, 1)
        };
        let divides = self.divides();
        new_decimals(call.each(), call.result_type, |row| {
            if divides && b.get(row) == 0 {
                return refuse!("division by zero");
            }
            Ok(result(a.get(row), b.get(row)))
        })
    }
}
