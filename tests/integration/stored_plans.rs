//! Plans that an earlier release serialized still give their answers.
//!
//! Each folder in `tests/plans` is named after a version of the names in plans. To add one,
//! run this test at that release with `WRITE_PLANS` set to the new folder.

use std::path::{Path, PathBuf};

use datafusion::physical_plan::collect;
use datafusion_dialects::{Dialect, DialectSql};
use datafusion_proto::bytes::*;
use serde_json::{Value, json};

use crate::query::{rows_of, session};

/// Row 2 has another length.
const TABLES: &str = "WITH e AS (SELECT id, model, CAST(v AS REAL[]) AS v FROM (VALUES
        (1, 's', [3, 4]), (2, 'l', [1, 2, 2]), (3, 's', [1, 0])) t(id, model, v)),
    short AS (SELECT * FROM e WHERE model = 's'),
    wanted AS (SELECT * FROM (VALUES ('s'), ('x')) t(model))";

/// Between them, these have each kind of name that a plan can hold.
fn cases() -> Vec<(&'static str, Option<Dialect>, String, Value)> {
    let on_tables = |query| format!("{TABLES} {query}");
    let position = "SELECT array_position(a, 6), upper(s) FROM (VALUES (ARRAY[4, 5], 'é')) t(a, s)";
    vec![
        ("all", None, position.into(), json!([[null, "É"]])),
        ("flink", Some(Dialect::Flink), position.into(), json!([[0, "É"]])),
        (
            "hyper",
            Some(Dialect::Hyper),
            "SELECT n / 2, CAST(s AS INT), s || n FROM (VALUES (7, ' 12')) t(n, s) WHERE n <> 0 AND 7 / n = 1".into(),
            json!([[3, 12, " 127"]]),
        ),
        (
            "guard",
            None,
            on_tables("SELECT id FROM e WHERE model = 's' AND cosine_similarity(v, [1.0, 0.0]) > 0.9"),
            json!([[3]]),
        ),
        (
            "pin",
            None,
            on_tables(
                "SELECT id FROM e LEFT JOIN wanted w ON e.model = w.model
                 WHERE coalesce(w.model, 'none') <> 'none' AND cosine_distance(v, [1, 0]) < 0.1",
            ),
            json!([[3]]),
        ),
        (
            "nearest",
            None,
            on_tables(
                "SELECT a.id, b.id AS other FROM short a JOIN short b
                 NEAREST 1 BY SIMILARITY dot_product(a.v, b.v) ORDER BY 1",
            ),
            json!([[1, 1], [3, 1]]),
        ),
        (
            "centroid",
            None,
            on_tables("SELECT avg(v), sum(id) FROM short"),
            json!([[[2.0, 2.0], 4]]),
        ),
    ]
}

async fn write_plans(folder: &Path) {
    for (name, dialect, sql, _) in cases() {
        let frame = session(dialect).dialect_sql(&sql).await.unwrap();
        let optimized = frame.clone().into_optimized_plan().unwrap();
        let physical = frame.create_physical_plan().await.unwrap();
        for (stage, bytes) in [
            ("unoptimized", logical_plan_to_bytes(frame.logical_plan())),
            ("optimized", logical_plan_to_bytes(&optimized)),
            ("physical", physical_plan_to_bytes(physical)),
        ] {
            std::fs::write(folder.join(format!("{name}.{stage}")), bytes.unwrap()).unwrap();
        }
    }
}

async fn run_plan(file: &Path, receiver: Option<Dialect>) -> datafusion::error::Result<Value> {
    let (ctx, bytes) = (session(receiver), std::fs::read(file)?);
    let batches = if file.extension().is_some_and(|stage| stage == "physical") {
        let plan = physical_plan_from_bytes(&bytes, &ctx.task_ctx())?;
        let plan = datafusion_dialects::with_similarity_join(plan, ctx.state().config_options())?;
        collect(plan, ctx.task_ctx()).await?
    } else {
        let plan = logical_plan_from_bytes(&bytes, &ctx.task_ctx())?;
        ctx.execute_logical_plan(plan).await?.collect().await?
    };
    Ok(rows_of(&batches).into())
}

#[tokio::test]
async fn keep_their_meaning() {
    if let Some(folder) = std::env::var_os("WRITE_PLANS") {
        write_plans(&PathBuf::from(folder)).await;
    }
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/plans/2");
    for (name, _, _, expected) in cases() {
        for stage in ["unoptimized", "optimized", "physical"] {
            for receiver in [None, Some(Dialect::Spice)] {
                let answer = run_plan(&folder.join(format!("{name}.{stage}")), receiver).await;
                let answer = answer.unwrap_or_else(|error| panic!("{name}.{stage}: {error}"));
                assert_eq!(answer, expected, "{name}.{stage}");
            }
        }
    }
}
