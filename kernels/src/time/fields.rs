//! The fields of a date, time or interval.

use arrow::datatypes::IntervalMonthDayNano;
use chrono::{Datelike, NaiveDateTime, Timelike};

use super::moments::{NANOS_PER_DAY, NANOS_PER_SECOND};
use crate::Result;
use crate::column::excerpt;

/// Those that are also units come first, from the longest to the shortest.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub enum Field {
    Millennium,
    Century,
    Decade,
    Year,
    Quarter,
    Month,
    Week,
    Day,
    Hour,
    Minute,
    Second,
    Millisecond,
    Microsecond,
    Nanosecond,
    /// From 0 for Sunday.
    DayOfWeek,
    /// From 1 for Monday.
    IsoDayOfWeek,
    DayOfYear,
    IsoYear,
    Epoch,
    /// Always 0, since zones are read in UTC.
    ZoneOffset,
}

impl Field {
    /// In any letter case, and also in the plural.
    pub fn named(name: &str) -> Result<Self> {
        let lower = name.to_ascii_lowercase();
        let lower = lower.strip_prefix("sql_tsi_").unwrap_or(&lower);
        Ok(
            match lower
                .strip_suffix('s')
                .filter(|rest| rest.len() > 1)
                .unwrap_or(lower)
            {
                "millennium" | "millennia" => Self::Millennium,
                "century" | "centurie" => Self::Century,
                "decade" => Self::Decade,
                "year" | "yr" | "y" => Self::Year,
                "quarter" => Self::Quarter,
                "month" | "mon" => Self::Month,
                "week" | "w" => Self::Week,
                "day" | "d" => Self::Day,
                "hour" | "hr" | "h" => Self::Hour,
                "minute" | "min" | "m" => Self::Minute,
                "second" | "sec" | "s" => Self::Second,
                "millisecond" | "msec" | "ms" => Self::Millisecond,
                "microsecond" | "usec" | "us" => Self::Microsecond,
                "nanosecond" => Self::Nanosecond,
                "dow" | "dayofweek" => Self::DayOfWeek,
                "isodow" => Self::IsoDayOfWeek,
                "doy" | "dayofyear" => Self::DayOfYear,
                "isoyear" => Self::IsoYear,
                "epoch" => Self::Epoch,
                "timezone" | "timezone_hour" | "timezone_minute" => Self::ZoneOffset,
                _ => {
                    return refuse!(
                        "{} is no field of a date or time, such as 'year' or 'hour'",
                        excerpt(name.as_bytes())
                    );
                }
            },
        )
    }

    /// One of this unit, if it is a unit.
    pub fn length(self) -> Result<IntervalMonthDayNano> {
        let (months, days, nanos) = match self {
            Self::Millennium => (12_000, 0, 0),
            Self::Century => (1200, 0, 0),
            Self::Decade => (120, 0, 0),
            Self::Year => (12, 0, 0),
            Self::Quarter => (3, 0, 0),
            Self::Month => (1, 0, 0),
            Self::Week => (0, 7, 0),
            Self::Day => (0, 1, 0),
            Self::Hour => (0, 0, 3600 * NANOS_PER_SECOND),
            Self::Minute => (0, 0, 60 * NANOS_PER_SECOND),
            Self::Second => (0, 0, NANOS_PER_SECOND),
            Self::Millisecond => (0, 0, 1_000_000),
            Self::Microsecond => (0, 0, 1000),
            Self::Nanosecond => (0, 0, 1),
            _ => return refuse!("{self:?} is no unit of time, such as 'year' or 'hour'"),
        };
        Ok(IntervalMonthDayNano::new(months, days, nanos))
    }
}

/// A field's whole part, and its billionths.
pub type Amount = (i64, i64);

/// A part of a second includes the whole seconds.
#[inline(always)]
pub fn of_moment(field: Field, moment: NaiveDateTime) -> Amount {
    // There is no year 0.
    let year = || i64::from(moment.year()) - i64::from(moment.year() <= 0);
    let period = |years: i64| (year().abs() + years - 1) / years * year().signum();
    let nanos = i64::from(moment.nanosecond());
    let whole = match field {
        Field::Millennium => period(1000),
        Field::Century => period(100),
        Field::Decade => i64::from(moment.year()).div_euclid(10),
        Field::Year => year(),
        Field::Quarter => moment.quarter().into(),
        Field::Month => moment.month().into(),
        Field::Week => moment.iso_week().week().into(),
        Field::Day => moment.day().into(),
        Field::Hour => moment.hour().into(),
        Field::Minute => moment.minute().into(),
        Field::DayOfWeek => moment.weekday().num_days_from_sunday().into(),
        Field::IsoDayOfWeek => moment.weekday().number_from_monday().into(),
        Field::DayOfYear => moment.ordinal().into(),
        Field::IsoYear => moment.iso_week().year().into(),
        Field::ZoneOffset => 0,
        Field::Epoch => return (moment.and_utc().timestamp(), nanos),
        _ => return of_seconds(field, i64::from(moment.second()) * NANOS_PER_SECOND + nanos),
    };
    (whole, 0)
}

fn of_seconds(field: Field, nanos: i64) -> Amount {
    match field {
        Field::Second => (nanos / NANOS_PER_SECOND, nanos % NANOS_PER_SECOND),
        Field::Millisecond => (nanos / 1_000_000, nanos % 1_000_000 * 1000),
        Field::Microsecond => (nanos / 1000, 0),
        _ => (nanos, 0),
    }
}

pub fn of_interval(field: Field, interval: IntervalMonthDayNano) -> Result<Amount> {
    let months = i64::from(interval.months);
    let seconds = interval.nanoseconds / NANOS_PER_SECOND;
    let whole = match field {
        Field::Millennium | Field::Century | Field::Decade | Field::Year => {
            months / i64::from(field.length()?.months)
        }
        Field::Month => months % 12,
        Field::Day => interval.days.into(),
        Field::Hour => seconds / 3600,
        Field::Minute => seconds / 60 % 60,
        Field::Second | Field::Millisecond | Field::Microsecond | Field::Nanosecond => {
            return Ok(of_seconds(
                field,
                interval.nanoseconds % (60 * NANOS_PER_SECOND),
            ));
        }
        Field::Epoch => {
            // A year has 365.25 days, and a month 30.
            let quarter_days =
                months / 12 * 1461 + 4 * (months % 12 * 30 + i64::from(interval.days));
            let per_quarter = NANOS_PER_DAY / NANOS_PER_SECOND / 4;
            return Ok((
                quarter_days * per_quarter + seconds,
                interval.nanoseconds % NANOS_PER_SECOND,
            ));
        }
        _ => return refuse!("an interval has no field {field:?}"),
    };
    Ok((whole, 0))
}
