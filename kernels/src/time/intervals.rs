//! Arithmetic on intervals, which have months, days and nanoseconds apart.

use arrow::array::AsArray;
use arrow::buffer::ScalarBuffer;
use arrow::datatypes::{DataType, IntervalMonthDayNano, IntervalMonthDayNanoType, IntervalUnit};
use chrono::{Datelike, Months, NaiveDateTime, TimeDelta};

use super::fields::Field;
use super::moments::{NANOS_PER_DAY, NANOS_PER_SECOND, SECONDS_PER_DAY, out_of_range};
use crate::Result;
use crate::column::{Operand, Shape, strict_cast};

pub type Interval = IntervalMonthDayNano;
pub const INTERVAL: DataType = DataType::Interval(IntervalUnit::MonthDayNano);

pub struct Intervals {
    values: ScalarBuffer<Interval>,
    shape: Shape,
}

impl Intervals {
    pub fn new(operand: &Operand) -> Result<Self> {
        let array = strict_cast(&operand.array, &INTERVAL)?;
        let values = array
            .as_primitive::<IntervalMonthDayNanoType>()
            .values()
            .clone();
        Ok(Self {
            values,
            shape: operand.shape.clone(),
        })
    }

    #[inline]
    pub fn get(&self, row: usize) -> Interval {
        self.values[self.shape.slot(row)]
    }
}

pub(crate) fn too_long() -> arrow::error::ArrowError {
    refusal!("an interval is out of range")
}

fn from_parts(months: i128, days: i128, nanos: i128) -> Result<Interval> {
    match (months.try_into(), days.try_into(), nanos.try_into()) {
        (Ok(months), Ok(days), Ok(nanos)) => Ok(Interval::new(months, days, nanos)),
        _ => Err(too_long()),
    }
}

/// Months first, then days, then the rest. A day past its month's end becomes the last.
pub fn add(moment: NaiveDateTime, interval: Interval, times: i64) -> Result<NaiveDateTime> {
    let moved = || {
        let months = i64::from(interval.months).checked_mul(times)?;
        let count = Months::new(months.unsigned_abs().try_into().ok()?);
        let moment = if months < 0 {
            moment.checked_sub_months(count)?
        } else {
            moment.checked_add_months(count)?
        };
        let nanos = total_nanos(interval).checked_mul(times.into())?;
        let second = i128::from(NANOS_PER_SECOND);
        let rest = TimeDelta::new(
            nanos.div_euclid(second).try_into().ok()?,
            nanos.rem_euclid(second) as u32,
        )?;
        moment.checked_add_signed(rest)
    };
    moved().ok_or_else(out_of_range)
}

/// Of the days and the rest, without the months.
pub(crate) fn total_nanos(interval: Interval) -> i128 {
    i128::from(interval.days) * i128::from(NANOS_PER_DAY) + i128::from(interval.nanoseconds)
}

/// In days and the rest, both of one sign.
#[inline]
pub fn between(start: NaiveDateTime, end: NaiveDateTime) -> Interval {
    let span = end - start;
    let nanos =
        span.num_seconds() % SECONDS_PER_DAY * NANOS_PER_SECOND + i64::from(span.subsec_nanos());
    Interval::new(0, span.num_days() as i32, nanos)
}

/// How many whole units lie from `start` to `end`.
#[inline]
pub fn units_between(unit: Field, start: NaiveDateTime, end: NaiveDateTime) -> Result<i64> {
    let length = unit.length()?;
    if length.months == 0 {
        let units = total_nanos(between(start, end)) / total_nanos(length);
        return units.try_into().map_err(|_| too_long());
    }
    if end < start {
        return Ok(-units_between(unit, end, start)?);
    }
    let months = months_apart(start, end);
    let is_short = add(start, Interval::new(1, 0, 0), months)? > end;
    Ok((months - i64::from(is_short)) / i64::from(length.months))
}

fn months_apart(start: NaiveDateTime, end: NaiveDateTime) -> i64 {
    i64::from(end.year() - start.year()) * 12 + i64::from(end.month()) - i64::from(start.month())
}

/// Field by field. A borrowed month has as many days as that of `start`.
pub fn age(end: NaiveDateTime, start: NaiveDateTime) -> Interval {
    if end < start {
        return age(start, end).wrapping_neg();
    }
    let mut months = months_apart(start, end) as i32;
    let mut days = end.day() as i32 - start.day() as i32;
    let mut nanos = (end.time() - start.time())
        .num_nanoseconds()
        .unwrap_or_default();
    if nanos < 0 {
        nanos += NANOS_PER_DAY;
        days -= 1;
    }
    if days < 0 {
        days += i32::from(start.num_days_in_month());
        months -= 1;
    }
    Interval::new(months, days, nanos)
}

/// A fraction of a month becomes days of 30 to a month, and one of a day becomes microseconds.
pub fn scaled(interval: Interval, scale: impl Fn(f64) -> f64) -> Result<Interval> {
    let months = scale(interval.months.into());
    let days = scale(interval.days.into());
    let spilt_days = (months.fract() * 30.0 * 1e9).round() / 1e9;
    let day_fraction = days.fract() + spilt_days.fract();
    let micros = scale((interval.nanoseconds / 1000) as f64)
        + day_fraction.fract() * (SECONDS_PER_DAY as f64 * 1e6);
    if !(months + days + micros).is_finite() {
        return Err(too_long());
    }
    let whole_days = days.trunc() + spilt_days.trunc() + day_fraction.trunc();
    from_parts(
        months as i128,
        whole_days as i128,
        (micros.round() as i128).saturating_mul(1000),
    )
}

/// Which parts of an interval are carried into the next.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Carry {
    /// 24 of them make a day.
    Hours,
    /// 30 of them make a month.
    Days,
    Both,
}

/// The parts that take part end up with one sign.
pub fn justified(interval: Interval, carry: Carry) -> Result<Interval> {
    let day = i128::from(NANOS_PER_DAY);
    let months = i128::from(interval.months);
    match carry {
        Carry::Hours => from_parts(
            months,
            total_nanos(interval) / day,
            total_nanos(interval) % day,
        ),
        Carry::Days => {
            let days = months * 30 + i128::from(interval.days);
            from_parts(days / 30, days % 30, interval.nanoseconds.into())
        }
        Carry::Both => {
            let nanos = months * 30 * day + total_nanos(interval);
            from_parts(nanos / day / 30, nanos / day % 30, nanos % day)
        }
    }
}
