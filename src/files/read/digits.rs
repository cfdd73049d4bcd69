//! Chooses the type that holds all numbers of a column without changing one.

use arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType};

/// A float keeps any number of this many digits.
const FLOAT_DIGITS: usize = 15;

/// Why numbers are read as text, for a notice.
pub(super) const TOO_LONG: &str =
    "has numbers that no one type holds with all their digits, and so is text";

/// What the numbers so far need.
#[derive(Clone, Default)]
pub(super) struct Digits {
    whole: usize,
    places: usize,
    /// One has an exponent, or is NaN or an infinity.
    needs_float: bool,
    is_changed_by_float: bool,
    has_integer_beyond_float: bool,
    exceeds_signed: bool,
    exceeds_unsigned: bool,
}

impl Digits {
    pub(super) fn add(&mut self, number: &str) {
        let unsigned = number.trim_start_matches(['-', '+']);
        if !unsigned
            .bytes()
            .all(|byte| byte.is_ascii_digit() || byte == b'.')
        {
            self.needs_float = true;
            return;
        }
        let (whole, fraction) = match unsigned.split_once('.') {
            Some((whole, fraction)) => {
                self.places = self.places.max(fraction.len().max(1));
                (whole, fraction)
            }
            None => {
                self.has_integer_beyond_float |=
                    unsigned.len() > FLOAT_DIGITS && !fits_float(unsigned, 0);
                self.exceeds_signed |= number.parse::<i64>().is_err();
                self.exceeds_unsigned |= number.parse::<u64>().is_err();
                (unsigned, "")
            }
        };
        self.whole = self.whole.max(whole.len());
        if whole.len() + fraction.len() > FLOAT_DIGITS && !self.is_changed_by_float {
            self.is_changed_by_float = !fits_float(unsigned, fraction.len());
        }
    }

    /// Text is the last resort.
    pub(super) fn data_type(&self) -> DataType {
        let are_integers = self.places == 0 && !self.needs_float;
        if are_integers && !self.exceeds_signed {
            DataType::Int64
        } else if are_integers && !self.exceeds_unsigned {
            DataType::UInt64
        } else if self.needs_float && self.has_integer_beyond_float {
            DataType::Utf8
        } else if self.needs_float || !(self.is_changed_by_float || are_integers) {
            DataType::Float64
        } else if self.whole + self.places <= DECIMAL128_MAX_PRECISION.into() {
            DataType::Decimal128(DECIMAL128_MAX_PRECISION, self.places as i8)
        } else {
            DataType::Utf8
        }
    }
}

/// Whether some float prints with these digits.
fn fits_float(number: &str, places: usize) -> bool {
    let Ok(float) = number.parse::<f64>() else {
        return false;
    };
    let shortest = float.to_string();
    let bare = if places > 0 {
        number.trim_end_matches('0').trim_end_matches('.')
    } else {
        number
    };
    shortest == bare || format!("{float:.places$}") == number
}
