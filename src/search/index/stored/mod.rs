//! The indexes of Parquet files: one immutable file for each data file and column.
//!
//! | Module | Job |
//! | --- | --- |
//! | this one | Opens the index file of a data file, and keeps it open. |
//! | `place` | Where index files lie, and what they are called |
//! | `lists` | Which files belong to which index |
//! | `format` | Writes and reads one file. |

pub(crate) mod format;
pub(crate) mod lists;
pub(crate) mod place;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use datafusion::common::Result;
use datafusion::common::instant::Instant;
use datafusion::execution::memory_pool::MemoryPool;
use datafusion::execution::runtime_env::RuntimeEnv;
use tempfile::TempDir;

use super::held::Held;
use super::{Access, Coded, Codes};
use crate::search::lock::locked;
use format::{Directory, Version};
use kernels::vector::codes::Block;
use place::Place;

/// What the codes of files may take if the memory pool has no limit.
const UNLIMITED_ROOM: usize = 1 << 31;
/// When room is short, the files that no search has used for so long are closed.
const PATIENCE: Duration = Duration::from_secs(60);

#[derive(Debug, Default)]
pub(crate) struct Stored {
    /// The place of a session that names none.
    own_folder: OnceLock<TempDir>,
    /// By their addresses, each with its last use.
    open: Mutex<HashMap<String, (Arc<IndexFile>, Instant)>>,
}

impl Stored {
    pub(crate) fn close_all(&self) {
        locked(&self.open).clear();
    }
}

impl Access {
    /// `None` if the session names none, and has made no index.
    pub(crate) fn place(&self, runtime: &RuntimeEnv) -> Result<Option<Place>> {
        match (&self.location, self.indexes.stored.own_folder.get()) {
            (Some(location), _) => Place::at(location, runtime).map(Some),
            (None, folder) => folder
                .map(|folder| Place::in_folder(folder.path()))
                .transpose(),
        }
    }

    /// Makes it, if it passes the check.
    pub(crate) fn place_to_write(
        &self,
        runtime: &RuntimeEnv,
        check: impl Fn(&Place) -> Result<()>,
    ) -> Result<Place> {
        let place = match self.place(runtime)? {
            Some(place) => place,
            None => {
                let folder = tempfile::Builder::new()
                    .prefix("dialects-indexes-")
                    .tempdir()?;
                Place::in_folder(self.indexes.stored.own_folder.get_or_init(|| folder).path())?
            }
        };
        check(&place)?;
        place.make_folder()?;
        Ok(place)
    }

    pub(crate) fn location(&self) -> Option<&str> {
        self.location.as_deref()
    }

    pub(crate) fn has_place(&self) -> bool {
        self.location.is_some() || self.indexes.stored.own_folder.get().is_some()
    }

    /// `None` unless the file is there, whole, and made from that version of the data.
    pub(crate) async fn open(
        &self,
        place: Place,
        name: &str,
        version: Version,
    ) -> Option<Arc<IndexFile>> {
        let (address, open) = (place.address_of(name), &self.indexes.stored.open);
        let is_fit = |file: &IndexFile| {
            file.directory.version == version
                && file.place.shares_store_with(&place)
                && !file.is_damaged.load(Ordering::Relaxed)
        };
        if let Some((file, last_use)) = locked(open)
            .get_mut(&address)
            .filter(|(file, _)| is_fit(file))
        {
            *last_use = Instant::now();
            return Some(Arc::clone(file));
        }
        let directory = Directory::read(&place, name)
            .await
            .ok()
            .filter(|directory| directory.version == version)?;
        let file = Arc::new(IndexFile {
            blocks: Vec::from_iter(directory.blocks.iter().map(|_| OnceLock::new())),
            is_damaged: AtomicBool::new(false),
            name: name.to_owned(),
            place: place.clone(),
            directory,
        });
        // Another partition may have opened it meanwhile.
        let mut open = locked(open);
        let known = open
            .get(&address)
            .map(|(known, _)| known)
            .filter(|known| is_fit(known));
        let file = known.map_or(file, Arc::clone);
        open.insert(address, (Arc::clone(&file), Instant::now()));
        Some(file)
    }

    /// The codes of those rows of the data file. A block for which there is no room is read each time.
    pub(crate) async fn codes_for(
        &self,
        file: &IndexFile,
        rows: Range<u64>,
        pool: &Arc<dyn MemoryPool>,
    ) -> Codes {
        let entries = &file.directory.blocks;
        let first = entries.partition_point(|entry| entry.rows.end <= rows.start);
        let mut codes = Codes::new();
        for (entry, slot) in entries.iter().zip(&file.blocks).skip(first) {
            if entry.rows.start >= rows.end || file.is_damaged.load(Ordering::Relaxed) {
                break;
            }
            let block = match slot.get() {
                Some((block, _)) => block.clone(),
                None => {
                    let Ok(block) = entry.read(&file.place, &file.name).await else {
                        file.is_damaged.store(true, Ordering::Relaxed);
                        break;
                    };
                    match self
                        .indexes
                        .memory
                        .total
                        .hold(entry.size(), pool, UNLIMITED_ROOM)
                    {
                        Some(held) => _ = slot.set((block.clone(), held)),
                        None => locked(&self.indexes.stored.open)
                            .retain(|_, (_, last_use)| last_use.elapsed() < PATIENCE),
                    }
                    block
                }
            };
            codes.push(Coded {
                first: entry.rows.start as i64,
                block,
                is_held: slot.get().is_some(),
            });
        }
        codes
    }
}

#[derive(Debug)]
pub(crate) struct IndexFile {
    place: Place,
    name: String,
    pub(crate) directory: Directory,
    blocks: Vec<OnceLock<(Block, Held)>>,
    is_damaged: AtomicBool,
}
