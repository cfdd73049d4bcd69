//! Sessions, and their answers as JSON.

use datafusion::arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::arrow::util::display::array_value_to_string;
use datafusion::error::Result;
use datafusion::prelude::SessionContext;
use datafusion_dialects::{Dialect, DialectSql, register, register_all};
use serde_json::{Value, json};

pub const FLAVORS: [Option<Dialect>; 6] = [
    None,
    Some(Dialect::Hyper),
    Some(Dialect::Flink),
    Some(Dialect::Spice),
    Some(Dialect::HStream),
    Some(Dialect::PgVector),
];

pub fn session(flavor: Option<Dialect>) -> SessionContext {
    let ctx = SessionContext::new();
    flavor
        .map_or_else(|| register_all(&ctx), |dialect| register(&ctx, dialect))
        .unwrap();
    ctx
}

pub fn to_json(array: &ArrayRef, row: usize) -> Value {
    to_json_with(array, row, |_, _| None)
}

/// `special` may say how a value is shown, at any depth.
pub fn to_json_with(
    array: &ArrayRef,
    row: usize,
    special: fn(&ArrayRef, usize) -> Option<Value>,
) -> Value {
    let to_json = |array: &ArrayRef, row| to_json_with(array, row, special);
    let all = |elements: ArrayRef| {
        (0..elements.len())
            .map(|index| to_json(&elements, index))
            .collect::<Vec<_>>()
    };
    let as_type = |data_type: DataType| cast(&array.slice(row, 1), &data_type).unwrap();
    if array
        .logical_nulls()
        .is_some_and(|nulls| nulls.is_null(row))
    {
        return Value::Null;
    }
    if let Some(value) = special(array, row) {
        return value;
    }
    match array.data_type() {
        DataType::Boolean => array.as_boolean().value(row).into(),
        DataType::List(_) => all(array.as_list::<i32>().value(row)).into(),
        DataType::LargeList(_) => all(array.as_list::<i64>().value(row)).into(),
        DataType::ListView(_) => all(array.as_list_view::<i32>().value(row)).into(),
        DataType::LargeListView(_) => all(array.as_list_view::<i64>().value(row)).into(),
        DataType::FixedSizeList(..) => all(array.as_fixed_size_list().value(row)).into(),
        DataType::Struct(_) => array
            .as_struct()
            .columns()
            .iter()
            .map(|column| to_json(column, row))
            .collect(),
        DataType::Map(..) => {
            let mut entries = all(std::sync::Arc::new(array.as_map().value(row)));
            entries.sort_by_key(Value::to_string);
            json!({ "map": entries })
        }
        DataType::Dictionary(_, values) => to_json(&as_type(values.as_ref().clone()), 0),
        binary if binary.is_binary() => {
            json!({ "hex": array_value_to_string(array, row).unwrap() })
        }
        integer if integer.is_integer() => {
            array_value_to_string(array, row).unwrap().parse().unwrap()
        }
        number if number.is_numeric() => match as_type(DataType::Float64)
            .as_primitive::<Float64Type>()
            .value(0)
        {
            finite if finite.is_finite() => finite.into(),
            other => json!({ "float": other.to_string().to_lowercase() }),
        },
        _ => array_value_to_string(array, row).unwrap().into(),
    }
}

pub fn rows_of(batches: &[RecordBatch]) -> Vec<Value> {
    let row = |batch: &RecordBatch, row| {
        batch
            .columns()
            .iter()
            .map(|column| to_json(column, row))
            .collect::<Value>()
    };
    batches
        .iter()
        .flat_map(|batch| (0..batch.num_rows()).map(move |index| row(batch, index)))
        .collect()
}

pub async fn try_rows(ctx: &SessionContext, sql: &str) -> Result<Vec<Value>> {
    Ok(rows_of(&ctx.dialect_sql(sql).await?.collect().await?))
}

pub async fn rows(ctx: &SessionContext, sql: &str) -> Value {
    try_rows(ctx, sql)
        .await
        .unwrap_or_else(|error| panic!("{sql}: {error}"))
        .into()
}

/// The first column of the first row.
pub async fn value(ctx: &SessionContext, sql: &str) -> Value {
    rows(ctx, sql).await[0][0].take()
}

pub async fn assert_refused(ctx: &SessionContext, sql: &str, cause: &str) {
    let outcome = try_rows(ctx, sql)
        .await
        .map(|rows| rows.len())
        .map_err(|error| error.to_string());
    assert!(
        outcome
            .as_ref()
            .is_err_and(|message| message.contains(cause)),
        "{sql}: expected '{cause}', got {outcome:?}"
    );
}
