//! Runs sqllogictest/ under each dialect. Its README describes the format.

use std::path::{Path, PathBuf};

use datafusion::error::DataFusionError;
use datafusion::prelude::SessionContext;
use serde_json::Value;
use sqllogictest::{AsyncDB, DBOutput, DefaultColumnType, Normalizer, Runner};

use crate::query::{FLAVORS, session, try_rows};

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
        let rows = match try_rows(&self.0, sql).await {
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
            rows: rows.iter().map(|row| vec![row.to_string()]).collect(),
        })
    }

    async fn shutdown(&mut self) {}
}

fn same(actual: &Value, expected: &Value) -> bool {
    match (actual, expected) {
        (Value::Array(actual), Value::Array(expected)) => {
            actual.len() == expected.len() && actual.iter().zip(expected).all(|(a, b)| same(a, b))
        }
        // Hyper sums reals in single precision.
        (Value::Number(a), Value::Number(b)) if a.is_f64() || b.is_f64() => {
            let (a, b) = (a.as_f64().unwrap(), b.as_f64().unwrap());
            (a - b).abs() <= (1e-6 * a.abs().max(b.abs())).max(1e-9)
        }
        _ => actual == expected,
    }
}

fn validate(_: Normalizer, actual: &[Vec<String>], expected: &[String]) -> bool {
    let actual = actual
        .iter()
        .map(|row| row[0].parse::<Value>().unwrap())
        .collect();
    same(
        &actual,
        &expected
            .iter()
            .map(|line| format!("[{line}]").parse::<Value>().unwrap())
            .collect(),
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
        runner.with_validator(validate);
        runner.add_label(&label);
        runner.add_label(&format!("recorded-{label}"));
        for record in sqllogictest::parse_file(file).unwrap() {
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
