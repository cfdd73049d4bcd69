//! Counts the codes that stay in memory between searches. They may take half of the memory pool, and
//! leave the rest to queries.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use datafusion::execution::memory_pool::{
    MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation,
};

/// The bytes of all that is held.
#[derive(Debug, Default, Clone)]
pub(super) struct Total(Arc<AtomicUsize>);

/// Counts until it is dropped.
#[derive(Debug)]
pub(super) struct Held {
    reservation: MemoryReservation,
    total: Total,
}

impl Total {
    /// `None` if there is no room. `unlimited` is the room in a pool without a limit.
    pub(super) fn hold(
        &self,
        bytes: usize,
        pool: &Arc<dyn MemoryPool>,
        unlimited: usize,
    ) -> Option<Held> {
        let room = match pool.memory_limit() {
            MemoryLimit::Finite(limit) => limit / 2,
            _ => unlimited,
        };
        let reservation = MemoryConsumer::new("VectorIndex").register(pool);
        reservation.try_grow(bytes).ok()?;
        let before = self.0.fetch_add(bytes, Ordering::Relaxed);
        let held = Held {
            reservation,
            total: self.clone(),
        };
        (before + bytes <= room).then_some(held)
    }
}

impl Held {
    pub(super) fn bytes(&self) -> usize {
        self.reservation.size()
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.total.0.fetch_sub(self.bytes(), Ordering::Relaxed);
    }
}
