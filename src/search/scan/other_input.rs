//! Reads a join's other input ahead of the scan, and notes its keys.
//!
//! The join then gets the same batches in the same order, whichever side it builds on. If they outgrow
//! their room, the keys stay unknown.

use std::pin::pin;
use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{DataFusionError, NullEquality, Result};
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryLimit;
use futures::future::join_all;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};
use tokio::sync::{oneshot, watch};

use super::key_set::KeySet;
use crate::search::exprs::{Expr, Plan, batch_bytes, evaluate};

/// The room is a sixteenth of the memory pool, within these bounds. It is not reserved there, so that no
/// join fails which would fit alone.
const ROOM: [usize; 2] = [2 << 20, 64 << 20];
/// Keeping a row, and setting a bit for its key, takes about this share of the time for hashing it.
const KEPT_FOR_A_HASH: usize = 4;

pub(super) type Batches = BoxStream<'static, Result<RecordBatch>>;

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

impl Other {
    /// Sends each partition's batches, those that it has not read included.
    pub(super) async fn read(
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
