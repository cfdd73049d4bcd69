//! Tells a scan which of its rows the hash join above it keeps: those with a partner, or in an anti join
//! those without.
//!
//! The join reads its smaller input whole before it asks the scan for a row. On the way, that input's
//! keys are noted.

use std::sync::{Arc, OnceLock};

use arrow::array::{BooleanArray, RecordBatch};
use arrow::buffer::BooleanBuffer;
use datafusion::common::{JoinType, NullEquality, Result};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{TryStreamExt, stream};
use hashbrown::HashSet;

use crate::search::exprs::{Expr, Plan, evaluate_all};
use crate::search::keys::RowKeys;
use crate::search::stand_in::{Source, unordered};

/// For more, the scan is told nothing, so a large join takes no more memory than it does alone.
const MOST_KEY_BYTES: usize = 2 << 20;

type Known = Arc<OnceLock<HashSet<Vec<u8>>>>;

#[derive(Debug, Clone)]
pub(super) struct Partners {
    /// Of the scan's rows.
    pub(super) keys: Vec<Expr>,
    null_equality: NullEquality,
    join_type: JoinType,
    known: Known,
}

impl Partners {
    /// With the plan that must run in place of the join's smaller input.
    pub(super) fn of(join: &HashJoinExec) -> Result<(Self, Plan)> {
        let (smaller_keys, keys) = join.on().iter().cloned().unzip();
        let partners = Self {
            keys,
            null_equality: join.null_equality(),
            join_type: *join.join_type(),
            known: Known::default(),
        };
        let noting = Noting {
            input: Arc::clone(join.left()),
            partners: Self {
                keys: smaller_keys,
                ..partners.clone()
            },
        };
        Ok((partners, unordered(noting, join.left().schema(), 1)?))
    }

    pub(super) fn map(&self, rewrite: impl FnMut(&Expr) -> Result<Expr>) -> Result<Self> {
        let keys = self.keys.iter().map(rewrite).collect::<Result<_>>()?;
        Ok(Self {
            keys,
            ..self.clone()
        })
    }

    pub(super) fn are_known(&self) -> bool {
        self.known.get().is_some()
    }

    /// Marks the rows that the join may keep. `None` if that is not known.
    pub(super) fn find(&self, batch: &RecordBatch) -> Result<Option<BooleanArray>> {
        let Some(known) = self.known.get() else {
            return Ok(None);
        };
        let keys = self.keys_of(batch)?;
        let has_partner = |row| keys.get(row).is_some_and(|key| known.contains(key));
        let with_partner = BooleanBuffer::collect_bool(batch.num_rows(), has_partner);
        Ok(Some(match self.join_type {
            JoinType::RightAnti => (!&with_partner).into(),
            _ => with_partner.into(),
        }))
    }

    fn keys_of(&self, batch: &RecordBatch) -> Result<RowKeys> {
        RowKeys::new(
            &evaluate_all(&self.keys, batch)?,
            batch.num_rows(),
            self.null_equality,
        )
    }
}

#[derive(Debug)]
struct Noting {
    input: Plan,
    partners: Partners,
}

impl Source for Noting {
    fn execute(
        self: Arc<Self>,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let (schema, input) = (self.input.schema(), self.input.execute(partition, context)?);
        let start = (self, input, HashSet::new(), 0);
        let noted = stream::try_unfold(
            start,
            |(noting, mut input, mut seen, mut bytes)| async move {
                let Some(batch) = input.try_next().await? else {
                    if bytes <= MOST_KEY_BYTES {
                        noting.partners.known.get_or_init(|| seen);
                    }
                    return Ok(None);
                };
                if bytes <= MOST_KEY_BYTES {
                    let keys = noting.partners.keys_of(&batch)?;
                    bytes += keys.bytes();
                    for (_, key) in keys.iter() {
                        seen.get_or_insert_with(key, <[u8]>::to_vec);
                    }
                }
                Ok(Some((batch, (noting, input, seen, bytes))))
            },
        );
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, noted)))
    }
}
