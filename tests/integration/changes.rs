//! `DELETE` and `UPDATE` change the rows that they name, all of those or none.

use std::sync::{Arc, Mutex};

use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::{ExecutionPlan, collect};
use datafusion::prelude::SessionContext;
use datafusion_dialects::DialectSql;
use serde_json::{Value, json};

use crate::query::{FLAVORS, assert_refused, rows, rows_of, session, value};

/// Its four rows lie in two batches.
async fn with_table(ctx: SessionContext) -> SessionContext {
    rows(
        &ctx,
        "CREATE TABLE t(id INT NOT NULL, n INT) AS VALUES (1, 10), (2, 20)",
    )
    .await;
    rows(&ctx, "INSERT INTO t VALUES (3, 0), (4, NULL)").await;
    ctx
}

async fn contents(ctx: &SessionContext) -> Value {
    rows(ctx, "SELECT id, n FROM t ORDER BY id").await
}

#[tokio::test]
async fn each_statement_changes_and_counts_its_own_rows() {
    let cases = [
        (
            "DELETE FROM t WHERE n > (SELECT min(n) FROM t)",
            2,
            json!([[3, 0], [4, null]]),
        ),
        (
            "DELETE FROM t WHERE id NOT IN (SELECT n / 10 FROM t WHERE n > 0)",
            2,
            json!([[1, 10], [2, 20]]),
        ),
        (
            "DELETE FROM t WHERE n >= 10 AND id > 1 LIMIT 5",
            1,
            json!([[1, 10], [3, 0], [4, null]]),
        ),
        ("DELETE FROM t", 4, json!([])),
        (
            "DELETE FROM t a WHERE EXISTS (SELECT 1 FROM t WHERE t.n > a.n)",
            2,
            json!([[2, 20], [4, null]]),
        ),
        (
            "UPDATE t SET n = (SELECT count(*) FROM t u WHERE u.id < t.id) WHERE id > 2",
            2,
            json!([[1, 10], [2, 20], [3, 2], [4, 3]]),
        ),
        (
            "UPDATE t AS a SET id = a.n, n = a.id WHERE a.n > 0",
            2,
            json!([[3, 0], [4, null], [10, 1], [20, 2]]),
        ),
        (
            "UPDATE t SET n = 100 / n WHERE n <> 0",
            2,
            json!([[1, 10], [2, 5], [3, 0], [4, null]]),
        ),
    ];
    for flavor in FLAVORS {
        for (sql, count, expected) in &cases {
            let ctx = with_table(session(flavor)).await;
            assert_eq!(value(&ctx, sql).await, *count, "{sql}");
            assert_eq!(contents(&ctx).await, *expected, "{sql}");
        }
    }
    let ctx = with_table(session(None)).await;
    assert_eq!(value(&ctx, "DELETE FROM t LIMIT 3").await, 3);
    assert_eq!(value(&ctx, "SELECT count(*) FROM t").await, 1);
}

#[tokio::test]
async fn nothing_changes_unless_all_does() {
    let ctx = with_table(session(None)).await;
    let before = contents(&ctx).await;
    assert_refused(&ctx, "UPDATE t SET n = 100 / n", "zero").await;
    assert_refused(&ctx, "DELETE FROM t WHERE 100 / n > 0", "zero").await;
    assert_refused(&ctx, "UPDATE t SET id = n", "non-nullable").await;
    for sql in [
        "EXPLAIN DELETE FROM t",
        "EXPLAIN UPDATE t SET n = 1",
        "UPDATE t SET n = 1 WHERE 1 = 2",
        "PREPARE gone(int) AS DELETE FROM t WHERE id = $1",
        "EXECUTE gone(NULL)",
    ] {
        rows(&ctx, sql).await;
    }
    let unbound = ctx
        .dialect_sql("DELETE FROM t WHERE id = $1")
        .await
        .unwrap();
    let bound = unbound
        .with_param_values(vec![ScalarValue::Int32(None)])
        .unwrap();
    assert_eq!(rows_of(&bound.collect().await.unwrap()), [json!([0])]);
    assert_eq!(contents(&ctx).await, before);
    assert_eq!(value(&ctx, "EXECUTE gone(2)").await, 1);
}

#[tokio::test]
async fn a_statement_that_was_overtaken_loses_nobodys_rows() {
    let ctx = with_table(session(None)).await;
    let planned = async |sql| {
        ctx.dialect_sql(sql)
            .await
            .unwrap()
            .create_physical_plan()
            .await
            .unwrap()
    };
    let (first, second) = (
        planned("UPDATE t SET n = 7 WHERE id = 1").await,
        planned("DELETE FROM t WHERE n = 10").await,
    );
    rows(&ctx, "INSERT INTO t VALUES (5, 50)").await;
    collect(first, ctx.task_ctx()).await.unwrap();
    let error = collect(second, ctx.task_ctx())
        .await
        .unwrap_err()
        .to_string();
    assert!(error.contains("meanwhile"), "{error}");
    assert_eq!(
        contents(&ctx).await,
        json!([[1, 7], [2, 20], [3, 0], [4, null], [5, 50]])
    );
}

/// Notes the conditions of each `DELETE` that reaches it.
#[derive(Debug, Default)]
struct Elsewhere(Mutex<Vec<String>>);

#[async_trait::async_trait]
impl TableProvider for Elsewhere {
    fn schema(&self) -> SchemaRef {
        Arc::new(Schema::new(vec![Field::new("id", DataType::Int64, true)]))
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        _: &dyn Session,
        _: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(EmptyExec::new(self.schema())))
    }

    async fn delete_from(
        &self,
        _: &dyn Session,
        filters: Vec<Expr>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let conditions = Vec::from_iter(filters.iter().map(Expr::to_string));
        self.0.lock().unwrap().push(conditions.join(" AND "));
        let count = Field::new("count", DataType::UInt64, false);
        Ok(Arc::new(EmptyExec::new(Arc::new(Schema::new(vec![count])))))
    }
}

#[tokio::test]
async fn another_table_gets_a_statement_whole_or_not_at_all() {
    let (ctx, table) = (session(None), Arc::new(Elsewhere::default()));
    ctx.register_table("far", table.clone()).unwrap();
    assert_refused(&ctx, "DELETE FROM far WHERE id IN (SELECT 1)", "a subquery").await;
    assert_refused(&ctx, "DELETE FROM far LIMIT 1", "LIMIT").await;
    assert_refused(&ctx, "EXPLAIN DELETE FROM far", "EXPLAIN").await;
    rows(
        &ctx,
        "PREPARE gone(bigint) AS DELETE FROM far WHERE id = $1",
    )
    .await;
    rows(
        &ctx,
        "PREPARE listed AS DELETE FROM far WHERE id IN (SELECT 1)",
    )
    .await;
    assert_refused(&ctx, "EXECUTE listed", "a subquery").await;
    for sql in [
        "DELETE FROM far WHERE id = NULL",
        "DELETE FROM far WHERE id > 1 AND false",
        "EXECUTE gone(NULL)",
    ] {
        assert_eq!(value(&ctx, sql).await, 0, "{sql}");
    }
    rows(&ctx, "EXECUTE gone(4)").await;
    rows(&ctx, "DELETE FROM far f WHERE f.id > 5 AND f.id < random()").await;
    let seen = table.0.lock().unwrap();
    assert_eq!(seen[0], "id = Int64(4)");
    assert!(
        seen.len() == 2 && seen[1].contains("id > Int64(5)") && seen[1].contains("random()"),
        "{seen:?}"
    );
}
