//! A table for people to read. On a terminal it is fitted to the width.

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, StringArray};
use arrow::compute::cast;
use arrow::datatypes::DataType;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use arrow::util::pretty::pretty_format_batches;
use console::{Term, measure_text_width, truncate_str};
use datafusion::error::Result;

/// A table needs its rows to size its columns, so a long result is drawn as several of this many.
const MOST_ROWS: usize = 8192;
const LONG_VECTOR: usize = 16;
const SHOWN_ELEMENTS: usize = 4;
const CELLS: FormatOptions = FormatOptions::new().with_null("NULL");
/// Rather than cut columns to less than this, the last ones are left out.
const LEAST_WIDTH: usize = 12;
/// Each column takes a bar and two spaces.
const FRAME: usize = 3;

/// The cells that wait to be drawn.
#[derive(Default)]
pub(super) struct Table(Vec<RecordBatch>);

impl Table {
    /// Gives nothing until a table is full.
    pub(super) fn add(&mut self, batch: &RecordBatch) -> Result<String> {
        self.0.push(cells(batch)?);
        if self.0.iter().map(RecordBatch::num_rows).sum::<usize>() < MOST_ROWS {
            return Ok(String::new());
        }
        self.take()
    }

    pub(super) fn take(&mut self) -> Result<String> {
        match std::mem::take(&mut self.0).as_slice() {
            [] => Ok(String::new()),
            batches => drawn(batches),
        }
    }
}

/// Text that cannot steer a terminal: control characters but the line feed, and those that reverse
/// text, are written as escapes.
pub fn harmless(text: &str) -> Cow<'_, str> {
    let is_harmful = |letter: char| {
        (letter.is_control() && letter != '\n')
            || matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    if !text.contains(is_harmful) {
        return text.into();
    }
    let mut shown = String::new();
    for letter in text.chars() {
        if is_harmful(letter) {
            shown.extend(letter.escape_default());
        } else {
            shown.push(letter);
        }
    }
    shown.into()
}

fn number_type(vector: &DataType) -> Option<&DataType> {
    use DataType::*;
    match vector {
        List(field)
        | LargeList(field)
        | FixedSizeList(field, _)
        | ListView(field)
        | LargeListView(field) => Some(field.data_type()).filter(|element| element.is_numeric()),
        _ => None,
    }
}

/// The batch as the texts that are shown.
fn cells(batch: &RecordBatch) -> Result<RecordBatch> {
    let mut columns = Vec::new();
    for (field, column) in batch.schema_ref().fields().iter().zip(batch.columns()) {
        let column = with_short_vectors(column)?;
        let formatter = ArrayFormatter::try_new(&column, &CELLS)?;
        let texts =
            (0..column.len()).map(|row| harmless(&formatter.value(row).to_string()).into_owned());
        columns.push((
            harmless(field.name()),
            Arc::new(StringArray::from_iter_values(texts)) as ArrayRef,
        ));
    }
    Ok(RecordBatch::try_from_iter(columns)?)
}

fn with_short_vectors(column: &ArrayRef) -> Result<ArrayRef> {
    let Some(number) = number_type(column.data_type()) else {
        return Ok(Arc::clone(column));
    };
    let vectors = cast(column, &DataType::new_large_list(number.clone(), true))?;
    let vectors = vectors.as_list::<i64>();
    let numbers = ArrayFormatter::try_new(vectors.values(), &CELLS)?;
    let text = |row: usize| {
        let start = vectors.value_offsets()[row] as usize;
        let length = vectors.value_length(row) as usize;
        let shown = if length > LONG_VECTOR {
            SHOWN_ELEMENTS
        } else {
            length
        };
        let mut parts: Vec<_> = (start..start + shown)
            .map(|index| numbers.value(index).to_string())
            .collect();
        if shown < length {
            parts.push(format!("... {length} elements"));
        }
        column
            .is_valid(row)
            .then(|| format!("[{}]", parts.join(", ")))
    };
    Ok(Arc::new(
        (0..column.len()).map(text).collect::<StringArray>(),
    ))
}

/// `batches` come from [`cells`], and there is at least one.
fn drawn(batches: &[RecordBatch]) -> Result<String> {
    let Some((_, room)) = Term::stdout().size_checked() else {
        return Ok(format!("{}\n", pretty_format_batches(batches)?));
    };
    let widths = fitted(natural_widths(batches), room.into());
    let cut = batches
        .iter()
        .map(|batch| cut(batch, &widths))
        .collect::<Result<Vec<_>>>()?;
    let mut text = format!("{}\n", pretty_format_batches(&cut)?);
    if widths.len() < batches[0].num_columns() {
        text += &format!(
            "{} of {} columns fit; name those that you want.\n",
            widths.len(),
            batches[0].num_columns()
        );
    }
    Ok(text)
}

fn natural_widths(batches: &[RecordBatch]) -> Vec<usize> {
    let mut widths = Vec::new();
    for (place, field) in batches[0].schema_ref().fields().iter().enumerate() {
        let cells = batches
            .iter()
            .flat_map(|batch| batch.column(place).as_string::<i32>().iter().flatten());
        let lines = cells.chain([field.name().as_str()]).flat_map(str::lines);
        widths.push(lines.map(measure_text_width).max().unwrap_or(0).max(1));
    }
    widths
}

/// Narrows the widest columns first.
fn fitted(mut widths: Vec<usize>, room: usize) -> Vec<usize> {
    let total = |widths: &[usize], most: usize| {
        1 + widths
            .iter()
            .map(|&width| width.min(most) + FRAME)
            .sum::<usize>()
    };
    while widths.len() > 1 && total(&widths, LEAST_WIDTH) > room {
        widths.pop();
    }
    let most = (1..=room)
        .rev()
        .find(|&most| total(&widths, most) <= room)
        .unwrap_or(1);
    widths.into_iter().map(|width| width.min(most)).collect()
}

fn cut(batch: &RecordBatch, widths: &[usize]) -> Result<RecordBatch> {
    let mut columns = Vec::new();
    for ((field, column), &width) in batch
        .schema_ref()
        .fields()
        .iter()
        .zip(batch.columns())
        .zip(widths)
    {
        let cut_line = |line: &str| match measure_text_width(line) > width {
            true => truncate_str(line, width, "…").into_owned(),
            false => line.to_owned(),
        };
        let cut_lines = |text: &str| {
            text.split('\n')
                .map(cut_line)
                .collect::<Vec<_>>()
                .join("\n")
        };
        let texts: StringArray = column
            .as_string::<i32>()
            .iter()
            .map(|text| text.map(cut_lines))
            .collect();
        columns.push((cut_lines(field.name()), Arc::new(texts) as ArrayRef));
    }
    Ok(RecordBatch::try_from_iter(columns)?)
}
