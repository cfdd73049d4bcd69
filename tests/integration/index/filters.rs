//! Searches behind joins, unions and unusual filters: DataFusion's own answers, with few rows scored.

use std::sync::Arc;

use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::physical_plan::collect;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_dialects::{VectorIndexes, register_all};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::run;
use crate::query::{assert_refused, rows, rows_of};
use crate::scan::files::session_with;

const ROWS: usize = 2000;
const BATCH: usize = 64;
const SCORE: &str = "array_distance(v, [0.3, -0.2, 0.9, 0.1])";

const TABLES: [&str; 3] = [
    "CREATE TABLE source AS SELECT value AS id, nullif(value % 10, 9) AS shop, 'item ' || value AS title, \
     [sin(value), cos(value * 1.7), sin(value * 2.3), cos(value * 3.1)] AS v FROM range(2000)",
    "CREATE TABLE few AS SELECT value AS shop, value * 300 AS least FROM range(5)",
    "CREATE TABLE many AS SELECT value * 7 % 3000 AS id, value % 10 AS kind FROM range(9000) WHERE value % 3 = 0",
];

#[derive(Debug, Clone, Copy)]
enum Joins {
    Collected,
    Partitioned,
}

fn config(joins: Joins) -> SessionConfig {
    let mut config = SessionConfig::new()
        .with_target_partitions(2)
        .with_batch_size(BATCH);
    config.options_mut().sql_parser.dialect = "duckdb".parse().unwrap();
    if let Joins::Partitioned = joins {
        let optimizer = &mut config.options_mut().optimizer;
        optimizer.hash_join_single_partition_threshold = 0;
        optimizer.hash_join_single_partition_threshold_rows = 0;
    }
    config
}

async fn plain(ctx: &SessionContext, sql: &str) -> Value {
    rows_of(&ctx.sql(sql).await.expect(sql).collect().await.expect(sql)).into()
}

/// With `t` in that file, or else in memory.
async fn with_tables(ctx: SessionContext, file: Option<String>) -> SessionContext {
    for sql in TABLES {
        plain(&ctx, sql).await;
    }
    match file {
        Some(path) => {
            plain(&ctx, &format!("COPY source TO '{path}'")).await;
            ctx.register_parquet("t", path, Default::default())
                .await
                .unwrap();
        }
        None => _ = plain(&ctx, "CREATE TABLE t AS SELECT * FROM source").await,
    }
    ctx
}

async fn indexed_sessions() -> (Vec<SessionContext>, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let mut sessions = Vec::new();
    for joins in [Joins::Collected, Joins::Partitioned] {
        let path = folder.path().join(format!("{joins:?}.parquet"));
        for file in [None, Some(path.display().to_string())] {
            let ctx = with_tables(session_with(config(joins)), file).await;
            ctx.create_index("by_v", "t", "v").await.unwrap();
            sessions.push(ctx);
        }
    }
    (sessions, folder)
}

fn search(rows: &str) -> String {
    format!("SELECT t.id FROM {rows} ORDER BY {SCORE}, t.id LIMIT 4")
}

/// Through both doors.
async fn assert_few_scored(searches: &[&str], most: usize) {
    let reference = with_tables(
        SessionContext::new_with_config(config(Joins::Collected)),
        None,
    )
    .await;
    let (sessions, _folder) = indexed_sessions().await;
    for sql in searches.iter().map(|rows| search(rows)) {
        let expected = plain(&reference, &sql).await;
        for (number, ctx) in sessions.iter().enumerate() {
            assert_eq!(plain(ctx, &sql).await, expected, "{number}: {sql}");
            let (answer, scored) = run(ctx, &sql).await.expect(&sql);
            assert_eq!(Value::from(rows_of(&[answer])), expected, "{number}: {sql}");
            let is_few = scored.map_or(expected == json!([]), |scored| scored <= most);
            assert!(is_few, "{number}: {sql} scores {scored:?}");
        }
    }
}

#[tokio::test]
async fn the_keys_of_a_join_count_on_either_side() {
    assert_few_scored(
        &[
            "t JOIN many USING (id)",
            "t LEFT JOIN many USING (id)",
            "t WHERE id IN (SELECT id FROM many WHERE kind < 5)",
            "t WHERE id NOT IN (SELECT nullif(id, -1) FROM many)",
            "t WHERE id NOT IN (SELECT nullif(id, 21) FROM many)",
            "t WHERE shop NOT IN (SELECT kind FROM many WHERE kind < 5)",
            "t WHERE shop NOT IN (SELECT kind FROM many WHERE kind > 99)",
            "t WHERE shop = 1 OR EXISTS (SELECT 1 FROM many m WHERE m.id = t.id)",
            "t WHERE id < 99 OR NOT EXISTS (SELECT 1 FROM few f WHERE f.shop = t.shop)",
            "t JOIN many USING (id) WHERE t.shop IN (SELECT shop FROM few)",
        ],
        40,
    )
    .await;
}

#[tokio::test]
async fn keys_of_any_type_are_found_exactly() {
    assert_few_scored(
        &[
            "t WHERE title IN (SELECT 'item ' || id FROM many)",
            "t WHERE id - 1000 IN (SELECT id - 1000 FROM many)",
            "t WHERE (id - 1000) * 4000000000000000 IN (SELECT (id - 1000) * 4000000000000000 FROM many)",
            "t WHERE id + 9223372036854770000 IN (SELECT id + 9223372036854770000 FROM many)",
            "t WHERE id - 9223372036854775807 IN (SELECT id + 9223372036854770000 FROM many)",
            "t WHERE id::bigint unsigned + 9223372036854775000::bigint unsigned \
             IN (SELECT id::bigint unsigned + 9223372036854775000::bigint unsigned FROM many)",
            "t WHERE id / 2.0 IN (SELECT id / 2.0 FROM many)",
            "t JOIN many m ON m.id = t.id AND m.kind % 2 = t.shop % 2",
            "t JOIN many m ON nullif(m.id, 21) IS NOT DISTINCT FROM nullif(t.shop, 0)",
        ],
        40,
    )
    .await;
}

#[tokio::test]
async fn unions_lambdas_and_volatile_filters_let_the_limit_through() {
    assert_few_scored(
        &[
            "(SELECT * FROM t WHERE shop < 3 UNION ALL SELECT * FROM t WHERE shop > 1) t",
            "(SELECT * FROM t UNION ALL SELECT * FROM t WHERE shop = 4) t JOIN many USING (id)",
            "t WHERE any_match([shop, 4], x -> x = id % 7)",
            "t WHERE any_match([id], x -> any_match([shop, 4], y -> y = x % 7))",
            "t WHERE shop < 4 + random() / 2",
        ],
        // A list of numbers is read with the vectors, so only scores raise the floor.
        ROWS / 4,
    )
    .await;
}

#[tokio::test]
async fn the_rows_that_have_passed_other_conditions_rule_out_the_rest() {
    assert_few_scored(
        &[
            "t JOIN few f ON t.id > f.least",
            "t, few",
            "t JOIN few f ON t.shop % 5 = f.shop AND t.id > f.least",
            "t WHERE NOT EXISTS (SELECT 1 FROM few f WHERE f.shop = t.shop AND t.id > f.least)",
            "t LEFT JOIN few f USING (shop) WHERE coalesce(f.least, 0) < 900",
        ],
        ROWS * 3 / 4,
    )
    .await;
}

#[tokio::test]
async fn a_lambda_in_a_key_keeps_its_variables() {
    let reference = with_tables(
        SessionContext::new_with_config(config(Joins::Collected)),
        None,
    )
    .await;
    let (sessions, _folder) = indexed_sessions().await;
    let boost = "array_max(array_transform([id % 7], x -> x * shop))";
    let sql = format!("SELECT id FROM t ORDER BY {SCORE} + {boost} LIMIT 3");
    for ctx in &sessions {
        assert_eq!(rows(ctx, &sql).await, plain(&reference, &sql).await);
    }
}

#[tokio::test]
async fn a_table_of_one_small_batch_uses_its_index_after_a_filter() {
    let ctx = with_tables(
        session_with(SessionConfig::new().with_target_partitions(4)),
        None,
    )
    .await;
    let batch = ctx
        .table("t")
        .await
        .unwrap()
        .collect()
        .await
        .unwrap()
        .remove(0);
    assert_eq!(batch.num_rows(), ROWS);
    ctx.register_batch("one", batch).unwrap();
    ctx.create_index("by_v", "one", "v").await.unwrap();
    let (_, scored) = run(&ctx, &search("one t WHERE shop < 5")).await.unwrap();
    assert!(scored.is_some_and(|scored| scored < 40), "{scored:?}");
}

#[tokio::test]
async fn the_parts_of_a_union_may_have_other_kinds_of_list() {
    let ctx = with_tables(session_with(config(Joins::Collected)), None).await;
    let fixed = "SELECT id + 5000 AS id, arrow_cast(v, 'FixedSizeList(4, Float64)') AS v FROM t";
    rows(&ctx, &format!("CREATE TABLE fixed AS {fixed}")).await;
    for table in ["t", "fixed"] {
        ctx.create_index(table, table, "v").await.unwrap();
    }
    let sql = search("(SELECT id, v FROM t UNION ALL SELECT * FROM fixed) t");
    let (answer, scored) = run(&ctx, &sql).await.unwrap();
    let all = rows(&ctx, &format!("SELECT id FROM t ORDER BY {SCORE}")).await;
    let [first, second] = [0, 1].map(|row| all[row][0].as_i64().unwrap());
    let expected = [first, first + 5000, second, second + 5000].map(|id| json!([id]));
    assert_eq!(rows_of(&[answer]), expected);
    assert!(scored.is_some_and(|scored| scored < 40), "{scored:?}");
}

#[tokio::test]
async fn keys_that_outgrow_their_room_cost_only_time() {
    let huge = "(SELECT value * 3 % 2000 AS id, repeat('x', 200) || value AS text FROM range(20000) WHERE value % 2000 < 1500)";
    let sql = format!(
        "SELECT t.id, length(h.text || h.text) > 0 FROM t JOIN {huge} h USING (id) ORDER BY {SCORE}, 1 LIMIT 4"
    );
    let reference = with_tables(
        SessionContext::new_with_config(config(Joins::Collected)),
        None,
    )
    .await;
    for joins in [Joins::Collected, Joins::Partitioned] {
        let runtime = RuntimeEnvBuilder::new().with_memory_limit(16 << 20, 1.0);
        let ctx = SessionContext::new_with_config_rt(config(joins), runtime.build_arc().unwrap());
        register_all(&ctx).unwrap();
        let ctx = with_tables(ctx, None).await;
        ctx.create_index("by_v", "t", "v").await.unwrap();
        let (answer, scored) = run(&ctx, &sql).await.unwrap();
        assert_eq!(
            Value::from(rows_of(&[answer])),
            plain(&reference, &sql).await
        );
        assert!(scored.is_none_or(|scored| scored > 40), "the keys fit");
    }
}

#[tokio::test]
async fn an_error_of_the_other_input_is_raised() {
    let (sessions, _folder) = indexed_sessions().await;
    for ctx in &sessions {
        for rows in [
            "t WHERE id IN (SELECT id FROM many WHERE 5 / (id - 21) < 9)",
            "t JOIN many m ON t.id = m.id + 5 / (m.id - 21)",
        ] {
            assert_refused(ctx, &search(rows), "Divide by zero").await;
        }
    }
}

#[tokio::test]
async fn a_second_run_of_a_plan_counts_no_row_again() {
    let ctx = with_tables(
        session_with(config(Joins::Collected).with_target_partitions(1)),
        None,
    )
    .await;
    ctx.create_index("by_v", "t", "v").await.unwrap();
    for rows in [
        "t JOIN few USING (shop)",
        "t JOIN few f ON t.shop = f.shop AND t.id > f.least",
    ] {
        let ranked = format!("SELECT t.id FROM {rows} QUALIFY rank() OVER (ORDER BY {SCORE}) <= 4");
        let plan = ctx
            .sql(&ranked)
            .await
            .unwrap()
            .create_physical_plan()
            .await
            .unwrap();
        let expected = plain(&ctx, &format!("SELECT t.id FROM {rows} ORDER BY {SCORE}")).await;
        for _ in 0..3 {
            let answer = rows_of(&collect(Arc::clone(&plan), ctx.task_ctx()).await.unwrap());
            assert_eq!(answer, expected.as_array().unwrap()[..4]);
        }
    }
}
