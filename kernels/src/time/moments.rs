//! Reads and writes dates, times and timestamps of any unit as one type.

use arrow::array::{Array, ArrayRef, make_array};
use arrow::buffer::ScalarBuffer;
use arrow::datatypes::{DataType, Int32Type, Int64Type, TimeUnit};
use chrono::{DateTime, NaiveDate, NaiveDateTime};

use crate::Result;
use crate::column::rows::Rows;
use crate::column::values::{mapped, raw_values};
use crate::column::{Operand, Shape};

pub(crate) const NANOS_PER_SECOND: i64 = 1_000_000_000;
pub const SECONDS_PER_DAY: i64 = 86_400;
pub(crate) const NANOS_PER_DAY: i64 = SECONDS_PER_DAY * NANOS_PER_SECOND;

/// How many digits of a second the type has.
pub fn fraction_digits(data_type: &DataType) -> u32 {
    let (DataType::Timestamp(unit, _) | DataType::Time32(unit) | DataType::Time64(unit)) =
        data_type
    else {
        return 0;
    };
    match unit {
        TimeUnit::Second => 0,
        TimeUnit::Millisecond => 3,
        TimeUnit::Microsecond => 6,
        TimeUnit::Nanosecond => 9,
    }
}

pub fn is_time(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Time32(_) | DataType::Time64(_))
}

pub fn is_date(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Date32 | DataType::Date64)
}

pub fn out_of_range() -> arrow::error::ArrowError {
    refusal!("a date or time is out of range")
}

/// A time of day reads as that time on 1970-01-01.
pub struct Moments {
    values: ScalarBuffer<i64>,
    digits: u32,
    shape: Shape,
}

impl Moments {
    pub fn new(operand: &Operand) -> Result<Self> {
        let array = &operand.array;
        let mut digits = fraction_digits(array.data_type());
        let values = match array.data_type() {
            DataType::Null => vec![0; array.len()].into(),
            DataType::Date32 => mapped(&raw_values::<i32>(array), |days| {
                i64::from(days) * SECONDS_PER_DAY
            })
            .into(),
            DataType::Time32(_) => mapped(&raw_values::<i32>(array), i64::from).into(),
            DataType::Time64(_) | DataType::Timestamp(..) => raw_values(array),
            DataType::Date64 => {
                digits = 3;
                raw_values(array)
            }
            other => return refuse!("expected a date, time or timestamp, got {other}"),
        };
        Ok(Self {
            values,
            digits,
            shape: operand.shape.clone(),
        })
    }

    /// Since 1970. It needs no calendar, and so is quick.
    #[inline(always)]
    pub fn seconds(&self, row: usize) -> i64 {
        let value = self.values[self.shape.slot(row)];
        match self.digits {
            0 => value,
            3 => value.div_euclid(1000),
            6 => value.div_euclid(1_000_000),
            _ => value.div_euclid(NANOS_PER_SECOND),
        }
    }

    #[inline(always)]
    pub fn date(&self, row: usize) -> Result<NaiveDate> {
        let days = i32::try_from(self.seconds(row).div_euclid(SECONDS_PER_DAY)).ok();
        days.and_then(NaiveDate::from_epoch_days)
            .ok_or_else(out_of_range)
    }

    #[inline(always)]
    pub fn get(&self, row: usize) -> Result<NaiveDateTime> {
        let value = self.values[self.shape.slot(row)];
        let moment = match self.digits {
            0 => DateTime::from_timestamp(value, 0),
            3 => DateTime::from_timestamp_millis(value),
            6 => DateTime::from_timestamp_micros(value),
            _ => Some(DateTime::from_timestamp_nanos(value)),
        };
        moment
            .map(|moment| moment.naive_utc())
            .ok_or_else(out_of_range)
    }
}

/// An array of a timestamp type, from whole seconds since 1970.
#[inline(always)]
pub fn new_timestamps(
    rows: Rows,
    data_type: &DataType,
    mut seconds_of: impl FnMut(usize) -> Result<i64>,
) -> Result<ArrayRef> {
    let per_second = 10i64.pow(fraction_digits(data_type));
    let counts = rows.values::<Int64Type>(|row| {
        let count = seconds_of(row)?.checked_mul(per_second);
        count.map(Some).ok_or_else(out_of_range)
    })?;
    let data = counts.into_data().into_builder();
    Ok(make_array(data.data_type(data_type.clone()).build()?))
}

/// An array of a date, time or timestamp type. Whatever that type cannot hold is cut off.
#[inline(always)]
pub fn new_moments(
    rows: Rows,
    data_type: &DataType,
    mut moment_of: impl FnMut(usize) -> Result<Option<NaiveDateTime>>,
) -> Result<ArrayRef> {
    let per_second = 10i64.pow(fraction_digits(data_type));
    let nanos_each = (NANOS_PER_SECOND / per_second) as u32;
    let count = |moment: NaiveDateTime| {
        let moment = moment.and_utc();
        let seconds = match data_type {
            DataType::Date32 => return Some(moment.timestamp().div_euclid(SECONDS_PER_DAY)),
            DataType::Date64 => {
                return Some(
                    moment.timestamp().div_euclid(SECONDS_PER_DAY) * SECONDS_PER_DAY * 1000,
                );
            }
            DataType::Timestamp(..) => moment.timestamp(),
            _ => moment.timestamp().rem_euclid(SECONDS_PER_DAY),
        };
        seconds
            .checked_mul(per_second)?
            .checked_add((moment.timestamp_subsec_nanos() / nanos_each).into())
    };
    let counts = rows.values::<Int64Type>(|row| match moment_of(row)? {
        Some(moment) => count(moment).map(Some).ok_or_else(out_of_range),
        None => Ok(None),
    })?;
    let data = match data_type.primitive_width() {
        // Every date that `chrono` has fits.
        Some(4) => counts
            .unary::<_, Int32Type>(|count| count as i32)
            .into_data(),
        _ => counts.into_data(),
    };
    Ok(make_array(
        data.into_builder().data_type(data_type.clone()).build()?,
    ))
}
