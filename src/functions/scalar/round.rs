//! `round`, `trunc`, `ceil`, `floor` and `sign`, which keep a number's kind.

use arrow::datatypes::Float64Type;

use crate::adapter::prelude::*;
use crate::functions::style::Style;
use kernels::column::strict_cast;
use kernels::scalar::decimal::{decimal_type, digits_of, new_decimals, power_of_ten, ratio};
use kernels::scalar::rounding::{Toward, round_digits, round_float};

#[derive(Debug)]
pub(crate) struct Round(pub(crate) Toward, pub(crate) Style);

impl Function for Round {
    fn spec(&self) -> Spec {
        let spec =
            |description| Spec::new(Family::Scalar, description).takes("number", Kind::Number);
        match (self.0, self.1) {
            (Toward::Nearest, style) => spec("The nearest number with so many decimal places, by default none. A half goes away from zero.")
                .note(if style == Style::Postgres { "Without `places`, a float's half goes to the even number." } else { "" })
                .may_take("places", Kind::Integer)
                .example("1250, -2", "1300"),
            (Toward::Zero, _) => spec("The number cut to so many decimal places, by default none.")
                .may_take("places", Kind::Integer)
                .example("1259, -2", "1200"),
            (Toward::Up, _) => spec("The least whole number that is not less.").example("1.5::double", "2.0"),
            (Toward::Down, _) => spec("The greatest whole number that is not greater.").example("1.5::double", "1.0"),
        }
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        let number = args[0].data_type();
        Ok(match (digits_of(number), self.1) {
            (Some((precision, scale)), Style::Java) if number.is_decimal() && args.len() == 1 => {
                decimal_type(precision - scale + 1, 0)
            }
            (Some((precision, scale)), Style::Java) if number.is_decimal() => {
                decimal_type(precision + 1, scale)
            }
            (_, Style::Java) if !number.is_null() => number.clone(),
            (Some((precision, scale)), _) => decimal_type(precision + 1, scale),
            (None, _) => DataType::Float64,
        })
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let places = call.integers_or(1, 0)?;
        let Some((_, result_scale)) = digits_of(call.result_type) else {
            return self.of_floats(call);
        };
        let numbers = call.decimals(0)?;
        new_decimals(call.each(), call.result_type, |row| {
            let dropped = i64::from(numbers.scale).saturating_sub(places.get(row));
            let rounded = round_digits(numbers.get(row), dropped, self.0);
            Ok(rounded.and_then(|rounded| ratio(rounded, 1, result_scale - numbers.scale, 1)))
        })
    }
}

impl Round {
    fn of_floats(&self, call: &Call) -> Computed<ArrayRef> {
        let numbers = call.floats(0)?;
        let places = call.integers_or(1, 0)?;
        let goes_to_even =
            (self.0, self.1, call.args.len()) == (Toward::Nearest, Style::Postgres, 1);
        // Java rounds to places through a decimal, which has no negative zero.
        let loses_sign = self.1 == Style::Java && matches!(self.0, Toward::Nearest | Toward::Zero);
        let rounded = call.each().values::<Float64Type>(|row| {
            if goes_to_even {
                return Ok(Some(numbers.get(row).round_ties_even()));
            }
            let rounded = round_float(numbers.get(row), places.get(row), self.0);
            Ok(Some(if loses_sign && rounded == 0.0 {
                0.0
            } else {
                rounded
            }))
        })?;
        strict_cast(&(Arc::new(rounded) as ArrayRef), call.result_type)
    }
}

#[derive(Debug)]
pub(crate) struct Sign(pub(crate) Style);

impl Function for Sign {
    fn spec(&self) -> Spec {
        Spec::new(Family::Scalar, "-1, 0 or 1, as the same kind of number.")
            .takes("number", Kind::Number)
            .example("-3", "-1")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        let number = args[0].data_type();
        Ok(match (digits_of(number), self.0) {
            _ if number.is_integer() || number.is_floating() => number.clone(),
            (Some((precision, scale)), Style::Java) => {
                decimal_type(precision.max(scale + 1), scale)
            }
            _ => decimal_type(1, 0),
        })
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        if let Some((_, scale)) = digits_of(call.result_type) {
            let numbers = call.decimals(0)?;
            let sign = |row| Ok(power_of_ten(scale).map(|one| one * numbers.get(row).signum()));
            return new_decimals(call.each(), call.result_type, sign);
        }
        let numbers = call.floats(0)?;
        let sign = |number: f64| if number == 0.0 { 0.0 } else { number.signum() };
        let signs = call
            .each()
            .values::<Float64Type>(|row| Ok(Some(sign(numbers.get(row)))))?;
        strict_cast(&(Arc::new(signs) as ArrayRef), call.result_type)
    }
}
