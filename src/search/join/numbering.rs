//! Numbers the queries of a search as they come.
//!
//! The plan sorts them first, so that the tasks of a cluster agree on their numbers. Within one
//! process they are numbered once, and any order will do.

use std::fmt;
use std::sync::Arc;

use arrow::array::{RecordBatch, UInt64Array};
use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{LexOrdering, ScalarFunctionExpr};
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::windows::BoundedWindowAggExec;
use datafusion::physical_plan::{
    DisplayFormatType, ExecutionPlanProperties, PlanProperties, execute_stream,
};
use futures::StreamExt;

use crate::functions::internal::COMPACT;
use crate::search::exprs::Plan;
use crate::search::plan::window::QUERY;
use crate::search::stand_in::{Role, Source, StandIn, unordered};

pub(super) fn skip_sorts(plan: Plan) -> Result<Plan> {
    let merges_by_that_order = |input: &&Plan| {
        let merge = input.downcast_ref::<SortPreservingMergeExec>();
        merge.is_some_and(|merge| is_for_numbering(merge.expr()))
    };
    let counts_on_sort =
        |node: &Plan| Ok(!is_numbering(node) && node.children().iter().any(merges_by_that_order));
    if plan.exists(counts_on_sort)? {
        return Ok(plan);
    }
    let replaced = plan.transform_up(|node| {
        Ok(stand_in(&node)?.map_or(Transformed::no(node), Transformed::yes))
    })?;
    Ok(replaced.data)
}

fn is_numbering(node: &Plan) -> bool {
    let window = node.downcast_ref::<BoundedWindowAggExec>();
    window.is_some_and(|window| matches!(window.window_expr(), [only] if only.name() == QUERY))
}

/// Planning sorts the queries by calls that no statement sorts by.
fn is_for_numbering(order: &LexOrdering) -> bool {
    order.iter().any(|key| {
        let call = key.expr.downcast_ref::<ScalarFunctionExpr>();
        call.is_some_and(|call| *call.fun() == **COMPACT)
    })
}

fn stand_in(node: &Plan) -> Result<Option<Plan>> {
    if !is_numbering(node) || StandIn::is(node) || node.output_partitioning().partition_count() != 1
    {
        return Ok(None);
    }
    let mut input = node.children()[0];
    if input.is::<SortPreservingMergeExec>() && input.fetch().is_none() {
        input = input.children()[0];
    }
    if !input.is::<SortExec>() || input.fetch().is_some() {
        return Ok(None);
    }
    let numbering = Numbering {
        input: Arc::clone(input.children()[0]),
        schema: node.schema(),
    };
    let runs = unordered(numbering, node.schema(), 1)?;

    let claimed = node.equivalence_properties();
    let mut kept = claimed.clone();
    kept.clear_orderings();
    let orders = claimed.oeq_class().iter();
    kept.add_orderings(orders.filter(|order| !is_for_numbering(order)).cloned());
    let properties = PlanProperties::clone(node.properties()).with_eq_properties(kept);
    Ok(Some(StandIn::build(
        node,
        runs,
        WithoutSort(Arc::new(properties)),
    )))
}

#[derive(Debug)]
struct WithoutSort(Arc<PlanProperties>);

impl Role for WithoutSort {
    fn again(&self, ordinary: &Plan) -> Result<Option<Plan>> {
        stand_in(ordinary)
    }

    fn name(&self) -> Option<&'static str> {
        Some("NumberRowsExec")
    }

    fn details(&self, _: &Plan, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "column={QUERY}, skips the sort below")
    }

    fn properties(&self) -> Option<&Arc<PlanProperties>> {
        Some(&self.0)
    }
}

#[derive(Debug)]
struct Numbering {
    input: Plan,
    schema: SchemaRef,
}

impl Source for Numbering {
    fn execute(
        self: Arc<Self>,
        _: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let schema = Arc::clone(&self.schema);
        let mut next = 1;
        let numbered = execute_stream(Arc::clone(&self.input), context)?.map(move |batch| {
            let batch = batch?;
            let numbers = next..next + batch.num_rows() as u64;
            next = numbers.end;
            let mut columns = batch.columns().to_vec();
            columns.push(Arc::new(UInt64Array::from_iter_values(numbers)));
            Ok(RecordBatch::try_new(Arc::clone(&self.schema), columns)?)
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, numbered)))
    }
}
