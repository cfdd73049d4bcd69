//! Reads several parts at once, and gives their batches in order.

use std::sync::Arc;

use datafusion::common::DataFusionError;
use datafusion::common::runtime::SpawnedTask;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryPool, MemoryReservation};
use futures::{StreamExt, stream};
use tokio::sync::{Semaphore, mpsc};

use super::rows::Batches;

/// How far a part may get ahead. Scores and filtered rows stay below it, so their parts never wait.
const AHEAD_BYTES: u32 = 32 << 20;

pub(super) fn read_ahead(
    parts: Vec<Batches>,
    at_once: usize,
    pool: &Arc<dyn MemoryPool>,
) -> Batches {
    let memory = MemoryConsumer::new("VectorScanExec").register(pool);
    let start = move |part| std::future::ready(in_background(part, memory.new_empty()));
    stream::iter(parts)
        .map(start)
        .buffered(at_once)
        .flatten()
        .boxed()
}

/// Dropping the result stops the task.
fn in_background(mut part: Batches, memory: MemoryReservation) -> Batches {
    let (sender, receiver) = mpsc::unbounded_channel();
    let room = Arc::new(Semaphore::new(AHEAD_BYTES as usize));
    let task = SpawnedTask::spawn(async move {
        while let Some(batch) = part.next().await.transpose()? {
            if batch.num_rows() == 0 {
                continue;
            }
            // A batch for which the pool has no room is the only one that waits.
            let (held, size) = (memory.new_empty(), batch.get_array_memory_size());
            let bytes = match held.try_grow(size) {
                Ok(()) => size.min(AHEAD_BYTES as usize),
                Err(_) => AHEAD_BYTES as usize,
            };
            let taken = Arc::clone(&room).acquire_many_owned(bytes as u32).await;
            if sender.send((batch, (taken, held))).is_err() {
                break;
            }
        }
        Ok::<(), DataFusionError>(())
    });
    let batches = stream::try_unfold((receiver, task), |(mut receiver, task)| async move {
        if let Some((batch, _room_freed)) = receiver.recv().await {
            return Ok(Some((batch, (receiver, task))));
        }
        let outcome = task.join_unwind().await;
        outcome.map_err(|error| DataFusionError::ExecutionJoin(Box::new(error)))??;
        Ok(None)
    });
    batches.boxed()
}
