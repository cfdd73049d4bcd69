//! `date_trunc`, `FLOOR` and `CEIL` to a unit, and the functions that justify an interval.

use arrow::datatypes::IntervalMonthDayNanoType;
use chrono::{Datelike, Weekday};

use super::{as_timestamp, constant_field};
use crate::adapter::prelude::*;
use kernels::time::fields::Field;
use kernels::time::intervals::{Carry, INTERVAL, justified};
use kernels::time::moments::{
    Moments, SECONDS_PER_DAY, is_time, new_moments, new_timestamps, out_of_range,
};
use kernels::time::rounding::{ceiling, floor, truncated};

#[derive(Debug, PartialEq)]
pub(crate) enum ToUnit {
    /// Weeks start on Monday, and a date becomes a timestamp.
    Truncate,
    /// Weeks start on Sunday, and the type stays.
    Floor,
    Ceiling,
}

impl Function for ToUnit {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        let (description, result) = match self {
            Self::Truncate => ("The start of the unit, such as 'month', that holds the source. A date gives a timestamp.", "2024-03-11T00:00:00"),
            Self::Floor => ("Written `FLOOR(source TO unit)`. Weeks start on Sunday.", "2024-03-10"),
            Self::Ceiling => ("Written `CEIL(source TO unit)`. Weeks start on Sunday.", "2024-03-17"),
        };
        Spec::new(Family::Time, description)
            .takes_all(&[("unit", Kind::Text), ("source", Kind::Temporal)])
            .example("'week', DATE '2024-03-13'", result)
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(match args[1].data_type() {
            DataType::Interval(_) if *self == Self::Ceiling => {
                return datafusion::common::plan_err!("an interval cannot be rounded up");
            }
            DataType::Interval(_) => INTERVAL,
            source if is_time(source) || (*self != Self::Truncate && !source.is_null()) => {
                source.clone()
            }
            source => as_timestamp(source),
        })
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let mut units = call.prepared(0)?;
        if *call.result_type == INTERVAL {
            let intervals = call.intervals(1)?;
            let cut = |row| truncated(intervals.get(row), *units.get(row, Field::named)?).map(Some);
            return Ok(Arc::new(
                call.each().values::<IntervalMonthDayNanoType>(cut)?,
            ));
        }
        let moments = call.moments(1)?;
        if *self != Self::Ceiling
            && let Some(starts) = start_of_common_unit(call, &moments)?
        {
            return Ok(starts);
        }
        let week_start = if *self == Self::Truncate {
            Weekday::Mon
        } else {
            Weekday::Sun
        };
        let round = if *self == Self::Ceiling {
            ceiling
        } else {
            floor
        };
        new_moments(call.each(), call.result_type, |row| {
            round(
                moments.get(row)?,
                *units.get(row, Field::named)?,
                week_start,
            )
            .map(Some)
        })
    }
}

/// The most common calls, each in a loop of its own. `None` for the others.
fn start_of_common_unit(call: &Call, moments: &Moments) -> Computed<Option<ArrayRef>> {
    let (rows, result @ DataType::Timestamp(..)) = (call.each(), call.result_type) else {
        return Ok(None);
    };
    let floored = |row, unit: i64| {
        let start = moments.seconds(row).div_euclid(unit).checked_mul(unit);
        start.ok_or_else(out_of_range)
    };
    let days_before = |row, days: u32| {
        floored(row, SECONDS_PER_DAY).map(|midnight| midnight - i64::from(days) * SECONDS_PER_DAY)
    };
    Ok(Some(match constant_field(call)? {
        Some(Field::Minute) => new_timestamps(rows, result, |row| floored(row, 60))?,
        Some(Field::Hour) => new_timestamps(rows, result, |row| floored(row, 3600))?,
        Some(Field::Day) => new_timestamps(rows, result, |row| floored(row, SECONDS_PER_DAY))?,
        Some(Field::Month) => new_timestamps(rows, result, |row| {
            days_before(row, moments.date(row)?.day0())
        })?,
        Some(Field::Year) => new_timestamps(rows, result, |row| {
            days_before(row, moments.date(row)?.ordinal0())
        })?,
        _ => return Ok(None),
    }))
}

#[derive(Debug)]
pub(crate) struct Justify(pub(crate) Carry);

impl Function for Justify {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        let (description, interval, result) = match self.0 {
            Carry::Hours => ("The interval with each 24 hours as a day.", "INTERVAL '27 hours'", "1 days 3 hours"),
            Carry::Days => ("The interval with each 30 days as a month.", "INTERVAL '35 days'", "1 mons 5 days"),
            Carry::Both => ("The interval with each 24 hours as a day and each 30 days as a month.", "INTERVAL '744 hours'", "1 mons 1 days"),
        };
        Spec::new(Family::Time, description).takes("interval", Kind::Interval).example(interval, result)
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(INTERVAL)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let intervals = call.intervals(0)?;
        Ok(Arc::new(call.each().values::<IntervalMonthDayNanoType>(
            |row| justified(intervals.get(row), self.0).map(Some),
        )?))
    }
}
