//! Results that would dwarf their input are refused, and the session goes on.

use datafusion_dialects::Dialect;
use serde_json::json;

use crate::query::{assert_refused, rows, session, value};

const SIZE: &str = "dialects.max_result_bytes";

#[tokio::test]
async fn huge_results_are_refused_by_default() {
    let ctx = session(None);
    for call in [
        "repeat('ab', 9223372036854775807)",
        "space(2000000000)",
        "lpad('a', 2000000000)",
        "rpad('a', 9223372036854775807, 'é😀')",
        "replace(repeat('a', 100000), 'a', repeat('b', 100000))",
        "array_generate_series(1, 1000000000)",
        "array_generate_series(0, 1e300, 1e-300)",
        "array_generate_series(DATE '0001-01-01', DATE '9999-01-01', INTERVAL '1 microsecond')",
        "array_join(array_generate_series(1, 100000), repeat('-', 100000))",
        "array_remove(array_generate_series(1, 100000), value) FROM generate_series(1, 8000)",
        "array_slice(array_generate_series(1, 100000), value) FROM generate_series(1, 8000)",
    ] {
        assert_refused(&ctx, &format!("SELECT {call}"), SIZE).await;
        assert_eq!(value(&ctx, "SELECT 1").await, json!(1));
    }
}

/// Each row is small, but the batch is not.
#[tokio::test]
async fn the_limit_counts_the_whole_batch() {
    let ctx = session(None);
    rows(&ctx, "CREATE TABLE t AS SELECT value AS n, value::text AS s, [value] AS a, arrow_cast('k', 'Dictionary(Int32, Utf8)') AS d FROM generate_series(1, 2000)").await;
    let (text, array) = ("repeat('x', 1000)", "array_generate_series(1, 200)");
    for call in [
        "repeat(s, 500)".to_owned(),
        "repeat(d, 1000)".to_owned(),
        "space(n)".to_owned(),
        "lpad(s, 1000)".to_owned(),
        format!("replace(s, '1', {text})"),
        format!("concat(s, {text})"),
        format!("concat_ws({text}, s, s)"),
        format!("hyper.concat(n, {text})"),
        format!("hyper.overlay({text}, s, 1)"),
        format!("split({text}, s)"),
        "array_generate_series(1, n)".to_owned(),
        format!("array_concat(a, {array})"),
        format!("array_append({array}, n)"),
        format!("array_append([s], {text})"),
        format!("array_union(a, {array})"),
        format!("array_remove({array}, n)"),
        format!("array_element([{text}], n / n)"),
        format!("array_join({array}, s)"),
        format!("map_from_arrays(a, [{array}])"),
        format!("map_union(MAP[n, [n]], MAP[0, {array}])"),
    ] {
        let sql = format!("SELECT count({call}) FROM t");
        rows(&ctx, &format!("SET {SIZE} = 1000000")).await;
        assert_refused(&ctx, &sql, SIZE).await;
        rows(&ctx, &format!("SET {SIZE} = 100000000")).await;
        assert_eq!(value(&ctx, &sql).await, json!(2000), "{sql}");
    }
}

#[tokio::test]
async fn results_past_32_bit_offsets_are_refused_before_they_are_built() {
    let ctx = session(None);
    rows(&ctx, &format!("SET {SIZE} = 1000000000000")).await;
    for call in [
        "repeat('a', 3000000000)",
        "lpad('a', 3000000000)",
        "array_generate_series(1, 3000000000)",
        "array_append(array_generate_series(1, 400000), value)",
        "concat(value, repeat('a', 400000))",
    ] {
        assert_refused(
            &ctx,
            &format!("SELECT {call} FROM generate_series(1, 8000)"),
            "32-bit offsets",
        )
        .await;
    }
}

#[tokio::test]
async fn deep_nesting_is_refused() {
    let ctx = session(Some(Dialect::Hyper));
    let depth = "dialects.max_nesting_depth";
    assert_refused(
        &ctx,
        &format!(
            "SELECT NULL::{}int{}",
            "array(".repeat(5000),
            ")".repeat(5000)
        ),
        depth,
    )
    .await;
    assert_refused(
        &ctx,
        &format!(
            "SELECT NULL::{}int{}",
            "ARRAY<".repeat(5000),
            ">".repeat(5000)
        ),
        depth,
    )
    .await;
    assert_refused(
        &ctx,
        &format!("SELECT NULL::int{}", "[]".repeat(50000)),
        depth,
    )
    .await;
    assert_refused(
        &ctx,
        &format!("SELECT {}1{}", "MAP[1, ".repeat(5000), "]".repeat(5000)),
        "recursion_limit",
    )
    .await;
    assert_refused(
        &ctx,
        "SELECT repeat('[', 1000000)::int[][]",
        "nests deeper than the type",
    )
    .await;
    rows(&ctx, &format!("SET {depth} = 2")).await;
    assert_refused(&ctx, "SELECT array_distinct([[[1]]])", depth).await;
    assert_eq!(
        value(&ctx, "SELECT array_distinct([[1], [1]])").await,
        json!([[1]])
    );
}

#[tokio::test]
async fn bad_settings_are_refused() {
    let ctx = session(None);
    assert_refused(
        &ctx,
        &format!("SET {SIZE} = 'lots'"),
        "takes a whole number",
    )
    .await;
    assert_refused(&ctx, "SET dialects.nothing = 1", "there is no option").await;
}
