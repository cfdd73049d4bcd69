//! No function fails on a row that a condition excludes.

use datafusion::prelude::SessionContext;
use serde_json::json;

use crate::query::{assert_refused, rows, session};

const SCORE: &str = "cosine_distance(v, [1, 0])";

/// Row 2 has another length, and so has row 4, whose model is NULL.
const EMBEDDINGS: &str = "SELECT id, model, v::real[] AS v
    FROM (VALUES (1, 's', [3, 4]), (2, 'l', [1, 2, 2]), (3, 's', [1, 0]), (4, NULL, [1])) t(id, model, v)";

/// Each gives only the id 3.
const QUERIES: [&str; 27] = [
    "SELECT id FROM e WHERE model = 's' AND SCORE < 0.1",
    "SELECT id FROM e WHERE SCORE < 0.1 AND model = 's'",
    "SELECT id FROM e WHERE SCORE BETWEEN -1 AND 0.1 AND model = 's'",
    "SELECT id FROM e WHERE NOT ((model IS DISTINCT FROM 's') OR SCORE > 0.1)",
    "SELECT id FROM e WHERE (model = 's' AND SCORE < 0.1) OR id = 9",
    "SELECT id FROM e WHERE CASE WHEN model = 's' THEN SCORE < 0.1 END",
    "SELECT id FROM (SELECT id, SCORE AS d FROM e WHERE array_length(v) = 2) WHERE d < 0.1",
    "SELECT max(CASE WHEN model = 's' AND SCORE < 0.1 THEN id END) FROM e",
    "SELECT 3 + min(SCORE) FILTER (WHERE model = 's')::int FROM e GROUP BY id > 0",
    "SELECT id FROM e JOIN short USING (model) WHERE SCORE < 0.1",
    "SELECT id FROM e, short WHERE e.model = short.model AND SCORE < 0.1",
    "SELECT id FROM e WHERE model IN (SELECT model FROM short) AND SCORE < 0.1",
    "SELECT id FROM e WHERE EXISTS (SELECT 1 FROM short WHERE short.model = e.model) AND SCORE < 0.1",
    "WITH j AS (SELECT id, SCORE AS d FROM e JOIN short USING (model)) SELECT id FROM j WHERE d < 0.1",
    "SELECT a.id FROM e a JOIN e b ON a.id < 4 AND b.id = 3 AND a.model <= b.model AND a.model >= b.model AND cosine_distance(a.v, b.v) < 0.1",
    "SELECT id FROM short JOIN e ON e.model = short.model AND SCORE < 0.1",
    "SELECT id FROM short LEFT JOIN e ON e.model = short.model AND SCORE < 0.1",
    "SELECT id FROM e, short WHERE (e.model = short.model AND SCORE < 0.1) OR (id = 1 AND short.model = 'x')",
    "SELECT max(id) FROM e GROUP BY v HAVING max(model) = 's' AND SCORE < 0.1",
    "SELECT id FROM (SELECT max(id) AS id, v FROM e GROUP BY v HAVING max(model) = 's') WHERE SCORE < 0.1",
    "SELECT id FROM (SELECT id FROM e) a WHERE EXISTS (SELECT 1 FROM e b JOIN short USING (model) WHERE b.id = a.id AND SCORE < 0.1)",
    "SELECT 3 FROM short WHERE EXISTS (SELECT 1 FROM e WHERE e.model = short.model AND SCORE < 0.1)",
    "SELECT id FROM (SELECT id FROM e) a WHERE id = 3 AND NOT EXISTS (SELECT 1 FROM e b WHERE b.id = a.id AND SCORE > 0.1)",
    "SELECT 3 FROM short WHERE 0 IN (SELECT SCORE FROM e WHERE e.model = short.model)",
    "SELECT 3 + (SELECT min(SCORE) FROM e WHERE e.model = short.model)::int FROM short",
    "SELECT id FROM short, LATERAL (SELECT id FROM e WHERE e.model = short.model AND SCORE < 0.1) n",
    "SELECT id FROM e WHERE model = 's' ORDER BY SCORE LIMIT 1",
];

async fn check_queries(ctx: &SessionContext) {
    rows(ctx, "CREATE TABLE short(model TEXT) AS VALUES ('s')").await;
    for query in QUERIES {
        let sql = query.replace("SCORE", SCORE);
        assert_eq!(rows(ctx, &sql).await, json!([[3]]), "{sql}");
    }
    // A row that no condition excludes is still an error.
    for condition in [
        "WHERE id > 0 AND",
        "JOIN short ON id > 0 WHERE",
        "LEFT JOIN short USING (model) WHERE",
    ] {
        assert_refused(
            ctx,
            &format!("SELECT id FROM e {condition} {SCORE} < 0.1"),
            "elements",
        )
        .await;
    }
}

#[tokio::test]
async fn in_memory() {
    let ctx = session(None);
    rows(&ctx, &format!("CREATE TABLE e AS {EMBEDDINGS}")).await;
    check_queries(&ctx).await;
}

#[tokio::test]
async fn in_update_and_delete() {
    let ctx = session(None);
    rows(&ctx, &format!("CREATE TABLE e AS {EMBEDDINGS}")).await;
    rows(
        &ctx,
        &format!("UPDATE e SET id = 9 WHERE model = 's' AND {SCORE} < 0.1"),
    )
    .await;
    rows(
        &ctx,
        &format!("DELETE FROM e WHERE model = 's' AND {SCORE} > 0.1"),
    )
    .await;
    assert_eq!(
        rows(&ctx, "SELECT id FROM e ORDER BY id").await,
        json!([[2], [4], [9]])
    );
}

#[cfg(feature = "parquet")]
#[tokio::test]
async fn in_parquet_with_and_without_pushdown() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("e.parquet");
    let path = path.display();
    for (pushdown, scan) in [(false, true), (true, true), (true, false)] {
        let ctx = session(None);
        rows(
            &ctx,
            &format!("SET datafusion.execution.parquet.pushdown_filters = {pushdown}"),
        )
        .await;
        rows(&ctx, &format!("SET dialects.vector_scan = {scan}")).await;
        rows(&ctx, &format!("COPY ({EMBEDDINGS}) TO '{path}'")).await;
        rows(
            &ctx,
            &format!("CREATE EXTERNAL TABLE e STORED AS PARQUET LOCATION '{path}'"),
        )
        .await;
        check_queries(&ctx).await;

        let plan = rows(
            &ctx,
            &format!("EXPLAIN {}", QUERIES[0].replace("SCORE", SCORE)),
        )
        .await
        .to_string();
        assert!(
            plan.contains("model_min"),
            "the guard prunes no row groups: {plan}"
        );
    }
}

#[tokio::test]
async fn one_risky_condition_guards_the_next() {
    let sql = "SELECT element(b) FROM (VALUES ([1], [5]), ([2], [6, 7])) t(a, b) WHERE element(a) = 1 AND element(b) = 5";
    assert_eq!(rows(&session(None), sql).await, json!([[5]]));
}

#[tokio::test]
async fn a_null_guard_keeps_three_valued_logic() {
    let sql = "SELECT g AND element(a) = 1, g OR element(a) = 1 FROM (VALUES (NULL::boolean, [1]), (NULL, [2]), (true, [1])) t(g, a)";
    assert_eq!(
        rows(&session(None), sql).await,
        json!([[null, true], [false, null], [true, true]])
    );
}

#[tokio::test]
async fn a_long_chain_guards_to_its_end_and_its_plan_grows_in_step() {
    let ctx = session(None);
    rows(
        &ctx,
        "CREATE TABLE t AS SELECT value AS n, range(value + 1) AS a FROM range(50)",
    )
    .await;
    // Step i fails on the rows below i, each of which an earlier step has settled.
    let chain = |steps: usize, test: &str, operator: &str| {
        let step = |i| format!("array_length(trim_array(a, {})) {test} 0", i + 1);
        Vec::from_iter((0..steps).map(step)).join(operator)
    };
    let mut sizes = Vec::new();
    for steps in [20, 40] {
        let (all, any) = (chain(steps, ">", " AND "), chain(steps, "=", " OR "));
        let sql = format!(
            "SELECT min(n), count(*) FILTER (WHERE {all}), max(({any})::int) FROM t WHERE n < 45 AND {all}"
        );
        assert_eq!(rows(&ctx, &sql).await, json!([[steps, 45 - steps, 0]]));
        let sql = format!("SELECT count(*) FROM t WHERE {any}");
        assert_eq!(rows(&ctx, &sql).await, json!([[steps]]));

        let alternative = |i| format!("(n = {i} AND array_distance(a, range({})) < 9)", i + 1);
        let alternatives = Vec::from_iter((0..steps).map(alternative)).join(" OR ");
        let sql =
            format!("SELECT count(*) FROM t JOIN range(99) ON n = value WHERE {alternatives}");
        assert_eq!(rows(&ctx, &sql).await, json!([[steps]]));
        let plan = ctx.sql(&sql).await.unwrap().into_optimized_plan().unwrap();
        sizes.push(plan.to_string().matches("array_distance").count());
    }
    assert_eq!(sizes[1], 2 * sizes[0]);
}

#[cfg(feature = "parquet")]
#[tokio::test]
async fn a_filter_on_a_partition_column_stays_with_the_table() {
    let folder = tempfile::tempdir().unwrap();
    let (ctx, path) = (session(None), folder.path().display());
    let values = "(VALUES (1, '2'), (2, '3'), (0, '3')) t(n, p)";
    rows(
        &ctx,
        &format!("COPY (SELECT * FROM {values}) TO '{path}/' STORED AS PARQUET PARTITIONED BY (p)"),
    )
    .await;
    rows(
        &ctx,
        &format!("CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION '{path}/'"),
    )
    .await;
    let sql = "SELECT n FROM t WHERE n > 0 AND lpad('x', CAST(p AS INT), '-') = '--x'";
    assert_eq!(rows(&ctx, sql).await, json!([[2]]));
}
