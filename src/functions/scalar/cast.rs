//! The casts that a system does otherwise than Arrow.

use std::borrow::Cow;

use arrow::array::{Array, AsArray, StructArray};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{Int64Type, IntervalMonthDayNanoType};
use chrono::{NaiveDate, NaiveDateTime, SubsecRound};

use crate::adapter::prelude::*;
use crate::functions::style::Style;
use kernels::array::copy::concat::concat;
use kernels::column::limit::Limit;
use kernels::column::rows::{Rows, put};
use kernels::column::{Lists, Operand, Strings, decoded, element_field, excerpt, strict_cast};
use kernels::scalar::decimal::{MOST_DIGITS, decimal_type};
use kernels::scalar::math::map_floats;
use kernels::scalar::spelling::{self, Target};
use kernels::string::print::{Notation, print};
use kernels::time::fields::Field;
use kernels::time::moments::{fraction_digits, is_date, is_time, new_moments};
use kernels::time::zones::Zone;
use kernels::time::{java, literals};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum OnFailure {
    Refuse,
    Null,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Convert(pub(crate) Style, pub(crate) OnFailure);

impl Convert {
    /// Whether Arrow's cast between these types would give another answer.
    pub(crate) fn is_needed(style: Style, from: &DataType, to: &DataType) -> bool {
        if from == to || from.is_null() {
            return false;
        }
        match (from, to) {
            (DataType::Struct(_), DataType::Struct(_)) => style == Style::Java,
            _ if to.is_string() => !from.is_string() && !from.is_integer(),
            _ if from.is_string() => {
                to.is_numeric() || to.is_temporal() || *to == DataType::Boolean
            }
            _ if types::is_list(from) && matches!(to, DataType::List(_)) => {
                Self::is_needed(style, types::element_type(from), types::element_type(to))
            }
            _ if to.is_integer() => {
                style == Style::Postgres && (from.is_floating() || from.is_decimal())
            }
            _ => style == Style::Java && from.is_floating() && to.is_decimal(),
        }
    }
}

impl Function for Convert {
    fn spec(&self) -> Spec {
        Spec::new(
            Family::Scalar,
            "Written `CAST(value AS type)`; `like` is a NULL of that type.",
        )
        .risky(if self.1 == OnFailure::Refuse {
            &[0]
        } else {
            &[]
        })
        .takes_all(&[("value", Kind::Any), ("like", Kind::Any)])
        .example("' 12 ', NULL::int", "12")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(args[1].data_type().clone())
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let converted = self.convert(&call.args[0].array, call.result_type, call.limit)?;
        call.args[0].with_array(converted).spread()
    }
}

impl Convert {
    fn by_arrow(self, array: &ArrayRef, to: &DataType) -> Computed<ArrayRef> {
        let options = CastOptions {
            safe: self.1 == OnFailure::Null,
            ..CastOptions::default()
        };
        cast_with_options(array, to, &options)
    }

    fn convert(self, array: &ArrayRef, to: &DataType, limit: Limit) -> Computed<ArrayRef> {
        let array = &decoded(array)?;
        let from = array.data_type();
        if !Self::is_needed(self.0, from, to) {
            return self.by_arrow(array, to);
        }
        if to.is_string() {
            let notation = if self.0 == Style::Postgres {
                Notation::Postgres
            } else {
                Notation::Java
            };
            return strict_cast(&print(array, notation)?, to);
        }
        if from.is_string() {
            return self.read(array, to, limit);
        }
        if let Some(element) = element_field(to) {
            let lists = Lists::new(&Operand::column(Arc::clone(array)))?;
            let lists = lists.with_elements(self.convert(
                &lists.visible_elements()?,
                element.data_type(),
                limit,
            )?);
            return concat(&[&lists], lists.shape.nulls(), limit)?.into_array(to);
        }
        match to {
            DataType::Struct(fields) if fields.len() == array.as_struct().num_columns() => {
                let columns = array.as_struct().flatten().1.into_iter().zip(fields);
                let columns =
                    columns.map(|(column, field)| self.convert(&column, field.data_type(), limit));
                let row = StructArray::try_new_with_length(
                    fields.clone(),
                    columns.collect::<Computed<_>>()?,
                    array.nulls().cloned(),
                    array.len(),
                );
                Ok(Arc::new(row?))
            }
            DataType::Struct(_) => {
                refuse!("{from} and {to} have different numbers of fields")
            }
            // A float counts as the digits that it prints with.
            _ if to.is_decimal() => self.by_arrow(&print(array, Notation::Plain)?, to),
            _ if from.is_floating() => self.by_arrow(&map_floats(array, f64::round_ties_even)?, to),
            _ => self.by_arrow(&strict_cast(array, &decimal_type(MOST_DIGITS, 0))?, to),
        }
    }

    fn read(self, array: &ArrayRef, to: &DataType, limit: Limit) -> Computed<ArrayRef> {
        let texts = Strings::of(Arc::clone(array))?;
        let rows = Rows {
            count: texts.rows(),
            nulls: texts.shape.nulls(),
            limit,
        };
        if let DataType::Interval(_) = to {
            let interval = |row| {
                self.checked(
                    literals::interval(texts.text(row)?, Field::Second),
                    &texts,
                    row,
                    to,
                )
            };
            return self.by_arrow(
                &(Arc::new(rows.values::<IntervalMonthDayNanoType>(interval)?) as ArrayRef),
                to,
            );
        }
        if is_time(to) || is_date(to) || matches!(to, DataType::Timestamp(..)) {
            return new_moments(rows, to, |row| {
                self.checked(
                    self.moment_as_in_system(texts.text(row)?, to)?,
                    &texts,
                    row,
                    to,
                )
            });
        }
        if to.is_signed_integer() {
            let integers = rows.values::<Int64Type>(|row| {
                self.checked(
                    self.number(texts.text(row)?, Target::Integer).parse().ok(),
                    &texts,
                    row,
                    to,
                )
            })?;
            return self.by_arrow(&(Arc::new(integers) as ArrayRef), to);
        }
        let trimmed = rows.texts(|row, out| {
            let text = texts.text(row)?;
            if *to == DataType::Boolean {
                let is_read = match (self.0, self.1) {
                    (Style::Java, OnFailure::Null) => spelling::is_boolean(text),
                    (_, OnFailure::Null) => spelling::is_boolean_in_hyper(text),
                    _ => true,
                };
                return Ok(put(out, is_read.then_some(text.trim_ascii())));
            }
            if !to.is_decimal() {
                let target = if to.is_floating() {
                    Target::Float
                } else {
                    Target::Integer
                };
                let number = self.number(text, target);
                let number = self.checked(
                    Some(&*number).filter(|number| !number.is_empty()),
                    &texts,
                    row,
                    to,
                )?;
                return Ok(put(out, number));
            }
            let text = &*self.number(text, Target::Decimal);
            // Arrow reads no exponent in a decimal, and reads a text without digits as zero.
            let number = self.checked(text.parse::<f64>().ok(), &texts, row, to)?;
            Ok(match number {
                Some(number) if text.contains(['e', 'E']) => put(out, Some(number.to_string())),
                _ => put(out, number.and(Some(text))),
            })
        })?;
        self.by_arrow(&trimmed.into_array(&DataType::LargeUtf8)?, to)
    }

    fn checked<T>(
        self,
        value: Option<T>,
        texts: &Strings,
        row: usize,
        to: &DataType,
    ) -> Computed<Option<T>> {
        if value.is_none() && self.1 == OnFailure::Refuse {
            return refuse!("cannot read {} as {to}", excerpt(texts.get(row)));
        }
        Ok(value)
    }

    fn number(self, text: &str, target: Target) -> Cow<'_, str> {
        match self.0 {
            Style::Postgres => spelling::as_in_hyper(text, target),
            _ => spelling::as_in_flink(text, target),
        }
    }

    /// `CAST` may read more than the system does, but `TRY_CAST` must give its NULLs.
    fn moment_as_in_system(self, text: &str, to: &DataType) -> Computed<Option<NaiveDateTime>> {
        let is_strict = self.1 == OnFailure::Null;
        if self.0 == Style::Java {
            let read = match to {
                _ if is_time(to) => java::time(text),
                _ if is_date(to) => java::date(text),
                _ => java::timestamp(text),
            };
            return Ok(read.or_else(|| self.moment(text, to).filter(|_| !is_strict)));
        }
        if is_strict && !is_time(to) && literals::has_short_year(text) {
            return refuse!(
                "the century of {} is unknown; write the year with four digits",
                excerpt(text.as_bytes())
            );
        }
        Ok(self
            .moment(text, to)
            .filter(|_| !is_strict || !literals::is_odd_year_first(text)))
    }

    fn moment(self, text: &str, to: &DataType) -> Option<NaiveDateTime> {
        let clock = literals::time_of_day(text).filter(|(_, rest)| rest.is_empty());
        let moment = if let Some((since_midnight, _)) = clock.filter(|_| !is_date(to)) {
            // Hyper puts a time alone on the first day of 1900.
            let year = if is_time(to) { 1970 } else { 1900 };
            NaiveDateTime::from(NaiveDate::from_ymd_opt(year, 1, 1)?) + since_midnight
        } else {
            let is_iso = text
                .trim()
                .split('-')
                .next()
                .is_some_and(|year| year.parse::<u16>().is_ok());
            let written = literals::moment(text).filter(|_| is_iso || self.0 == Style::Postgres)?;
            let in_utc = Zone::named(written.zone).ok()?.to_utc(written.local)?;
            if matches!(to, DataType::Timestamp(_, Some(_))) {
                in_utc
            } else if is_time(to) {
                NaiveDate::default().and_time(written.local.time())
            } else {
                written.local
            }
        };
        let rounds = self.0 == Style::Postgres && !is_date(to);
        Some(if rounds {
            moment.round_subsecs(fraction_digits(to) as u16)
        } else {
            moment
        })
    }
}
