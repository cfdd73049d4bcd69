//! Runs sqllogictest/ under each dialect. Its README describes the format.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Float32Type};
use datafusion::arrow::util::display::array_value_to_string;
use datafusion::error::DataFusionError;
use datafusion::prelude::SessionContext;
use datafusion_dialects::DialectSql;
use regex::{Captures, Regex};
use serde_json::{Value, json};
use sqllogictest::{AsyncDB, DBOutput, DefaultColumnType, Normalizer, QueryExpect, Record, Runner};

use crate::query::{FLAVORS, session, to_json_with};

/// An error with these words did not understand the query, so it is never the expected one.
const NOT_UNDERSTOOD: [&str; 5] = [
    "ParserError",
    "Invalid function",
    "Unsupported SQL",
    "not implemented",
    "Internal error",
];

struct Database(SessionContext);

#[async_trait::async_trait]
impl AsyncDB for Database {
    type Error = DataFusionError;
    type ColumnType = DefaultColumnType;

    async fn run(&mut self, sql: &str) -> Result<DBOutput<DefaultColumnType>, DataFusionError> {
        let batches = match async { self.0.dialect_sql(sql).await?.collect().await }.await {
            Err(error)
                if NOT_UNDERSTOOD
                    .iter()
                    .any(|words| error.to_string().contains(words)) =>
            {
                panic!("{sql}: {error}")
            }
            outcome => outcome?,
        };
        Ok(DBOutput::Rows {
            types: Vec::new(),
            rows: batches.iter().flat_map(printed_rows).collect(),
        })
    }

    async fn shutdown(&mut self) {}
}

fn printed_rows(batch: &RecordBatch) -> impl Iterator<Item = Vec<String>> {
    (0..batch.num_rows()).map(|row| {
        let columns = batch.columns().iter();
        let values = columns.map(|column| to_json_with(column, row, with_precision));
        vec![Value::from_iter(values).to_string()]
    })
}

/// The numbers that a double would show with other digits than they have.
fn with_precision(array: &ArrayRef, row: usize) -> Option<Value> {
    match array.data_type() {
        DataType::Float16 | DataType::Float32 => {
            let reals = cast(&array.slice(row, 1), &DataType::Float32).unwrap();
            let real = reals.as_primitive::<Float32Type>().value(0);
            real.is_finite().then(|| json!({ "real": real }))
        }
        decimal if decimal.is_decimal() => {
            Some(json!({ "decimal": array_value_to_string(array, row).unwrap() }))
        }
        _ => None,
    }
}

/// A line of a file, in which each number has become `{"written": "its text"}`.
fn parse_row(line: &str) -> Value {
    static TOKEN: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r#""(?:[^"\\]|\\.)*"|(-?\d[\d.eE+-]*)"#).unwrap());
    let marked = TOKEN.replace_all(line, |token: &Captures| match token.get(1) {
        Some(number) => json!({ "written": number.as_str() }).to_string(),
        None => token[0].to_owned(),
    });
    format!("[{marked}]").parse().unwrap()
}

/// A number's significant digits with their sign, and the power of ten of the last.
fn exactly(number: &str) -> (String, i64) {
    let (mantissa, power) = number.split_once(['e', 'E']).unwrap_or((number, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let all = format!("{}{fraction}", whole.trim_start_matches('-'));
    let zeros = all.len() - all.trim_end_matches('0').len();
    let power = power.parse::<i64>().unwrap() + zeros as i64 - fraction.len() as i64;
    match all.trim_matches('0') {
        "" => (String::new(), 0),
        digits if whole.starts_with('-') => (format!("-{digits}"), power),
        digits => (digits.to_owned(), power),
    }
}

fn same_number(actual: &Value, written: &str, digits: i32) -> bool {
    let expected: f64 = written.parse().unwrap();
    let is_close = |actual: f64| (actual - expected).abs() <= 10f64.powi(-digits) * expected.abs();
    match (actual, actual["real"].as_f64(), actual["decimal"].as_str()) {
        (Value::Number(float), ..) if float.is_f64() => float.as_f64().is_some_and(is_close),
        (Value::Number(integer), ..) => exactly(&integer.to_string()) == exactly(written),
        (_, Some(real), _) => real as f32 == expected as f32 || is_close(real),
        (_, _, Some(decimal)) => exactly(decimal) == exactly(written),
        _ => false,
    }
}

fn same(actual: &Value, expected: &Value, digits: i32) -> bool {
    if let Some(written) = expected["written"].as_str() {
        return same_number(actual, written, digits);
    }
    match (actual, expected) {
        (Value::Array(actual), Value::Array(expected)) => {
            let mut pairs = actual.iter().zip(expected);
            actual.len() == expected.len() && pairs.all(|(a, b)| same(a, b, digits))
        }
        _ if expected["map"].is_array() => same(&actual["map"], &expected["map"], digits),
        _ => actual == expected,
    }
}

fn validate<const DIGITS: i32>(_: Normalizer, actual: &[Vec<String>], expected: &[String]) -> bool {
    let actual = actual.iter().map(|row| row[0].parse::<Value>().unwrap());
    let expected = expected.iter().map(|line| parse_row(line));
    same(&actual.collect(), &expected.collect(), DIGITS)
}

/// A query's label is the reason why its floats match to fewer digits.
fn has_a_reason(record: &Record<DefaultColumnType>) -> bool {
    matches!(
        record,
        Record::Query {
            expected: QueryExpect::Results { label: Some(_), .. },
            ..
        }
    )
}

async fn run_folder(name: &str) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("sqllogictest")
        .join(name);
    let files: Vec<PathBuf> = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    assert!(!files.is_empty());
    let mut failures = Vec::new();
    for (file, flavor) in files
        .iter()
        .flat_map(|file| FLAVORS.map(|flavor| (file, flavor)))
    {
        let label = flavor.map_or("all".to_owned(), |dialect| dialect.to_string());
        let mut runner = Runner::new(|| async { Ok(Database(session(flavor))) });
        runner.add_label(&label);
        runner.add_label(&format!("recorded-{label}"));
        for record in sqllogictest::parse_file(file).unwrap() {
            runner.with_validator(if has_a_reason(&record) {
                validate::<6>
            } else {
                validate::<12>
            });
            failures.extend(
                runner
                    .run_async(record)
                    .await
                    .err()
                    .map(|error| format!("[{label}] {error}")),
            );
        }
    }
    assert!(
        failures.is_empty(),
        "{} cases failed:\n{}",
        failures.len(),
        failures.join("\n")
    );
}

macro_rules! folders {
    ($($name:ident)*) => {$(
        #[tokio::test]
        async fn $name() {
            run_folder(stringify!($name)).await;
        }
    )*};
}

folders!(aggregate array everyday json map planning scalar string syntax time vector);
