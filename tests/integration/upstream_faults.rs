//! For each remedy in `src/upstream`, a statement that DataFusion alone gets wrong. When one of these
//! tests fails because DataFusion is right, delete that remedy.

use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_dialects::{Dialect, register_all};
use serde_json::{Value, json};

use crate::query::{assert_refused, rows, rows_of, session};

/// The last statement's rows, or `None` if one is refused.
async fn from_datafusion(ctx: &SessionContext, script: &str) -> Option<Value> {
    let mut batches = Vec::new();
    for sql in script.split(';') {
        batches = ctx.sql(sql).await.ok()?.collect().await.ok()?;
    }
    Some(rows_of(&batches).into())
}

async fn assert_mended(script: &str, right: Value) {
    let new_session =
        || SessionContext::new_with_config(SessionConfig::new().with_target_partitions(1));
    let folder = tempfile::tempdir().unwrap();
    let script = script.replace("FOLDER", &folder.path().display().to_string());
    let theirs = from_datafusion(&new_session(), &script).await;
    assert_ne!(
        theirs.as_ref(),
        Some(&right),
        "DataFusion is right now: {script}"
    );

    let ctx = new_session();
    register_all(&ctx).unwrap();
    let mut ours = Value::Null;
    for sql in script.split(';') {
        ours = rows(&ctx, sql).await;
    }
    assert_eq!(ours, right, "{script}");
}

#[tokio::test]
async fn filter_columns() {
    let script = "COPY (SELECT * FROM (VALUES (1, 20), (2, 10)) t(id, g)) TO 'FOLDER/a.parquet';
        COPY (SELECT * FROM (VALUES (10), (20), (30)) t(id)) TO 'FOLDER/b.parquet';
        COPY (SELECT 10 AS k) TO 'FOLDER/c.parquet';
        CREATE EXTERNAL TABLE a STORED AS PARQUET LOCATION 'FOLDER/a.parquet';
        CREATE EXTERNAL TABLE b STORED AS PARQUET LOCATION 'FOLDER/b.parquet';
        CREATE EXTERNAL TABLE c STORED AS PARQUET LOCATION 'FOLDER/c.parquet';
        SELECT x, y FROM c JOIN
        (SELECT a.id AS x, b.id AS y FROM a JOIN b ON a.g = b.id JOIN b d ON d.id = b.id) ON k = y";
    assert_mended(script, json!([[2, 10]])).await;
}

/// Here it is our placing of the score that gives a projection two columns of one name.
#[tokio::test]
async fn filter_columns_of_a_projection() {
    let ctx = SessionContext::new_with_config(SessionConfig::new().with_target_partitions(1));
    register_all(&ctx).unwrap();
    let folder = tempfile::tempdir().unwrap();
    for (name, first, count) in [("a", 0, 4), ("b", 10, 6)] {
        let path = folder.path().join(format!("{name}.parquet"));
        let table = format!(
            "SELECT value + {first} AS id, value % 2 AS g, [value, 1] AS v FROM range({count})"
        );
        rows(&ctx, &format!("COPY ({table}) TO '{}'", path.display())).await;
        let path = path.to_str().unwrap();
        ctx.register_parquet(name, path, Default::default())
            .await
            .unwrap();
    }
    let sql = "SELECT a.id, b.id FROM a JOIN b ON a.g = b.g JOIN (VALUES (1)) s(k) ON a.id = k
        ORDER BY l2_distance(a.v, b.v)";
    assert_eq!(rows(&ctx, sql).await, json!([[1, 11], [1, 13], [1, 15]]));
}

#[tokio::test]
async fn merge_projections() {
    let script = "SET datafusion.execution.target_partitions = 2;
        SET datafusion.optimizer.prefer_hash_join = false;
        CREATE TABLE bids(price INT, item INT, day INT) AS VALUES (70, 3, 1), (20, 4, 99);
        CREATE TABLE items(item INT, least INT) AS VALUES (3, 50), (4, 50);
        SELECT b.item, b.day, i.item AS same, i.least FROM bids b JOIN items i ON b.item = i.item AND b.price > i.least";
    assert_mended(script, json!([[3, 1, 3, 50]])).await;
}

#[tokio::test]
async fn early_types() {
    let tables =
        "CREATE TABLE a(k INT) AS VALUES (1), (3); CREATE TABLE c(k BIGINT) AS VALUES (1), (2);";
    for outer in [
        "(SELECT k FROM a UNION ALL SELECT 2.5)",
        "(SELECT CASE WHEN k = 1 THEN k ELSE 2.5 END AS k FROM a)",
    ] {
        for rest in [
            "WHERE EXISTS (SELECT 1 FROM c WHERE c.k = u.k)",
            "WHERE EXISTS (SELECT 1 FROM a WHERE a.k = u.k AND a.k < 3)",
            "WHERE (SELECT count(*) FROM c WHERE c.k = u.k) = 1",
            ", LATERAL (SELECT k FROM c WHERE c.k = u.k) l",
        ] {
            let script = format!("{tables} SELECT u.k * 1.5 FROM {outer} u {rest}");
            assert_mended(&script, json!([[1.5]])).await;
        }
        let prepared =
            format!("{tables} PREPARE p AS SELECT k FROM {outer} WHERE k = $1; EXECUTE p(2.5)");
        assert_mended(&prepared, json!([[2.5]])).await;
        let insert = format!(
            "{tables} INSERT INTO a SELECT * FROM {outer}; SELECT count(*) FROM a WHERE k = 2"
        );
        assert_mended(&insert, json!([[1]])).await;
    }
    let ctx = session(None);
    let later = "PREPARE p AS INSERT INTO a SELECT k FROM a UNION ALL SELECT 2.5; EXECUTE p";
    for sql in format!("{tables} {later}").split(';') {
        rows(&ctx, sql).await;
    }
    assert_eq!(rows(&ctx, "SELECT sum(k) FROM a").await, json!([[10]]));
    let halves = "PREPARE p AS SELECT k FROM (SELECT k FROM a UNION ALL SELECT 2.5) WHERE k / 2 = 0.5; EXECUTE p";
    assert_mended(&format!("{tables} {halves}"), json!([[1.0]])).await;
}

/// Hyper rounds where DataFusion truncates.
#[tokio::test]
async fn early_types_do_not_hide_a_cast_from_the_dialect() {
    let ctx = session(Some(Dialect::Hyper));
    let mixed = "SELECT 1::int AS k UNION ALL SELECT 2.7::double precision";
    rows(&ctx, "CREATE TABLE a(k INT)").await;
    rows(&ctx, &format!("INSERT INTO a {mixed}")).await;
    assert_eq!(
        rows(&ctx, "SELECT k FROM a ORDER BY k").await,
        json!([[1], [3]])
    );
    let sql = format!("SELECT (SELECT u.k::int FROM a WHERE a.k = 1) FROM ({mixed}) u ORDER BY 1");
    assert_eq!(rows(&ctx, &sql).await, json!([[1], [3]]));
}

#[tokio::test]
async fn extreme_filters() {
    let script = "SET datafusion.execution.target_partitions = 2;
        COPY (SELECT 99 - value AS a, value AS b, value / 2 AS p FROM range(10, 70))
        TO 'FOLDER/t/' STORED AS PARQUET PARTITIONED BY (p);
        CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION 'FOLDER/t/';
        SELECT max(a), max(b * b) FROM t";
    assert_mended(script, json!([[89, 4761]])).await;
}

const T: &str = "CREATE TABLE t(id INT, g INT) AS VALUES (1, 1), (2, 1), (3, NULL);";

#[tokio::test]
async fn outer_constants() {
    let others = "CREATE TABLE u(id INT) AS VALUES (0), (1), (7), (2);";
    for join in [
        "u LEFT JOIN (SELECT * FROM t WHERE g = 1) x ON x.id = u.id",
        "u LEFT JOIN t x ON x.id = u.id AND x.g = 1",
        "(SELECT id, 1 AS g FROM t WHERE id < 3) x FULL JOIN u ON x.id = u.id OR x.id = u.id + 9",
    ] {
        let script = format!("{T} {others} SELECT x.g FROM {join} ORDER BY x.g NULLS FIRST");
        assert_mended(&script, json!([[null], [null], [1], [1]])).await;
    }
    let script =
        format!("{T} SELECT g FROM t WHERE g = 1 GROUP BY ROLLUP(g) ORDER BY g NULLS LAST");
    assert_mended(&script, json!([[1], [null]])).await;
}

#[tokio::test]
async fn memory_changes() {
    let script =
        format!("{T} DELETE FROM t WHERE id IN (SELECT g FROM t); SELECT id FROM t ORDER BY id");
    assert_mended(&script, json!([[2], [3]])).await;
}

/// `changes.rs` has the tables of other providers.
#[tokio::test]
async fn other_changes() {
    assert_mended(
        &format!("{T} DELETE FROM t WHERE false; SELECT count(*) FROM t"),
        json!([[3]]),
    )
    .await;
}

#[tokio::test]
async fn using_keys() {
    let sql = "SELECT k FROM (VALUES (1)) a(k) FULL JOIN (VALUES (2)) b(k) USING (k) ORDER BY 1";
    assert_mended(sql, json!([[1], [2]])).await;
}

#[tokio::test]
async fn subqueries() {
    assert_mended(
        &format!("{T} SELECT id FROM t WHERE id >= ALL (SELECT id FROM t)"),
        json!([[3]]),
    )
    .await;
    assert_mended(
        &format!("{T} SELECT id FROM t WHERE 8 NOT IN (SELECT g FROM t)"),
        json!([]),
    )
    .await;
}

#[tokio::test]
async fn in_lists() {
    let script =
        format!("{T} SELECT id FROM t WHERE id IN (1, 2, 3, 4) AND id NOT IN (1, 7, 8, NULL)");
    assert_mended(&script, json!([])).await;
}

#[tokio::test]
async fn narrowing_casts() {
    let sql = "SELECT n FROM (VALUES (7), (8000000000)) t(n) WHERE TRY_CAST(n AS INT) > 2";
    assert_mended(sql, json!([[7]])).await;
}

#[tokio::test]
async fn keys() {
    let script = "CREATE TABLE k(id INT PRIMARY KEY); INSERT INTO k VALUES (1), (1); SELECT DISTINCT id FROM k";
    assert_mended(script, json!([[1]])).await;
}

#[tokio::test]
async fn ranks() {
    let sql = "SELECT rank() OVER (ORDER BY x) - rank() OVER (ORDER BY x DESC) FROM (VALUES (1), (2)) t(x) ORDER BY x";
    assert_mended(sql, json!([[-1], [1]])).await;
}

#[tokio::test]
async fn result_names() {
    assert_mended(
        "SELECT x, x, 1 AS x, NULL, NULL FROM (VALUES (7)) t(x)",
        json!([[7, 7, 1, null, null]]),
    )
    .await;
}

#[tokio::test]
async fn percentiles() {
    let sql = "SELECT percentile_cont(0.3333333333) WITHIN GROUP (ORDER BY x DESC) FROM (VALUES (0.0), (-1.0)) t(x)";
    assert_mended(sql, json!([[-0.3333333333]])).await;
}

#[tokio::test]
async fn moving_windows() {
    let sql = "SELECT sum(x) OVER (ORDER BY i ROWS 1 PRECEDING) FROM (VALUES (1, 1e30), (2, 1.0), (3, 2.0)) t(i, x) ORDER BY i";
    assert_mended(sql, json!([[1e30], [1e30], [3.0]])).await;
}

#[tokio::test]
async fn float_extremes() {
    let sql =
        "SELECT min(x) FROM (VALUES (1, 1.0), (1, 'NaN'::double), (1, 2.0)) t(g, x) GROUP BY g";
    assert_mended(sql, json!([[1.0]])).await;
}

#[tokio::test]
async fn signed_nans() {
    let table = "(VALUES (1, 'NaN'::double), (2, 0.0), (3, 4.0)) t(id, x)";
    assert_mended(
        &format!("SELECT id FROM {table} ORDER BY -x"),
        json!([[3], [2], [1]]),
    )
    .await;
    let greatest = format!("SELECT id FROM {table} WHERE (x - 4) / (x - 4) > 9 ORDER BY id");
    assert_eq!(rows(&session(None), &greatest).await, json!([[1], [3]]));
}

#[tokio::test]
async fn zeros_in_vectors() {
    let table = "(SELECT id, [x * 0] AS v FROM (VALUES (1, 1.0), (2, -1.0)) t(id, x))";
    assert_mended(
        &format!("SELECT count(*) FROM {table} GROUP BY v"),
        json!([[2]]),
    )
    .await;
    assert_mended(
        &format!("SELECT count(*) FROM (SELECT DISTINCT v FROM {table})"),
        json!([[1]]),
    )
    .await;
    assert_mended(
        &format!("SELECT id FROM {table} ORDER BY v, id"),
        json!([[1], [2]]),
    )
    .await;
}

#[tokio::test]
async fn delete_aliases() {
    let script = format!("{T} DELETE FROM t a WHERE a.id > 1; SELECT id FROM t");
    assert_mended(&script, json!([[1]])).await;
}

#[tokio::test]
async fn float_statistics() {
    let table = "COPY (SELECT * FROM (VALUES (1, 0.5), (2, 'NaN'::double), (3, 0.5)) t(id, x)) TO 'FOLDER/t.parquet';
        CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION 'FOLDER/t.parquet';";
    assert_mended(
        &format!("{table} SELECT isnan(x) FROM t ORDER BY id"),
        json!([[false], [true], [false]]),
    )
    .await;
    assert_mended(
        &format!("{table} SELECT isnan(max(x)) FROM t"),
        json!([[true]]),
    )
    .await;
    for condition in ["x > 1", "x <> 0.5", "x = 'NaN'::double", "id > 7 OR x >= 2"] {
        assert_mended(
            &format!("{table} SELECT id FROM t WHERE {condition}"),
            json!([[2]]),
        )
        .await;
    }
}

/// DataFusion answers, and the right thing is an error.
async fn assert_no_longer_answered(script: &str, cause: &str) {
    assert!(
        from_datafusion(&SessionContext::new(), script)
            .await
            .is_some(),
        "DataFusion is right now: {script}"
    );
    let (ctx, mut statements) = (session(None), script.split(';'));
    let last = statements.next_back().unwrap();
    for sql in statements {
        rows(&ctx, sql).await;
    }
    assert_refused(&ctx, last, cause).await;
}

#[tokio::test]
async fn lateral() {
    for inner in [
        "SELECT row_number() OVER () AS n FROM t u WHERE u.id = t.id",
        "SELECT DISTINCT u.g AS n FROM t u WHERE u.id <= t.id",
        "SELECT count(*) AS n FROM t u WHERE u.g = t.id HAVING count(*) > 0",
        "SELECT count(*) AS n FROM t u WHERE u.g = t.id GROUP BY ROLLUP(u.id)",
    ] {
        let script = format!("{T} SELECT n FROM t, LATERAL ({inner}) x");
        assert_no_longer_answered(&script, "cannot be correlated through").await;
    }
}

#[tokio::test]
async fn lateral_within_lateral() {
    let ctx = session(None);
    rows(&ctx, T.trim_end_matches(';')).await;
    let nested = |key: &str| {
        format!(
            "SELECT t.id, x.id, n FROM t, LATERAL (
               SELECT u.id, n FROM t u, LATERAL (SELECT count(*) AS n FROM t w WHERE w.g = {key}) y
               WHERE u.g = t.id) x ORDER BY 1, 2"
        )
    };
    let answer = rows(&ctx, &nested("u.id")).await;
    assert_eq!(answer, json!([[1, 1, 2], [1, 2, 0]]));
    assert_refused(&ctx, &nested("t.id"), "two queries further out").await;
}

#[tokio::test]
async fn integer_sums_that_fit() {
    let ctx = session(None);
    for kind in ["Int64", "UInt64", "UInt8", "Dictionary(Int32, Int64)"] {
        let sql = format!(
            "SELECT sum(x), sum(DISTINCT x), sum(2), sum(NULL::BIGINT) FROM
             (SELECT arrow_cast(n, '{kind}') AS x FROM (VALUES (5), (NULL), (5), (7)) t(n))"
        );
        assert_eq!(rows(&ctx, &sql).await, json!([[17, 12, 8, null]]), "{kind}");
    }
}

#[tokio::test]
async fn integer_sums() {
    assert_no_longer_answered(
        "SELECT sum(x) FROM (VALUES (9223372036854775807), (1)) t(x)",
        "out of range",
    )
    .await;
}

#[tokio::test]
async fn unsigned_differences() {
    let sql = "SELECT array_length(a) - array_length(b) FROM (VALUES ([1], [1, 2])) t(a, b)";
    assert_no_longer_answered(sql, "out of range").await;
}

#[tokio::test]
async fn surplus_arguments() {
    assert_no_longer_answered(
        "PREPARE p AS SELECT $1; EXECUTE p(1, 2)",
        "fewer parameters",
    )
    .await;
}
