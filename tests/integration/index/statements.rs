//! Making, listing, explaining and dropping indexes, and changing their tables.

use std::sync::Arc;

use datafusion::execution::memory_pool::{GreedyMemoryPool, MemoryPool};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::{SQLOptions, SessionContext};
use datafusion_dialects::{Dialect, DialectSql, VectorIndexes, register_all};
use serde_json::json;

use super::{SEARCH, is_indexed, same_as_scan};
use crate::query::{assert_refused, rows, session};
use crate::scan::files::{eager_config, products};

fn with_products(ctx: SessionContext) -> SessionContext {
    ctx.register_batch("t", products(3000, 8)).unwrap();
    ctx
}

async fn explained(ctx: &SessionContext, sql: &str) -> String {
    rows(ctx, &format!("EXPLAIN {sql}")).await.to_string()
}

#[tokio::test]
async fn an_index_is_made_listed_and_dropped() {
    let ctx = with_products(session(None));
    assert!(!is_indexed(&ctx).await);
    rows(&ctx, "CREATE INDEX By_V ON t (V)").await;
    assert!(is_indexed(&ctx).await);
    // Three numbers, the mean direction, 12 + 8 bytes a row, and the padding.
    assert_eq!(
        rows(&ctx, "SHOW INDEXES").await,
        json!([["by_v", "t", "v", 0, 12 + 32 + 3000 * 20 + 32]])
    );
    rows(&ctx, "CREATE INDEX IF NOT EXISTS by_v ON t (v)").await;
    assert_refused(&ctx, "CREATE INDEX by_v ON t (v)", "already exists").await;
    rows(&ctx, "CREATE TABLE other (v REAL[])").await;
    assert_refused(
        &ctx,
        "CREATE INDEX by_v ON other (v)",
        "already exists, on t (v)",
    )
    .await;

    rows(&ctx, "DROP INDEX by_v").await;
    assert!(!is_indexed(&ctx).await);
    assert_refused(&ctx, "DROP INDEX by_v", "there is no index by_v").await;
    rows(&ctx, "DROP INDEX IF EXISTS by_v").await;

    rows(
        &ctx,
        "CREATE INDEX ON t USING hnsw (v vector_l2_ops) WITH (m = 16) WHERE shop = 1",
    )
    .await;
    assert_eq!(ctx.list_indexes().await.unwrap()[0].name, "t_v_idx");
    rows(&ctx, "DROP TABLE t").await;
    assert_eq!(rows(&ctx, "SHOW INDEXES").await, json!([]));
}

#[tokio::test]
async fn what_cannot_be_indexed_is_refused() {
    let ctx = with_products(session(None));
    rows(&ctx, "CREATE VIEW seen AS SELECT * FROM t").await;
    for (sql, cause) in [
        (
            "CREATE INDEX ON t (id)",
            "arrays of floats, and id is Int64",
        ),
        ("CREATE INDEX ON t (w)", "no column w"),
        ("CREATE INDEX ON t (v, id)", "one column"),
        ("CREATE UNIQUE INDEX ON t (v)", "only kind of index"),
        ("CREATE INDEX ON seen (v)", "is a view"),
        ("CREATE INDEX ON missing (v)", "missing"),
        (
            "CREATE INDEX ON t (v); DROP TABLE t",
            "one statement at a time",
        ),
    ] {
        assert_refused(&ctx, sql, cause).await;
    }
    for sql in ["CREATE INDEX ON t (v)", "DROP INDEX IF EXISTS t_v_idx"] {
        assert!(
            ctx.dialect_sql_with_options(sql, SQLOptions::new().with_allow_ddl(false))
                .await
                .is_err()
        );
        assert!(ctx.dialect_plan(sql).await.is_err());
    }
    assert_eq!(ctx.list_indexes().await.unwrap(), []);
    let pgvector = with_products(session(Some(Dialect::PgVector)));
    rows(
        &pgvector,
        "CREATE INDEX ON t USING hnsw ((binary_quantize(v)::bit(8)) bit_hamming_ops)",
    )
    .await;
}

#[tokio::test]
async fn explain_shows_the_index_or_why_it_is_not_used() {
    let ctx = with_products(session(None));
    assert!(!explained(&ctx, SEARCH).await.contains("index"));
    ctx.create_index("by_v", "t", "v").await.unwrap();
    let score = "l2_distance(v, [1, 2, 3, 4, 5, 6, 7, 8])";
    for (sql, words) in [
        (SEARCH.to_owned(), "index=by_v"),
        (format!("SELECT id FROM t WHERE {score} < 1"), "index=by_v"),
        ("SELECT t.id FROM (SELECT v FROM t LIMIT 2) q JOIN t NEAREST 2 BY DISTANCE l2_distance(q.v, t.v)".to_owned(), "index=by_v"),
        (format!("SELECT id FROM t ORDER BY {score}"), "index not used (by_v): no threshold"),
        (format!("SELECT id FROM t ORDER BY round({score}) LIMIT 1"), "index not used (by_v): the first sort key"),
        (format!("SELECT id FROM (SELECT * FROM t UNION ALL SELECT * FROM t WHERE false) ORDER BY {score} LIMIT 1"), "index=by_v"),
        (format!("SELECT id FROM (SELECT DISTINCT id, v FROM t) ORDER BY {score} LIMIT 1"), "index not used (by_v): the vectors pass through AggregateExec"),
        ("SELECT max(l2_distance(l2_normalize(v), v)) FROM t".to_owned(), "index not used (by_v): this operator computes"),
        ("SELECT id FROM (SELECT [1, 2]::real[] AS w FROM range(2)) JOIN t ON l1_distance(w, v) < 1".to_owned(), "index not used (by_v): no threshold or limit"),
    ] {
        let plan = explained(&ctx, &sql).await;
        assert!(plan.contains(words) && plan.matches("by_v").count() == 1, "{plan}");
    }
    assert!(
        explained(&ctx, &format!("ANALYZE {SEARCH}"))
            .await
            .contains("rows_scored_in_full")
    );
    rows(&ctx, "SET dialects.vector_index = false").await;
    assert!(
        explained(&ctx, SEARCH)
            .await
            .contains("dialects.vector_index is off")
    );
}

#[tokio::test]
async fn an_index_in_memory_follows_its_table() {
    let ctx = with_products(session(None));
    rows(&ctx, "CREATE TABLE source AS SELECT * FROM t").await;
    rows(&ctx, "DELETE FROM t").await;
    rows(&ctx, "CREATE INDEX ON t (v)").await;
    for change in [
        "INSERT INTO t SELECT * FROM source",
        "UPDATE t SET v = [1, 2, 3, 4, -4, -3, -2, 0] WHERE id = 77",
        "INSERT INTO t VALUES (5000, 1, 'new', [1, 2, 3, 4, -4, -3, -2, 0.1])",
        "UPDATE t SET shop = 0",
        "DELETE FROM t WHERE id % 7 = 0",
    ] {
        rows(&ctx, change).await;
        assert!(is_indexed(&ctx).await, "{change}");
    }
    assert_eq!(rows(&ctx, SEARCH).await[0][0], 5000);
    // DataFusion's own way to change a table.
    ctx.sql("DELETE FROM t WHERE id % 2 = 0")
        .await
        .unwrap()
        .collect()
        .await
        .unwrap();
    assert!(is_indexed(&ctx).await);
}

#[tokio::test]
async fn a_bound_that_rules_out_little_is_soon_left_alone() {
    let ctx = SessionContext::new_with_config(eager_config(1, 2048));
    register_all(&ctx).unwrap();
    ctx.register_batch("t", products(20_000, 2)).unwrap();
    rows(&ctx, "CREATE INDEX ON t (v)").await;
    let scored = same_as_scan(
        &ctx,
        "SELECT sum(id) FROM t WHERE cosine_distance(v, [1, 1]) < 1.9",
    )
    .await;
    // The bound alone would rule out a seventh.
    assert!(scored.unwrap() > 18_500, "{scored:?}");
}

#[tokio::test]
async fn rows_that_are_put_off_are_not_lost() {
    let ctx = SessionContext::new_with_config(eager_config(2, 2048));
    register_all(&ctx).unwrap();
    ctx.register_batch("t", products(30_000, 8)).unwrap();
    rows(&ctx, "CREATE INDEX ON t (v)").await;
    let distance = "cosine_distance(v, [1, 2, 3, 4, -4, -3, -2, 0])";
    // For the largest count, more rows are wanted than may wait.
    for (count, most_scored) in [(100, 400), (1000, 3000), (9000, 30_000)] {
        let top = format!("SELECT id, {distance} AS d FROM t ORDER BY d, id LIMIT {count}");
        let scored = same_as_scan(&ctx, &top).await.unwrap();
        assert!((count..=most_scored).contains(&scored), "{count}: {scored}");
    }
    let of_each_shop = format!(
        "SELECT id FROM t QUALIFY rank() OVER (PARTITION BY shop ORDER BY {distance} + id / 1e5) <= 50 ORDER BY id"
    );
    assert!(same_as_scan(&ctx, &of_each_shop).await.unwrap() < 3000);
}

#[tokio::test]
async fn codes_count_in_the_memory_pool_and_a_small_one_costs_only_time() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("t.parquet").display().to_string();
    rows(
        &with_products(session(None)),
        &format!("COPY t TO '{path}'"),
    )
    .await;
    for (limit, is_in_file, is_held) in [
        (1 << 20, false, true),
        (100_000, false, false),
        (1 << 20, true, true),
        (100_000, true, false),
    ] {
        let pool = Arc::new(GreedyMemoryPool::new(limit));
        let runtime = RuntimeEnvBuilder::new()
            .with_memory_pool(pool.clone())
            .build_arc()
            .unwrap();
        let mut ctx = SessionContext::new_with_config_rt(
            eager_config(1, 1024).set_bool(
                "datafusion.execution.parquet.schema_force_view_types",
                false,
            ),
            runtime,
        );
        register_all(&ctx).unwrap();
        match is_in_file {
            true => ctx
                .register_parquet("t", &path, Default::default())
                .await
                .unwrap(),
            false => ctx = with_products(ctx),
        }
        rows(&ctx, "CREATE INDEX by_v ON t (v)").await;
        assert_eq!(is_indexed(&ctx).await, is_in_file || is_held);
        assert_eq!(pool.reserved() > 60_000, is_held);
        rows(&ctx, "DROP INDEX by_v").await;
        assert_eq!(pool.reserved(), 0);
    }
}
