//! Turns the numbered rows of one part of a file into the scan's output.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, RecordBatchOptions, new_empty_array};
use arrow::compute::{concat, concat_batches, filter_record_batch};
use arrow::datatypes::{Int64Type, SchemaRef};
use datafusion::common::cast::as_boolean_array;
use datafusion::common::{DataFusionError, Result};
use datafusion::physical_expr::{DynamicFilterTracking, PhysicalExpr};
use datafusion::physical_plan::metrics::Count;
use futures::StreamExt;

use super::expressions::Expressions;
use super::plain_column::{LocalFile, PlainColumn};
use super::rows::Batches;
use super::vector_column::VectorColumn;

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
    pub(super) expressions: Arc<Expressions>,
    pub(super) rows: Batches,
    pub(super) inputs: Vec<InputReader>,
    pub(super) vectors: Vec<(VectorColumn, Conversion)>,
    /// Rows that have passed the filters without vectors, and whose vectors are yet to be read.
    pub(super) waiting: RecordBatch,
    pub(super) batch_size: usize,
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
    pub(super) async fn next(&mut self) -> Result<Option<RecordBatch>> {
        while self.waiting.num_rows() == 0 {
            tokio::task::coop::consume_budget().await;
            let Some(rows) = self.rows.next().await else {
                return Ok(None);
            };
            let inputs = self.read_inputs(rows).await;
            let inputs = inputs.map_err(|error| in_file(&self.file_name, error))?;
            // A short batch is the last of its row group.
            let is_last = inputs.num_rows() < self.batch_size;
            self.waiting = filter(inputs, &self.expressions.without_vectors.filters, None)?;
            self.likely_end = match row_numbers(&self.waiting).last() {
                Some(&last) if is_last => last as usize + 1,
                _ => self.part_end,
            };
        }

        // Scores are gathered into batches of the usual size. Vectors go on a step at a time.
        let step = self.rows_in_step()?;
        let waiting = self.waiting.num_rows();
        let count = if self.expressions.passes_vectors_on() {
            step.min(waiting)
        } else {
            waiting
        };
        let rows = self.waiting.slice(0, count);
        self.waiting = self.waiting.slice(count, waiting - count);
        let batch = self.project(rows, step).await;
        if let Some(local) = &self.local {
            (local.check_unchanged()).map_err(|error| in_file(&self.file_name, error))?;
        }
        batch.map(Some)
    }

    async fn read_inputs(&mut self, rows: Result<RecordBatch>) -> Result<RecordBatch> {
        let rows = rows?;
        let schema = Arc::clone(&self.expressions.narrow_schema);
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

    async fn project(&mut self, mut rows: RecordBatch, step: usize) -> Result<RecordBatch> {
        let expressions = Arc::clone(&self.expressions);
        let late = &expressions.with_vectors;
        let schema = &expressions.output_schema;
        let mut pieces = vec![Vec::new(); late.outputs.len()];
        let mut passed = Vec::new();
        for start in (0..rows.num_rows()).step_by(step) {
            tokio::task::coop::consume_budget().await;
            let some = rows.slice(start, step.min(rows.num_rows() - start));
            let some = self.add_vectors(some).await;
            let mut some = some.map_err(|error| in_file(&self.file_name, error))?;
            if !late.filters.is_empty() {
                let narrow = Vec::from_iter(0..rows.num_columns());
                // Vectors that only a filter needs are not copied for the rows that pass it.
                let kept = late.outputs.is_empty().then_some(narrow.as_slice());
                some = filter(some, &late.filters, kept)?;
                passed.push(some.project(&narrow)?);
            }
            for ((_, expr), pieces) in late.outputs.iter().zip(&mut pieces) {
                pieces.push(evaluate(expr, &some)?);
            }
        }
        if !late.filters.is_empty() {
            rows = concat_batches(&expressions.narrow_schema, &passed)?;
        }

        let fields = schema.fields().iter();
        let mut columns: Vec<_> = fields
            .map(|field| new_empty_array(field.data_type()))
            .collect();
        for ((place, _), pieces) in late.outputs.iter().zip(&pieces) {
            columns[*place] = concat(&pieces.iter().map(AsRef::as_ref).collect::<Vec<_>>())?;
        }
        for (place, expr) in &expressions.without_vectors.outputs {
            columns[*place] = evaluate(expr, &rows)?;
        }
        let options = RecordBatchOptions::new().with_row_count(Some(rows.num_rows()));
        Ok(RecordBatch::try_new_with_options(
            Arc::clone(schema),
            columns,
            &options,
        )?)
    }

    async fn add_vectors(&mut self, rows: RecordBatch) -> Result<RecordBatch> {
        let mut columns = rows.columns().to_vec();
        for (column, conversion) in &mut self.vectors {
            self.vectors_read.add(rows.num_rows());
            columns
                .push(conversion.apply(column.read(row_numbers(&rows), self.likely_end).await?)?);
        }
        Ok(RecordBatch::try_new(
            Arc::clone(&self.expressions.wide_schema),
            columns,
        )?)
    }
}

fn row_numbers(batch: &RecordBatch) -> &[i64] {
    batch.column(0).as_primitive::<Int64Type>().values()
}

fn evaluate(expr: &Arc<dyn PhysicalExpr>, batch: &RecordBatch) -> Result<ArrayRef> {
    expr.evaluate(batch)?.into_array_of_size(batch.num_rows())
}

/// The result has at least the `kept` columns, which are the first ones; by default all.
fn filter(
    mut batch: RecordBatch,
    filters: &[Arc<dyn PhysicalExpr>],
    kept: Option<&[usize]>,
) -> Result<RecordBatch> {
    for (place, predicate) in filters.iter().enumerate() {
        if batch.num_rows() == 0 {
            break;
        }
        match evaluate(predicate, &batch) {
            Ok(passes) => {
                if let Some(kept) = kept.filter(|_| place + 1 == filters.len()) {
                    batch = batch.project(kept)?;
                }
                batch = filter_record_batch(&batch, as_boolean_array(&passes)?)?;
            }
            // It is a hint from a sort or a join above, which these rows may never reach.
            Err(_) if DynamicFilterTracking::classify(predicate).contains_dynamic_filter() => {}
            Err(error) => return Err(error),
        }
    }
    Ok(batch)
}
