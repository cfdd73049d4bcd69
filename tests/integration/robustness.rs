//! Calls every function with empty, NULL, extreme and wrongly typed arguments.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::{Field, Schema};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{Expr, ExprSchemable, ScalarUDF};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::prelude::{SessionContext, col, lit};
use datafusion_dialects::DialectSql;
use rand::prelude::*;

use crate::layouts::pick;
use crate::query::{rows, session};

/// Groups of values, and the types that each is cast to.
#[rustfmt::skip]
const VALUES: &[(&str, &[&str])] = &[
    ("NULL", &["Null"]),
    ("0; 1; -1; 2; 9223372036854775807; -9223372036854775808; 2147483648; 55296", &["Int64", "Int64", "Int64", "Int32", "Int8", "UInt64", "Decimal128(38, 10)", "Date32", "Timestamp(s)", "Timestamp(ns, \"+01:00\")", "Dictionary(Int8, Int64)"]),
    ("0.0; -1.5; 1e308; 5e-324; 'NaN'::double; '-inf'::double", &["Float64", "Float32", "Float16", "Decimal256(76, 70)"]),
    (r"''; 'a'; 'é😀'; '%'; '%Y%#z'; '\'; '[1, 2]'; 'hex'; 'base64'; 'DESC'; '01'; 'a text of over twelve bytes'", &["Utf8", "Utf8", "Utf8View", "LargeUtf8", "Binary", "BinaryView", "Dictionary(Int8, Utf8)"]),
    ("X'ff00'; X'0000'", &["Binary", "FixedSizeBinary(2)"]),
    ("true; false", &["Boolean"]),
    ("INTERVAL '0 day'; INTERVAL '1 day'; INTERVAL '-2147483648 month'", &["Interval(MonthDayNano)"]),
    ("[]::bigint[]; [1]; [NULL, 9223372036854775807]; [2, 2]", &["List(Int64)", "List(Int64)", "LargeList(Float32)", "ListView(Int64)", "FixedSizeList(2 x Float64)", "List(Utf8)", "List(Timestamp(s))", "List(Dictionary(Int8, Int64))"]),
    ("[]; [NULL]", &[""]),
    ("[[1], NULL, []]; [[2]]", &[""]),
    ("[struct(1.5)]", &[""]),
    ("struct(1, 'a')", &[""]),
    ("MAP['a', 1]; map_from_arrays([]::text[], []::int[])", &[""]),
];

/// Each holds values of one type, a NULL among them.
async fn pools(ctx: &SessionContext) -> Vec<ArrayRef> {
    let mut pools = Vec::new();
    for (values, types) in VALUES {
        let rows: Vec<_> = values
            .split("; ")
            .chain(["NULL"])
            .map(|value| format!("({value})"))
            .collect();
        let batches = ctx
            .dialect_sql(&format!("VALUES {}", rows.join(", ")))
            .await
            .unwrap()
            .collect()
            .await
            .unwrap();
        let values = batches[0].column(0);
        pools.extend(types.iter().map(|name| {
            name.parse().map_or(Arc::clone(values), |to| {
                datafusion::arrow::compute::cast(values, &to).unwrap()
            })
        }));
    }
    pools
}

/// Plans and evaluates a call as a query would.
fn evaluate(state: &SessionState, call: Expr, batch: &RecordBatch) -> Result<()> {
    let schema = Arc::new(DFSchema::try_from(batch.schema())?);
    call.get_type(schema.as_ref())?;
    let context = SimplifyContext::builder()
        .with_schema(Arc::clone(&schema))
        .with_config_options(Arc::clone(state.config_options()))
        .with_current_time();
    let simplifier = ExprSimplifier::new(context.build());
    let call = simplifier.simplify(simplifier.coerce(call, &schema)?)?;
    let result = state
        .create_physical_expr(call, &schema)?
        .evaluate(batch)?
        .into_array(batch.num_rows())?;
    result.to_data().validate_full().unwrap();
    Ok(())
}

/// Random arguments, of types that the function takes if `should_fit` and some can be found.
fn arguments<'a>(
    rng: &mut StdRng,
    udf: &ScalarUDF,
    pools: &'a [ArrayRef],
    should_fit: bool,
) -> Vec<&'a ArrayRef> {
    let mut draw = || {
        (0..rng.random_range(0..5))
            .map(|_| pools.choose(rng).unwrap())
            .collect::<Vec<_>>()
    };
    let fits = |args: &Vec<&ArrayRef>| {
        let call = udf.call(
            args.iter()
                .map(|pool| lit(ScalarValue::try_new_null(pool.data_type()).unwrap()))
                .collect(),
        );
        catch_unwind(AssertUnwindSafe(|| {
            call.get_type(&DFSchema::empty()).is_ok()
        }))
        .unwrap_or(true)
    };
    (0..if should_fit { 60 } else { 0 })
        .map(|_| draw())
        .find(fits)
        .unwrap_or_else(draw)
}

/// `ROBUSTNESS_ROUNDS=1000` makes a longer run.
#[tokio::test]
async fn no_arguments_cause_a_panic_or_an_internal_error() {
    let rounds = std::env::var("ROBUSTNESS_ROUNDS").map_or(40, |rounds| rounds.parse().unwrap());
    let ctx = session(None);
    rows(&ctx, "SET dialects.max_result_bytes = 100000").await;
    let (pools, state, stock) = (
        pools(&ctx).await,
        ctx.state(),
        SessionContext::new().state(),
    );
    // The qualified names and whatever else registering adds or replaces: every row of every table.
    let functions: BTreeMap<_, _> = state
        .scalar_functions()
        .iter()
        .filter(|(name, udf)| {
            stock.scalar_functions().get(*name) != Some(udf) && !name.contains(char::is_uppercase)
        })
        .collect();
    assert!(functions.len() > 350);

    let rng = &mut StdRng::seed_from_u64(9);
    let mut failures = BTreeMap::new();
    for ((name, udf), round) in functions
        .into_iter()
        .flat_map(|function| (0..rounds).map(move |round| (function, round)))
    {
        let rows = *[0, 1, 4, 20].choose(rng).unwrap();
        let (mut fields, mut columns, mut args) = (Vec::new(), Vec::new(), Vec::new());
        for pool in arguments(rng, udf, &pools, round % 4 > 0) {
            if rng.random() {
                args.push(lit(ScalarValue::try_from_array(
                    pool,
                    rng.random_range(0..pool.len()),
                )
                .unwrap()));
            } else {
                args.push(col(format!("c{}", fields.len())));
                fields.push(Field::new(
                    format!("c{}", fields.len()),
                    pool.data_type().clone(),
                    true,
                ));
                columns.push(pick(
                    pool,
                    (0..rows).map(|_| Some(rng.random_range(0..pool.len()))),
                ));
            }
        }
        let batch = RecordBatch::try_new_with_options(
            Arc::new(Schema::new(fields)),
            columns,
            &RecordBatchOptions::new().with_row_count(Some(rows)),
        )
        .unwrap();
        let problem = match catch_unwind(AssertUnwindSafe(|| {
            evaluate(&state, udf.call(args.clone()), &batch).map_err(|error| error.to_string())
        })) {
            Ok(Err(message)) if message.contains("Internal error") => message,
            Err(panic) => format!(
                "panic: {:?} {:?}",
                panic.downcast_ref::<String>(),
                panic.downcast_ref::<&str>()
            ),
            Ok(_) => continue,
        };
        let types: Vec<_> = args
            .iter()
            .map(|arg| {
                (
                    arg.as_literal().is_some(),
                    arg.get_type(&DFSchema::try_from(batch.schema()).unwrap())
                        .unwrap()
                        .to_string(),
                )
            })
            .collect();
        failures
            .entry((name, problem.chars().take(40).collect::<String>()))
            .or_insert(format!(
                "{name} of {rows} rows, (constant, type) {types:?}: {problem:.200}"
            ));
    }
    assert!(
        failures.is_empty(),
        "{}",
        failures.into_values().collect::<Vec<_>>().join("\n")
    );
}
