//! Does a scan's work on the batches of any plan, such as those of a table in memory.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, OnceLock};

use arrow::array::{ArrayRef, BooleanArray, BooleanBufferBuilder, Int64Array, RecordBatch};
use arrow::compute::{nullif, take};
use datafusion::common::Result;
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::datasource::source::DataSourceExec;
use datafusion::execution::memory_pool::MemoryPool;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::limit::LimitStream;
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet, Time};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{TryStreamExt, stream};

use super::best::Best;
use super::program::Program;
use super::sieve::Sieve;
use super::sure::Sure;
use super::table::Table;
use super::vectors::vector_places;
use super::work::Work;
use crate::search::exprs::{Plan, batch_of, evaluate_all, row_numbers};
use crate::search::index::Access;
use crate::search::stand_in::{Source, below_round_robin, unordered};

/// If under one row in so many is left, copying their vectors is quicker than passing over the others.
const SPARSE: usize = 64;

#[derive(Debug, Clone)]
pub(super) struct InPlace {
    pub(super) input: Plan,
    pub(super) access: Option<Access>,
}

impl Table for InPlace {
    fn plan(&self, work: &Work, metrics: &ExecutionPlanMetricsSet) -> Result<Plan> {
        let scan = Scan {
            table: self.clone(),
            work: work.clone(),
            metrics: metrics.clone(),
            program: OnceLock::new(),
        };
        let partitions = self.input.output_partitioning().partition_count();
        unordered(scan, Arc::clone(&work.output_schema), partitions)
    }

    fn program(&self, work: &Work) -> Result<Program> {
        let schema = self.input.schema();
        Program::new(work, &schema, &vector_places(&schema))
    }

    fn access(&self) -> Option<&Access> {
        self.access.as_ref()
    }

    fn input(&self) -> Option<&Plan> {
        Some(&self.input)
    }

    fn describe_index(&self, column: usize) -> Option<String> {
        let indexes = &self.access.as_ref()?.indexes.memory;
        let scan = below_round_robin(&self.input)
            .0
            .downcast_ref::<DataSourceExec>()?;
        let table = scan
            .data_source()
            .downcast_ref::<MemorySourceConfig>()
            .filter(|_| indexes.follow_tables())?;
        let place = table
            .projection()
            .as_ref()
            .map_or(column, |kept| kept[column]);
        table
            .partitions()
            .iter()
            .flatten()
            .find_map(|batch| indexes.name_for(batch.column(place)))
    }
}

#[derive(Debug)]
struct Scan {
    table: InPlace,
    work: Work,
    metrics: ExecutionPlanMetricsSet,
    /// The first partition to run makes it for all.
    program: OnceLock<Arc<Program>>,
}

impl Scan {
    fn program(&self) -> Result<Arc<Program>> {
        if let Some(program) = self.program.get() {
            return Ok(Arc::clone(program));
        }
        let program = Arc::new(self.table.program(&self.work)?);
        Ok(Arc::clone(self.program.get_or_init(|| program)))
    }
}

impl Source for Scan {
    fn execute(
        self: Arc<Self>,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let metrics = BaselineMetrics::new(&self.metrics, partition);
        let reader = Reader {
            program: self.program()?,
            pool: Arc::clone(context.memory_pool()),
            input: Some(self.table.input.execute(partition, context)?),
            time: metrics.elapsed_compute().clone(),
            scan: Arc::clone(&self),
            partition,
            best: Mutex::default(),
            sure: self.work.runs.join(partition),
            sieve: None,
            ready: VecDeque::new(),
        };
        let batches = stream::try_unfold(reader, |mut reader| async move {
            Ok(reader.next().await?.map(|batch| (batch, reader)))
        });
        let batches = RecordBatchStreamAdapter::new(Arc::clone(&self.work.output_schema), batches);
        Ok(Box::pin(LimitStream::new(
            Box::pin(batches),
            0,
            self.work.limit,
            metrics,
        )))
    }
}

/// Reads one partition.
struct Reader {
    scan: Arc<Scan>,
    partition: usize,
    program: Arc<Program>,
    pool: Arc<dyn MemoryPool>,
    /// `None` once it has ended.
    input: Option<SendableRecordBatchStream>,
    time: Time,
    best: Mutex<Best>,
    sure: Arc<Sure>,
    /// It is settled at the first batch, when the questions are known.
    sieve: Option<Option<Sieve<RecordBatch>>>,
    /// Rows to score, each with the batch that they are from.
    ready: VecDeque<(RecordBatch, RecordBatch)>,
}

impl Reader {
    async fn next(&mut self) -> Result<Option<RecordBatch>> {
        let time = self.time.clone();
        loop {
            let timer = time.timer();
            if let Some((rows, batch)) = self.ready.pop_front() {
                match self.finish(&rows, &batch)? {
                    output if output.num_rows() > 0 => return Ok(Some(output)),
                    _ => continue,
                }
            }
            if let Some(Some(sieve)) = &mut self.sieve
                && let Some(rows) = sieve.next(&self.best)?
            {
                self.ready.extend(rows);
                continue;
            }
            timer.done();
            let Some(input) = &mut self.input else {
                return Ok(None);
            };
            match input.try_next().await? {
                Some(batch) => self.start(batch)?,
                None => {
                    self.input = None;
                    self.ready.extend(
                        self.sieve
                            .iter_mut()
                            .flatten()
                            .next()
                            .map_or(Ok(Vec::new()), Sieve::finish)?,
                    );
                }
            }
        }
    }

    fn start(&mut self, batch: RecordBatch) -> Result<()> {
        let _timer = self.time.timer();
        let count = batch.num_rows();
        let mut columns: Vec<ArrayRef> =
            vec![Arc::new(Int64Array::from_iter_values(0..count as i64))];
        columns.extend(evaluate_all(self.program.early_inputs(), &batch)?);
        let rows =
            self.program
                .filter_early(batch_of(&self.program.early_schema, columns, count)?)?;
        if rows.num_rows() == 0 {
            return Ok(());
        }
        let indexes = self
            .scan
            .table
            .access
            .as_ref()
            .filter(|access| access.is_on)
            .map(|access| &access.indexes.memory);
        let new_sieve = || {
            indexes
                .filter(|indexes| indexes.follow_tables())
                .and_then(|_| {
                    self.program
                        .sieve(&self.sure, &self.scan.metrics, self.partition)
                })
        };
        match (
            self.sieve.get_or_insert_with(new_sieve),
            indexes,
            &self.program.asking,
        ) {
            (Some(sieve), Some(indexes), Ok(asking)) => {
                let codes = sieve
                    .is_at_work()
                    .then(|| indexes.codes_for(batch.column(asking.column), &self.pool));
                sieve.push(rows, codes.unwrap_or_default(), batch);
            }
            _ => self.ready.push_back((rows, batch)),
        }
        Ok(())
    }

    fn finish(&self, rows: &RecordBatch, batch: &RecordBatch) -> Result<RecordBatch> {
        let picked = |all: &ArrayRef| match all.len() == rows.num_rows() {
            true => Ok(Arc::clone(all)),
            false => take(all, rows.column(0), None),
        };
        let all_picked =
            |columns: &[ArrayRef]| columns.iter().map(picked).collect::<Result<Vec<_>, _>>();
        let vectors = Vec::from_iter(
            self.program
                .vectors
                .iter()
                .map(|&place| Arc::clone(batch.column(place))),
        );
        let measures =
            if rows.num_rows() == batch.num_rows() || rows.num_rows() * SPARSE < batch.num_rows() {
                self.program
                    .measure(all_picked(&vectors)?, rows.num_rows())?
            } else {
                all_picked(
                    &self
                        .program
                        .measure(masked(&vectors, rows, batch.num_rows())?, batch.num_rows())?,
                )?
            };
        let mut columns = rows.columns().to_vec();
        columns.extend(all_picked(&evaluate_all(
            self.program.late_inputs(),
            batch,
        )?)?);
        columns.extend(measures);
        self.program.finish(columns, &vectors, &self.best)
    }
}

/// The vectors of the other rows are marked as NULL, which copies nothing.
fn masked(vectors: &[ArrayRef], rows: &RecordBatch, count: usize) -> Result<Vec<ArrayRef>> {
    let mut is_excluded = BooleanBufferBuilder::new(count);
    is_excluded.append_n(count, true);
    for &row in row_numbers(rows) {
        is_excluded.set_bit(row as usize, false);
    }
    let is_excluded = BooleanArray::from(is_excluded.finish());
    vectors
        .iter()
        .map(|all| Ok(nullif(all, &is_excluded)?))
        .collect()
}
