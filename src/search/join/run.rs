//! Runs a join's partitions, and lends them the cores that other partitions leave idle.

use std::sync::Arc;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use arrow::array::RecordBatch;
use arrow::compute::concat_batches;
use datafusion::common::runtime::JoinSet;
use datafusion::common::{DataFusionError, Result, SharedResult};
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::limit::LimitStream;
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet, MetricBuilder};
use datafusion::physical_plan::stream::{RecordBatchReceiverStream, RecordBatchStreamAdapter};
use datafusion::physical_plan::{ExecutionPlanProperties, execute_stream};
use futures::future::{BoxFuture, Shared};
use futures::stream::Fuse;
use futures::{FutureExt, StreamExt, TryFutureExt, TryStreamExt};
use tokio::sync::Mutex;

use super::held::Held;
use super::output::Output;
use super::pairs::Side;
use super::search::Search;
use super::worker::Worker;
use crate::search::stand_in::Source;
use kernels::vector::screen::TILE;

pub(super) const NAME: &str = "SimilarityJoinExec";

type Loading = BoxFuture<'static, Result<Arc<Held>>>;

#[derive(Debug)]
pub(super) struct JoinRunner {
    search: Arc<Search>,
    /// A limit that DataFusion has moved into the join.
    fetch: Option<usize>,
    /// Loaded by whichever partition asks first.
    held: OnceLock<Shared<BoxFuture<'static, SharedResult<Arc<Held>>>>>,
    finished: Mutex<Finished>,
    /// How many are at work, in all partitions.
    workers: Arc<AtomicUsize>,
    metrics: ExecutionPlanMetricsSet,
}

/// What the partitions that have ended know of the held rows.
#[derive(Debug, Default)]
struct Finished {
    partitions: usize,
    matched: Vec<bool>,
}

fn merge(matched: &mut Vec<bool>, more: &[bool]) {
    matched.resize(more.len(), false);
    for (is_matched, &also) in matched.iter_mut().zip(more) {
        *is_matched |= also;
    }
}

/// Counts as one worker until it is dropped.
struct AtWork(Arc<AtomicUsize>);

impl AtWork {
    /// `None` if there are `most` already.
    fn begin(workers: &Arc<AtomicUsize>, most: usize) -> Option<Self> {
        let add = |count| (count < most).then_some(count + 1);
        workers
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, add)
            .ok()?;
        Some(Self(Arc::clone(workers)))
    }
}

impl Drop for AtWork {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}

impl Source for JoinRunner {
    fn execute(
        self: Arc<Self>,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let schema = Arc::clone(&self.search.join.schema);
        let streamed = (self.search.join.streamed).execute(partition, Arc::clone(&context))?;
        let held = self.load_held(partition, &context)?;
        let baseline = BaselineMetrics::new(&self.metrics, partition);
        let fetch = self.fetch;

        let mut builder = RecordBatchReceiverStream::builder(Arc::clone(&schema), 2);
        let candidates = MetricBuilder::new(&self.metrics).counter("candidate_pairs", partition);
        let output = Output::new(
            builder.tx(),
            context.session_config().batch_size(),
            candidates,
        );
        // Nothing runs until the stream is polled.
        let rows = futures::stream::once(async move {
            builder.spawn(self.run_partition(held, streamed, output, context));
            builder.build()
        });
        let rows = Box::pin(RecordBatchStreamAdapter::new(schema, rows.flatten()));
        Ok(Box::pin(LimitStream::new(rows, 0, fetch, baseline)))
    }
}

fn reservation(context: &TaskContext) -> MemoryReservation {
    MemoryConsumer::new(NAME).register(context.memory_pool())
}

impl JoinRunner {
    pub(super) fn new(
        search: Arc<Search>,
        fetch: Option<usize>,
        metrics: ExecutionPlanMetricsSet,
    ) -> Self {
        Self {
            search,
            fetch,
            held: OnceLock::new(),
            finished: Mutex::default(),
            workers: Arc::default(),
            metrics,
        }
    }

    fn load_held(&self, partition: usize, context: &Arc<TaskContext>) -> Result<Loading> {
        let (search, context) = (Arc::clone(&self.search), Arc::clone(context));
        let (input, memory) = (Arc::clone(&search.join.held), reservation(&context));
        if search.join.is_partitioned {
            let stream = input.execute(partition, context)?;
            return Ok(Held::load(search, stream, memory).map_ok(Arc::new).boxed());
        }
        let load = async move { Held::load(search, execute_stream(input, context)?, memory).await };
        let shared =
            (self.held).get_or_init(|| load.map_ok(Arc::new).map_err(Arc::new).boxed().shared());
        Ok(shared.clone().map_err(DataFusionError::Shared).boxed())
    }

    async fn run_partition(
        self: Arc<Self>,
        held: Loading,
        streamed: SendableRecordBatchStream,
        mut output: Output,
        context: Arc<TaskContext>,
    ) -> Result<()> {
        let search = &self.search;
        let at_work = AtWork::begin(&self.workers, usize::MAX);
        let held = held.await?;
        let chunks = Arc::new(Mutex::new(Chunks::new(streamed, &held)));
        let new_worker =
            |floors| Worker::new(search, &held, output.clone(), floors, reservation(&context));

        let hardware = std::thread::available_parallelism().map_or(1, usize::from);
        let cores = context.session_config().target_partitions().min(hardware);
        let mut helpers = JoinSet::new();
        let mut worker = new_worker(Vec::new())?;
        let has_work = !held.groups.is_empty() || search.join.tracks_matches(Side::Streamed);
        while has_work && let Some((chunk, has_more)) = next_chunk(&chunks).await? {
            while has_more
                && helpers.len() < cores
                && let Some(at_work) = AtWork::begin(&self.workers, cores)
            {
                let helper = new_worker(worker.held_floors())?;
                helpers.spawn(help(helper, Arc::clone(&chunks), at_work));
            }
            worker.join(&chunk).await?;
        }
        let mut matched = worker.finish().await?;
        drop(at_work);
        while let Some(joined) = helpers.join_next().await {
            let more =
                joined.map_err(|error| DataFusionError::ExecutionJoin(Box::new(error)))??;
            merge(&mut matched, &more);
        }
        if let Some(matched) = self.all_matches(matched).await {
            if let Some(blanks) = &held.streamed_blanks {
                let mut worker = new_worker(Vec::new())?;
                for rows in blanks.take_needed()? {
                    worker.join_all(&rows).await?;
                }
                worker.finish().await?;
            }
            output
                .push_alone(search, Side::Held, &held.input, &matched)
                .await?;
        }
        output.flush().await
    }

    /// Which held rows have a match. `None` until the last partition that can find one has ended.
    async fn all_matches(&self, own: Vec<bool>) -> Option<Vec<bool>> {
        let ranked = self.search.ranked.as_ref();
        let stands_alone = ranked.is_some_and(|ranked| ranked.ranking.with_spare_nulls);
        if stands_alone || self.search.join.is_partitioned {
            return Some(own);
        }
        let mut finished = self.finished.lock().await;
        merge(&mut finished.matched, &own);
        finished.partitions += 1;
        if finished.partitions
            < self
                .search
                .join
                .streamed
                .output_partitioning()
                .partition_count()
        {
            return None;
        }
        Some(std::mem::take(&mut *finished).matched)
    }
}

async fn help(mut worker: Worker, chunks: Arc<Mutex<Chunks>>, _: AtWork) -> Result<Vec<bool>> {
    while let Some((chunk, _)) = next_chunk(&chunks).await? {
        worker.join(&chunk).await?;
    }
    worker.finish().await
}

/// The next chunk, and whether there may be another.
async fn next_chunk(chunks: &Mutex<Chunks>) -> Result<Option<(RecordBatch, bool)>> {
    let mut chunks = chunks.lock().await;
    let chunk = chunks.next().await?;
    Ok(chunk.map(|chunk| (chunk, !chunks.stream.is_done())))
}

/// Cuts a partition's streamed rows into pieces of work.
struct Chunks {
    stream: Fuse<SendableRecordBatchStream>,
    rest: Option<RecordBatch>,
    rows: usize,
}

impl Chunks {
    /// Fewer rows would not pay for a pass over the held vectors.
    const LEAST_ROWS: usize = 4 * TILE;

    /// A piece has about half a million pairs, and enough rows for each group to fill its tiles.
    fn new(stream: SendableRecordBatchStream, held: &Held) -> Self {
        let groups = held.groups.len().max(1);
        let group_rows = (held.input.rows / groups).max(1);
        let rows = ((1 << 19) / group_rows).max(groups * 20 * TILE);
        Self {
            stream: stream.fuse(),
            rest: None,
            rows: rows.min(8192).next_multiple_of(TILE),
        }
    }

    async fn next(&mut self) -> Result<Option<RecordBatch>> {
        let mut pieces = Vec::new();
        let mut rows = 0;
        while rows < Self::LEAST_ROWS {
            if self.rest.is_none() {
                self.rest = self.stream.try_next().await?;
            }
            let Some(batch) = self.rest.take() else {
                break;
            };
            // A small piece is made up with no more than it lacks, since that is copied.
            let room = if rows == 0 {
                self.rows
            } else {
                Self::LEAST_ROWS - rows
            };
            let taken = batch.num_rows().min(room);
            if taken < batch.num_rows() {
                self.rest = Some(batch.slice(taken, batch.num_rows() - taken));
            }
            pieces.push(batch.slice(0, taken));
            rows += taken;
        }
        if rows == 0 {
            return Ok(None);
        }
        Ok(Some(concat_batches(&pieces[0].schema(), &pieces)?))
    }
}
