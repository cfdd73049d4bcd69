//! How much memory queries may take before they spill to disk or fail.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Mutex, MutexGuard, PoisonError};

use datafusion::common::{human_readable_size, resources_err};
use datafusion::error::Result;
use datafusion::execution::memory_pool::{
    MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation,
};
use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

/// What a sort's merge reserves for each run of rows with embeddings, twice over.
const BYTES_FOR_A_RUN: usize = 200 << 20;

/// Operators that can spill share a third of it, and the others may take the rest.
///
/// In DataFusion's own pools they can take all, and the merge that a spill needs then fails.
#[derive(Debug)]
pub(super) struct Budget {
    bytes: usize,
    /// For operators that neither spill nor merge. The allocator can map twice what they hold.
    lasting_bytes: usize,
    held: Mutex<Held>,
}

#[derive(Debug, Default)]
struct Held {
    total: usize,
    /// By the id of each consumer that can spill, and holds something.
    spillable: HashMap<usize, usize>,
}

impl Held {
    fn add(&mut self, consumer: &MemoryConsumer, bytes: usize) {
        self.total += bytes;
        if consumer.can_spill() && bytes > 0 {
            *self.spillable.entry(consumer.id()).or_default() += bytes;
        }
    }
}

impl Budget {
    /// DataFusion does not count batches on their way, or tables in memory. So queries get a part only,
    /// and a smaller one of a limit that also counts what the allocator keeps.
    pub(super) fn of_this_machine() -> Self {
        let mut system = System::new();
        system.refresh_memory();
        let in_group = system.cgroup_limits().map(|limits| limits.total_memory);
        let resident = in_group
            .into_iter()
            .chain([system.total_memory()])
            .map(|bytes| bytes / 3 * 2);
        let limits = process_limits();
        let least = |mapped_share: u64| {
            let mapped = limits.iter().map(|bytes| bytes / mapped_share);
            let least = resident
                .clone()
                .chain(mapped)
                .filter(|&bytes| bytes > 0)
                .min();
            least
                .and_then(|bytes| usize::try_from(bytes).ok())
                .unwrap_or(usize::MAX)
        };
        Self {
            bytes: least(2),
            lasting_bytes: least(4),
            held: Mutex::default(),
        }
    }

    /// Without a limit, the merge of a sort's runs takes all that is free, and the operator above it fails.
    pub(super) fn runs_at_once(&self, sorts: usize) -> usize {
        (self.bytes / sorts / BYTES_FOR_A_RUN).max(3)
    }

    fn held(&self) -> MutexGuard<'_, Held> {
        self.held.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Whether a count that has passed `limit` must be wrong, since the whole process holds far less.
///
/// DataFusion counts a buffer once for each batch that shares it, which for text can be a hundred times.
/// A true count is at most twice what an operator holds.
fn is_overcounted(limit: usize, coming: usize) -> bool {
    let resident = sysinfo::get_current_pid().ok().and_then(|own| {
        let (mut system, memory) = (System::new(), ProcessRefreshKind::nothing().with_memory());
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&[own]), false, memory);
        usize::try_from(system.process(own)?.memory()).ok()
    });
    resident.is_some_and(|resident| resident < limit / 3 && coming < limit - resident)
}

impl MemoryPool for Budget {
    fn name(&self) -> &str {
        "budget"
    }

    fn grow(&self, reservation: &MemoryReservation, bytes: usize) {
        self.held().add(reservation.consumer(), bytes);
    }

    fn shrink(&self, reservation: &MemoryReservation, bytes: usize) {
        let (mut held, id) = (self.held(), reservation.consumer().id());
        held.total -= bytes;
        if let Some(own) = held.spillable.remove(&id).filter(|&own| own > bytes) {
            held.spillable.insert(id, own - bytes);
        }
    }

    /// One that holds nothing yet has nothing to spill, and so may exceed its share.
    fn try_grow(&self, reservation: &MemoryReservation, bytes: usize) -> Result<()> {
        let (mut held, consumer) = (self.held(), reservation.consumer());
        let share = self.bytes / 3 / held.spillable.len().max(1);
        let own = held.spillable.get(&consumer.id());
        let exceeds_share = own.is_some_and(|own| own + bytes > share) && !is_overcounted(share, 0);
        let (taken, budget) = if consumer.can_spill() || consumer.name().contains("Merge") {
            (held.total, self.bytes)
        } else {
            let spillable: usize = held.spillable.values().sum();
            (
                held.total - spillable,
                self.lasting_bytes.min(self.bytes.saturating_sub(spillable)),
            )
        };
        // The others may ask before they allocate.
        let coming = if consumer.can_spill() { 0 } else { bytes };
        if exceeds_share
            || (taken.saturating_add(bytes) > budget && !is_overcounted(budget, coming))
        {
            return resources_err!(
                "{} needs {} more than the memory budget of {} leaves it",
                consumer.name(),
                human_readable_size(bytes),
                human_readable_size(budget)
            );
        }
        held.add(consumer, bytes);
        Ok(())
    }

    fn reserved(&self) -> usize {
        self.held().total
    }

    fn memory_limit(&self) -> MemoryLimit {
        MemoryLimit::Finite(self.bytes)
    }
}

impl fmt::Display for Budget {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "budget({})", human_readable_size(self.bytes))
    }
}

#[cfg(unix)]
fn process_limits() -> Vec<u64> {
    let limits = [rlimit::Resource::DATA, rlimit::Resource::AS];
    limits.iter().flat_map(|limit| limit.get_soft()).collect()
}

#[cfg(not(unix))]
fn process_limits() -> Vec<u64> {
    Vec::new()
}
