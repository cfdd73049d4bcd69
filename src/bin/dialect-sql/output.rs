//! Prints a result batch by batch to standard output.

use std::io::{Stdout, Write, stdout};

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::error::Result;
use datafusion_dialects::files::{self, Writer};

use crate::table;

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

pub enum Printer {
    /// For DDL, which has no columns.
    Nothing,
    /// The cells that wait to be drawn.
    Table(Vec<RecordBatch>),
    Data(Writer<Stdout>),
}

impl Printer {
    pub fn new(format: Format, schema: SchemaRef) -> Result<Self> {
        let format = match format {
            _ if schema.fields().is_empty() => return Ok(Self::Nothing),
            Format::Table => {
                return Ok(Self::Table(vec![table::cells(&RecordBatch::new_empty(
                    schema,
                ))?]));
            }
            Format::Csv => files::Format::Csv,
            Format::Spreadsheet => files::Format::Spreadsheet,
            Format::Json => files::Format::Json,
            Format::Arrow => files::Format::Arrow,
        };
        Writer::new(stdout(), format, &schema).map(Self::Data)
    }

    pub fn print(&mut self, batch: &RecordBatch) -> Result<()> {
        match self {
            Self::Data(writer) => writer.write(batch),
            Self::Table(cells) if batch.num_rows() > 0 => {
                cells.push(table::cells(batch)?);
                let is_full = cells.iter().map(RecordBatch::num_rows).sum::<usize>() >= TABLE_ROWS;
                if is_full {
                    draw(std::mem::take(cells))
                } else {
                    Ok(())
                }
            }
            _ => Ok(()),
        }
    }

    pub fn finish(self) -> Result<()> {
        match self {
            Self::Data(writer) => writer.finish(),
            Self::Table(cells) if !cells.is_empty() => draw(cells),
            _ => Ok(()),
        }
    }
}

fn draw(cells: Vec<RecordBatch>) -> Result<()> {
    stdout().write_all(table::drawn(&cells)?.as_bytes())?;
    Ok(stdout().flush()?)
}
