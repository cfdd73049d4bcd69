//! Lets a join rank owners by their best score, even if NULLs sort first.
//!
//! A *blank* row scores NULL with every partner. If the join left out its owner's other pairs, that
//! owner would seem to have no score and come first. So a blank row is set aside, and joined in the
//! end only if its owner has no other kind.

use arrow::array::{BooleanArray, RecordBatch};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::compute::filter_record_batch;
use datafusion::common::Result;
use datafusion::execution::memory_pool::MemoryReservation;
use hashbrown::HashSet;
use std::sync::Mutex;

use crate::search::exprs::batch_bytes;
use crate::search::exprs::{Expr, evaluate_all};
use crate::search::keys::RowKeys;
use crate::search::lock::locked;

/// Those of one input, in whose terms the expressions are.
pub(super) struct Blanks {
    /// A row is blank if one of these is NULL.
    tests: Vec<Expr>,
    owners: Vec<Expr>,
    seen: Mutex<Seen>,
    memory: MemoryReservation,
}

#[derive(Default)]
struct Seen {
    scored_owners: HashSet<Vec<u8>>,
    blanks: Vec<RecordBatch>,
}

impl Blanks {
    pub(super) fn new(tests: Vec<Expr>, owners: Vec<Expr>, memory: MemoryReservation) -> Self {
        Self {
            tests,
            owners,
            seen: Mutex::default(),
            memory,
        }
    }

    /// Gives the other rows.
    pub(super) fn set_aside(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        let mut nulls = None;
        for test in evaluate_all(&self.tests, batch)? {
            nulls = NullBuffer::union(nulls.as_ref(), test.logical_nulls().as_ref());
        }
        let Some(is_scored) = nulls
            .filter(|nulls| nulls.null_count() > 0)
            .map(NullBuffer::into_inner)
        else {
            return self.note(batch.clone(), None);
        };
        let blanks = filter_record_batch(batch, &BooleanArray::from(!&is_scored))?;
        self.note(filter_record_batch(batch, &is_scored.into())?, Some(blanks))
    }

    fn note(&self, scored: RecordBatch, blanks: Option<RecordBatch>) -> Result<RecordBatch> {
        let owners = self.owners_of(&scored)?;
        let mut seen = locked(&self.seen);
        let mut bytes = blanks.as_ref().map_or(0, batch_bytes);
        seen.blanks.extend(blanks);
        for (_, owner) in owners.iter() {
            seen.scored_owners.get_or_insert_with(owner, |owner| {
                bytes += owner.len() + 2 * size_of::<Vec<u8>>();
                owner.to_vec()
            });
        }
        self.memory.try_grow(bytes)?;
        Ok(scored)
    }

    /// The blank rows whose owners have no others. Call it when all rows have been seen.
    pub(super) fn take_needed(&self) -> Result<Vec<RecordBatch>> {
        let seen = std::mem::take(&mut *locked(&self.seen));
        let needed = |blanks: &RecordBatch| {
            let owners = self.owners_of(blanks)?;
            let is_needed = |row| {
                !seen
                    .scored_owners
                    .contains(owners.get(row).unwrap_or_default())
            };
            Ok(filter_record_batch(
                blanks,
                &BooleanBuffer::collect_bool(blanks.num_rows(), is_needed).into(),
            )?)
        };
        seen.blanks.iter().map(needed).collect()
    }

    fn owners_of(&self, batch: &RecordBatch) -> Result<RowKeys> {
        RowKeys::of_groups(&evaluate_all(&self.owners, batch)?, batch.num_rows())
    }
}
