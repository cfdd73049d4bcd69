//! Folders named `key=value` become columns.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use percent_encoding::percent_decode_str;

/// How Hive, Spark and Polars write NULL.
pub(crate) const HIVE_NULL: &str = "__HIVE_DEFAULT_PARTITION__";
/// How `COPY` writes it on S3.
pub(crate) const OUR_NULL: &str = "__NULL_PARTITION__";

pub(super) struct Partition {
    pub(super) field: FieldRef,
    /// One for each file.
    pub(super) values: Vec<ScalarValue>,
}

/// `paths` holds the steps to each file. One that lies in no folder for a key has NULL.
pub(super) fn of(paths: &[Vec<&str>]) -> Result<Vec<Partition>> {
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let mut columns: Vec<(String, Vec<Option<String>>)> = Vec::new();
    for (file, steps) in paths.iter().enumerate() {
        for (key, value) in steps[..steps.len() - 1]
            .iter()
            .filter_map(|step| step.split_once('='))
        {
            let key = decoded(key);
            let place = columns
                .iter()
                .position(|(known, _)| *known == key)
                .unwrap_or(columns.len());
            if place == columns.len() {
                columns.push((key, vec![None; paths.len()]));
            }
            columns[place].1[file] =
                (value != HIVE_NULL && value != OUR_NULL).then(|| decoded(value));
        }
    }
    columns
        .into_iter()
        .map(|(key, texts)| typed(key, texts))
        .collect()
}

/// They are numbers if each prints as it is written, which `007` and `1.10` do not.
fn typed(key: String, mut texts: Vec<Option<String>>) -> Result<Partition> {
    let is_integer = |text: &String| {
        text.parse::<i64>()
            .is_ok_and(|number| number.to_string() == *text)
    };
    let is_float = |text: &String| {
        text.parse::<f64>()
            .is_ok_and(|number| number.to_string() == text.trim_end_matches(".0"))
    };
    // DuckDB writes NULL as that word, which among numbers can mean nothing else.
    let values = || texts.iter().flatten().filter(|text| *text != "NULL");
    let data_type = match values().next() {
        Some(_) if values().all(is_integer) => DataType::Int64,
        Some(_) if values().all(is_float) => DataType::Float64,
        _ => DataType::Utf8View,
    };
    if data_type.is_numeric() {
        texts
            .iter_mut()
            .for_each(|text| drop(text.take_if(|text| text == "NULL")));
    }
    let values = texts
        .into_iter()
        .map(|text| ScalarValue::Utf8(text).cast_to(&data_type));
    Ok(Partition {
        values: values.collect::<Result<_>>()?,
        field: Arc::new(Field::new(key, data_type, true)),
    })
}
