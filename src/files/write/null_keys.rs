//! DataFusion puts a row whose partition is NULL in the folder of 0 or of empty text, and refuses to write
//! Hive's name for NULL. So it gets a name of ours, which on disk then becomes Hive's.

use std::path::Path;
use std::sync::Arc;
use std::{fs, io};

use arrow::datatypes::DataType;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::functions::core::expr_fn::coalesce;
use datafusion::logical_expr::dml::CopyTo;
use datafusion::logical_expr::{Expr, LogicalPlanBuilder, cast, lit};

use crate::files::read::partitions::{HIVE_NULL, OUR_NULL};

pub(super) fn spell_out(copy: &mut CopyTo, state: &SessionState) -> Result<()> {
    let told = copy.options.get("execution.keep_partition_by_columns");
    let by_default = state.config_options().execution.keep_partition_by_columns;
    let are_in_files = told.map_or(by_default, |told| told.trim() == "true");
    if copy.partition_by.is_empty() || are_in_files {
        return Ok(());
    }
    let columns = copy.input.schema().iter().map(|(table, field)| {
        let column = Expr::from((table, field));
        if !copy.partition_by.contains(field.name()) {
            return column;
        }
        let text = coalesce(vec![cast(column, DataType::Utf8), lit(OUR_NULL)]);
        text.alias_qualified(table.cloned(), field.name())
    });
    let input = LogicalPlanBuilder::from(Arc::clone(&copy.input)).project(columns)?;
    copy.input = Arc::new(input.build()?);
    Ok(())
}

pub(super) fn rename_folders(path: &Path) -> io::Result<()> {
    if !path.is_dir() {
        return Ok(());
    }
    for entry in path.read_dir()?.collect::<io::Result<Vec<_>>>()? {
        rename_folders(&entry.path())?;
        if let Some(key) = entry.file_name().to_string_lossy().strip_suffix(OUR_NULL) {
            fs::rename(entry.path(), path.join(format!("{key}{HIVE_NULL}")))?;
        }
    }
    Ok(())
}
