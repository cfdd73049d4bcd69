//! The names of types that mean something else to DataFusion, or nothing.

use arrow::datatypes::{DataType, TimeUnit};
use datafusion::sql::sqlparser::ast::{DataType as Written, ExactNumberInfo, TimezoneInfo};

use crate::dialect::language::Language;
use crate::functions::style::Style;
use crate::functions::time::timestamp_in_utc;

pub(in crate::sql) fn resolve(written: &Written, language: &Language) -> Option<DataType> {
    let is_postgres = language.style == Style::Postgres;
    Some(match *written {
        Written::Timestamp(digits, TimezoneInfo::Tz | TimezoneInfo::WithTimeZone) => {
            timestamp_in_utc(unit(digits.unwrap_or(6)))
        }
        Written::Timestamp(digits, _) => DataType::Timestamp(unit(digits.unwrap_or(6)), None),
        Written::Time(digits, TimezoneInfo::None | TimezoneInfo::WithoutTimeZone) => {
            match unit(digits.unwrap_or(if is_postgres { 6 } else { 0 })) {
                coarse @ (TimeUnit::Second | TimeUnit::Millisecond) => DataType::Time32(coarse),
                fine => DataType::Time64(fine),
            }
        }
        Written::Float(ExactNumberInfo::None | ExactNumberInfo::Precision(25..)) if is_postgres => {
            DataType::Float64
        }
        Written::Numeric(digits) | Written::Decimal(digits) | Written::Dec(digits) => {
            match digits {
                ExactNumberInfo::None => DataType::Decimal128(language.default_precision, 0),
                ExactNumberInfo::Precision(precision @ 1..=38) => {
                    DataType::Decimal128(precision as u8, 0)
                }
                ExactNumberInfo::PrecisionAndScale(precision @ 1..=38, scale @ 0..)
                    if scale as u64 <= precision =>
                {
                    DataType::Decimal128(precision as u8, scale as i8)
                }
                _ => return None,
            }
        }
        Written::Bytes(None) | Written::Varbinary(None) => DataType::Binary,
        Written::Character(_) | Written::CharacterVarying(_) => DataType::Utf8View,
        Written::Custom(ref name, ref digits)
            if name.to_string().eq_ignore_ascii_case("timestamp_ltz") =>
        {
            timestamp_in_utc(unit(
                digits.first().map_or(Ok(6), |digits| digits.parse()).ok()?,
            ))
        }
        _ => return None,
    })
}

/// The coarsest that has so many digits of a second.
fn unit(digits: u64) -> TimeUnit {
    match digits {
        0 => TimeUnit::Second,
        1..=3 => TimeUnit::Millisecond,
        4..=6 => TimeUnit::Microsecond,
        _ => TimeUnit::Nanosecond,
    }
}
