//! What registering does, and what it leaves alone.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::execution::SessionStateBuilder;
use datafusion::logical_expr::{ColumnarValue, ScalarUDF, Volatility, create_udf};
use datafusion::prelude::{SessionConfig, SessionContext, col, lit};
use datafusion_dialects::{
    Dialect, SessionStateBuilderExt, expr_fn, register, register_all, register_qualified,
};
use serde_json::json;

use crate::query::{FLAVORS, assert_refused, rows, rows_of, session, value};

fn own_function(name: &str) -> ScalarUDF {
    create_udf(
        name,
        vec![DataType::Utf8],
        DataType::Utf8,
        Volatility::Immutable,
        Arc::new(|_| Ok(ColumnarValue::Scalar("mine".into()))),
    )
}

#[tokio::test]
async fn registering_keeps_the_session() {
    let mut ctx = SessionContext::new_with_config(SessionConfig::new().with_batch_size(77));
    let id = ctx.session_id();
    rows(&ctx, "CREATE TABLE t AS VALUES (1)").await;
    // A new name, one that we add, one that we replace, and an alias of one that stays.
    let names = ["own", "space", "upper", "list_dims"];
    names
        .iter()
        .for_each(|name| ctx.register_udf(own_function(name)));
    #[expect(clippy::unnecessary_mut_passed, reason = "`&mut ctx` must compile too")]
    register_all(&mut ctx).unwrap();
    rows(&ctx, "SET dialects.max_result_bytes = 1000").await;
    let planners = ctx.state().expr_planners().len();
    for dialect in [Dialect::Hyper, Dialect::Flink, Dialect::Flink] {
        register(&ctx, dialect).unwrap();
        register_qualified(&ctx).unwrap();
        assert_eq!(
            rows(
                &ctx,
                "SELECT own('a'), space('a'), upper('a'), list_dims('a')"
            )
            .await,
            json!([["mine", "mine", "mine", "mine"]])
        );
    }
    assert_eq!(
        (
            ctx.state().session_id(),
            ctx.copied_config().batch_size(),
            ctx.state().expr_planners().len()
        ),
        (id.as_str(), 77, planners)
    );
    assert_eq!(value(&ctx, "SELECT * FROM t").await, json!(1));
    assert_refused(&ctx, "SELECT repeat('a', 2000)", "limit of 1000").await;
}

#[tokio::test]
async fn the_last_registration_wins_for_functions_and_operators() {
    let ctx = SessionContext::new();
    let probe = "SELECT array_position([1], 2), ([1, 2])[-1], round(2.5), 3::double || ''";
    for _ in 0..2 {
        register(&ctx, Dialect::Flink).unwrap();
        assert_eq!(rows(&ctx, probe).await, json!([[0, null, 3.0, "3.0"]]));
        register(&ctx, Dialect::HStream).unwrap();
        assert_eq!(rows(&ctx, probe).await, json!([[null, 2, 2.0, "3.0"]]));
        register(&ctx, Dialect::Hyper).unwrap();
        assert_eq!(rows(&ctx, probe).await, json!([[null, null, 3.0, "3"]]));
        register_all(&ctx).unwrap();
        assert_eq!(rows(&ctx, probe).await, json!([[null, 2, 3.0, "3.0"]]));
    }
}

#[tokio::test]
async fn qualified_names_change_nothing_else() {
    let ctx = SessionContext::new();
    rows(&ctx, "PREPARE earlier AS SELECT 7").await;
    let before = ctx.state();
    register_qualified(&ctx).unwrap();
    let after = ctx.state();
    assert!(
        before
            .scalar_functions()
            .iter()
            .all(|(name, udf)| after.scalar_functions()[name] == *udf)
    );
    assert!(
        before
            .aggregate_functions()
            .iter()
            .all(|(name, udaf)| after.aggregate_functions()[name] == *udaf)
    );
    assert_eq!(value(&ctx, "EXECUTE earlier").await, json!(7));
    assert_refused(&ctx, "SELECT space(1)", "Invalid function").await;

    let sql = "SELECT hyper.array_position(a, 9), flink.array_position(a, 9), array_remove(a, 1) FROM (VALUES ([1, 1])) t(a)";
    assert_eq!(
        rows_of(&ctx.sql(sql).await.unwrap().collect().await.unwrap()),
        [json!([null, 0, [1]])]
    );
    let sql = "SELECT flink.group_id(), flink.grouping_id(a), grouping(a), flink.array_agg(a), array_agg(a) FROM (VALUES (5)) t(a) GROUP BY GROUPING SETS ((a), (a)) ORDER BY 1";
    assert_eq!(
        rows(&ctx, sql).await,
        json!([[0, 0, 0, [5], [5]], [1, 0, 0, [5], [5]]])
    );
}

#[tokio::test]
async fn a_session_survives_being_rebuilt() {
    let built = SessionStateBuilder::new()
        .with_default_features()
        .with_dialect(Dialect::Hyper)
        .build();
    let mut state = built.clone();
    for _ in 0..10 {
        state = SessionStateBuilder::new_from_existing(state).build();
        assert!(
            built
                .scalar_functions()
                .iter()
                .all(|(name, udf)| state.scalar_functions()[name] == *udf)
        );
    }
    assert_eq!(
        value(
            &SessionContext::new_with_state(state),
            "SELECT array_contains(NULL::int[], 1)"
        )
        .await,
        json!(false)
    );
}

#[tokio::test]
async fn column_names_stay_as_in_datafusion() {
    let sql = "SELECT upper(s), replace(lower(s), 'a', 'b'), a[1], a[1:2], a || a, array_length(a), round(1.5), position('a' in s), array_concat(a, a, a) FROM (VALUES ('a', [1])) t(s, a)";
    let names = async |ctx: SessionContext| {
        ctx.sql(sql)
            .await
            .unwrap()
            .schema()
            .fields()
            .iter()
            .map(|field| field.name().clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(
        names(session(None)).await,
        names(SessionContext::new()).await
    );
}

#[tokio::test]
async fn deep_nesting_does_not_blow_up_names() {
    let nested = (0..20).fold("a".to_owned(), |inner, _| {
        format!("array_append({inner}, 1)")
    });
    for flavor in FLAVORS {
        let frame = session(flavor)
            .sql(&format!("SELECT {nested} FROM (VALUES ([1])) t(a)"))
            .await
            .unwrap();
        assert!(frame.schema().field(0).name().len() < 1000);
    }
}

#[tokio::test]
async fn expression_helpers_need_no_registration() {
    let frame = SessionContext::new()
        .sql("SELECT [1, 2, 1] AS a")
        .await
        .unwrap();
    let flink_position = Dialect::Flink
        .udf("array_position")
        .unwrap()
        .call(vec![col("a"), lit(9)]);
    let frame = frame.select([
        expr_fn::array_remove(col("a"), lit(1)),
        expr_fn::array_concat(vec![col("a"), col("a")]),
        flink_position,
    ]);
    assert_eq!(
        rows_of(&frame.unwrap().collect().await.unwrap()),
        [json!([[2], [1, 2, 1, 1, 2, 1], 0])]
    );
}

#[tokio::test]
async fn functions_and_options_show_in_the_catalog() {
    let ctx = session(Some(Dialect::Flink));
    rows(&ctx, "SET datafusion.catalog.information_schema = true").await;
    for (name, words) in [
        ("array_position", "0 if it is not found"),
        ("hyper.array_position", "NULL if it is not found"),
        ("map_union", "entries"),
    ] {
        let shown = rows(&ctx, &format!("SHOW FUNCTIONS LIKE '{name}'")).await;
        assert!(shown[0][5].as_str().unwrap().contains(words), "{shown}");
    }
    assert_eq!(
        rows(&ctx, "SHOW dialects.max_nesting_depth").await,
        json!([["dialects.max_nesting_depth", "32"]])
    );
}

#[tokio::test]
async fn element_nullability_follows_the_arguments() {
    let ctx = session(Some(Dialect::Hyper));
    rows(&ctx, "CREATE TABLE t (a array(bigint not null), b array(bigint), n bigint) AS VALUES ([1], [2], 3)").await;
    let required = [
        "array_append(a, 1)",
        "1 || a",
        "a || a",
        "array_remove(a, n)",
        "a[1:1]",
    ];
    for expression in required.into_iter().chain([
        "array_append(a, NULL)",
        "n || a",
        "a || b",
        "array_append(a, abs(1))",
    ]) {
        let frame = ctx
            .sql(&format!("SELECT {expression} FROM t"))
            .await
            .unwrap();
        let planned = frame.schema().field(0).data_type().clone();
        assert_eq!(
            planned,
            DataType::new_list(DataType::Int64, !required.contains(&expression)),
            "{expression}"
        );
        assert_eq!(
            frame.collect().await.unwrap()[0].column(0).data_type(),
            &planned,
            "{expression}"
        );
    }
}

#[tokio::test]
async fn qualified_names_get_the_fast_scan() {
    let ctx = SessionContext::new();
    register_qualified(&ctx).unwrap();
    let products = "examples/data/products.parquet";
    ctx.register_parquet("t", products, Default::default())
        .await
        .unwrap();
    let sql = "EXPLAIN SELECT max(hyper.dot_product(embedding, embedding)) FROM t";
    let plan = rows(&ctx, sql).await;
    assert!(plan.to_string().contains("VectorScanExec"), "{plan}");
}

#[tokio::test]
async fn the_order_of_registrations_does_not_change_the_rules() {
    let rules = |ctx: &SessionContext| {
        let state = ctx.state();
        let analyzer = state.analyzer().rules.iter().map(|rule| rule.name());
        let optimizer = state.optimizers().iter().map(|rule| rule.name());
        let physical = state.physical_optimizers().iter().map(|rule| rule.name());
        Vec::from_iter(analyzer.chain(optimizer).chain(physical).map(str::to_owned))
    };
    let (once, often) = (SessionContext::new(), SessionContext::new());
    register_all(&once).unwrap();
    rows(&often, "PREPARE earlier AS SELECT 7").await;
    for register in [
        register_qualified,
        register_qualified,
        register_all,
        register_qualified,
        register_all,
    ] {
        register(&often).unwrap();
    }
    assert_eq!(rules(&often), rules(&once));
}
