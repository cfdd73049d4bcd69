//! Prints values of any type as text.

use std::fmt::Display;
use std::io::Write;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{
    DataType, Float32Type, Float64Type, IntervalMonthDayNano, IntervalMonthDayNanoType,
    IntervalUnit,
};
use arrow::util::display::{ArrayFormatter, FormatOptions};

use super::encode::{Format, push_encoded};
use crate::Result;
use crate::column::{Lists, NewStrings, Operand, Strings, decoded, element_field, strict_cast};
use crate::time::moments::fraction_digits;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Notation {
    /// `1.0`, `true`, `2020-01-02T03:04:05`, `[1, NULL]`.
    Arrow,
    /// As `Arrow`, but floats have no exponent and no `.0`, and bytes are read as text.
    Plain,
    /// `1`, `1e+15`, `true`, `2020-01-02 03:04:05`, `P1D`, `\x0a`, `[1,NULL]`, `["a"]`.
    Postgres,
    /// As `Postgres`, with `t` and `f`.
    PostgresElement,
    /// `1.0`, `1.0E15`, `TRUE`, `2020-01-02 03:04:05`, `[1, NULL]`.
    Java,
}

/// Text stays as it is, in its layout.
pub fn print(array: &ArrayRef, notation: Notation) -> Result<ArrayRef> {
    let array = decoded(array)?;
    match array.data_type() {
        text if text.is_string() => Ok(array),
        other
            if other.is_integer()
                || other.is_null()
                || (other.is_binary() && notation == Notation::Plain) =>
        {
            strict_cast(&array, &DataType::LargeUtf8)
        }
        _ => print_each(&array, notation)?.into_array(&DataType::LargeUtf8),
    }
}

fn print_each(array: &ArrayRef, notation: Notation) -> Result<NewStrings> {
    let is_postgres = matches!(notation, Notation::Postgres | Notation::PostgresElement);
    let each = |write: &mut dyn FnMut(usize, &mut NewStrings) -> Result<()>| {
        NewStrings::build(array.len(), array.logical_nulls(), 0, write)
    };
    match array.data_type() {
        DataType::Boolean => {
            let words = match notation {
                Notation::PostgresElement => ["f", "t"],
                Notation::Java => ["FALSE", "TRUE"],
                _ => ["false", "true"],
            };
            let word = |row| words[usize::from(array.as_boolean().value(row))];
            each(&mut |row, out| Ok(out.bytes.write_all(word(row).as_bytes())?))
        }
        DataType::Float16 if is_postgres => {
            print_each(&strict_cast(array, &DataType::Float32)?, notation)
        }
        DataType::Float32 if notation != Notation::Arrow => {
            let floats = array.as_primitive::<Float32Type>();
            each(&mut |row, out| push_float(floats.value(row), f32::DIGITS, notation, out))
        }
        DataType::Float64 if notation != Notation::Arrow => {
            let floats = array.as_primitive::<Float64Type>();
            each(&mut |row, out| push_float(floats.value(row), f64::DIGITS, notation, out))
        }
        DataType::Interval(_) if is_postgres => {
            let intervals = strict_cast(array, &DataType::Interval(IntervalUnit::MonthDayNano))?;
            let intervals = intervals.as_primitive::<IntervalMonthDayNanoType>();
            each(&mut |row, out| push_interval(intervals.value(row), out))
        }
        binary if binary.is_binary() && is_postgres => {
            let bytes = Strings::of(Arc::clone(array))?;
            each(&mut |row, out| {
                push_encoded(bytes.get(row), Format::Literal, out);
                Ok(())
            })
        }
        DataType::Map(..) if notation == Notation::Java => print_maps(array),
        DataType::Struct(_) if notation == Notation::Java => print_rows(array),
        DataType::Interval(_) if notation == Notation::Java => {
            refuse!("an interval cannot be cast to text; use EXTRACT")
        }
        binary if binary.is_binary() && notation == Notation::Java => {
            let bytes = Strings::of(Arc::clone(array))?;
            let text = |row| String::from_utf8_lossy(bytes.get(row));
            each(&mut |row, out| Ok(out.bytes.write_all(text(row).as_bytes())?))
        }
        DataType::Map(..) => print_by_arrow(array, notation),
        list if element_field(list).is_some() && (is_postgres || notation == Notation::Java) => {
            print_lists(array, is_postgres)
        }
        _ => print_by_arrow(array, notation),
    }
}

fn print_by_arrow(array: &ArrayRef, notation: Notation) -> Result<NewStrings> {
    let mut options = FormatOptions::new()
        .with_null("NULL")
        .with_display_error(false);
    let mut array = Arc::clone(array);
    let as_sql = !matches!(notation, Notation::Arrow | Notation::Plain);
    let mut zone = "";
    if as_sql {
        // Java prints as many digits of a second as the type has.
        let pattern = match (notation, fraction_digits(array.data_type())) {
            (Notation::Java, 3) => "%Y-%m-%d %H:%M:%S%.3f",
            (Notation::Java, 6) => "%Y-%m-%d %H:%M:%S%.6f",
            (Notation::Java, 9) => "%Y-%m-%d %H:%M:%S%.9f",
            _ => "%Y-%m-%d %H:%M:%S%.f",
        };
        options = options
            .with_timestamp_format(Some(pattern))
            .with_timestamp_tz_format(Some(pattern));
        if let DataType::Timestamp(unit, Some(_)) = array.data_type() {
            array = strict_cast(&array, &DataType::Timestamp(*unit, Some("+00:00".into())))?;
            zone = if notation == Notation::Java {
                ""
            } else {
                "+00"
            };
        }
    }
    let is_postgres_time = as_sql && notation != Notation::Java && array.data_type().is_temporal();
    let formatter = ArrayFormatter::try_new(&array, &options)?;
    let mut text = String::new();
    NewStrings::build(array.len(), array.logical_nulls(), 0, |row, out| {
        text.clear();
        formatter.value(row).write(&mut text)?;
        let mut shown = text.as_str();
        if is_postgres_time {
            // Arrow puts a sign before a year of five digits.
            shown = shown.trim_start_matches('+');
            if shown.contains('.') {
                shown = shown.trim_end_matches('0');
            }
        }
        match year_before_our_era(shown).filter(|_| is_postgres_time) {
            Some((year, rest)) => write!(out.bytes, "{year:04}-{rest}{zone} BC")?,
            None => {
                out.push(shown.as_bytes());
                out.push(zone.as_bytes());
            }
        }
        Ok(())
    })
}

/// That year and the rest of a printed date, in which the year 0 is 1 BC.
fn year_before_our_era(date: &str) -> Option<(u32, &str)> {
    if let Some(rest) = date.strip_prefix("0000-") {
        return Some((1, rest));
    }
    let (year, rest) = date.strip_prefix('-')?.split_once('-')?;
    Some((year.parse::<u32>().ok()? + 1, rest))
}

/// `{a=1, b=NULL}`
fn print_maps(array: &ArrayRef) -> Result<NewStrings> {
    let maps = Lists::new(&Operand::column(Arc::clone(array)))?;
    let entries = maps.elements.as_struct();
    let part = |index| Strings::of(print(entries.column(index), Notation::Java)?);
    let [keys, values] = [part(0)?, part(1)?];
    NewStrings::build(maps.rows(), maps.shape.nulls(), 0, |row, out| {
        out.push(b"{");
        for (position, entry) in maps.row(row).enumerate() {
            out.push(if position > 0 { b", " } else { b"" });
            out.push(keys.get(entry));
            out.push(b"=");
            out.push(values.try_get(entry).unwrap_or(b"NULL"));
        }
        out.push(b"}");
        Ok(())
    })
}

/// `(1, a)`
fn print_rows(array: &ArrayRef) -> Result<NewStrings> {
    let field = |column| Strings::of(print(column, Notation::Java)?);
    let fields = array
        .as_struct()
        .columns()
        .iter()
        .map(field)
        .collect::<Result<Vec<_>>>()?;
    NewStrings::build(array.len(), array.logical_nulls(), 0, |row, out| {
        out.push(b"(");
        for (position, field) in fields.iter().enumerate() {
            out.push(if position > 0 { b", " } else { b"" });
            out.push(field.try_get(row).unwrap_or(b"NULL"));
        }
        out.push(b")");
        Ok(())
    })
}

fn print_lists(array: &ArrayRef, is_postgres: bool) -> Result<NewStrings> {
    let lists = Lists::new(&Operand::column(Arc::clone(array)))?;
    let elements = decoded(&lists.elements)?;
    let (notation, separator) = if is_postgres {
        (Notation::PostgresElement, ",")
    } else {
        (Notation::Java, ", ")
    };
    let kind = elements.data_type();
    let is_quoted = is_postgres
        && !(kind.is_numeric() || *kind == DataType::Boolean || element_field(kind).is_some());
    let texts = Strings::of(print(&elements, notation)?)?;
    NewStrings::build(lists.rows(), lists.shape.nulls(), 0, |row, out| {
        out.push(b"[");
        for (position, index) in lists.row(row).enumerate() {
            out.push(if position > 0 { separator } else { "" }.as_bytes());
            match texts.try_get(index) {
                Some(text) if is_quoted => {
                    out.push(b"\"");
                    for &byte in text {
                        out.bytes
                            .extend(matches!(byte, b'"' | b'\\').then_some(b'\\'));
                        out.bytes.push(byte);
                    }
                    out.push(b"\"");
                }
                text => out.push(text.unwrap_or(b"NULL")),
            }
        }
        out.push(b"]");
        Ok(())
    })
}

/// Writes the fewest digits that read back as `value`. A type's own `digits` decide where
/// `Postgres` turns to an exponent.
fn push_float<F: Display + ryu::Float + Into<f64>>(
    value: F,
    digits: u32,
    notation: Notation,
    out: &mut NewStrings,
) -> Result<()> {
    let out = &mut out.bytes;
    let wide: f64 = value.into();
    if notation == Notation::Plain || wide.is_nan() {
        return Ok(write!(out, "{value}")?);
    }
    if wide.is_infinite() {
        return Ok(write!(
            out,
            "{}Infinity",
            if wide < 0.0 { "-" } else { "" }
        )?);
    }
    let mut buffer = ryu::Buffer::new();
    let (significant, exponent) = shortest_digits(buffer.format_finite(value));
    let is_java = notation == Notation::Java;
    let is_positional = if is_java { -3..7 } else { -4..digits as i32 }.contains(&exponent);
    if wide.is_sign_negative() {
        out.push(b'-');
    }
    let before_point = if is_positional { exponent + 1 } else { 1 };
    let whole_digits = before_point.max(0) as usize;
    let (whole, fraction) = significant.split_at(whole_digits.min(significant.len()));
    write!(out, "{whole:0<width$}", width = whole_digits.max(1))?;
    if is_java || !fraction.is_empty() {
        let zeros = (-before_point).max(0) as usize;
        write!(
            out,
            ".{fraction:0>width$}",
            width = (zeros + fraction.len()).max(1)
        )?;
    }
    match (is_positional, is_java) {
        (true, _) => Ok(()),
        (false, true) => Ok(write!(out, "E{exponent}")?),
        (false, false) => Ok(write!(out, "e{exponent:+03}")?),
    }
}

/// The digits of a printed number without zeros at either end, and the power of ten of the first.
/// They come from `ryu`, which breaks a tie to even as the engines do; the standard library does not.
fn shortest_digits(printed: &str) -> (String, i32) {
    let (mantissa, exponent) = printed.split_once('e').unwrap_or((printed, "0"));
    let mantissa = mantissa.trim_start_matches('-');
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [whole, fraction].concat();
    let Some(first) = digits.find(|digit| digit != '0') else {
        return (String::new(), 0);
    };
    let exponent = exponent.parse().unwrap_or(0) + whole.len() as i32 - first as i32 - 1;
    (digits[first..].trim_end_matches('0').to_owned(), exponent)
}

/// An ISO 8601 duration, to the microsecond.
fn push_interval(interval: IntervalMonthDayNano, out: &mut NewStrings) -> Result<()> {
    const SECOND: i64 = 1_000_000;
    let out = &mut out.bytes;
    let months = i64::from(interval.months);
    let days = i64::from(interval.days);
    let micros = interval.nanoseconds / 1000;
    let parts = |out: &mut Vec<u8>, parts: &[(i64, char)]| {
        parts
            .iter()
            .filter(|(amount, _)| *amount != 0)
            .try_for_each(|(amount, unit)| write!(out, "{amount}{unit}"))
    };
    out.push(b'P');
    parts(out, &[(months / 12, 'Y'), (months % 12, 'M'), (days, 'D')])?;
    if micros != 0 || (months, days) == (0, 0) {
        out.push(b'T');
        parts(
            out,
            &[
                (micros / (3600 * SECOND), 'H'),
                (micros / (60 * SECOND) % 60, 'M'),
            ],
        )?;
        match (micros / SECOND % 60, micros % SECOND) {
            (0, 0) if micros != 0 => {}
            (seconds, 0) => write!(out, "{seconds}S")?,
            (seconds, fraction) => write!(
                out,
                "{}{}.{:06}S",
                if micros < 0 { "-" } else { "" },
                seconds.abs(),
                fraction.abs()
            )?,
        }
    }
    Ok(())
}
