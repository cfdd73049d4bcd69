//! Rounds dates, times and intervals to a unit.

use chrono::{Datelike, Days, NaiveDate, NaiveDateTime, NaiveTime, Timelike, Weekday};

use super::fields::Field;
use super::intervals::{Interval, add};
use super::moments::{NANOS_PER_SECOND, out_of_range};
use crate::Result;

/// The start of the unit that holds `moment`. Centuries and millennia start with their year 1.
pub fn floor(moment: NaiveDateTime, unit: Field, week_start: Weekday) -> Result<NaiveDateTime> {
    let length = unit.length()?;
    if length.nanoseconds > 0 {
        let nanos = i64::from(moment.num_seconds_from_midnight()) * NANOS_PER_SECOND
            + i64::from(moment.nanosecond());
        let kept = nanos - nanos % length.nanoseconds;
        let time = NaiveTime::from_num_seconds_from_midnight_opt(
            (kept / NANOS_PER_SECOND) as u32,
            (kept % NANOS_PER_SECOND) as u32,
        );
        return Ok(moment.date().and_time(time.ok_or_else(out_of_range)?));
    }
    let date = moment.date();
    let year = date.year();
    let start = match unit {
        Field::Day => Some(date),
        Field::Week => {
            date.checked_sub_days(Days::new(date.weekday().days_since(week_start).into()))
        }
        Field::Month => date.with_day(1),
        Field::Quarter => NaiveDate::from_ymd_opt(year, date.month0() / 3 * 3 + 1, 1),
        Field::Year | Field::Decade => {
            NaiveDate::from_yo_opt(year - year.rem_euclid(length.months / 12), 1)
        }
        _ => NaiveDate::from_yo_opt(year - (year - 1).rem_euclid(length.months / 12), 1),
    };
    Ok(start.ok_or_else(out_of_range)?.into())
}

/// `moment` if a unit starts there, and otherwise the start of the next.
#[inline]
pub fn ceiling(moment: NaiveDateTime, unit: Field, week_start: Weekday) -> Result<NaiveDateTime> {
    let start = floor(moment, unit, week_start)?;
    add(start, unit.length()?, i64::from(start != moment))
}

/// Without the parts that are shorter than the unit.
pub fn truncated(interval: Interval, unit: Field) -> Result<Interval> {
    let Interval {
        months,
        days,
        nanoseconds,
    } = interval;
    let length = unit.length()?;
    Ok(match unit {
        Field::Week => {
            return refuse!(
                "an interval cannot be cut to weeks, since a month has no whole number of them"
            );
        }
        Field::Day => Interval::new(months, days, 0),
        _ if length.months > 0 => Interval::new(months - months % length.months, 0, 0),
        _ => Interval::new(months, days, nanoseconds - nanoseconds % length.nanoseconds),
    })
}
