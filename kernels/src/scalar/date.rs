//! Converts between seconds since 1970 in UTC and text, by strftime patterns.

use std::fmt::Write;

use arrow::array::Int64Array;
use chrono::DateTime;
use chrono::format::{Item, Parsed, StrftimeItems};

use crate::Result;
use crate::column::limit::Limit;
use crate::column::{Integers, NewStrings, Strings, any_null, as_text, excerpt, is_valid};

/// Format names with their patterns.
pub type NamedFormats = [(&'static str, &'static str)];

/// Compiles a pattern again only when it differs from the row before.
struct Patterns<'a> {
    formats: &'a Strings,
    named: &'a NamedFormats,
    current: Option<&'a [u8]>,
    items: Vec<Item<'a>>,
}

impl<'a> Patterns<'a> {
    fn new(formats: &'a Strings, named: &'a NamedFormats) -> Self {
        Self {
            formats,
            named,
            current: None,
            items: Vec::new(),
        }
    }

    fn get(&mut self, row: usize) -> Result<&[Item<'a>]> {
        let format = self.formats.get(row);
        if !self
            .current
            .is_some_and(|current| std::ptr::eq(current, format) || current == format)
        {
            let text = as_text(format)?;
            let pattern = self
                .named
                .iter()
                .find(|(name, _)| *name == text)
                .map_or(text, |(_, pattern)| pattern);
            match StrftimeItems::new(pattern).parse() {
                // Without a directive the text is a misspelt name far more often than a pattern.
                Ok(items) if pattern.contains('%') => self.items = items,
                _ => {
                    let names: Vec<_> = self.named.iter().map(|(name, _)| *name).collect();
                    return refuse!(
                        "{} is neither a strftime pattern nor one of {}",
                        excerpt(format),
                        names.join(", ")
                    );
                }
            }
            self.current = Some(format);
        }
        Ok(&self.items)
    }
}

pub fn format(
    seconds: &Integers,
    formats: &Strings,
    named: &NamedFormats,
    limit: Limit,
) -> Result<NewStrings> {
    limit.check(formats.total_bytes())?;
    let mut patterns = Patterns::new(formats, named);
    let mut text = String::new();
    NewStrings::build(
        formats.rows(),
        any_null([&seconds.shape, &formats.shape]),
        0,
        |row, out| {
            let Some(moment) = DateTime::from_timestamp(seconds.get(row), 0) else {
                return refuse!(
                    "{} seconds since 1970 is beyond the calendar",
                    seconds.get(row)
                );
            };
            text.clear();
            if write!(
                text,
                "{}",
                moment.format_with_items(patterns.get(row)?.iter())
            )
            .is_err()
            {
                return refuse!(
                    "the pattern {} can read a time but not print one",
                    excerpt(formats.get(row))
                );
            }
            out.push(text.as_bytes());
            limit.check(out.bytes())
        },
    )
}

/// Fields that a pattern lacks are those of 1970-01-01 00:00:00 UTC.
pub fn parse(texts: &Strings, formats: &Strings, named: &NamedFormats) -> Result<Int64Array> {
    let nulls = any_null([&texts.shape, &formats.shape]);
    let mut patterns = Patterns::new(formats, named);
    let mut seconds = vec![0; texts.rows()];
    for row in (0..texts.rows()).filter(|&row| is_valid(nulls.as_ref(), row)) {
        match read(as_text(texts.get(row))?, patterns.get(row)?) {
            Ok(value) => seconds[row] = value,
            Err(cause) => {
                return refuse!(
                    "cannot read {} as {}: {cause}",
                    excerpt(texts.get(row)),
                    excerpt(formats.get(row))
                );
            }
        }
    }
    Ok(Int64Array::new(seconds.into(), nulls))
}

fn read(text: &str, pattern: &[Item]) -> chrono::ParseResult<i64> {
    let mut fields = Parsed::new();
    chrono::format::parse(&mut fields, text, pattern.iter())?;
    if fields.offset().is_none() {
        fields.set_offset(0)?;
    }
    if fields.timestamp().is_none() {
        if [
            fields.year(),
            fields.year_mod_100(),
            fields.isoyear(),
            fields.isoyear_mod_100(),
        ]
        .iter()
        .all(Option::is_none)
        {
            fields.set_year(1970)?;
        }
        // A setter refuses a field that the text has set already, and so leaves it as it is.
        if [
            fields.ordinal(),
            fields.isoweek(),
            fields.week_from_mon(),
            fields.week_from_sun(),
        ]
        .iter()
        .all(Option::is_none)
        {
            let _ = (fields.set_month(1), fields.set_day(1));
        }
        let _ = (
            fields.set_ampm(false),
            fields.set_hour12(12),
            fields.set_minute(0),
        );
    }
    Ok(fields.to_datetime()?.timestamp())
}
