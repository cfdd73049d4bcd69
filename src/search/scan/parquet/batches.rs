//! Turns the numbered rows of one part of a file into the scan's output.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch};
use arrow::compute::concat;
use arrow::datatypes::SchemaRef;
use datafusion::common::{DataFusionError, Result};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::metrics::Count;
use futures::StreamExt;

use super::plain_column::{LocalFile, PlainColumn};
use super::readers::Reading;
use super::rows::Batches;
use super::vector_column::VectorColumn;
use crate::search::exprs::evaluate;
use crate::search::scan::program::{Program, row_numbers};

/// Vectors are read and scored in steps that fit a core's second-level cache.
const STEP_BYTES: usize = 384 << 10;

/// Turns a column as one file has it into the table's type.
#[derive(Clone)]
pub(super) struct Conversion {
    /// Has that column alone.
    pub(super) stored: SchemaRef,
    pub(super) expr: Arc<dyn PhysicalExpr>,
}

impl Conversion {
    fn apply(&self, column: ArrayRef) -> Result<ArrayRef> {
        let batch = RecordBatch::try_new(Arc::clone(&self.stored), vec![column])?;
        evaluate(&self.expr, &batch)
    }
}

pub(super) enum InputReader {
    /// The place of the column in the batches of DataFusion's reader.
    WithRows(usize),
    Plain(Box<PlainColumn>, Conversion),
}

pub(super) struct PartReader {
    pub(super) file_name: String,
    pub(super) local: Option<LocalFile>,
    pub(super) program: Arc<Program>,
    pub(super) rows: Batches,
    pub(super) inputs: Vec<InputReader>,
    pub(super) vectors: Vec<(VectorColumn, Conversion)>,
    /// Rows that have passed the filters without vectors, and whose vectors are yet to be read.
    pub(super) waiting: RecordBatch,
    pub(super) reading: Arc<Reading>,
    /// The row at which the part ends, and the one up to which fetching ahead pays.
    pub(super) part_end: usize,
    pub(super) likely_end: usize,
    pub(super) vectors_read: Count,
}

/// Puts the file's name before an error that came from reading it.
pub(super) fn in_file(name: &str, error: impl Into<DataFusionError>) -> DataFusionError {
    error.into().context(format!("cannot read {name}"))
}

impl PartReader {
    /// The batch may be empty.
    pub(super) async fn next(&mut self) -> Result<Option<RecordBatch>> {
        while self.waiting.num_rows() == 0 {
            tokio::task::coop::consume_budget().await;
            let Some(rows) = self.rows.next().await else {
                return Ok(None);
            };
            let inputs = self.read_inputs(rows).await;
            let inputs = inputs.map_err(|error| in_file(&self.file_name, error))?;
            // A short batch is the last of its row group.
            let is_last = inputs.num_rows() < self.reading.batch_size;
            self.waiting = self.program.filter_early(inputs)?;
            self.likely_end = match row_numbers(&self.waiting).last() {
                Some(&last) if is_last => last as usize + 1,
                _ => self.part_end,
            };
        }

        // Scores are gathered into batches of the usual size. Vectors go on a step at a time.
        let step = self.rows_in_step()?;
        let waiting = self.waiting.num_rows();
        let only_measures = self.program.only_measures();
        let count = if only_measures {
            waiting
        } else {
            step.min(waiting)
        };
        let rows = self.waiting.slice(0, count);
        self.waiting = self.waiting.slice(count, waiting - count);
        let batch = if only_measures {
            self.by_measures(&rows, step).await
        } else {
            self.with_vectors(&rows).await
        };
        if let Some(local) = &self.local {
            (local.check_unchanged()).map_err(|error| in_file(&self.file_name, error))?;
        }
        batch.map(Some)
    }

    async fn read_inputs(&mut self, rows: Result<RecordBatch>) -> Result<RecordBatch> {
        let rows = rows?;
        let schema = Arc::clone(&self.program.narrow_schema);
        if rows.num_rows() == 0 {
            return Ok(RecordBatch::new_empty(schema));
        }
        let mut columns = vec![Arc::clone(rows.column(0))];
        for input in &mut self.inputs {
            columns.push(match input {
                InputReader::WithRows(place) => Arc::clone(rows.column(*place)),
                InputReader::Plain(column, conversion) => {
                    conversion.apply(column.read(row_numbers(&rows)).await?)?
                }
            });
        }
        Ok(RecordBatch::try_new(schema, columns)?)
    }

    fn rows_in_step(&self) -> Result<usize> {
        let first = row_numbers(&self.waiting)[0] as usize;
        let mut row_bytes: usize = 0;
        for (column, _) in &self.vectors {
            let bytes = column.row_bytes(first);
            row_bytes =
                row_bytes.saturating_add(bytes.map_err(|error| in_file(&self.file_name, error))?);
        }
        Ok((STEP_BYTES / row_bytes.max(1)).max(1))
    }

    async fn by_measures(&mut self, rows: &RecordBatch, step: usize) -> Result<RecordBatch> {
        let mut pieces = Vec::new();
        for some in row_numbers(rows).chunks(step) {
            let vectors = self.read_vectors(some).await?;
            pieces.push(self.program.measure(vectors, some.len())?);
        }
        let joined = |place: usize| {
            concat(&Vec::from_iter(
                pieces.iter().map(|piece| piece[place].as_ref()),
            ))
        };
        let measures = (0..pieces[0].len()).map(joined).collect::<Result<_, _>>()?;
        self.program.finish(rows, measures, &[], &self.reading.best)
    }

    async fn with_vectors(&mut self, rows: &RecordBatch) -> Result<RecordBatch> {
        let vectors = self.read_vectors(row_numbers(rows)).await?;
        let measures = self.program.measure(vectors.clone(), rows.num_rows())?;
        let mut columns = rows.columns().to_vec();
        columns[0] = Arc::new(Int64Array::from_iter_values(0..rows.num_rows() as i64));
        let renumbered = RecordBatch::try_new(rows.schema(), columns)?;
        self.program
            .finish(&renumbered, measures, &vectors, &self.reading.best)
    }

    async fn read_vectors(&mut self, rows: &[i64]) -> Result<Vec<ArrayRef>> {
        tokio::task::coop::consume_budget().await;
        let mut columns = Vec::new();
        for (column, conversion) in &mut self.vectors {
            self.vectors_read.add(rows.len());
            let read = column
                .read(rows, self.likely_end)
                .await
                .and_then(|stored| conversion.apply(stored));
            columns.push(read.map_err(|error| in_file(&self.file_name, error))?);
        }
        Ok(columns)
    }
}
