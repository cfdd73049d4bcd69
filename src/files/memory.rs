//! How much memory queries may take before they spill to disk or fail.

use std::num::NonZeroUsize;
use std::sync::Arc;

use datafusion::execution::memory_pool::{FairSpillPool, MemoryPool, TrackConsumersPool};
use sysinfo::System;

/// How many of the largest consumers an error names.
const NAMED_CONSUMERS: NonZeroUsize = NonZeroUsize::new(3).unwrap();

/// DataFusion counts what its operators hold, but not batches on their way or tables in memory. So
/// queries get a share only, and a smaller one of a limit that also counts what the allocator keeps.
pub(super) fn pool() -> Arc<dyn MemoryPool> {
    let mut system = System::new();
    system.refresh_memory();
    let in_group = system.cgroup_limits().map(|limits| limits.total_memory);
    let resident = in_group
        .into_iter()
        .chain([system.total_memory()])
        .map(|bytes| bytes / 2);
    let mapped = process_limits().into_iter().map(|bytes| bytes / 4);
    let budget = resident.chain(mapped).filter(|&bytes| bytes > 0).min();
    let budget = budget
        .and_then(|bytes| usize::try_from(bytes).ok())
        .unwrap_or(usize::MAX);
    Arc::new(TrackConsumersPool::new(
        FairSpillPool::new(budget),
        NAMED_CONSUMERS,
    ))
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
