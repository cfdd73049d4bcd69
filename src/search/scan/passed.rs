//! Tells a scan how good the rows are that have passed the joins and filters above it.
//!
//! A scan that cannot tell which rows those will drop cannot count its own. But it can leave out what is
//! worse than enough rows that have come through.

use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::TryStreamExt;

use super::best::Wanted;
use super::sure::{Runs, Sure};
use crate::search::exprs::{Plan, evaluate_all};
use crate::search::leaders::owners;
use crate::search::stand_in::{Source, in_place_of};

/// The same rows. Each is offered to those that have passed.
pub(super) fn counted(input: &Plan, wanted: &Wanted, runs: &Arc<Runs>) -> Result<Plan> {
    let counting = Counting {
        input: Arc::clone(input),
        wanted: wanted.clone(),
        runs: Arc::clone(runs),
    };
    in_place_of(input, counting)
}

#[derive(Debug)]
struct Counting {
    input: Plan,
    wanted: Wanted,
    runs: Arc<Runs>,
}

impl Counting {
    fn offer(&self, batch: &RecordBatch, passed: &Sure) -> Result<()> {
        let owners = owners(&evaluate_all(&self.wanted.owners, batch)?)?;
        let merits = self.wanted.merits(batch)?.into_iter().enumerate();
        let offers = merits.map(|(row, merit)| (0, merit, owners.get(row).copied()));
        passed.exchange(self.wanted.count, offers, &mut [f64::NEG_INFINITY]);
        Ok(())
    }
}

impl Source for Counting {
    fn execute(
        self: Arc<Self>,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let (passed, schema) = (self.runs.join(partition), self.input.schema());
        let batches = self.input.execute(partition, context)?;
        // A key that fails is left to the sort above.
        let batches = batches.inspect_ok(move |batch| _ = self.offer(batch, &passed));
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, batches)))
    }
}
