//! Exact arithmetic on decimals, each an integer and a scale. Results round half away from zero.

use arrow::array::{ArrayRef, AsArray};
use arrow::buffer::ScalarBuffer;
use arrow::datatypes::{DataType, Decimal128Type, i256};

use crate::Result;
use crate::column::rows::Rows;
use crate::column::{Operand, Shape, strict_cast};

pub const MOST_DIGITS: i32 = 38;

/// The precision and scale of a decimal type, or of the narrowest that holds an integer type.
pub fn digits_of(data_type: &DataType) -> Option<(i32, i32)> {
    Some(match *data_type {
        DataType::Null => (1, 0),
        DataType::Int8 | DataType::UInt8 => (3, 0),
        DataType::Int16 | DataType::UInt16 => (5, 0),
        DataType::Int32 | DataType::UInt32 => (10, 0),
        DataType::Int64 => (19, 0),
        DataType::UInt64 => (20, 0),
        DataType::Decimal32(precision, scale)
        | DataType::Decimal64(precision, scale)
        | DataType::Decimal128(precision, scale)
        | DataType::Decimal256(precision, scale) => {
            let whole = i32::from(precision) - i32::from(scale);
            let scale = i32::from(scale).clamp(0, MOST_DIGITS);
            ((whole + scale).min(MOST_DIGITS), scale)
        }
        _ => return None,
    })
}

pub fn decimal_type(precision: i32, scale: i32) -> DataType {
    let scale = scale.clamp(0, MOST_DIGITS);
    DataType::Decimal128(
        precision.clamp(scale.max(1), MOST_DIGITS) as u8,
        scale as i8,
    )
}

/// Integers and decimals of any width.
pub struct Decimals {
    values: ScalarBuffer<i128>,
    pub scale: i32,
    shape: Shape,
}

impl Decimals {
    pub fn new(operand: &Operand) -> Result<Self> {
        let Some((precision, scale)) = digits_of(operand.array.data_type()) else {
            return refuse!(
                "expected an integer or a decimal, got {}",
                operand.array.data_type()
            );
        };
        let array = strict_cast(&operand.array, &decimal_type(precision, scale))?;
        let values = array.as_primitive::<Decimal128Type>().values().clone();
        Ok(Self {
            values,
            scale,
            shape: operand.shape.clone(),
        })
    }

    #[inline(always)]
    pub fn get(&self, row: usize) -> i128 {
        self.values[self.shape.slot(row)]
    }
}

/// `value_of` gives values at the scale of `data_type`, which is a decimal or an integer type, or `None` on overflow.
#[inline(always)]
pub fn new_decimals(
    rows: Rows,
    data_type: &DataType,
    mut value_of: impl FnMut(usize) -> Result<Option<i128>>,
) -> Result<ArrayRef> {
    let (precision, scale) = digits_of(data_type).unwrap_or((MOST_DIGITS, 0));
    let bound = 10u128.pow(precision as u32);
    let values = rows.values::<Decimal128Type>(|row| match value_of(row)? {
        Some(value) if value.unsigned_abs() < bound => Ok(Some(value)),
        _ => refuse!("the result does not fit {data_type}"),
    })?;
    let values: ArrayRef =
        std::sync::Arc::new(values.with_data_type(decimal_type(precision, scale)));
    strict_cast(&values, data_type)
}

#[inline(always)]
pub fn power_of_ten(exponent: i32) -> Option<i128> {
    const POWERS: [i128; 39] = {
        let mut powers = [1; 39];
        let mut exponent = 1;
        while exponent < powers.len() {
            powers[exponent] = powers[exponent - 1] * 10;
            exponent += 1;
        }
        powers
    };
    POWERS.get(exponent as usize).copied()
}

/// `a × b × 10^shift / divisor`. The divisor is not zero. `None` on overflow.
#[inline(always)]
pub fn ratio(a: i128, b: i128, shift: i32, divisor: i128) -> Option<i128> {
    let narrow = || {
        let dividend = a.checked_mul(b)?.checked_mul(power_of_ten(shift.max(0))?)?;
        let divisor = divisor.checked_mul(power_of_ten((-shift).max(0))?)?;
        if divisor == 1 {
            return Some(dividend);
        }
        let half = divisor.checked_abs()? / 2 * dividend.signum();
        dividend.checked_add(half)?.checked_div(divisor)
    };
    narrow().or_else(|| wide_ratio(a, b, shift, divisor))
}

#[cold]
fn wide_ratio(a: i128, b: i128, shift: i32, divisor: i128) -> Option<i128> {
    let wide = i256::from_i128;
    let power = |exponent: i32| wide(10).checked_pow(exponent.max(0) as u32);
    let dividend = wide(a).checked_mul(wide(b))?.checked_mul(power(shift)?)?;
    let divisor = wide(divisor).checked_mul(power(-shift)?)?;
    let half = divisor
        .checked_abs()?
        .checked_div(wide(2))?
        .checked_mul(dividend.signum())?;
    dividend.checked_add(half)?.checked_div(divisor)?.to_i128()
}
