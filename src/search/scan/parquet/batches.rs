//! Turns the numbered rows of one part of a file into the scan's output.

use std::collections::VecDeque;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Int64Array, RecordBatch};
use arrow::compute::{concat, concat_batches};
use arrow::datatypes::Int64Type;
use datafusion::common::{DataFusionError, Result};
use datafusion::physical_plan::metrics::Count;
use futures::StreamExt;

use super::indexed::OpenIndex;
use super::inputs::{Conversion, Inputs};
use super::plain_column::{LocalFile, are_sparse};
use super::readers::Reading;
use super::rows::Batches;
use super::vector_column::VectorColumn;
use crate::search::exprs::row_numbers;
use crate::search::scan::program::Program;
use crate::search::scan::sieve::Sieve;

/// Vectors are read and scored in steps that fit a core's second-level cache.
const STEP_BYTES: usize = 384 << 10;

pub(super) struct PartReader {
    pub(super) file_name: String,
    pub(super) local: Option<LocalFile>,
    pub(super) program: Arc<Program>,
    /// `None` once it has ended.
    pub(super) rows: Option<Batches>,
    pub(super) inputs: Inputs,
    pub(super) vectors: Vec<(VectorColumn, Conversion)>,
    pub(super) sieve: Option<(Sieve<()>, OpenIndex)>,
    /// Rows that have passed the first step and the sieve.
    pub(super) chosen: VecDeque<RecordBatch>,
    /// The next of those with all their inputs, whose vectors are yet to be read.
    pub(super) waiting: Option<Vec<ArrayRef>>,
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
        let mut columns = match self.waiting.take() {
            Some(columns) => columns,
            None => match self.next_chosen().await? {
                Some(rows) => (self.inputs.read_rest(&rows).await)
                    .map_err(|error| in_file(&self.file_name, error))?,
                None => return Ok(None),
            },
        };
        let numbers = columns[0].as_primitive::<Int64Type>().values().clone();
        let step = self.rows_in_step(&numbers)?;

        // Scores are gathered into batches of the usual size. Vectors go on a step at a time.
        let mut vectors = Vec::new();
        if self.program.only_measures() {
            columns.extend(self.measure_in_steps(&numbers, step).await?);
        } else {
            let (count, rest) = (step.min(numbers.len()), numbers.len().saturating_sub(step));
            self.waiting = (rest > 0)
                .then(|| Vec::from_iter(columns.iter().map(|column| column.slice(count, rest))));
            columns
                .iter_mut()
                .for_each(|column| *column = column.slice(0, count));
            columns[0] = Arc::new(Int64Array::from_iter_values(0..count as i64));
            vectors = self.read_vectors(&numbers[..count], step).await?;
            columns.extend(self.program.measure(vectors.clone(), count)?);
        }
        let batch = self.program.finish(columns, &vectors, &self.reading.best);
        if let Some(local) = &self.local {
            (local.check_unchanged()).map_err(|error| in_file(&self.file_name, error))?;
        }
        batch.map(Some)
    }

    async fn next_chosen(&mut self) -> Result<Option<RecordBatch>> {
        while self.chosen.is_empty() {
            tokio::task::coop::consume_budget().await;
            if let Some((sieve, _)) = &mut self.sieve
                && let Some(rows) = sieve.next(&self.reading.best)?
            {
                self.chosen = merged(rows)?;
                continue;
            }
            let Some(source) = &mut self.rows else {
                break;
            };
            match (source.next().await, &mut self.sieve) {
                (Some(rows), _) => self.start(rows).await?,
                (None, sieve) => {
                    self.rows = None;
                    self.chosen = merged(
                        sieve
                            .as_mut()
                            .map_or(Ok(Vec::new()), |(sieve, _)| sieve.finish())?,
                    )?;
                }
            }
        }
        Ok(self.chosen.pop_front())
    }

    async fn start(&mut self, rows: Result<RecordBatch>) -> Result<()> {
        let rows = match rows {
            Ok(rows) if rows.num_rows() == 0 => return Ok(()),
            Ok(rows) => self.inputs.read_first(&rows).await,
            error => error,
        };
        let rows = rows.map_err(|error| in_file(&self.file_name, error))?;
        // A short batch is the last of its row group.
        let is_last = rows.num_rows() < self.reading.batch_size;
        let rows = self.program.filter_early(rows)?;
        let Some(&last) = row_numbers(&rows).last() else {
            return Ok(());
        };
        self.likely_end = if is_last {
            last as usize + 1
        } else {
            self.part_end
        };
        match &mut self.sieve {
            Some((sieve, index)) if sieve.is_at_work() => {
                let codes = index.codes_for(row_numbers(&rows)).await;
                sieve.push(rows, codes, ());
            }
            Some((sieve, _)) => sieve.push(rows, Vec::new(), ()),
            None => self.chosen.push_back(rows),
        }
        Ok(())
    }

    /// The few rows that an index leaves in a remote file are fetched one by one.
    fn rows_in_step(&self, numbers: &[i64]) -> Result<usize> {
        if self.local.is_none()
            && self.sieve.is_some()
            && (numbers.len() == 1 || are_sparse(numbers))
        {
            return Ok(1);
        }
        let mut row_bytes: usize = 0;
        for (column, _) in &self.vectors {
            let bytes = column.row_bytes(numbers[0] as usize);
            row_bytes =
                row_bytes.saturating_add(bytes.map_err(|error| in_file(&self.file_name, error))?);
        }
        Ok((STEP_BYTES / row_bytes.max(1)).max(1))
    }

    async fn measure_in_steps(&mut self, numbers: &[i64], step: usize) -> Result<Vec<ArrayRef>> {
        let mut pieces = Vec::new();
        for some in numbers.chunks(step) {
            let vectors = self.read_vectors(some, step).await?;
            pieces.push(self.program.measure(vectors, some.len())?);
        }
        let joined = |place: usize| {
            Ok(concat(&Vec::from_iter(
                pieces.iter().map(|piece| piece[place].as_ref()),
            ))?)
        };
        (0..pieces[0].len()).map(joined).collect()
    }

    async fn read_vectors(&mut self, rows: &[i64], step: usize) -> Result<Vec<ArrayRef>> {
        tokio::task::coop::consume_budget().await;
        let is_alone = step == 1 && self.sieve.is_some();
        let end_row = if is_alone {
            rows[0] as usize + 1
        } else {
            self.likely_end
        };
        let mut columns = Vec::new();
        for (column, conversion) in &mut self.vectors {
            self.vectors_read.add(rows.len());
            let read = column
                .read(rows, end_row)
                .await
                .and_then(|stored| conversion.apply(stored));
            columns.push(read.map_err(|error| in_file(&self.file_name, error))?);
        }
        Ok(columns)
    }
}

/// As few batches as keep their numbers rising, so that each column is passed over once.
fn merged(batches: Vec<(RecordBatch, ())>) -> Result<VecDeque<RecordBatch>> {
    let runs = batches.chunk_by(|(a, _), (b, _)| row_numbers(a).last() < row_numbers(b).first());
    runs.map(|run| {
        Ok(concat_batches(
            &run[0].0.schema(),
            run.iter().map(|(rows, _)| rows),
        )?)
    })
    .collect()
}
