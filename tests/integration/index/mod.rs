//! Indexes: the same answers as the scan, their statements, and their files.

mod files;
mod filters;
mod property;
mod statements;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::physical_plan::collect;
use datafusion::prelude::SessionContext;
use datafusion_dialects::DialectSql;

use crate::query::rows;

/// A top 3 among the vectors of `products(_, 8)`.
const SEARCH: &str = "SELECT id, title, cosine_distance(v, [1, 2, 3, 4, -4, -3, -2, 0]) AS d FROM t ORDER BY d, id LIMIT 3";

/// The answer, and how many rows an index left to score. That is `None` if no index was used.
async fn run(ctx: &SessionContext, sql: &str) -> Result<(RecordBatch, Option<usize>)> {
    let plan = ctx.dialect_sql(sql).await?.create_physical_plan().await?;
    let answer = concat_batches(
        &plan.schema(),
        &collect(plan.clone(), ctx.task_ctx()).await?,
    )?;
    let mut scored = None;
    plan.apply(|node| {
        let own = node
            .metrics()
            .and_then(|metrics| metrics.sum_by_name("rows_scored_in_full"));
        scored = scored.max(own.map(|count| count.as_usize()).filter(|&count| count > 0));
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok((answer, scored))
}

/// Checks that the scan gives the same bits or the same error. Gives how many rows an index left to score.
async fn same_as_scan(ctx: &SessionContext, sql: &str) -> Option<usize> {
    rows(ctx, "SET dialects.vector_index = false").await;
    let expected = run(ctx, sql).await;
    rows(ctx, "SET dialects.vector_index = true").await;
    match (run(ctx, sql).await, expected) {
        (Ok((actual, scored)), Ok((expected, unused))) => {
            assert_eq!((actual, unused), (expected, None), "{sql}");
            scored
        }
        (Err(actual), Err(expected)) => {
            assert!(
                expected.to_string().contains("vectors have"),
                "{sql}: {expected}"
            );
            assert_eq!(
                actual.find_root().to_string(),
                expected.find_root().to_string(),
                "{sql}"
            );
            None
        }
        (actual, expected) => panic!(
            "{sql}: {:?}, where the scan gives {:?}",
            actual.err(),
            expected.err()
        ),
    }
}

/// Whether an index rules out all but a few rows. Either way the answer is the scan's.
async fn is_indexed(ctx: &SessionContext) -> bool {
    same_as_scan(ctx, SEARCH)
        .await
        .is_some_and(|scored| scored < 40)
}
