//! Sums and differences of dates, times and intervals.

use arrow::datatypes::{Int64Type, IntervalMonthDayNanoType};
use chrono::NaiveDateTime;
use datafusion::common::plan_err;

use super::{TIMESTAMP, as_timestamp};
use crate::adapter::prelude::*;
use crate::functions::scalar::arithmetic::Operation;
use kernels::time::fields::Field;
use kernels::time::intervals::{INTERVAL, Interval, add, age, between, scaled, units_between};
use kernels::time::moments::{is_date, is_time, new_moments};

/// The forms that DataFusion lacks or types otherwise. A sum has the date or time first, and a product the interval.
#[derive(Debug)]
pub(crate) struct TimeArithmetic(pub(crate) Operation);

impl Function for TimeArithmetic {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        let (description, arguments, result) = match self.0 {
            Operation::Add => ("A date plus days or a time, or a time plus an interval.", "DATE '2024-01-31', 1", "2024-02-01"),
            Operation::Subtract => (
                "The days between dates, or the interval between timestamps or times; also a date minus days.",
                "DATE '2024-03-01', DATE '2024-01-01'", "60"),
            Operation::Multiply => ("An interval times a number.", "INTERVAL '1 month', 1.5", "1 mons 15 days"),
            _ => ("An interval divided by a number.", "INTERVAL '1 day', 3", "8 hours"),
        };
        Spec::new(Family::Time, description).takes_all(&[("a", Kind::Temporal), ("b", Kind::Any)]).example(arguments, result)
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        let [a, b] = [args[0].data_type(), args[1].data_type()];
        let is_interval = |side: &DataType| matches!(side, DataType::Interval(_));
        let is_moment = |side: &DataType| is_date(side) || matches!(side, DataType::Timestamp(..));
        let is_sum = matches!(self.0, Operation::Add | Operation::Subtract);
        Ok(match self.0 {
            _ if is_sum && is_date(a) && b.is_integer() => DataType::Date32,
            _ if is_sum && is_time(a) && is_interval(b) => a.clone(),
            Operation::Add if is_date(a) && is_time(b) => TIMESTAMP,
            Operation::Subtract if is_date(a) && is_date(b) => DataType::Int32,
            Operation::Subtract if (is_moment(a) && is_moment(b)) || (is_time(a) && is_time(b)) => {
                INTERVAL
            }
            Operation::Multiply | Operation::Divide if is_interval(a) && b.is_numeric() => INTERVAL,
            _ => return plan_err!("cannot take {a} and {b}"),
        })
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let rows = call.each();
        if let Operation::Multiply | Operation::Divide = self.0 {
            let intervals = call.intervals(0)?;
            let numbers = call.floats(1)?;
            let scale = |part, row| {
                if self.0 == Operation::Divide {
                    part / numbers.get(row)
                } else {
                    part * numbers.get(row)
                }
            };
            let product = |row| scaled(intervals.get(row), |part| scale(part, row)).map(Some);
            return Ok(Arc::new(rows.values::<IntervalMonthDayNanoType>(product)?));
        }
        let a = call.moments(0)?;
        let sign = if self.0 == Operation::Subtract { -1 } else { 1 };
        if call.arg_type(1).is_integer() {
            let days = call.integers(1)?;
            let day = Interval::new(0, sign, 0);
            return new_moments(rows, call.result_type, |row| {
                add(a.get(row)?, day, days.get(row)).map(Some)
            });
        }
        if let DataType::Interval(_) = call.arg_type(1) {
            let intervals = call.intervals(1)?;
            return new_moments(rows, call.result_type, |row| {
                add(a.get(row)?, intervals.get(row), sign.into()).map(Some)
            });
        }
        let b = call.moments(1)?;
        let difference = |row| Ok(between(b.get(row)?, a.get(row)?));
        match *call.result_type {
            DataType::Int32 => {
                call.counts(rows.values::<Int64Type>(|row| {
                    difference(row).map(|span| Some(span.days.into()))
                })?)
            }
            INTERVAL => Ok(Arc::new(
                rows.values::<IntervalMonthDayNanoType>(|row| difference(row).map(Some))?,
            )),
            _ => Ok(new_moments(rows, call.result_type, |row| {
                add(
                    a.get(row)?,
                    between(NaiveDateTime::default(), b.get(row)?),
                    1,
                )
                .map(Some)
            })?),
        }
    }
}

#[derive(Debug, PartialEq)]
pub(crate) enum Span {
    /// A date stays one.
    AddUnits,
    /// A date becomes a timestamp.
    AddTimeUnits,
    CountUnits,
    Age,
}

impl Function for Span {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        let spec = |description| Spec::new(Family::Time, description);
        match self {
            Self::AddUnits | Self::AddTimeUnits => spec("Written `TIMESTAMPADD(MONTH, count, source)`: the source, so many units later.")
                .takes_all(&[("unit", Kind::Text), ("count", Kind::Integer), ("source", Kind::Temporal)])
                .example("'month', 1, TIMESTAMP '2024-01-31 10:00:00'", "2024-02-29T10:00:00"),
            Self::CountUnits => spec("Written `TIMESTAMPDIFF(MONTH, start, end)`: how many whole units lie between them.")
                .takes_all(&[("unit", Kind::Text), ("start", Kind::Temporal), ("end", Kind::Temporal)])
                .example("'month', DATE '2024-01-31', DATE '2024-02-29'", "1"),
            Self::Age => spec("The years, months, days and time from `start` to `end`.")
                .takes_all(&[("end", Kind::Moment), ("start", Kind::Moment)])
                .example("DATE '2024-01-01', DATE '2023-03-03'", "9 mons 29 days"),
        }
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        let source = args[args.len() - 1].data_type();
        Ok(match self {
            _ if matches!(source, DataType::Interval(_)) => {
                return plan_err!("takes a date, time or timestamp, not an interval");
            }
            Self::CountUnits => DataType::Int32,
            Self::Age => INTERVAL,
            _ if is_time(source) || (is_date(source) && *self == Self::AddUnits) => source.clone(),
            _ => as_timestamp(source),
        })
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let rows = call.each();
        if *self == Self::Age {
            let [ends, starts] = [call.moments(0)?, call.moments(1)?];
            return Ok(Arc::new(rows.values::<IntervalMonthDayNanoType>(
                |row| Ok(Some(age(ends.get(row)?, starts.get(row)?))),
            )?));
        }
        let mut units = call.prepared(0)?;
        let moments = call.moments(2)?;
        if *self == Self::CountUnits {
            let starts = call.moments(1)?;
            let count = |row| {
                units_between(
                    *units.get(row, Field::named)?,
                    starts.get(row)?,
                    moments.get(row)?,
                )
                .map(Some)
            };
            return call.counts(rows.values::<Int64Type>(count)?);
        }
        let counts = call.integers(1)?;
        new_moments(rows, call.result_type, |row| {
            add(
                moments.get(row)?,
                units.get(row, Field::named)?.length()?,
                counts.get(row),
            )
            .map(Some)
        })
    }
}
