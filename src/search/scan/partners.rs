//! Lets a scan below a join test which of its rows have a partner.
//!
//! The join's other input is read first, and its keys are noted. The join then gets the same batches in
//! the same order, whichever side it builds on. If they outgrow their room, the keys stay unknown.

use std::fmt;
use std::pin::pin;
use std::sync::{Arc, LazyLock, Mutex, OnceLock};

use arrow::array::{BooleanArray, RecordBatch};
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::{DataType, Field};
use datafusion::common::config::ConfigOptions;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{DataFusionError, NullEquality, Result, exec_err};
use datafusion::execution::memory_pool::MemoryLimit;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{ColumnarValue, Volatility, create_udf};
use datafusion::physical_expr::ScalarFunctionExpr;
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::future::{BoxFuture, Shared, join_all};
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use tokio::sync::{oneshot, watch};

use super::key_set::KeySet;
use crate::search::exprs::{Expr, Plan, batch_bytes, evaluate};
use crate::search::lock::locked;
use crate::search::stand_in::{Source, in_place_of};

/// The room is a sixteenth of the memory pool, within these bounds. It is not reserved there, so that no
/// join fails which would fit alone.
const ROOM: [usize; 2] = [2 << 20, 64 << 20];
/// Keeping a row, and setting a bit for its key, takes about this share of the time for hashing it.
const KEPT_FOR_A_HASH: usize = 4;
const LOOKUP: &str = "has_partner";

type Batches = BoxStream<'static, Result<RecordBatch>>;

/// The join's other input.
#[derive(Debug, Clone)]
pub(super) struct Other {
    pub(super) plan: Plan,
    pub(super) keys: Vec<Expr>,
    pub(super) null_equality: NullEquality,
    /// Whether a NULL on either side counts as a partner of all, as for `NOT IN`.
    pub(super) is_null_aware: bool,
    /// For more keys, hashing them costs more than it spares.
    pub(super) most_hashed: usize,
}

pub(super) struct Partners {
    other: Other,
    /// For each partition of that input. The join drops its end if it has no use for the batches.
    senders: Mutex<Vec<oneshot::Sender<Batches>>>,
    receivers: Mutex<Vec<Option<oneshot::Receiver<Batches>>>>,
    /// The first stream to be polled starts it, and all wait for it.
    reading: OnceLock<Reading>,
}

type Reading = Shared<BoxFuture<'static, Option<Arc<KeySet>>>>;

impl Partners {
    pub(super) fn new(other: Other) -> Arc<Self> {
        let partitions = other.plan.output_partitioning().partition_count();
        let channels = (0..partitions).map(|_| oneshot::channel());
        let (senders, receivers) = channels
            .map(|(sender, receiver)| (sender, Some(receiver)))
            .unzip();
        Arc::new(Self {
            other,
            senders: Mutex::new(senders),
            receivers: Mutex::new(receivers),
            reading: OnceLock::new(),
        })
    }

    /// What the join must read in place of its other input.
    pub(super) fn other_input(self: &Arc<Self>) -> Result<Plan> {
        in_place_of(&self.other.plan, Replay(Arc::clone(self)))
    }

    /// It is settled before the scan starts.
    pub(super) fn are_known(&self) -> bool {
        self.keys().is_some()
    }

    /// Whether a row with these keys has a partner. It fails unless the partners are known.
    pub(super) fn lookup(self: &Arc<Self>, keys: Vec<Expr>) -> Expr {
        static CONFIG: LazyLock<Arc<ConfigOptions>> = LazyLock::new(Arc::default);
        let partners = Arc::clone(self);
        let find = Arc::new(move |keys: &[ColumnarValue]| {
            let found = BooleanArray::from(partners.find(keys)?);
            Ok(ColumnarValue::Array(Arc::new(found)))
        });
        let function = create_udf(LOOKUP, vec![], DataType::Boolean, Volatility::Stable, find);
        let field = Arc::new(Field::new(LOOKUP, DataType::Boolean, false));
        let config = Arc::clone(&CONFIG);
        let call = ScalarFunctionExpr::new(LOOKUP, Arc::new(function), keys, field, config);
        Arc::new(call)
    }

    fn keys(&self) -> Option<&KeySet> {
        self.reading.get()?.peek()?.as_deref()
    }

    async fn read(&self, context: &Arc<TaskContext>) {
        let start = || {
            let senders = std::mem::take(&mut *locked(&self.senders));
            let other = self.other.clone();
            other.read(senders, Arc::clone(context)).boxed().shared()
        };
        self.reading.get_or_init(start).clone().await;
    }

    fn find(&self, keys: &[ColumnarValue]) -> Result<BooleanBuffer> {
        let Some(known) = self.keys() else {
            return exec_err!("the join's keys are not known");
        };
        let keys = ColumnarValue::values_to_arrays(keys)?;
        let found = known.find(&keys)?;
        Ok(match keys[0].logical_nulls() {
            _ if !self.other.is_null_aware || known.count == 0 => found,
            _ if known.has_null => BooleanBuffer::new_set(found.len()),
            Some(nulls) => &found | &!nulls.inner(),
            None => found,
        })
    }
}

impl fmt::Debug for Partners {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.other.keys.fmt(f)
    }
}

pub(super) fn is_lookup(call: &ScalarFunctionExpr) -> bool {
    call.name() == LOOKUP
}

impl Other {
    async fn read(
        self,
        senders: Vec<oneshot::Sender<Batches>>,
        context: Arc<TaskContext>,
    ) -> Option<Arc<KeySet>> {
        let room = match context.memory_pool().memory_limit() {
            MemoryLimit::Finite(limit) => (limit / 16).clamp(ROOM[0], ROOM[1]),
            _ => ROOM[1],
        };
        let least_row_bytes = room.div_ceil(KEPT_FOR_A_HASH * self.most_hashed);
        let used = watch::Sender::new(0);
        let read_partition = |partition| {
            let batches = self.plan.execute(partition, Arc::clone(&context));
            let batches = stream::iter([batches]).try_flatten().fuse().boxed();
            SpawnedTask::spawn(read_while_room(
                batches,
                used.clone(),
                room,
                least_row_bytes,
            ))
            .join_unwind()
        };
        let outcomes = join_all((0..senders.len()).map(read_partition)).await;
        let mut read = Vec::new();
        for (outcome, sender) in outcomes.into_iter().zip(senders) {
            let (first, rest) = outcome.unwrap_or_else(|error| {
                used.send_replace(usize::MAX);
                let error = DataFusionError::ExecutionJoin(Box::new(error));
                (vec![Err(error)], stream::empty().boxed())
            });
            read.extend(first.iter().flatten().cloned());
            _ = sender.send(stream::iter(first).chain(rest).boxed());
        }
        if *used.borrow() > room {
            return None;
        }
        // A key that fails here will fail in the join too.
        self.keys_of(read).ok()?.map(Arc::new)
    }

    fn keys_of(&self, mut batches: Vec<RecordBatch>) -> Result<Option<KeySet>> {
        batches.push(RecordBatch::new_empty(self.plan.schema()));
        let pieces = |key| batches.iter().map(|batch| evaluate(key, batch)).collect();
        let columns = self.keys.iter().map(pieces).collect::<Result<Vec<_>>>()?;
        KeySet::new(&columns, self.null_equality, self.most_hashed)
    }
}

/// Gives what it has read, and the rest. All partitions stop together, since one that waited for its
/// next batch would make a repartitioning pile up the others'. An error fills the room.
async fn read_while_room(
    mut batches: Batches,
    used: watch::Sender<usize>,
    room: usize,
    least_row_bytes: usize,
) -> (Vec<Result<RecordBatch>>, Batches) {
    let mut watcher = used.subscribe();
    let is_full = pin!(async { _ = watcher.wait_for(|&bytes| bytes > room).await });
    let count = |batch: &Result<RecordBatch>| {
        let bytes = batch.as_ref().map_or(usize::MAX, |batch| {
            batch_bytes(batch).max(batch.num_rows() * least_row_bytes)
        });
        used.send_modify(|all| *all = all.saturating_add(bytes));
    };
    let first = batches.by_ref().take_until(is_full).inspect(count);
    (first.collect().await, batches)
}

/// The other input's batches, as they were read.
#[derive(Debug)]
struct Replay(Arc<Partners>);

impl Source for Replay {
    fn execute(
        self: Arc<Self>,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let other = Arc::clone(&self.0.other.plan);
        let Some(receiver) = locked(&self.0.receivers)[partition].take() else {
            // The plan runs a second time.
            return other.execute(partition, context);
        };
        let batches = stream::once(async move {
            self.0.read(&context).await;
            let batches = receiver.await;
            batches.map_err(|error| DataFusionError::External(Box::new(error)))
        });
        let batches = RecordBatchStreamAdapter::new(other.schema(), batches.try_flatten());
        Ok(Box::pin(batches))
    }
}

/// The scan, which gives no row before all these are settled.
pub(super) fn after_partners(scan: Plan, partners: &[Arc<Partners>]) -> Result<Plan> {
    if partners.is_empty() {
        return Ok(scan);
    }
    let partners = partners.to_vec();
    in_place_of(&Arc::clone(&scan), Waiting { scan, partners })
}

#[derive(Debug)]
struct Waiting {
    scan: Plan,
    partners: Vec<Arc<Partners>>,
}

impl Source for Waiting {
    fn execute(
        self: Arc<Self>,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let batches = self.scan.execute(partition, Arc::clone(&context))?;
        let schema = batches.schema();
        let batches = stream::once(async move {
            join_all(self.partners.iter().map(|own| own.read(&context))).await;
            batches
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            schema,
            batches.flatten(),
        )))
    }
}
