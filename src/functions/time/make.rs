//! Dates and times from numbers, and from one zone to another.

use arrow::datatypes::TimeUnit;
use chrono::{DateTime, NaiveDate, NaiveDateTime, TimeDelta};

use super::{TIME, TIMESTAMP, timestamp_in_utc};
use crate::adapter::prelude::*;
use kernels::column::Integers;
use kernels::time::moments::{new_moments, out_of_range};
use kernels::time::zones::Zone;

#[derive(Debug, PartialEq)]
pub(crate) enum Make {
    Time,
    Timestamp,
}

impl Function for Make {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        let time = [("hour", Kind::Integer), ("minute", Kind::Integer), ("seconds", Kind::Number)];
        match self {
            Self::Time => Spec::new(Family::Time, "A time of day from its parts.").risky(&[0, 1, 2]).takes_all(&time).example("8, 15, 23.5", "08:15:23.500"),
            Self::Timestamp => Spec::new(Family::Time, "A timestamp from its parts.")
                .risky(&[0, 1, 2, 3, 4, 5])
                .takes_all(&[("year", Kind::Integer), ("month", Kind::Integer), ("day", Kind::Integer)])
                .takes_all(&time)
                .example("2013, 7, 15, 8, 15, 23", "2013-07-15T08:15:23"),
        }
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(if *self == Self::Time { TIME } else { TIMESTAMP })
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let last = call.args.len() - 1;
        let parts = (0..last)
            .map(|index| call.integers(index))
            .collect::<Computed<Vec<_>>>()?;
        let seconds = call.floats(last)?;
        new_moments(call.each(), call.result_type, |row| {
            assemble(&parts, seconds.get(row), row)
                .map(Some)
                .ok_or_else(out_of_range)
        })
    }
}

fn assemble(parts: &[Integers], seconds: f64, row: usize) -> Option<NaiveDateTime> {
    let part = |part: &Integers| u32::try_from(part.get(row)).ok();
    let (date, [hour, minute]) = parts.split_last_chunk()?;
    let date = match date {
        [year, month, day] => NaiveDate::from_ymd_opt(
            part(year)?.try_into().ok().filter(|year| *year > 0)?,
            part(month)?,
            part(day)?,
        )?,
        _ => NaiveDate::default(),
    };
    let start = date
        .and_hms_opt(part(hour)?, part(minute)?, 0)
        .filter(|_| (0.0..=60.0).contains(&seconds))?;
    start.checked_add_signed(TimeDelta::microseconds((seconds * 1e6).round() as i64))
}

#[derive(Debug, PartialEq)]
pub(crate) enum FromEpoch {
    Seconds,
    /// Seconds or milliseconds, as a second argument says.
    Counted,
}

impl Function for FromEpoch {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        match self {
            Self::Seconds => Spec::new(Family::Time, "The timestamp so many seconds after 1970 began in UTC.")
                .risky(&[0])
                .takes("seconds", Kind::Number).example("86400", "1970-01-02T00:00:00Z"),
            Self::Counted => Spec::new(Family::Time, "The timestamp so many milliseconds after 1970 began in UTC, or seconds if `digits` is 0.")
                .risky(&[0])
                .takes("count", Kind::Number).may_take("digits", Kind::Integer).example("86400, 0", "1970-01-02T00:00:00Z"),
        }
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(timestamp_in_utc(if *self == Self::Seconds {
            TimeUnit::Microsecond
        } else {
            TimeUnit::Millisecond
        }))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let counts = call.floats(0)?;
        let digits = call.integers_or(1, 3)?;
        let is_decimal = call.arg_type(0).is_decimal();
        new_moments(call.each(), call.result_type, |row| {
            let count = counts.get(row);
            let micros = match (self, digits.get(row)) {
                (Self::Seconds, _) => count * 1e6,
                (Self::Counted, 0) if is_decimal => count.trunc() * 1e6,
                (Self::Counted, 0) => count * 1e6,
                (Self::Counted, 3) => count.trunc() * 1e3,
                (_, other) => return refuse!("the digits must be 0 or 3, not {other}"),
            };
            let moment = DateTime::from_timestamp_micros(micros.round() as i64)
                .filter(|_| micros.is_finite());
            Ok(Some(moment.ok_or_else(out_of_range)?.naive_utc()))
        })
    }
}

#[derive(Debug)]
pub(crate) struct AtZone;

impl Function for AtZone {
    fn spec(&self) -> Spec {
        Spec::new(Family::Time, "Written `source AT TIME ZONE zone`: the instant at which clocks there show a timestamp, or what they show at an instant.")
            .risky(&[1])
            .takes_all(&[("source", Kind::Moment), ("zone", Kind::Text)])
            .example("TIMESTAMP '2024-01-01 12:00:00', 'Europe/Berlin'", "2024-01-01T11:00:00Z")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(match args[0].data_type() {
            DataType::Timestamp(unit, None) => timestamp_in_utc(*unit),
            DataType::Timestamp(unit, Some(_)) => DataType::Timestamp(*unit, None),
            _ => TIMESTAMP,
        })
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let moments = call.moments(0)?;
        let mut zones = call.prepared(1)?;
        let is_local = matches!(call.result_type, DataType::Timestamp(_, Some(_)));
        let named = |name: &str| {
            // POSIX counts such offsets westwards, and ISO 8601 eastwards.
            if !name.contains('/') && name.contains(['+', '-']) {
                return refuse!(
                    "the sign of an offset is ambiguous here; name a zone, such as 'Europe/Berlin'"
                );
            }
            Zone::named(name)
        };
        new_moments(call.each(), call.result_type, |row| {
            let zone = zones.get(row, named)?;
            let moved = if is_local {
                zone.to_utc(moments.get(row)?)
            } else {
                zone.to_local(moments.get(row)?)
            };
            moved.map(Some).ok_or_else(out_of_range)
        })
    }
}
