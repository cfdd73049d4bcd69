//! For each remedy in `src/upstream`, a statement that DataFusion alone gets wrong. When one of these
//! tests fails because DataFusion is right, delete that remedy.

use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_dialects::register_all;
use serde_json::{Value, json};

use crate::query::{rows, rows_of};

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

#[tokio::test]
async fn extreme_filters() {
    let script = "SET datafusion.execution.target_partitions = 2;
        COPY (SELECT 99 - value AS a, value AS b, value / 2 AS p FROM range(10, 70))
        TO 'FOLDER/t/' STORED AS PARQUET PARTITIONED BY (p);
        CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION 'FOLDER/t/';
        SELECT max(a), max(b * b) FROM t";
    assert_mended(script, json!([[89, 4761]])).await;
}
