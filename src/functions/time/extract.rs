//! `EXTRACT`, `date_part`, and the functions that are named for a field.

use arrow::array::Int64Array;
use arrow::datatypes::{Float64Type, Int64Type};
use chrono::Datelike;

use super::constant_field;
use crate::adapter::prelude::*;
use crate::functions::style::Style;
use kernels::scalar::decimal::{decimal_type, new_decimals};
use kernels::time::fields::{Amount, Field, of_interval, of_moment};
use kernels::time::intervals::{Carry, justified};
use kernels::time::moments::{SECONDS_PER_DAY, is_time};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Extract {
    /// The field is the function's name.
    Named(Field, Style),
    /// The field is an argument, and the result a whole number.
    Whole(Style),
    /// The field is an argument, and the result a double.
    Double,
}

impl Extract {
    fn style(self) -> Style {
        match self {
            Self::Named(_, style) | Self::Whole(style) => style,
            Self::Double => Style::Postgres,
        }
    }

    /// The most common calls, each in a loop of its own. `None` for the others.
    fn common_field(self, call: &Call) -> Computed<Option<Int64Array>> {
        let source = call.args.len() - 1;
        if !matches!(
            call.arg_type(source),
            DataType::Timestamp(..) | DataType::Date32
        ) {
            return Ok(None);
        }
        let field = match self {
            Self::Named(field, _) => Some(field),
            _ => constant_field(call)?,
        };
        let moments = call.moments(source)?;
        let rows = call.each();
        let in_day = |row| moments.seconds(row).rem_euclid(SECONDS_PER_DAY);
        Ok(Some(match field {
            Some(Field::Hour) => rows.values(|row| Ok(Some(in_day(row) / 3600)))?,
            Some(Field::Minute) => rows.values(|row| Ok(Some(in_day(row) / 60 % 60)))?,
            Some(Field::Year) => rows.values(|row| Ok(Some(moments.date(row)?.year().into())))?,
            Some(Field::Month) => rows.values(|row| Ok(Some(moments.date(row)?.month().into())))?,
            Some(Field::Day) => rows.values(|row| Ok(Some(moments.date(row)?.day().into())))?,
            _ => return Ok(None),
        }))
    }

    /// Calls `finish` with a way to get each row's amount.
    fn with_amounts<T>(
        self,
        call: &Call,
        finish: impl FnOnce(&mut dyn FnMut(usize) -> Computed<Amount>) -> Computed<T>,
    ) -> Computed<T> {
        let source = call.args.len() - 1;
        let mut names = if source > 0 {
            Some(call.prepared(0)?)
        } else {
            None
        };
        let mut field_at = |row| match (self, &mut names) {
            (Self::Named(field, _), _) => Ok(field),
            (_, Some(names)) => names.get(row, Field::named).copied(),
            (_, None) => refuse!("the field is missing"),
        };
        let is_java = self.style() == Style::Java;
        if let DataType::Interval(_) = call.arg_type(source) {
            let intervals = call.intervals(source)?;
            let interval = |row| {
                if is_java {
                    justified(intervals.get(row), Carry::Hours)
                } else {
                    Ok(intervals.get(row))
                }
            };
            return finish(&mut |row| of_interval(field_at(row)?, interval(row)?));
        }
        let moments = call.moments(source)?;
        let has_date = !is_time(call.arg_type(source));
        finish(&mut |row| {
            let field = field_at(row)?;
            if !has_date && !(Field::Hour..=Field::Nanosecond).contains(&field) {
                return refuse!("a time of day has no field {field:?}");
            }
            let amount = of_moment(field, moments.get(row)?);
            Ok(if is_java {
                (as_in_java(field, amount.0), 0)
            } else {
                amount
            })
        })
    }
}

fn as_in_java(field: Field, whole: i64) -> i64 {
    match field {
        Field::DayOfWeek => whole + 1,
        Field::Millisecond => whole % 1000,
        Field::Microsecond => whole % 1_000_000,
        Field::Nanosecond => whole % 1_000_000_000,
        _ => whole,
    }
}

impl Function for Extract {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        let Self::Named(field, style) = *self else {
            let (description, result) = match self {
                Self::Double => ("A field of a date, time or interval, such as 'year', 'dow' or 'epoch'.", "2024.0"),
                _ => ("Written `EXTRACT(field FROM source)`.", "2024"),
            };
            return Spec::new(Family::Time, description)
                .takes_all(&[("field", Kind::Text), ("source", Kind::Temporal)])
                .example("'year', DATE '2024-03-10'", result);
        };
        let (description, result) = match (field, style) {
            (Field::Year, _) => ("The year.", "2024"),
            (Field::Quarter, _) => ("The quarter, from 1 to 4.", "1"),
            (Field::Month, _) => ("The month, from 1 to 12.", "3"),
            (Field::Week, _) => ("The week of the year, as in ISO 8601.", "10"),
            (Field::Day, _) => ("The day of the month.", "10"),
            (Field::DayOfYear, _) => ("The day of the year.", "70"),
            (Field::DayOfWeek, _) => ("The day of the week, from 1 for Sunday.", "1"),
            (Field::Hour, _) => ("The hour.", "12"),
            (Field::Minute, _) => ("The minute.", "34"),
            (Field::Second, Style::Java) => ("The whole seconds.", "56"),
            (Field::Second, Style::Postgres) => ("The seconds with their fraction.", "56.500000"),
            _ => ("The seconds since 1970, or in an interval.", "1710074096.500000"),
        };
        Spec::new(Family::Time, description).takes("source", Kind::Temporal).example("TIMESTAMP '2024-03-10 12:34:56.5'", result)
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(match self {
            Self::Double => DataType::Float64,
            _ if self.style() == Style::Java => DataType::Int64,
            Self::Named(Field::Epoch, _)
                if matches!(args[0].data_type(), DataType::Interval(_)) =>
            {
                DataType::Float64
            }
            Self::Named(Field::Epoch, _) => decimal_type(18, 6),
            Self::Named(Field::Second, _) => decimal_type(8, 6),
            _ => DataType::Int32,
        })
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let rows = call.each();
        match call.result_type {
            DataType::Float64 => {
                let to_float = |(whole, nanos): Amount| Some(whole as f64 + nanos as f64 / 1e9);
                Ok(Arc::new(self.with_amounts(call, |amount| {
                    rows.values::<Float64Type>(|row| amount(row).map(to_float))
                })?))
            }
            DataType::Decimal128(..) => {
                let to_micros = |(whole, nanos): Amount| {
                    Some(i128::from(whole) * 1_000_000 + i128::from(nanos / 1000))
                };
                self.with_amounts(call, |amount| {
                    new_decimals(rows, call.result_type, |row| amount(row).map(to_micros))
                })
            }
            _ if let Some(fields) = self.common_field(call)? => call.counts(fields),
            _ => call.counts(self.with_amounts(call, |amount| {
                rows.values::<Int64Type>(|row| Ok(Some(amount(row)?.0)))
            })?),
        }
    }
}
