//! Keeps the [codes](kernels::vector::codes) of indexed vectors, for a scan to rule rows out by.
//!
//! An index only ever spares work. Rows that it does not cover are scanned, so nothing here has to be
//! up to date. It must only never give one vector's codes for another.
//!
//! | Module | Job |
//! | --- | --- |
//! | `memory` | The indexes of tables in memory |
//! | `stored` | Those of Parquet files: their place, their lists and their format |
//! | `held` | Counts codes in the memory pool. |

mod held;
pub(crate) mod memory;
#[cfg(feature = "parquet")]
pub(crate) mod stored;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use datafusion::common::config::ConfigOptions;

use crate::config::Settings;
use kernels::vector::codes::Block;

/// Blocks in order.
pub(crate) type Codes = Vec<Coded>;

pub(crate) struct Coded {
    /// The number of its first row.
    pub(crate) first: i64,
    pub(crate) block: Block,
    /// Whether it stays in memory anyway, and counts in the pool.
    pub(crate) is_held: bool,
}

/// A block has at most so many rows, and is made from at most so many bytes.
pub(crate) fn block_rows(row_bytes: usize) -> usize {
    ((8 << 20) / row_bytes.max(1)).clamp(64, 8192)
}

/// What a session's statements share.
#[derive(Debug, Default)]
pub(crate) struct Indexes {
    pub(crate) memory: memory::InMemory,
    #[cfg(feature = "parquet")]
    pub(crate) stored: stored::Stored,
    pub(crate) progress: Progress,
}

/// A session's indexes, as one statement sees them.
#[derive(Debug, Clone)]
pub(crate) struct Access {
    pub(crate) indexes: Arc<Indexes>,
    #[cfg(feature = "parquet")]
    location: Option<Arc<str>>,
    pub(crate) is_on: bool,
}

impl Access {
    /// `None` in a session that has had no registration.
    pub(crate) fn of(config: &ConfigOptions) -> Option<Self> {
        let settings = config.extensions.get::<Settings>()?;
        let shared = settings.shared.get_or_init(|| Arc::new(Indexes::default()));
        Some(Self {
            indexes: Arc::clone(shared).downcast().ok()?,
            #[cfg(feature = "parquet")]
            location: settings.index_location.clone(),
            is_on: settings.options.vector_index,
        })
    }

    pub(crate) fn may_have_any(&self) -> bool {
        #[cfg(feature = "parquet")]
        if self.has_place() {
            return true;
        }
        self.indexes.memory.follow_tables()
    }
}

/// The rows of the builds that are running.
#[derive(Debug, Default)]
pub(crate) struct Progress {
    done: AtomicUsize,
    all: AtomicUsize,
    builds: AtomicUsize,
}

impl Progress {
    pub(crate) fn start(&self) -> Building<'_> {
        if self.builds.fetch_add(1, Ordering::Relaxed) == 0 {
            self.done.store(0, Ordering::Relaxed);
            self.all.store(0, Ordering::Relaxed);
        }
        Building(self)
    }

    pub(crate) fn share_done(&self) -> Option<f64> {
        let [done, all, builds] =
            [&self.done, &self.all, &self.builds].map(|count| count.load(Ordering::Relaxed));
        (builds > 0).then(|| (done as f64 / all.max(1) as f64).min(1.0))
    }
}

/// One build, until it is dropped. It counts in any unit.
pub(crate) struct Building<'a>(&'a Progress);

impl Building<'_> {
    pub(crate) fn expect(&self, work: usize) {
        self.0.all.fetch_add(work, Ordering::Relaxed);
    }

    pub(crate) fn advance(&self, work: usize) {
        self.0.done.fetch_add(work, Ordering::Relaxed);
    }
}

impl Drop for Building<'_> {
    fn drop(&mut self) {
        self.0.builds.fetch_sub(1, Ordering::Relaxed);
    }
}

/// An index, as [`list_indexes`](crate::VectorIndexes::list_indexes) describes it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct IndexInfo {
    /// The name under which it is dropped.
    pub name: String,
    /// The table, as the statement that made the index named it.
    pub table: String,
    /// The column of vectors.
    pub column: String,
    /// How many index files it has. For a table in memory that is 0.
    pub files: usize,
    /// What it takes in those files, or in memory.
    pub bytes: u64,
}

impl IndexInfo {
    pub(crate) fn new(name: &str, table: &str, column: &str) -> Self {
        Self {
            name: name.to_owned(),
            table: table.to_owned(),
            column: column.to_owned(),
            files: 0,
            bytes: 0,
        }
    }

    pub(crate) fn is_on_same_column(&self, other: &Self) -> bool {
        self.table == other.table && self.column == other.column
    }
}
