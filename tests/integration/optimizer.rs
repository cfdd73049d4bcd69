//! Replacing a built-in must cost the optimizer nothing.

use datafusion::prelude::SessionContext;
use serde_json::json;

use crate::query::{FLAVORS, rows, session};

async fn optimized(ctx: &SessionContext, sql: &str) -> String {
    ctx.sql(sql)
        .await
        .unwrap()
        .into_optimized_plan()
        .unwrap()
        .to_string()
}

#[tokio::test]
async fn parquet_is_still_pruned() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("t.parquet").display().to_string();
    let copy = format!(
        "COPY (VALUES ('apple', 1), ('pear', 2), ('plum', 3)) TO '{path}' OPTIONS ('format.max_row_group_size' 1)"
    );
    rows(&session(None), &copy).await;
    for flavor in FLAVORS {
        let ctx = session(flavor);
        ctx.register_parquet("t", &path, Default::default())
            .await
            .unwrap();
        for filter in [
            "starts_with(column1, 'pe')",
            "hyper.starts_with(column1, 'pe')",
            "array_contains([2, 7, 8, 9, 10], column2)",
        ] {
            let plan = rows(
                &ctx,
                &format!("EXPLAIN ANALYZE SELECT * FROM t WHERE {filter}"),
            )
            .await
            .to_string();
            assert!(
                plan.contains("row_groups_pruned_statistics=3 total → 1 matched"),
                "{filter} under {flavor:?}: {plan}"
            );
        }
    }
}

#[tokio::test]
async fn a_constant_array_becomes_in_with_the_same_answers() {
    for flavor in FLAVORS {
        let ctx = session(flavor);
        rows(
            &ctx,
            "CREATE TABLE t AS VALUES (1, 0.0), (9, -0.0), (NULL, NULL)",
        )
        .await;
        assert!(
            optimized(
                &ctx,
                "SELECT * FROM t WHERE array_contains([1, 2, 3, 4, 5], column1)"
            )
            .await
            .contains(" IN ")
        );
        for (list, column) in [
            ("[1, 2]", "column1"),
            ("[1, NULL]", "column1"),
            ("[NULL]", "column1"),
            ("[]", "column1"),
            ("[0.0, 1, 2, 3, 4]", "column2"),
        ] {
            // An array that depends on the row cannot become IN.
            let varying = format!("CASE WHEN random() < 2 THEN {list} END");
            let sql = format!(
                "SELECT bool_and(array_contains({list}, {column}) IS NOT DISTINCT FROM array_contains({varying}, {column})) FROM t"
            );
            assert_eq!(
                rows(&ctx, &sql).await,
                json!([[true]]),
                "{sql} under {flavor:?}"
            );
        }
    }
}

#[tokio::test]
async fn constants_fold() {
    for flavor in FLAVORS {
        let plan = optimized(&session(flavor), "SELECT upper(lpad('a', 2, 'b')) AS s, array_length(array_distinct([1, 1])) + 1 AS n, round(2.2) AS r").await;
        assert!(
            plan.contains(r#"Utf8("BA") AS s"#)
                && plan.contains("(2) AS r")
                && !plan.contains("array"),
            "{plan}"
        );
    }
}

#[tokio::test]
async fn a_renamed_builtin_keeps_its_sort_order() {
    let ctx = session(None);
    let plan = rows(&ctx, "EXPLAIN SELECT round(value) AS r FROM (SELECT value::double AS value FROM generate_series(1, 9)) ORDER BY r").await.to_string();
    let stock = rows(&SessionContext::new(), "EXPLAIN SELECT round(value) AS r FROM (SELECT value::double AS value FROM generate_series(1, 9)) ORDER BY r").await.to_string();
    assert!(
        !stock.contains("SortExec") && !plan.contains("SortExec"),
        "{plan}"
    );
}
