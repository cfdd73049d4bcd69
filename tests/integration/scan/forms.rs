//! The ways to write one search: what each hands on, and where its errors arise.

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::physical_plan::collect;
use datafusion::prelude::{SessionConfig, SessionContext, col, lit};
use datafusion_dialects::{DialectSql, register_all};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::query::{assert_refused, rows, rows_of};

/// Row `id` of 1,000 lies at `[id, 0]`. Each tenth is in shop 9, and has a third element.
async fn sessions() -> ([SessionContext; 2], TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("t.parquet").display().to_string();
    let table = "SELECT value AS id, value % 10 AS shop, CASE WHEN value % 10 = 9 THEN [value, 0, 0] ELSE [value, 0] END::real[] AS v FROM range(1000)";
    let sessions = [0; 2]
        .map(|_| SessionContext::new_with_config(SessionConfig::new().with_target_partitions(1)));
    for ctx in &sessions {
        register_all(ctx).unwrap();
        rows(
            ctx,
            "CREATE TABLE shops AS SELECT shop, 'shop ' || shop AS name FROM (SELECT unnest(range(9)) AS shop)",
        )
        .await;
    }
    rows(&sessions[0], &format!("CREATE TABLE t AS {table}")).await;
    rows(&sessions[1], &format!("COPY ({table}) TO '{path}'")).await;
    rows(
        &sessions[1],
        &format!("CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION '{path}'"),
    )
    .await;
    (sessions, folder)
}

fn filled(sql: &str) -> String {
    sql.replace("SCORE", "l2_distance(v, [500.25, 0])")
}

/// The answer, the most rows that a sort, a window or an aggregate gets, and the vectors read from files.
async fn run(ctx: &SessionContext, sql: &str) -> (Value, usize, usize) {
    let plan = ctx
        .dialect_sql(sql)
        .await
        .unwrap()
        .create_physical_plan()
        .await
        .unwrap();
    let answer = rows_of(&collect(plan.clone(), ctx.task_ctx()).await.unwrap());
    let (mut handed_on, mut read) = (None, 0);
    plan.apply(|node| {
        let metrics = node.metrics().unwrap_or_default();
        if node.name() == "BestRowsExec" {
            handed_on = metrics.output_rows();
        }
        read += metrics
            .sum_by_name("vectors_read")
            .map_or(0, |count| count.as_usize());
        let moves_rows = node.name().contains("Join") || node.name().contains("Window");
        let has_vectors = node
            .schema()
            .fields()
            .iter()
            .any(|field| field.data_type().is_nested());
        assert!(
            !(moves_rows && has_vectors),
            "{sql}: {} copies vectors",
            node.name()
        );
        Ok(TreeNodeRecursion::Continue)
    })
    .unwrap();
    (answer.into(), handed_on.expect(sql), read)
}

#[tokio::test]
async fn each_form_scores_once_and_hands_on_the_best() {
    let (sessions, _folder) = sessions().await;
    let forms = [
        (
            "SELECT DISTINCT ON (shop) id FROM t WHERE shop < 9 ORDER BY shop, SCORE LIMIT 1",
            json!([[500]]),
            9,
        ),
        (
            "SELECT min(SCORE) FROM t WHERE shop < 9",
            json!([[0.25]]),
            1,
        ),
        (
            "SELECT id FROM t WHERE shop < 9 ORDER BY SCORE LIMIT 2",
            json!([[500], [501]]),
            2,
        ),
        (
            "SELECT v FROM t WHERE shop < 9 ORDER BY -SCORE DESC LIMIT 1 OFFSET 2",
            json!([[[502.0, 0.0]]]),
            3,
        ),
        (
            "SELECT id, 1 - SCORE FROM t WHERE SCORE > 0.5 AND shop < 9 ORDER BY SCORE LIMIT 1",
            json!([[501, 0.25]]),
            1,
        ),
        (
            "SELECT id, name FROM t JOIN shops USING (shop) ORDER BY SCORE LIMIT 1",
            json!([[500, "shop 0"]]),
            1,
        ),
        (
            "SELECT id FROM t WHERE shop IN (SELECT shop FROM shops) ORDER BY SCORE + id / 2.0 LIMIT 1",
            json!([[500]]),
            1,
        ),
        (
            "SELECT id FROM t WHERE shop < 9 ORDER BY l2_distance(v, (SELECT [max(shop), 0] FROM shops)) LIMIT 1",
            json!([[8]]),
            1,
        ),
        (
            "SELECT max(id) FROM (SELECT id FROM t WHERE shop < 9 QUALIFY row_number() OVER (PARTITION BY shop ORDER BY SCORE) = 1)",
            json!([[505]]),
            9,
        ),
        (
            "SELECT id / 4, min(SCORE) AS d FROM t WHERE shop < 9 GROUP BY 1 ORDER BY d LIMIT 2",
            json!([[125, 0.25], [124, 2.25]]),
            4,
        ),
    ];
    for (ctx, stored) in sessions.iter().zip([0, 900]) {
        for (sql, answer, handed_on) in &forms {
            assert_eq!(
                run(ctx, &filled(sql)).await,
                (answer.clone(), *handed_on, stored),
                "{sql}"
            );
        }
    }
}

#[tokio::test]
async fn the_rows_that_an_anti_join_drops_are_not_scored() {
    let (sessions, _folder) = sessions().await;
    let top = |condition| {
        filled(&format!(
            "SELECT id FROM t WHERE {condition} ORDER BY SCORE LIMIT 3"
        ))
    };
    let forms = [
        (
            "NOT EXISTS (SELECT 1 FROM shops s WHERE s.shop + 2 = t.shop)",
            [500, 501, 491],
            200,
        ),
        (
            "NOT EXISTS (SELECT 1 FROM shops s WHERE s.shop + 2 = nullif(t.shop, 3))",
            [500, 501, 503],
            300,
        ),
        (
            "nullif(shop, 0) NOT IN (SELECT shop + 2 FROM shops)",
            [501, 491, 511],
            100,
        ),
    ];
    for (ctx, is_stored) in sessions.iter().zip([false, true]) {
        for (condition, ids, kept) in forms {
            let read = if is_stored { kept } else { 0 };
            assert_eq!(
                run(ctx, &top(condition)).await,
                (json!(ids.map(|id| [id])), 3, read),
                "{condition}"
            );
        }
        let with_more = "NOT EXISTS (SELECT 1 FROM shops s WHERE s.shop + 2 = t.shop AND t.id <> 502 + s.shop * 1000)";
        assert_eq!(
            rows(ctx, &top(with_more)).await,
            json!([[500], [501], [502]])
        );
    }
}

#[tokio::test]
async fn a_join_gets_only_the_vectors_that_may_be_shown() {
    let (sessions, _folder) = sessions().await;
    let sql =
        filled("SELECT v FROM t WHERE shop IN (SELECT shop FROM shops) ORDER BY SCORE LIMIT 1");
    assert_eq!(rows(&sessions[0], &sql).await, json!([[[500.0, 0.0]]]));
    let plan = rows(&sessions[0], &format!("EXPLAIN {sql}"))
        .await
        .to_string();
    assert!(plan.contains("BestRowsExec"), "{plan}");
}

#[tokio::test]
async fn a_row_of_another_length_fails_only_where_the_call_is_written() {
    let (sessions, _folder) = sessions().await;
    for ctx in &sessions {
        for sql in [
            "SELECT id FROM t ORDER BY SCORE LIMIT 1",
            "SELECT id FROM t LEFT JOIN shops USING (shop) ORDER BY SCORE LIMIT 1",
            "SELECT id FROM t JOIN shops s ON s.shop = t.shop - 1 WHERE SCORE < 0",
            "SELECT SCORE FROM t QUALIFY row_number() OVER (ORDER BY id DESC) = 1",
            "SELECT count(*) FILTER (WHERE SCORE < 0) FROM t JOIN shops s ON s.shop < t.shop",
        ] {
            assert_refused(
                ctx,
                &filled(sql),
                "Execution error: l2_distance: vectors have 3 and 2 elements",
            )
            .await;
        }
        for sql in [
            "SELECT id FROM t JOIN shops s ON s.shop >= t.shop ORDER BY SCORE LIMIT 1",
            "SELECT id FROM t JOIN shops USING (shop) WHERE SCORE < 0.5",
            "SELECT id FROM t LEFT JOIN shops USING (shop) ORDER BY CASE WHEN name > '' THEN SCORE END LIMIT 1",
            "SELECT (SCORE + 499.75)::int FROM t QUALIFY row_number() OVER (ORDER BY id) = 501",
            "SELECT (min(SCORE) FILTER (WHERE shop < 9) + 499.75)::int FROM t",
        ] {
            assert_eq!(rows(ctx, &filled(sql)).await, json!([[500]]), "{sql}");
        }
    }
}

#[tokio::test]
async fn the_dataframe_api_gets_the_same_plan() {
    let (sessions, _folder) = sessions().await;
    let ctx = &sessions[0];
    let score = datafusion_dialects::expr_fn::l2_distance(col("v"), lit("[500.25, 0]"));
    let shops = ctx.table("shops").await.unwrap();
    let joined = ctx.table("t").await.unwrap().join_on(
        shops,
        datafusion::common::JoinType::Inner,
        [col("t.shop").eq(col("shops.shop"))],
    );
    let best = joined
        .unwrap()
        .sort_by(vec![score])
        .unwrap()
        .limit(0, Some(1))
        .unwrap()
        .select_columns(&["id"])
        .unwrap();
    let plan = best
        .clone()
        .explain(false, false)
        .unwrap()
        .to_string()
        .await
        .unwrap();
    assert!(plan.contains("BestRowsExec"), "{plan}");
    assert_eq!(rows_of(&best.collect().await.unwrap()), [json!([500])]);
}
