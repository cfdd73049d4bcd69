//! Dates and times to text and back, by a pattern.

use arrow::datatypes::{Int64Type, TimeUnit};
use chrono::{DateTime, NaiveDateTime};

use super::timestamp_in_utc;
use crate::adapter::prelude::*;
use kernels::column::excerpt;
use kernels::column::prepared::Prepared;
use kernels::time::java;
use kernels::time::moments::{new_moments, out_of_range};
use kernels::time::pattern::{Notation, Pattern};
use kernels::time::zones::Zone;

const DEFAULT_PATTERN: &str = "yyyy-MM-dd HH:mm:ss";
const JAVA_NOTE: &str = "The pattern is Java's, such as `yyyy-MM-dd HH:mm:ss`.";
const POSTGRES_NOTE: &str = "The pattern is PostgreSQL's, such as `YYYY-MM-DD HH24:MI:SS`.";

#[derive(Debug, PartialEq)]
pub(crate) enum PrintTime {
    ToChar,
    DateFormat,
    /// Of a timestamp that is text already.
    DateFormatOfText,
    FromUnixTime,
}

impl Function for PrintTime {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        let spec = |description, kind| Spec::new(Family::Time, description).risky(&[1]).takes_all(&[("source", kind), ("pattern", Kind::Text)]);
        match self {
            Self::ToChar => spec("A date, time or interval as text.", Kind::Temporal).note(POSTGRES_NOTE)
                .example("DATE '2002-04-20', 'FMMonth DD, YYYY'", "April 20, 2002"),
            Self::DateFormat => spec("A timestamp as text.", Kind::Moment).note(JAVA_NOTE)
                .example("TIMESTAMP '2002-04-20 17:31:00', 'MMM d, h a'", "Apr 20, 5 PM"),
            Self::DateFormatOfText => spec("The same for a timestamp that is text; NULL if it is none.", Kind::Text)
                .example("'2002-04-20 17:31:00', 'yyyy/MM'", "2002/04"),
            Self::FromUnixTime => Spec::new(Family::Time, "The time so many seconds after 1970 began, as text in UTC.").risky(&[1]).note(JAVA_NOTE)
                .takes("seconds", Kind::Number).may_take("pattern", Kind::Text)
                .example("86400", "1970-01-02 00:00:00"),
        }
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Utf8)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        match self {
            Self::ToChar if matches!(call.arg_type(0), DataType::Interval(_)) => {
                let intervals = call.intervals(0)?;
                let mut patterns = call.prepared(1)?;
                call.texts(|row, out| {
                    let pattern =
                        patterns.get(row, |text| Pattern::new(text, Notation::Postgres))?;
                    pattern
                        .print_interval(intervals.get(row), out)
                        .map(|()| true)
                })
            }
            Self::ToChar | Self::DateFormat => {
                let moments = call.moments(0)?;
                let notation = if *self == Self::ToChar {
                    Notation::Postgres
                } else {
                    Notation::Java
                };
                print_each(call, notation, |row| moments.get(row).map(Some))
            }
            Self::DateFormatOfText => {
                let texts = call.strings(0)?;
                let default = Pattern::new(DEFAULT_PATTERN, Notation::OldJava)?;
                print_each(call, Notation::OldJava, |row| {
                    Ok(default.read(texts.text(row)?))
                })
            }
            Self::FromUnixTime => {
                let seconds = call.floats(0)?;
                print_each(call, Notation::OldJava, |row| {
                    let moment = DateTime::from_timestamp(seconds.get(row) as i64, 0);
                    Ok(Some(moment.ok_or_else(out_of_range)?.naive_utc()))
                })
            }
        }
    }
}

fn print_each(
    call: &Call,
    notation: Notation,
    moment_of: impl Fn(usize) -> Computed<Option<NaiveDateTime>>,
) -> Computed<ArrayRef> {
    let mut patterns = Prepared::new(call.strings_or(1, DEFAULT_PATTERN)?);
    call.texts(|row, out| {
        let pattern = patterns.get(row, |text| Pattern::new(text, notation))?;
        Ok(moment_of(row)?
            .map(|moment| pattern.print(moment, out))
            .is_some())
    })
}

#[derive(Debug, PartialEq)]
pub(crate) enum ReadTime {
    /// Text that does not fit is an error.
    PostgresDate,
    PostgresTimestamp,
    /// Text that does not fit gives NULL.
    JavaDate,
    JavaTimestamp,
    JavaInstant,
    UnixTime,
}

impl Function for ReadTime {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        let (description, arguments, result) = match self {
            Self::PostgresDate => ("The date in a text.", "'05 Dec 2000', 'DD Mon YYYY'", "2000-12-05"),
            Self::PostgresTimestamp => ("The timestamp in a text, in UTC.", "'2000-12-05 13', 'YYYY-MM-DD HH24'", "2000-12-05T13:00:00Z"),
            Self::JavaDate => ("The date in a text; NULL if there is none.", "'05/12/2000', 'dd/MM/yyyy'", "2000-12-05"),
            Self::JavaTimestamp => ("The timestamp in a text; NULL if there is none.", "'2000-12-05 13:00:00'", "2000-12-05T13:00:00"),
            Self::JavaInstant => ("The timestamp in a text, in UTC; NULL if there is none.", "'2000-12-05 13:00:00'", "2000-12-05T13:00:00Z"),
            Self::UnixTime => ("The seconds from 1970 to the time in a text, in UTC; the least BIGINT if there is none.", "'1970-01-02 00:00:00'", "86400"),
        };
        let spec = Spec::new(Family::Time, description).risky(if matches!(self.notation(), Notation::Postgres) { &[0, 1] } else { &[1] }).takes("text", Kind::Text).example(arguments, result);
        match self.notation() {
            Notation::Postgres => spec.note(POSTGRES_NOTE).takes("pattern", Kind::Text),
            _ => spec.note(JAVA_NOTE).may_take("pattern", Kind::Text),
        }
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(match self {
            Self::PostgresDate | Self::JavaDate => DataType::Date32,
            Self::PostgresTimestamp => timestamp_in_utc(TimeUnit::Microsecond),
            Self::JavaTimestamp => DataType::Timestamp(TimeUnit::Millisecond, None),
            Self::JavaInstant => timestamp_in_utc(TimeUnit::Millisecond),
            Self::UnixTime => DataType::Int64,
        })
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let texts = call.strings(0)?;
        let mut patterns = Prepared::new(call.strings_or(1, DEFAULT_PATTERN)?);
        let is_plain = call.args.len() == 1 && *self != Self::UnixTime;
        let mut read = |row| {
            let text = texts.text(row)?;
            if is_plain {
                return Ok(if *self == Self::JavaDate {
                    java::date(text)
                } else {
                    java::timestamp(text)
                });
            }
            let moment = patterns
                .get(row, |pattern| {
                    Pattern::new(pattern, self.notation())?.for_reading()
                })?
                .read(text);
            if moment.is_none() && self.notation() == Notation::Postgres {
                return refuse!(
                    "{} is no date or time in that pattern",
                    excerpt(text.as_bytes())
                );
            }
            // Where its pattern does not match, Flink tries the plain form.
            let tries_again = self.notation() == Notation::Java;
            Ok(moment.or_else(|| java::timestamp(text.trim()).filter(|_| tries_again)))
        };
        if *self == Self::UnixTime {
            let seconds = |row| {
                Ok(Some(
                    read(row)?.map_or(i64::MIN, |moment| moment.and_utc().timestamp()),
                ))
            };
            return Ok(Arc::new(call.each().values::<Int64Type>(seconds)?));
        }
        new_moments(call.each(), call.result_type, read)
    }
}

impl ReadTime {
    fn notation(&self) -> Notation {
        match self {
            Self::PostgresDate | Self::PostgresTimestamp => Notation::Postgres,
            Self::JavaDate | Self::UnixTime => Notation::OldJava,
            Self::JavaTimestamp | Self::JavaInstant => Notation::Java,
        }
    }
}

#[derive(Debug)]
pub(crate) struct ConvertZone;

impl Function for ConvertZone {
    fn spec(&self) -> Spec {
        Spec::new(Family::Time, "What clocks show in one zone when they show this text in another; NULL if it is no timestamp.")
            .risky(&[1, 2])
            .takes_all(&[("text", Kind::Text), ("from", Kind::Text), ("to", Kind::Text)])
            .example("'2024-01-01 00:00:00', 'UTC', 'America/New_York'", "2023-12-31 19:00:00")
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Utf8)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let texts = call.strings(0)?;
        let [mut from, mut to] = [call.prepared(1)?, call.prepared(2)?];
        let pattern = Pattern::new(DEFAULT_PATTERN, Notation::OldJava)?;
        call.texts(|row, out| {
            let [from, to] = [from.get(row, Zone::named)?, to.get(row, Zone::named)?];
            let moved = pattern
                .read(texts.text(row)?)
                .and_then(|local| to.to_local(from.to_utc(local)?));
            Ok(moved.map(|moment| pattern.print(moment, out)).is_some())
        })
    }
}
