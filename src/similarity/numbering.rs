//! Numbers the queries of a search as they come.
//!
//! The plan sorts them first, so that the tasks of a cluster agree on their numbers. Within one
//! process they are numbered once, and any order will do.

use std::fmt;
use std::sync::Arc;

use arrow::array::{RecordBatch, UInt64Array};
use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::windows::BoundedWindowAggExec;
use datafusion::physical_plan::{ExecutionPlanProperties, execute_stream};
use futures::StreamExt;

use super::Plan;
use super::shortcut::{Runner, Shortcut};
use crate::planning::similarity::window::QUERY;

pub(super) fn shortcut(node: &Plan) -> Result<Option<Plan>> {
    let Some(window) = node.downcast_ref::<BoundedWindowAggExec>() else {
        return Ok(None);
    };
    let is_numbering = matches!(window.window_expr(), [only] if only.name() == QUERY);
    if !is_numbering || Shortcut::is(node) || node.output_partitioning().partition_count() != 1 {
        return Ok(None);
    }
    let mut input = window.input();
    let mut depth = 0;
    if input.is::<SortPreservingMergeExec>() && input.fetch().is_none() {
        input = input.children()[0];
        depth += 1;
    }
    if !input.is::<SortExec>() || input.fetch().is_some() {
        return Ok(None);
    }
    let runner = Numbering {
        input: Arc::clone(input.children()[0]),
        ordinary: Arc::clone(node),
    };
    Ok(Some(Arc::new(Shortcut {
        ordinary: Arc::clone(node),
        depth: depth + 1,
        runner: Arc::new(runner),
    })))
}

#[derive(Debug)]
struct Numbering {
    input: Plan,
    ordinary: Plan,
}

impl fmt::Display for Numbering {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "column={QUERY}")
    }
}

impl Runner for Numbering {
    fn name(&self) -> &'static str {
        "NumberRowsExec"
    }

    fn again(&self, ordinary: &Plan) -> Result<Option<Plan>> {
        shortcut(ordinary)
    }

    fn execute(
        self: Arc<Self>,
        _: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let schema = self.ordinary.schema();
        let mut next = 1;
        let numbered = execute_stream(Arc::clone(&self.input), context)?.map(move |batch| {
            let batch = batch?;
            let numbers = next..next + batch.num_rows() as u64;
            next = numbers.end;
            let mut columns = batch.columns().to_vec();
            columns.push(Arc::new(UInt64Array::from_iter_values(numbers)));
            Ok(RecordBatch::try_new(self.ordinary.schema(), columns)?)
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, numbered)))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        None
    }
}
