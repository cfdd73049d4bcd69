//! Copies CSV files, as people save them, into one Arrow file.
//!
//! What a file shows clearly is handled, and what is skipped is reported. Whatever is in doubt
//! is an error that names the line and the option that settles it.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, StringBuilder};
use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::arrow::ipc::writer::FileWriter;
use datafusion::common::exec_err;
use datafusion::error::Result;

use super::Reading;
use super::csv_cells::{Class, Numbers, needs_quotes, plain_number};
use super::csv_layout::Layout;
use super::csv_records::Cell;
use super::digits::Digits;
use crate::report::report;

const BATCH_ROWS: usize = 8192;
const BATCH_BYTES: usize = 1 << 24;

/// What the cells of one column have shown. Each example is a place and the cell there.
#[derive(Clone, Default)]
struct Column {
    class: Class,
    digits: Digits,
    doubtful_example: Option<String>,
    text_example: Option<String>,
    /// Of a cell that is in quotes only so that it stays text.
    marked_example: Option<String>,
    padded_example: Option<String>,
    has_unpadded: bool,
    surplus_of_numbers: i64,
}

/// What all files have shown.
struct Survey {
    columns: Vec<Column>,
    /// A program that quotes ordinary words means nothing by quoting a number.
    quotes_needlessly: bool,
    empty_row_example: Option<String>,
}

pub(super) fn copy(files: &[PathBuf], reading: &Reading, out: impl Write) -> Result<()> {
    let layouts = files
        .iter()
        .map(|path| Layout::detect(path, reading))
        .collect::<Result<Vec<_>>>()?;
    let mut survey = Survey::of(&layouts, reading)?;
    if let Some(place) = &survey.empty_row_example {
        report(format_args!(
            "{place}: rows with no content are read as NULLs"
        ));
    }
    let names = layouts[0].names();
    let mut kept = Vec::new();
    let mut fields = Vec::new();
    for (index, column) in survey.columns.iter_mut().enumerate() {
        // A separator at the end of each line makes a column with no name and no content.
        if names[index].is_empty() && column.class == Class::Empty {
            continue;
        }
        let name = checked_name(&layouts[0], index, column)?;
        column.settle(&name, survey.quotes_needlessly)?;
        kept.push(index);
        fields.push(Field::new(name, column.data_type(), true));
    }

    let mut batches = Batches::new(out, Schema::new(fields))?;
    for layout in &layouts {
        layout.each_row(reading, |row| {
            for (builder, &index) in batches.builders.iter_mut().zip(&kept) {
                survey.columns[index].append(
                    &row.cells[index],
                    survey.quotes_needlessly,
                    reading.numbers,
                    builder,
                );
            }
            batches.end_row()
        })?;
    }
    batches.finish()
}

impl Survey {
    fn of(layouts: &[Layout], reading: &Reading) -> Result<Self> {
        let names = layouts[0].names();
        let mut survey = Self {
            columns: vec![Column::default(); names.len()],
            quotes_needlessly: false,
            empty_row_example: None,
        };
        let is_needless = |cell: &Cell| cell.is_quoted && !needs_quotes(&cell.text);
        for layout in layouts {
            let path = layout.path.display();
            if layout.names() != names {
                return exec_err!(
                    "{} and {path} have different headers",
                    layouts[0].path.display()
                );
            }
            if layout.has_title {
                report(format_args!(
                    "{path}: skipped what stands above the header, {}",
                    names.join(", ")
                ));
            }
            survey.quotes_needlessly |= layout.header.cells.iter().any(is_needless);
            layout.each_row(reading, |row| {
                let place = || format!("{path}, line {}", row.line);
                if row
                    .cells
                    .iter()
                    .all(|cell| cell.text.is_empty() && !cell.is_quoted)
                {
                    survey.empty_row_example.get_or_insert_with(place);
                }
                survey.quotes_needlessly =
                    survey.quotes_needlessly || row.cells.iter().any(is_needless);
                for (column, cell) in survey.columns.iter_mut().zip(&row.cells) {
                    column.add(cell, reading.numbers, || {
                        format!("{}: '{:.40}'", place(), cell.text)
                    });
                }
                Ok(())
            })?;
        }
        Ok(survey)
    }
}

impl Column {
    fn add(&mut self, cell: &Cell, numbers: Option<Numbers>, example: impl Fn() -> String) {
        let class = Class::of(&cell.text, numbers);
        self.class = self.class.with(class);
        match class {
            Class::Empty => return,
            Class::Integer | Class::Float => {
                self.surplus_of_numbers += 1;
                self.digits.add(&plain_number(cell.text.trim(), numbers));
            }
            Class::Text => {
                self.surplus_of_numbers -= 1;
                self.text_example.get_or_insert_with(&example);
            }
            Class::CommaNumber | Class::LocalDate | Class::Amount => {
                self.doubtful_example.get_or_insert_with(&example);
            }
            _ => {}
        }
        if cell.is_quoted && !cell.text.contains(',') {
            self.marked_example.get_or_insert_with(&example);
        } else if !cell.is_quoted && cell.text.starts_with(' ') {
            self.padded_example.get_or_insert_with(&example);
        } else if !cell.is_quoted {
            self.has_unpadded = true;
        }
    }

    /// Decides what is still open, and tells the user whatever may come as a surprise.
    fn settle(&mut self, name: &str, quotes_needlessly: bool) -> Result<()> {
        let marked = self.marked_example.as_ref().filter(|_| !quotes_needlessly);
        match (
            marked,
            self.class,
            &self.doubtful_example,
            &self.text_example,
        ) {
            (Some(_), Class::Text, ..) => {}
            (Some(example), ..) => {
                report(format_args!(
                    "{example} is in quotes, so the column '{name}' is text"
                ));
                self.class = Class::Text;
            }
            (_, Class::CommaNumber, Some(example), _) => {
                return exec_err!(
                    "{example} may be a number with a comma; choose --numbers decimal-comma, thousands-comma or text"
                );
            }
            (_, Class::LocalDate, Some(example), _) => {
                report(format_args!(
                    "{example} is read as text; to_date(\"{name}\", format) makes a date of it"
                ));
            }
            (_, Class::Amount, Some(example), _) => report(format_args!(
                "{example} is read as text, since the column '{name}' has units or spaces in its numbers"
            )),
            (.., Some(example)) if self.surplus_of_numbers > 0 => report(format_args!(
                "{example} makes the column '{name}' text, though it holds mostly numbers; is it a row of totals or units?"
            )),
            _ => {}
        }
        if let (Some(example), DataType::Utf8) = (&self.padded_example, self.data_type()) {
            let outcome = if self.has_unpadded {
                "which is kept; trim() removes it"
            } else {
                "as do all others, and is read without it"
            };
            report(format_args!(
                "{example} in the column '{name}' starts with a space, {outcome}"
            ));
        }
        Ok(())
    }

    fn data_type(&self) -> DataType {
        match self.class {
            Class::Integer | Class::Float => self.digits.data_type(),
            other => other.data_type(),
        }
    }

    fn append(
        &self,
        cell: &Cell,
        quotes_needlessly: bool,
        numbers: Option<Numbers>,
        builder: &mut StringBuilder,
    ) {
        let is_text = self.class.is_text() || self.class == Class::Empty;
        let text = match self.class {
            Class::Integer | Class::Float => plain_number(cell.text.trim(), numbers),
            _ if is_text && cell.is_quoted => cell.text.as_str().into(),
            class if class.is_text() && self.has_unpadded => cell.text.as_str().into(),
            class if class.is_text() => cell.text.trim_start_matches(' ').into(),
            _ => cell.text.trim().into(),
        };
        let is_empty_text = is_text && cell.is_quoted && !quotes_needlessly;
        builder.append_option((!text.is_empty() || is_empty_text).then_some(text));
    }
}

fn checked_name(layout: &Layout, index: usize, column: &Column) -> Result<String> {
    let path = layout.path.display();
    let names = layout.names();
    let name = names[index];
    if !name.is_empty() && names[..index].contains(&name) {
        return exec_err!("{path}: the header names two columns '{name}'");
    }
    let is_number = Class::of(name, None) == Class::Float
        && name.contains('.')
        && !layout.header.cells[index].is_quoted;
    if column.class == Class::Float && is_number {
        return exec_err!(
            "{path}: the first row holds data such as '{name}'; add a header row that names the columns"
        );
    }
    match (name, index) {
        // The index that pandas and R write.
        ("", 0) => Ok("column_1".to_owned()),
        ("", _) => exec_err!(
            "{path}: column {} has no name; the header must be one row that names each column",
            index + 1
        ),
        _ => Ok(name.to_owned()),
    }
}

/// Collects cells as text, and writes them in the schema's types.
struct Batches<W: Write> {
    writer: FileWriter<W>,
    builders: Vec<StringBuilder>,
    rows: usize,
}

impl<W: Write> Batches<W> {
    fn new(out: W, schema: Schema) -> Result<Self> {
        let builders = schema
            .fields()
            .iter()
            .map(|_| StringBuilder::new())
            .collect();
        Ok(Self {
            writer: FileWriter::try_new(out, &schema)?,
            builders,
            rows: 0,
        })
    }

    fn end_row(&mut self) -> Result<()> {
        self.rows += 1;
        let bytes: usize = self
            .builders
            .iter()
            .map(|builder| builder.values_slice().len())
            .sum();
        if self.rows == BATCH_ROWS || bytes >= BATCH_BYTES {
            self.write()?;
        }
        Ok(())
    }

    fn write(&mut self) -> Result<()> {
        let schema = Arc::clone(self.writer.schema());
        let strictly = CastOptions {
            safe: false,
            ..CastOptions::default()
        };
        let mut columns = Vec::new();
        for (builder, field) in self.builders.iter_mut().zip(schema.fields()) {
            columns.push(cast_with_options(
                &builder.finish(),
                field.data_type(),
                &strictly,
            )?);
        }
        self.rows = 0;
        Ok(self.writer.write(&RecordBatch::try_new(schema, columns)?)?)
    }

    fn finish(mut self) -> Result<()> {
        self.write()?;
        Ok(self.writer.into_inner()?.flush()?)
    }
}
