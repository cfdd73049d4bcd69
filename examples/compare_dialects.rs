//! Runs the same expressions under each dialect, and prints the answers side by side.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch, StringArray};
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::arrow::util::pretty::print_batches;
use datafusion::error::Result;
use datafusion::prelude::SessionContext;
use datafusion_dialects::{Dialect, DialectSql, register, register_all};

const EXPRESSIONS: [&str; 11] = [
    "array_position([4, 5], 6)",
    "array_append(NULL::int[], 1)",
    "array_contains([1, NULL], NULL)",
    "array_union([1, 1], [2])",
    "array_prepend([1, 2], 3)",
    "([1, 2, 3])[-1]",
    "cardinality([[1, 2], [3]])",
    "round(2.5)",
    "log(100)",
    "signum(0)",
    "concat(3::double, 'x')",
];

async fn answer(ctx: &SessionContext, expression: &str) -> Result<String> {
    let batches = ctx
        .dialect_sql(&format!("SELECT {expression}"))
        .await?
        .collect()
        .await?;
    let options = FormatOptions::new().with_null("NULL");
    Ok(ArrayFormatter::try_new(batches[0].column(0), &options)?
        .value(0)
        .to_string())
}

#[tokio::main]
async fn main() -> Result<()> {
    let column = |cells: Vec<String>| Arc::new(StringArray::from(cells)) as ArrayRef;
    let mut columns = vec![(
        "expression".to_owned(),
        column(EXPRESSIONS.map(String::from).to_vec()),
    )];
    let ctx = SessionContext::new();
    for dialect in [
        None,
        Some(Dialect::Hyper),
        Some(Dialect::Flink),
        Some(Dialect::Spice),
        Some(Dialect::HStream),
    ] {
        dialect.map_or_else(|| register_all(&ctx), |dialect| register(&ctx, dialect))?;
        let mut answers = Vec::new();
        for expression in EXPRESSIONS {
            answers.push(
                answer(&ctx, expression)
                    .await
                    .unwrap_or_else(|_| "error".to_owned()),
            );
        }
        columns.push((
            dialect.map_or("all".to_owned(), |dialect| dialect.to_string()),
            column(answers),
        ));
    }
    Ok(print_batches(&[RecordBatch::try_from_iter(columns)?])?)
}
