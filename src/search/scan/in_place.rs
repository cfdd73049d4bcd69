//! Does a scan's work on the batches of any plan, such as those of a table in memory.

use std::sync::{Arc, Mutex};

use arrow::array::{ArrayRef, BooleanArray, BooleanBufferBuilder, Int64Array, RecordBatch};
use arrow::compute::{nullif, take};
use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::limit::LimitStream;
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{StreamExt, TryStreamExt, future};

use super::best::Best;
use super::program::{Program, row_numbers};
use super::vectors::vector_places;
use super::work::{Table, Work};
use crate::search::exprs::{Plan, batch_of, evaluate_all};
use crate::search::stand_in::{Source, unordered};

#[derive(Debug)]
pub(super) struct InPlace(pub(super) Plan);

impl Table for InPlace {
    fn plan(&self, work: &Work, metrics: &ExecutionPlanMetricsSet) -> Result<Plan> {
        let scan = Scan {
            input: Arc::clone(&self.0),
            work: work.clone(),
            metrics: metrics.clone(),
        };
        let partitions = self.0.output_partitioning().partition_count();
        unordered(scan, Arc::clone(&work.output_schema), partitions)
    }
}

#[derive(Debug)]
struct Scan {
    input: Plan,
    work: Work,
    metrics: ExecutionPlanMetricsSet,
}

impl Source for Scan {
    fn execute(
        self: Arc<Self>,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let table = self.input.schema();
        let vectors = vector_places(&table);
        let program = Program::new(&self.work, &table, &vectors)?;
        let (best, metrics) = (
            Mutex::default(),
            BaselineMetrics::new(&self.metrics, partition),
        );
        let time = metrics.elapsed_compute().clone();
        let batches = self.input.execute(partition, context)?.map(move |batch| {
            let _timer = time.timer();
            run(&program, &batch?, &vectors, &best)
        });
        let batches = batches.try_filter(|batch| future::ready(batch.num_rows() > 0));
        let batches = RecordBatchStreamAdapter::new(Arc::clone(&self.work.output_schema), batches);
        Ok(Box::pin(LimitStream::new(
            Box::pin(batches),
            0,
            self.work.limit,
            metrics,
        )))
    }
}

fn run(
    program: &Program,
    batch: &RecordBatch,
    vectors: &[usize],
    best: &Mutex<Best>,
) -> Result<RecordBatch> {
    let count = batch.num_rows();
    let mut columns: Vec<ArrayRef> = vec![Arc::new(Int64Array::from_iter_values(0..count as i64))];
    columns.extend(evaluate_all(&program.inputs, batch)?);
    let rows = program.filter_early(batch_of(&program.narrow_schema, columns, count)?)?;
    if rows.num_rows() == 0 {
        return Ok(RecordBatch::new_empty(Arc::clone(&program.output_schema)));
    }
    let vectors = Vec::from_iter(vectors.iter().map(|&place| Arc::clone(batch.column(place))));
    program.finish(
        &rows,
        measure(program, &rows, &vectors, count)?,
        &vectors,
        best,
    )
}

/// The vectors of the other rows are marked as NULL, which copies nothing.
fn measure(
    program: &Program,
    rows: &RecordBatch,
    vectors: &[ArrayRef],
    count: usize,
) -> Result<Vec<ArrayRef>> {
    if rows.num_rows() == count {
        return program.measure(vectors.to_vec(), count);
    }
    let mut is_excluded = BooleanBufferBuilder::new(count);
    is_excluded.append_n(count, true);
    for &row in row_numbers(rows) {
        is_excluded.set_bit(row as usize, false);
    }
    let is_excluded = BooleanArray::from(is_excluded.finish());
    let masked = vectors.iter().map(|all| nullif(all, &is_excluded));
    let measures = program.measure(masked.collect::<Result<_, _>>()?, count)?;
    measures
        .iter()
        .map(|all| Ok(take(all, rows.column(0), None)?))
        .collect()
}
