//! `COPY .. TO` a text file. DataFusion's writers refuse vectors in CSV, and lose empty text and NaN.

use std::fs::{self, File};
use std::path::Path;
use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::exec_datafusion_err;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Expr, LogicalPlan, LogicalPlanBuilder, Volatility, create_udf, lit,
};
use datafusion::prelude::DataFrame;
use futures::StreamExt;

use super::{Format, Printer, csv};

/// Writes one local file without options itself, and leaves the rest to DataFusion. Gives what is left to run.
pub async fn handle(frame: DataFrame) -> Result<DataFrame> {
    let (state, plan) = frame.into_parts();
    let LogicalPlan::Copy(mut copy) = plan else {
        return Ok(DataFrame::new(state, plan));
    };
    let path = Path::new(&copy.output_url);
    let is_one_file = path.extension().is_some()
        && !path.is_dir()
        && !copy.output_url.ends_with('/')
        && !copy.output_url.contains("://");
    let is_plain = is_one_file && copy.options.is_empty() && copy.partition_by.is_empty();
    let format = match (copy.file_type.get_ext().as_str(), is_plain) {
        ("csv", true) => Format::Csv,
        ("json", true) => Format::Json,
        (other, _) => {
            if other == "csv" {
                copy.input = Arc::new(with_nested_as_text(&copy.input)?);
            }
            return Ok(DataFrame::new(state, LogicalPlan::Copy(copy)));
        }
    };
    let rows = write(
        DataFrame::new(state.clone(), copy.input.as_ref().clone()),
        format,
        path,
    )
    .await?;
    let count = LogicalPlanBuilder::empty(true).project([lit(rows).alias("count")])?;
    Ok(DataFrame::new(state, count.build()?))
}

/// A file that is there already stays until the new one is whole.
async fn write(frame: DataFrame, format: Format, path: &Path) -> Result<u64> {
    let cannot_write =
        |error: std::io::Error| exec_datafusion_err!("cannot write {}: {error}", path.display());
    let absolute = std::path::absolute(path)?;
    let folder = absolute.parent().unwrap_or(&absolute);
    fs::create_dir_all(folder).map_err(cannot_write)?;
    let mut file = tempfile::Builder::new()
        .make_in(folder, |path| File::create_new(path))
        .map_err(cannot_write)?;

    let mut batches = frame.execute_stream().await?;
    let mut printer = Printer::new(&mut file, format, batches.schema())?;
    let mut rows = 0;
    while let Some(batch) = batches.next().await.transpose()? {
        rows += batch.num_rows() as u64;
        printer.print(&batch)?;
    }
    printer.finish()?;
    file.persist(path)
        .map_err(|failure| cannot_write(failure.error))?;
    Ok(rows)
}

fn with_nested_as_text(input: &LogicalPlan) -> Result<LogicalPlan> {
    let print = |args: &[ColumnarValue]| {
        csv::nested_as_text(&ColumnarValue::values_to_arrays(args)?[0]).map(ColumnarValue::Array)
    };
    let mut columns = Vec::new();
    for (table, field) in input.schema().iter() {
        let mut column = Expr::from((table, field));
        if field.data_type().is_nested() {
            let as_text = create_udf(
                "as_text",
                vec![field.data_type().clone()],
                DataType::Utf8,
                Volatility::Immutable,
                Arc::new(print),
            );
            column = as_text
                .call(vec![column])
                .alias_qualified(table.cloned(), field.name());
        }
        columns.push(column);
    }
    LogicalPlanBuilder::from(input.clone())
        .project(columns)?
        .build()
}
