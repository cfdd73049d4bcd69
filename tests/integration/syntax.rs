//! What `dialect_sql` accepts, where its errors point, and that no input makes it panic.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, StringArray};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::prelude::{SQLOptions, SessionContext};
use datafusion_dialects::{Dialect, DialectSql, register_qualified};
use proptest::prelude::*;
use rand::prelude::{IndexedRandom, Rng, SeedableRng, StdRng};
use serde_json::{Value, json};

use crate::invoke::{argument, invoke, values_of};
use crate::query::{assert_refused, rows, rows_of, session, try_rows, value};
use crate::string_properties::seeded;

#[tokio::test]
async fn types_reach_the_arrow_schema_and_not_null_is_enforced() {
    let ctx = session(None);
    rows(&ctx, "CREATE TABLE t (v array(real not null), m MAP<STRING, ARRAY<INT NOT NULL>>, n array(array(decimal(5, 2))) NOT NULL)").await;
    let schema = ctx.table("t").await.unwrap().schema().as_arrow().clone();
    assert_eq!(
        schema.field(0).data_type(),
        &DataType::new_list(DataType::Float32, false)
    );
    assert!(
        schema
            .field(1)
            .data_type()
            .to_string()
            .contains("List(non-null Int32)")
    );
    assert_eq!(
        schema.field(2).data_type().to_string(),
        "List(List(Decimal128(5, 2)))"
    );
    rows(
        &ctx,
        "INSERT INTO t VALUES ([1, 2], MAP['a', [1]], '[[1.5]]'), ('{3}', NULL, [[2]])",
    )
    .await;
    assert_eq!(
        rows(&ctx, "SELECT v, m['a'], n FROM t").await,
        json!([[[1.0, 2.0], [1], [[1.5]]], [[3.0], null, [[2.0]]]])
    );
    for sql in [
        "INSERT INTO t VALUES ([1, NULL], NULL, [[1]])",
        "SELECT '[NULL]'::array(int not null)",
        "SELECT [1, NULL]::array(int not null)",
    ] {
        assert!(
            try_rows(&ctx, sql)
                .await
                .unwrap_err()
                .to_string()
                .to_lowercase()
                .contains("null"),
            "{sql}"
        );
    }
}

#[tokio::test]
async fn every_kind_of_statement_takes_the_syntax() {
    let (ctx, folder) = (session(None), tempfile::tempdir().unwrap());
    let path = folder.path().join("v.parquet").display().to_string();
    rows(
        &ctx,
        &format!("COPY (SELECT '[1]'::array(real not null) AS v, '\\x01'::bytea AS b) TO '{path}'"),
    )
    .await;
    rows(&ctx, &format!("CREATE EXTERNAL TABLE t (v array(real not null), b bytea) STORED AS PARQUET LOCATION '{path}'")).await;
    rows(
        &ctx,
        "CREATE VIEW w AS SELECT MAP['k', v]['k'] AS v, b FROM t",
    )
    .await;
    assert_eq!(
        rows(&ctx, "SELECT * FROM w").await,
        json!([[[1.0], { "hex": "01" }]])
    );
    assert!(
        rows(&ctx, "EXPLAIN SELECT FLINK.ELEMENT(v) FROM t")
            .await
            .to_string()
            .contains("flink.element")
    );
    let bound = ctx
        .dialect_sql("SELECT $1::array(int), MAP['a', $2]")
        .await
        .unwrap()
        .with_param_values(vec![ScalarValue::from("[4]"), 5.into()]);
    assert_eq!(
        rows_of(&bound.unwrap().collect().await.unwrap()),
        [json!([[4], { "map": [["a", 5]] }])]
    );
    assert!(
        ctx.dialect_sql_with_options("DROP TABLE t", SQLOptions::new().with_allow_ddl(false))
            .await
            .is_err()
    );
    assert_refused(&ctx, "SELECT 1; SELECT 2", "one statement at a time").await;
}

#[tokio::test]
async fn what_datafusion_reads_stays_as_it_is() {
    let (ctx, stock) = (session(None), SessionContext::new());
    for sql in [
        "SELECT 'MAP[1, 2,] ::array(int) trim(from x)' AS \"array(int)\" -- MAP[1,\n/* position(a in b, c) */",
        "SELECT map[1], map[2:3], t.map[2] FROM (SELECT [4, 5, 6] AS map) t",
        "SELECT map < 2, 3 > map FROM (SELECT 1 AS map)",
        "SELECT a FROM (VALUES (1)) AS array(a)",
        "SELECT position('b' in 'abc'), trim(leading 'a' from 'ab'), position('abc', 'b'), 1 IN (1, 2)",
        "SELECT MAP {'a': 1}, CAST([1] AS ARRAY<INT>), 'a'::text[], 8 >> 1",
        "SELECT flink.a FROM (VALUES (1)) flink(a)",
    ] {
        assert_eq!(
            rows(&ctx, sql).await,
            Value::from(rows_of(
                &stock.sql(sql).await.unwrap().collect().await.unwrap()
            )),
            "{sql}"
        );
    }
}

#[tokio::test]
async fn plain_sql_reads_array_text_and_qualified_sessions_take_the_syntax() {
    let batches = session(None)
        .sql("SELECT '[1,2]'::real[]")
        .await
        .unwrap()
        .collect()
        .await
        .unwrap();
    assert_eq!(rows_of(&batches), [json!([[1.0, 2.0]])]);
    let ctx = SessionContext::new();
    register_qualified(&ctx).unwrap();
    assert_eq!(
        value(&ctx, "SELECT MAP['k', '[a, b]'::array(text)]['k']").await,
        json!(["a", "b"])
    );
}

#[tokio::test]
async fn errors_point_at_what_was_written() {
    let ctx = session(None);
    for (sql, place) in [
        (
            "SELECT MAP['a', 1,]::MAP<STRING, INT>,\n  trim(both from 'é') +* 2",
            "Line: 2, Column: 24",
        ),
        ("SELECT\n MAP['a', 1, 'b']", "Line: 2, Column: 2"),
        ("SELECT MAP['a', 1 2]", "Line: 1, Column: 19"),
        ("SELECT NULL::array(int not nul)", "Line: 1, Column: 28"),
        ("SELECT NULL::array(reel)", "Line: 1, Column: 20"),
        (
            "SELECT position('a' in 'b', begin => 1)",
            "Line: 1, Column: 29",
        ),
        ("SELECT 1, '\\xz'::bytea", "Line: 1, Column: 11"),
    ] {
        assert_refused(&ctx, sql, place).await;
    }
}

/// `FUZZ_ROUNDS=1000000` makes a longer run.
fn fuzz_rounds() -> usize {
    std::env::var("FUZZ_ROUNDS").map_or(3000, |rounds| rounds.parse().unwrap())
}

/// Deletes, repeats and swaps in pieces of valid inputs.
fn mutate(rng: &mut StdRng, seeds: &[&str], separator: &str) -> String {
    let mut pieces: Vec<_> = seeds.choose(rng).unwrap().split(separator).collect();
    for _ in 0..rng.random_range(1..4) {
        let others: Vec<_> = seeds.choose(rng).unwrap().split(separator).collect();
        let (at, from) = (
            rng.random_range(0..=pieces.len()),
            rng.random_range(0..others.len()),
        );
        let (end, to) = (
            pieces.len().min(at + rng.random_range(0..3)),
            others.len().min(from + rng.random_range(0..4)),
        );
        pieces.splice(at..end, others[from..to].iter().copied());
    }
    pieces.join(separator)
}

#[tokio::test]
async fn mangled_statements_never_panic() {
    let seeds = [
        "SELECT MAP [ 'a' , 1 , 'b' , MAP [ 1 , 2 , ] [ 1 ] ] [ 'a' ] , ARRAY [ 1 , ]",
        "SELECT CAST ( NULL AS MAP < STRING , ARRAY < INT NOT NULL >> ) , '[1]' :: array ( decimal ( 3 , 1 ) not null ) , NULL :: int [ ] [ ]",
        "SELECT position ( 'a' in 'é' , start => 1 , occurrence => 2 ) , HYPER . position ( 'a' in 'b' ) , FLINK . SPLIT ( 'a' , '' ) [ 1 ]",
        "SELECT trim ( both from 'a' ) , hyper . trim ( 'a' ) , '\\x0a' :: bytea , ( 1 + 1 , `a` ) , 'a' || 1.50 , concat ( - 1.0 , [ 1.5 , NULL ] ) /* c */",
        "PREPARE p ( array ( real ) ) AS SELECT $1 ; EXPLAIN",
        "CREATE OR REPLACE TABLE t ( v array ( real not null ) DEFAULT [ 1 ] , m MAP < INT , BYTES > )",
    ];
    let (ctx, rng) = (
        session(Some(Dialect::Hyper)),
        &mut StdRng::seed_from_u64(10),
    );
    let mut planned = 0;
    for _ in 0..fuzz_rounds() {
        planned += usize::from(ctx.dialect_sql(&mutate(rng, &seeds, " ")).await.is_ok());
    }
    assert!(
        planned > fuzz_rounds() / 100,
        "only {planned} statements got past the parser"
    );
}

fn parse(function: &str, text: &str, data_type: &str) -> Option<Value> {
    let like = ScalarValue::try_new_null(&data_type.parse().unwrap()).unwrap();
    let text: ArrayRef = Arc::new(StringArray::from(vec![text]));
    invoke(function, vec![argument(text, false), like.into()], 1)
        .ok()
        .map(|array| values_of(&array).remove(0))
}

#[test]
fn mangled_array_text_is_read_or_refused() {
    let seeds = [
        r#"[1, -2e3, NULL]"#,
        r#"{{1,2},{},null}"#,
        r#"["é\"", a b, "\\x0a", ""]"#,
        "[[\"😀\"]]\t",
    ];
    let types = [
        "List(Float32)",
        "List(non-null Int8)",
        "List(Utf8View)",
        "List(List(Int64))",
        "List(List(Utf8))",
        "FixedSizeList(3 x Float64)",
        "List(Binary)",
    ];
    let rng = &mut StdRng::seed_from_u64(11);
    for _ in 0..fuzz_rounds() * 3 {
        let (text, data_type) = (mutate(rng, &seeds, ""), types.choose(rng).unwrap());
        assert_eq!(
            parse("hyper.try_parse_array", &text, data_type),
            Some(parse("hyper.parse_array", &text, data_type).unwrap_or(Value::Null)),
            "{text}"
        );
    }
}

fn write_list<T>(items: &[Option<T>], brackets: &str, write: impl Fn(&T) -> String) -> String {
    let items: Vec<_> = items
        .iter()
        .map(|item| item.as_ref().map_or("NULL".to_owned(), &write))
        .collect();
    format!(
        "{}{}{}",
        &brackets[..1],
        items.join(&brackets[1..brackets.len() - 1]),
        &brackets[brackets.len() - 1..]
    )
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn written_arrays_read_back(
        texts in prop::collection::vec(prop::option::of(prop::collection::vec(prop::option::of(r#"[a é😀"\\,\[\]{}\n]{0,5}|NULL"#), 0..4)), 0..4),
        floats in prop::collection::vec(prop::option::of(any::<f64>()), 0..5),
        brackets in r"\[ ?, ?\]|\{ ?, ?\}",
    ) {
        let quote = |text: &String| format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""));
        let written = write_list(&texts, &brackets, |inner| write_list(inner, &brackets, quote));
        prop_assert_eq!(parse("hyper.parse_array", &written, "List(List(Utf8))"), Some(json!(texts)));
        let written = write_list(&floats, &brackets, |float| format!("{float:e}"));
        prop_assert_eq!(parse("hyper.parse_array", &written, "List(Float64)"), Some(json!(floats)));
    }
}

#[tokio::test]
async fn a_long_array_is_one_token_only_as_the_argument_of_a_vector_function() {
    let ctx = session(None);
    let array = format!("[{}\n -1e0]", "0.0, ".repeat(40));
    let sql = format!(
        "SELECT vector_norm({array}), hyper.dot_product({array} , {array}), array_length({array}), \
        vector_norm({array}[1:2]), length('vector_norm({array})') /* vector_norm({array}) */"
    );
    assert_eq!(
        rows(&ctx, &sql).await,
        json!([[1.0, 1.0, 41, 0.0, array.len() + 13]])
    );
    assert_refused(
        &ctx,
        &format!("SELECT vector_norm({array}) ) "),
        "Line: 2, Column: 9",
    )
    .await;
    assert_refused(
        &ctx,
        &format!("SELECT vector_norm({array}), 'open"),
        "Line: 2, Column: 10",
    )
    .await;
}
