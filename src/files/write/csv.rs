//! CSV in which NULL is nothing, and text is in quotes wherever it would read as something else.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch, StringArray};
use arrow::datatypes::{DataType, Schema};
use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::common::config::CsvOptions;
use datafusion::common::parsers::CsvQuoteStyle;
use datafusion::error::Result;

use super::json;
use crate::files::read::csv::cells::needs_quotes;
use kernels::column::{decoded_type, element_field};

#[derive(Debug, Default)]
pub(super) struct Csv {
    /// Those of `COPY`.
    pub(super) options: CsvOptions,
    pub(super) defuses_formulas: bool,
}

impl Csv {
    pub(super) fn encode(&self, header: Option<&Schema>, batch: &RecordBatch) -> Result<Vec<u8>> {
        let (options, mut out) = (&self.options, Vec::new());
        let line_break = options.terminator.unwrap_or(b'\n');
        if let Some(schema) = header.filter(|_| options.has_header != Some(false)) {
            for (place, field) in schema.fields().iter().enumerate() {
                out.extend((place > 0).then_some(options.delimiter));
                self.push(field.name(), &DataType::Utf8, &mut out);
            }
            out.push(line_break);
        }
        let formats = FormatOptions::new()
            .with_display_error(false)
            .with_date_format(options.date_format.as_deref())
            .with_datetime_format(options.datetime_format.as_deref())
            .with_timestamp_format(options.timestamp_format.as_deref())
            .with_timestamp_tz_format(options.timestamp_tz_format.as_deref())
            .with_time_format(options.time_format.as_deref());
        let arrays = batch
            .columns()
            .iter()
            .map(nested_as_text)
            .collect::<Result<Vec<_>>>()?;
        let mut columns = Vec::new();
        for array in &arrays {
            columns.push((
                ArrayFormatter::try_new(array, &formats)?,
                array.logical_nulls(),
                decoded_type(array.data_type()),
            ));
        }
        let mut cell = String::new();
        for row in 0..batch.num_rows() {
            for (place, (formatter, nulls, data_type)) in columns.iter().enumerate() {
                out.extend((place > 0).then_some(options.delimiter));
                if nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
                    out.extend(options.null_value.as_deref().unwrap_or_default().bytes());
                    continue;
                }
                cell.clear();
                formatter.value(row).write(&mut cell)?;
                self.push(&cell, data_type, &mut out);
            }
            out.push(line_break);
        }
        Ok(out)
    }

    fn push(&self, mut cell: &str, data_type: &DataType, out: &mut Vec<u8>) {
        use DataType::{Boolean, Date32, Date64, Timestamp};
        let options = &self.options;
        let is_text = !data_type.is_numeric()
            && !matches!(data_type, Boolean | Date32 | Date64 | Timestamp(..));
        if is_text && self.defuses_formulas && cell.trim_start().starts_with(['=', '+', '-', '@']) {
            return self.push(&format!("'{cell}"), data_type, out);
        }
        if options.ignore_leading_whitespace == Some(true) {
            cell = cell.trim_start();
        }
        if options.ignore_trailing_whitespace == Some(true) {
            cell = cell.trim_end();
        }
        let marks = [
            options.delimiter,
            options.quote,
            options.terminator.unwrap_or(b'\n'),
        ];
        let is_quoted = match options.quote_style {
            CsvQuoteStyle::Never => false,
            CsvQuoteStyle::Always => true,
            CsvQuoteStyle::NonNumeric if !data_type.is_numeric() => true,
            _ => {
                (is_text && needs_quotes(cell))
                    || options.null_value.as_deref() == Some(cell)
                    || cell.bytes().any(|byte| marks.contains(&byte))
            }
        };
        if !is_quoted {
            return out.extend_from_slice(cell.as_bytes());
        }
        let escape = match options.double_quote {
            Some(false) => options.escape.unwrap_or(b'\\'),
            _ => options.quote,
        };
        out.push(options.quote);
        for byte in cell.bytes() {
            out.extend([options.quote, escape].contains(&byte).then_some(escape));
            out.push(byte);
        }
        out.push(options.quote);
    }
}

/// Vectors in the form that a cast reads back; other nested values as JSON.
fn nested_as_text(column: &ArrayRef) -> Result<ArrayRef> {
    if !column.data_type().is_nested() {
        return Ok(Arc::clone(column));
    }
    if !element_field(column.data_type()).is_some_and(|element| element.data_type().is_numeric()) {
        return Ok(Arc::new(json::texts(column)?));
    }
    let vectors = ArrayFormatter::try_new(column, &FormatOptions::new().with_null("NULL"))?;
    let text = |row| {
        column
            .is_valid(row)
            .then(|| vectors.value(row).try_to_string())
            .transpose()
    };
    Ok(Arc::new(
        (0..column.len())
            .map(text)
            .collect::<Result<StringArray, _>>()?,
    ))
}
