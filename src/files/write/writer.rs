//! Writes a result batch by batch.

use std::collections::HashSet;
use std::io::Write;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};
use arrow::ipc::writer::StreamWriter;
use datafusion::error::Result;

use super::csv::Csv;
use super::json;
use super::table::Table;

/// The formats of a [`Writer`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Format {
    /// For reading; long vectors are shortened
    Table,
    /// NULL is nothing, and text is in quotes wherever it would read as something else
    Csv,
    /// CSV in which text that starts as a formula does gets an apostrophe, and so stays text
    Spreadsheet,
    /// JSON Lines: one object for each row, with NaN and Infinity as Python writes them
    Json,
    /// An Arrow IPC stream
    Arrow,
}

enum Encoder {
    /// For DDL, which has no columns.
    Nothing,
    Table(Table),
    Csv(Box<Csv>),
    Json,
    Arrow(Box<StreamWriter<Vec<u8>>>),
}

/// Writes batches as they come. In all but a table, a repeated column name gets a number,
/// as in `id`, `id_1`.
pub struct Writer<W> {
    out: W,
    schema: SchemaRef,
    encoder: Encoder,
    has_written: bool,
}

impl<W: Write> Writer<W> {
    /// Nothing is written before the first batch, or [`Writer::finish`].
    pub fn new(out: W, format: Format, schema: &Schema) -> Result<Self> {
        let schema = with_unique_names(schema);
        let encoder = match format {
            _ if schema.fields().is_empty() => Encoder::Nothing,
            Format::Table => Encoder::Table(Table::default()),
            Format::Csv => Encoder::Csv(Box::default()),
            Format::Spreadsheet => Encoder::Csv(Box::new(Csv {
                defuses_formulas: true,
                ..Csv::default()
            })),
            Format::Json => Encoder::Json,
            Format::Arrow => Encoder::Arrow(Box::new(StreamWriter::try_new(Vec::new(), &schema)?)),
        };
        Ok(Self {
            out,
            schema,
            encoder,
            has_written: false,
        })
    }

    /// A batch is encoded in memory first, so that a closed pipe shows as a plain I/O error.
    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let bytes = match &mut self.encoder {
            Encoder::Nothing => Vec::new(),
            Encoder::Table(_) if batch.num_rows() == 0 && self.has_written => Vec::new(),
            Encoder::Table(table) => table.add(batch)?.into(),
            Encoder::Csv(csv) => {
                csv.encode(Some(&*self.schema).filter(|_| !self.has_written), batch)?
            }
            Encoder::Json => json::encode(&self.schema, batch)?,
            Encoder::Arrow(stream) => {
                stream.write(batch)?;
                std::mem::take(stream.get_mut())
            }
        };
        self.has_written = true;
        self.out.write_all(&bytes)?;
        Ok(self.out.flush()?)
    }

    /// Ends the output, and gives a result without rows its header.
    pub fn finish(mut self) -> Result<()> {
        if !self.has_written {
            self.write(&RecordBatch::new_empty(Arc::clone(&self.schema)))?;
        }
        match self.encoder {
            Encoder::Table(mut table) => self.out.write_all(table.take()?.as_bytes())?,
            Encoder::Arrow(stream) => self.out.write_all(&stream.into_inner()?)?,
            Encoder::Nothing | Encoder::Csv(_) | Encoder::Json => {}
        }
        Ok(self.out.flush()?)
    }
}

/// The second `id` becomes `id_1`, or takes the next number that is free.
pub fn with_unique_names(schema: &Schema) -> SchemaRef {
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
    Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()))
}
