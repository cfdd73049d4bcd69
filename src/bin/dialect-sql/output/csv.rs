//! CSV in which NULL is nothing, and text is in quotes wherever it would read as something else.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, RecordBatch, StringArray};
use datafusion::arrow::datatypes::{DataType, Schema};
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::error::Result;

use super::table::number_type;
use super::{Format, json};
use crate::input::csv_cells::needs_quotes;

pub(super) fn header(schema: &Schema, format: Format, out: &mut Vec<u8>) {
    for (place, field) in schema.fields().iter().enumerate() {
        out.extend((place > 0).then_some(b','));
        push_text(field.name(), format, out);
    }
    out.push(b'\n');
}

pub(super) fn rows(batch: &RecordBatch, format: Format, out: &mut Vec<u8>) -> Result<()> {
    let arrays = batch
        .columns()
        .iter()
        .map(nested_as_text)
        .collect::<Result<Vec<_>>>()?;
    let options = FormatOptions::new().with_display_error(false);
    let mut columns = Vec::new();
    for array in &arrays {
        columns.push((
            ArrayFormatter::try_new(array, &options)?,
            array.logical_nulls(),
            is_text(array.data_type()),
        ));
    }
    let mut cell = String::new();
    for row in 0..batch.num_rows() {
        for (place, (formatter, nulls, is_text)) in columns.iter().enumerate() {
            out.extend((place > 0).then_some(b','));
            if nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
                continue;
            }
            cell.clear();
            formatter.value(row).write(&mut cell)?;
            if *is_text {
                push_text(&cell, format, out);
            } else {
                out.extend_from_slice(cell.as_bytes());
            }
        }
        out.push(b'\n');
    }
    Ok(())
}

fn is_text(data_type: &DataType) -> bool {
    use DataType::*;
    match data_type {
        Dictionary(_, values) => is_text(values),
        Boolean | Date32 | Date64 | Timestamp(..) => false,
        other => !other.is_numeric(),
    }
}

fn push_text(text: &str, format: Format, out: &mut Vec<u8>) {
    if format == Format::Spreadsheet && text.trim_start().starts_with(['=', '+', '-', '@']) {
        return push_text(&format!("'{text}"), format, out);
    }
    if !needs_quotes(text) {
        return out.extend_from_slice(text.as_bytes());
    }
    out.push(b'"');
    out.extend_from_slice(text.replace('"', "\"\"").as_bytes());
    out.push(b'"');
}

/// Vectors in the form that a cast reads back; other nested values as JSON.
pub(super) fn nested_as_text(column: &ArrayRef) -> Result<ArrayRef> {
    if !column.data_type().is_nested() {
        return Ok(Arc::clone(column));
    }
    if number_type(column.data_type()).is_none() {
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
