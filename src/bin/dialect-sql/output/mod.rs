//! Prints a result batch by batch. Every format but the table reads back with the same values.

pub mod copy;
mod csv;
mod json;
mod table;

use std::collections::HashSet;
use std::io::Write;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{Schema, SchemaRef};
use datafusion::arrow::ipc::writer::StreamWriter;
use datafusion::error::Result;

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub enum Format {
    /// For reading; long vectors are shortened
    #[default]
    Table,
    Csv,
    /// CSV in which text that starts as a formula does gets an apostrophe, and so stays text
    Spreadsheet,
    /// JSON Lines: one object for each row
    Json,
    /// An Arrow IPC stream
    Arrow,
}

/// A table needs its rows to size its columns, so a long result prints as several of this many.
const TABLE_ROWS: usize = 8192;

/// Everything is encoded in memory first, so that a closed pipe shows as a plain I/O error.
pub struct Printer<W> {
    out: W,
    format: Format,
    schema: SchemaRef,
    has_printed: bool,
    table: Vec<RecordBatch>,
    stream: Option<StreamWriter<Vec<u8>>>,
}

impl<W: Write> Printer<W> {
    pub fn new(out: W, format: Format, mut schema: SchemaRef) -> Result<Self> {
        if format != Format::Table {
            schema = Arc::new(with_unique_names(&schema));
        }
        let stream = match format {
            Format::Arrow => Some(StreamWriter::try_new(Vec::new(), &schema)?),
            _ => None,
        };
        Ok(Self {
            out,
            format,
            schema,
            has_printed: false,
            table: Vec::new(),
            stream,
        })
    }

    pub fn print(&mut self, batch: &RecordBatch) -> Result<()> {
        // DDL has no columns, and no output.
        if self.schema.fields().is_empty() {
            return Ok(());
        }
        let mut bytes = Vec::new();
        match (self.format, &mut self.stream) {
            (_, Some(stream)) => {
                stream.write(batch)?;
                bytes = std::mem::take(stream.get_mut());
            }
            (Format::Csv | Format::Spreadsheet, _) => {
                if !self.has_printed {
                    csv::header(&self.schema, self.format, &mut bytes);
                }
                csv::rows(batch, self.format, &mut bytes)?;
            }
            (Format::Json, _) => json::rows(&self.schema, batch, &mut bytes)?,
            _ => {
                self.table.push(table::cells(batch)?);
                if self.table.iter().map(RecordBatch::num_rows).sum::<usize>() >= TABLE_ROWS {
                    bytes = table::drawn(&std::mem::take(&mut self.table))?.into_bytes();
                }
            }
        }
        self.has_printed = true;
        self.emit(&bytes)
    }

    pub fn finish(mut self) -> Result<()> {
        if !self.has_printed {
            self.print(&RecordBatch::new_empty(Arc::clone(&self.schema)))?;
        }
        match self.stream.take() {
            Some(stream) if self.has_printed => self.emit(&stream.into_inner()?),
            _ if !self.table.is_empty() => self.emit(table::drawn(&self.table)?.as_bytes()),
            _ => Ok(()),
        }
    }

    fn emit(&mut self, bytes: &[u8]) -> Result<()> {
        self.out.write_all(bytes)?;
        Ok(self.out.flush()?)
    }
}

/// The second `id` becomes `id_1`, or takes the next number that is free.
fn with_unique_names(schema: &Schema) -> Schema {
    let mut taken: HashSet<_> = schema
        .fields()
        .iter()
        .map(|field| field.name().clone())
        .collect();
    let mut seen = HashSet::new();
    let mut fields = Vec::new();
    for field in schema.fields() {
        let mut name = field.name().clone();
        if !seen.insert(field.name()) {
            let mut numbered = (1..).map(|number| format!("{}_{number}", field.name()));
            name = numbered
                .find(|name| taken.insert(name.clone()))
                .unwrap_or_default();
        }
        fields.push(field.as_ref().clone().with_name(name));
    }
    Schema::new_with_metadata(fields, schema.metadata().clone())
}
