//! A query scans a table in memory in even partitions.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use datafusion::datasource::MemTable;
use datafusion::physical_plan::collect_partitioned;
use datafusion::prelude::{SessionContext, col};

use serde_json::json;

use super::files::*;
use crate::query::rows;

fn lopsided(batch: &RecordBatch) -> MemTable {
    let partitions = vec![
        vec![batch.slice(0, 900)],
        Vec::new(),
        vec![batch.slice(900, 99)],
    ];
    MemTable::try_new(batch.schema(), partitions).unwrap()
}

async fn scanned(ctx: &SessionContext, sql: &str) -> Vec<RecordBatch> {
    let scan = leaf(&plan(ctx, sql).await);
    let partitions = collect_partitioned(scan.clone(), ctx.task_ctx())
        .await
        .unwrap();
    partitions
        .iter()
        .map(|batches| concat_batches(&scan.schema(), batches).unwrap())
        .collect()
}

#[tokio::test]
async fn work_is_shared_evenly_and_the_table_stays_as_it_is() {
    let (ctx, batch) = (session_with(eager_config(3, 64)), products(999, 2));
    ctx.register_table("t", Arc::new(lopsided(&batch))).unwrap();
    let thirds = [0, 333, 666].map(|start| batch.slice(start, 333));
    assert_eq!(
        scanned(&ctx, "SELECT * FROM t ORDER BY vector_norm(v) LIMIT 1").await,
        thirds
    );
    assert_eq!(
        scanned(&ctx, "SELECT * FROM t WHERE vector_norm(v) > 0.5").await,
        thirds
    );
    assert_eq!(scanned(&ctx, "SELECT * FROM t").await[0].num_rows(), 900);
}

#[tokio::test]
async fn sorted_partitions_are_left_alone() {
    let (ctx, batch) = (session_with(eager_config(3, 64)), products(999, 2));
    let sorted = lopsided(&batch).with_sort_order(vec![vec![col("id").sort(true, false)]]);
    ctx.register_table("t", Arc::new(sorted)).unwrap();
    assert_eq!(
        scanned(&ctx, "SELECT id, vector_norm(v) FROM t ORDER BY id").await[0].num_rows(),
        900
    );
}

#[tokio::test]
async fn filtered_rows_get_their_own_scores_and_the_others_are_not_scored() {
    let ctx = session_with(eager_config(1, 64));
    let values =
        "(1, 'a', [3, 4]), (2, 'b', [1, 2, 3]), (3, NULL, [1]), (4, 'a', NULL), (5, 'a', [0, 2])";
    rows(
        &ctx,
        &format!("CREATE TABLE t (id INT, model TEXT, v REAL[]) AS VALUES {values}"),
    )
    .await;
    let sql = "SELECT 1 - dot_product(v, [1, 1]), id, vector_norm(v) FROM t WHERE model = 'a'";
    assert_eq!(
        rows(&ctx, sql).await,
        json!([[-6.0, 1, 5.0], [null, 4, null], [-1.0, 5, 2.0]])
    );

    let sql = "SELECT CASE WHEN id = 1 THEN dot_product(v, [1, 1]) END, vector_norm(v) FROM t WHERE id IN (1, 3)";
    assert_eq!(rows(&ctx, sql).await, json!([[7.0, 5.0], [null, 1.0]]));
}
