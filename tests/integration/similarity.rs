//! Similarity joins as a host meets them: plans, errors, memory, cancelling and files.
//!
//! `src/search/join/tests.rs` compares their answers with those of all pairs.

use std::sync::Arc;
use std::time::Duration;

use datafusion::execution::memory_pool::{GreedyMemoryPool, MemoryPool};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_dialects::{DialectSql, register_all, register_qualified};
use futures::StreamExt;
use serde_json::{Value, json};

use crate::query::{assert_refused, rows, rows_of, session, value};

/// `count` points on the unit circle, so that a point's nearest are those with the next ids.
fn circle(count: usize) -> String {
    format!(
        "SELECT value AS id, value % 2 AS shop, [cos(value * 6.0 / {count}), sin(value * 6.0 / {count})]::real[] AS v
         FROM range({count})"
    )
}

async fn with_circle(ctx: SessionContext, count: usize) -> SessionContext {
    rows(&ctx, &format!("CREATE TABLE t AS {}", circle(count))).await;
    rows(
        &ctx,
        "CREATE TABLE q AS SELECT * FROM t WHERE id IN (0, 11)",
    )
    .await;
    ctx
}

const SCORE: &str = "cosine_similarity(q.v, t.v)";

/// Each gives query 0 the rows 0 and 1, or its best score.
fn searches() -> Vec<(String, Value)> {
    let both = [
        "SELECT t.id FROM q JOIN t EXACT NEAREST 2 BY SIMILARITY SCORE WHERE q.id = 0",
        "SELECT t.id FROM q LEFT OUTER JOIN t NEAREST 2 BY DISTANCE l2_distance(q.v, t.v) WHERE q.id = 0 AND SCORE > 0",
        "SELECT t.id FROM q JOIN t NEAREST 2 BY SIMILARITY SCORE JOIN t other ON other.id = t.id WHERE q.id = 0",
        "SELECT t.id FROM q, t WHERE q.id = 0 QUALIFY row_number() OVER (PARTITION BY q.id ORDER BY SCORE DESC) <= 2",
        "WITH s AS (SELECT q.id AS query, t.id, SCORE AS score FROM q, t)
         SELECT id FROM (SELECT *, row_number() OVER (PARTITION BY query ORDER BY score DESC) AS n FROM s) WHERE n BETWEEN 1 AND 2 AND query = 0",
        "SELECT t.id FROM q JOIN q other ON q.id = other.id CROSS JOIN t WHERE q.id = 0
         QUALIFY row_number() OVER (PARTITION BY q.id ORDER BY SCORE DESC) <= 2",
        "SELECT n.id FROM q CROSS JOIN LATERAL (SELECT * FROM t ORDER BY SCORE DESC LIMIT 2) n WHERE q.id = 0",
        "SELECT n.id FROM q, LATERAL (SELECT * FROM (SELECT * FROM t a WHERE EXISTS (SELECT 1 FROM t b WHERE b.id > a.id)) t
         ORDER BY SCORE DESC LIMIT 2) n WHERE q.id = 0",
        "SELECT t.id FROM q JOIN t ON SCORE > 0.997 WHERE q.id = 0",
        "SELECT t.id FROM q, t WHERE SCORE BETWEEN 0.997 AND 1 AND q.id = 0",
        "SELECT t.id FROM q, t WHERE SCORE > (SELECT max(0.997) FROM q) AND q.id = 0",
        "SELECT t.id FROM (SELECT avg(v) AS v FROM q WHERE id = 0) q, t, t other WHERE SCORE > 0.997 AND other.id = t.id",
        "SELECT id FROM t WHERE EXISTS (SELECT 1 FROM q WHERE q.id = 0 AND SCORE > 0.997)",
    ];
    let best = [
        "SELECT (SELECT max(SCORE) FROM t) FROM q WHERE id = 0",
        "SELECT 1.0 FROM q WHERE id = 0 AND (SELECT min(l2_distance(q.v, t.v)) FROM t WHERE t.shop = q.shop) = 0",
        "SELECT best FROM q, LATERAL (SELECT coalesce(max(SCORE), 7) AS best FROM t) WHERE id = 0",
        "SELECT (SELECT id + 1.0 FROM t ORDER BY SCORE DESC LIMIT 1) FROM q WHERE id = 0",
        "SELECT max(SCORE) FROM q, t GROUP BY q.id HAVING q.id = 0",
        "SELECT s FROM (SELECT DISTINCT ON (q.id) q.id, SCORE AS s FROM q, t ORDER BY q.id, SCORE DESC) WHERE id = 0",
    ];
    let both = both.map(|sql| (format!("{sql} ORDER BY 1"), json!([[0], [1]])));
    let best = best.map(|sql| (sql.to_owned(), json!([[1.0]])));
    let all = both.into_iter().chain(best);
    all.map(|(sql, answer)| (sql.replace("SCORE", SCORE), answer))
        .collect()
}

async fn check_searches(ctx: &SessionContext) {
    for (sql, expected) in searches() {
        assert_eq!(rows(ctx, &sql).await, expected, "{sql}");
        let plan = rows(ctx, &format!("EXPLAIN {sql}")).await.to_string();
        assert!(plan.contains("screened=true"), "{sql}: {plan}");
    }
}

#[tokio::test]
async fn every_form_is_screened() {
    check_searches(&with_circle(session(None), 100).await).await;
}

#[cfg(feature = "parquet")]
#[tokio::test]
async fn from_parquet_too() {
    let folder = tempfile::tempdir().unwrap();
    let ctx = session(None);
    for (name, filter) in [("t", "true"), ("q", "id IN (0, 11)")] {
        let path = folder.path().join(format!("{name}.parquet"));
        let path = path.display();
        let source = format!("SELECT * FROM ({}) WHERE {filter}", circle(100));
        rows(&ctx, &format!("COPY ({source}) TO '{path}'")).await;
        let create = format!("CREATE EXTERNAL TABLE {name} STORED AS PARQUET LOCATION '{path}'");
        rows(&ctx, &create).await;
    }
    check_searches(&ctx).await;
}

#[tokio::test]
async fn the_ordinary_operators_give_the_same() {
    let ctx = with_circle(session(None), 100).await;
    rows(&ctx, "SET dialects.similarity_join = false").await;
    for (sql, expected) in searches() {
        assert_eq!(rows(&ctx, &sql).await, expected, "{sql}");
    }
}

#[tokio::test]
async fn qualified_names_get_the_operator_too() {
    let qualified = SessionContext::new();
    register_qualified(&qualified).unwrap();
    let qualified = with_circle(qualified, 100).await;
    let sql = "SELECT t.id FROM q JOIN t NEAREST BY SIMILARITY hyper.cosine_similarity(q.v, t.v) ORDER BY 1";
    assert_eq!(rows(&qualified, sql).await, json!([[0], [11]]));
    let plan = rows(&qualified, &format!("EXPLAIN {sql}")).await;
    assert!(plan.to_string().contains("SimilarityJoinExec"), "{plan}");
}

#[tokio::test]
async fn plain_sql_takes_all_but_nearest() {
    let ctx = with_circle(session(None), 100).await;
    for (sql, expected) in searches() {
        if !sql.contains("NEAREST") {
            let batches = ctx.sql(&sql).await.unwrap().collect().await.unwrap();
            assert_eq!(Value::from(rows_of(&batches)), expected, "{sql}");
        }
    }
}

#[tokio::test]
async fn in_views_and_prepared_statements() {
    let ctx = with_circle(session(None), 100).await;
    let nearest =
        format!("SELECT t.id FROM q JOIN t NEAREST COUNT BY SIMILARITY {SCORE} WHERE q.id = 0");
    rows(
        &ctx,
        &format!("CREATE VIEW near AS {}", nearest.replace("COUNT", "2")),
    )
    .await;
    rows(
        &ctx,
        &format!(
            "PREPARE p(bigint) AS {} ORDER BY 1",
            nearest.replace("COUNT", "$1")
        ),
    )
    .await;
    for sql in ["SELECT * FROM near ORDER BY 1", "EXECUTE p(2)"] {
        assert_eq!(rows(&ctx, sql).await, json!([[0], [1]]), "{sql}");
    }
}

#[tokio::test]
async fn a_sorted_input_stays_sorted() {
    let ctx = with_circle(session(None), 300).await;
    rows(&ctx, "SET datafusion.execution.target_partitions = 1").await;
    let sql = format!(
        "SELECT t.id FROM q JOIN (SELECT * FROM t ORDER BY id LIMIT 200) t ON q.shop = t.shop AND {SCORE} > -2 ORDER BY t.id"
    );
    assert_eq!(
        rows(&ctx, &sql).await,
        Value::from_iter((0..200).map(|id| [id]))
    );
}

#[tokio::test]
async fn unequal_lengths_fail_only_in_a_pair_that_counts() {
    let ctx = with_circle(session(None), 100).await;
    rows(
        &ctx,
        "INSERT INTO t VALUES (100, 5, [1, 2, 3]), (101, 0, NULL)",
    )
    .await;
    let join = "SELECT count(*) FROM t q JOIN t";
    for search in [
        format!("{join} NEAREST 1 BY SIMILARITY {SCORE}"),
        format!("{join} ON {SCORE} > 2"),
    ] {
        assert_refused(&ctx, &search, "elements").await;
    }
    for search in [
        format!("{join} NEAREST 1 BY SIMILARITY CASE WHEN q.shop = t.shop THEN {SCORE} END"),
        format!("{join} ON q.shop / 5 - t.shop / 5 = 0 AND {SCORE} > 0.9999"),
    ] {
        assert_eq!(value(&ctx, &search).await, 101, "{search}");
    }
}

#[tokio::test]
async fn text_that_no_pair_uses_need_not_be_a_vector() {
    let sql = "WITH t(id, v) AS (VALUES (1, '[1, 0]'), (2, '[2, 0]'), (9, 'none'))
        SELECT q.id, t.id FROM t q JOIN t ON q.id < t.id AND q.id + t.id < 5 AND cosine_similarity(q.v, t.v) > 0.9";
    assert_eq!(rows(&session(None), sql).await, json!([[1, 2]]));
}

fn with_pool(bytes: usize) -> (SessionContext, Arc<dyn MemoryPool>) {
    let pool: Arc<dyn MemoryPool> = Arc::new(GreedyMemoryPool::new(bytes));
    let runtime = RuntimeEnvBuilder::new().with_memory_pool(Arc::clone(&pool));
    let config = SessionConfig::new()
        .with_target_partitions(2)
        .with_sort_spill_reservation_bytes(1 << 16);
    let ctx = SessionContext::new_with_config_rt(config, runtime.build_arc().unwrap());
    register_all(&ctx).unwrap();
    (ctx, pool)
}

#[tokio::test]
async fn memory_is_counted_and_does_not_follow_the_pairs() {
    let (ctx, pool) = with_pool(4 << 20);
    // Every pair ties, so none is ruled out early.
    rows(
        &ctx,
        "CREATE TABLE t AS SELECT value AS id, [1.0, 2.0] AS v FROM range(600)",
    )
    .await;
    let nearest =
        |count| format!("SELECT count(*) FROM t q JOIN t NEAREST {count} BY SIMILARITY {SCORE}");
    assert_eq!(value(&ctx, &nearest(2)).await, 1200);
    let all = format!("SELECT count(*) FROM t q JOIN t ON {SCORE} > 0");
    assert_eq!(value(&ctx, &all).await, 360_000);
    assert_eq!(pool.reserved(), 0);
    assert_refused(&ctx, &nearest(600), "SimilarityJoinExec").await;

    let ctx = with_circle(with_pool(10_000).0, 1000).await;
    assert_refused(&ctx, &all, "SimilarityJoinExec").await;
}

/// On one thread, the timeout can fire only if the join yields. Its pairs would take days.
#[tokio::test]
async fn a_dropped_query_ends_and_frees_its_memory() {
    let (ctx, pool) = with_pool(1 << 30);
    let sql = format!(
        "SELECT count(*) FROM ({}) q JOIN ({}) t ON l1_distance(q.v, t.v) < 0",
        circle(20_000),
        circle(2_000_000_000)
    );
    let frame = ctx.dialect_sql(&sql).await.unwrap();
    let mut stream = frame.execute_stream().await.unwrap();
    while pool.reserved() == 0 {
        let step = tokio::time::timeout(Duration::from_millis(200), stream.next());
        assert!(step.await.is_err());
    }
    drop(stream);
    while pool.reserved() > 0 {
        tokio::task::yield_now().await;
    }
}
