//! Parquet's statistics leave NaN out, and DataFusion takes them for the whole truth. So it reads
//! `[0.5, NaN, 0.5]` as three times 0.5, and skips the NaN that `x > 1` or `x <> 0.5` asks for.
//!
//! NaN is the greatest float, so here no float column has a known maximum.
//!
//! No release is known to end this.

use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Result, Statistics};
use datafusion::datasource::physical_plan::{
    FileGroup, FileScanConfig, FileScanConfigBuilder, FileSource, ParquetSource,
};
use datafusion::datasource::source::DataSourceExec;
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, CaseExpr, Column, Literal, lit};
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::{PhysicalExpr, conjunction, split_conjunction};
use datafusion::physical_plan::ExecutionPlan;

use kernels::column::decoded_type;

type Expr = Arc<dyn PhysicalExpr>;
type Plan = Arc<dyn ExecutionPlan>;

pub(crate) fn in_files(plan: Plan) -> Result<Plan> {
    mend_scans(plan, |files, _| Ok(without_maximums(files)))
}

pub(crate) fn in_row_groups(plan: Plan) -> Result<Plan> {
    mend_scans(plan, with_conditions_hidden)
}

fn mend_scans(
    plan: Plan,
    mend: fn(&FileScanConfig, &ParquetSource) -> Result<Option<FileScanConfig>>,
) -> Result<Plan> {
    let mended = plan.transform_up(|node| {
        let scan = node.downcast_ref::<DataSourceExec>();
        let parts = scan.and_then(|scan| scan.downcast_to_file_source());
        let mended = parts
            .map(|(files, parquet)| mend(files, parquet))
            .transpose()?;
        Ok(mended.flatten().map_or(Transformed::no(node), |files| {
            Transformed::yes(DataSourceExec::from_data_source(files))
        }))
    })?;
    Ok(mended.data)
}

fn without_maximums(files: &FileScanConfig) -> Option<FileScanConfig> {
    let fields = files.file_schema().fields();
    let floats = Vec::from_iter(
        (0..fields.len()).filter(|&place| decoded_type(fields[place].data_type()).is_floating()),
    );
    if floats.is_empty() {
        return None;
    }
    let mended = |statistics: &Statistics| {
        let mut statistics = statistics.clone();
        let columns = statistics.column_statistics.iter_mut().enumerate();
        for (_, column) in columns.filter(|(place, _)| floats.contains(place)) {
            column.max_value = Precision::Absent;
        }
        statistics
    };
    let mut groups = Vec::new();
    for old in &files.file_groups {
        let mut group = old.files().to_vec();
        for file in &mut group {
            file.statistics = file.statistics.as_deref().map(mended).map(Arc::new);
        }
        groups.push(match old.file_statistics(None) {
            Some(statistics) => FileGroup::new(group).with_statistics(Arc::new(mended(statistics))),
            None => FileGroup::new(group),
        });
    }
    let builder = FileScanConfigBuilder::from(files.clone()).with_file_groups(groups);
    Some(builder.with_statistics(mended(&files.statistics())).build())
}

/// No row group or page is skipped for what stands inside a `CASE`.
fn with_conditions_hidden(
    files: &FileScanConfig,
    parquet: &ParquetSource,
) -> Result<Option<FileScanConfig>> {
    let Some(predicate) = parquet.filter() else {
        return Ok(None);
    };
    let (schema, conditions) = (
        parquet.table_schema().table_schema(),
        split_conjunction(&predicate),
    );
    if !conditions
        .iter()
        .any(|condition| may_want_nan(condition, schema))
    {
        return Ok(None);
    }
    let mut hidden = Vec::new();
    for condition in conditions.into_iter().cloned() {
        hidden.push(match may_want_nan(&condition, schema) {
            true => Arc::new(CaseExpr::try_new(None, vec![(condition, lit(true))], None)?),
            false => condition,
        });
    }
    let mut files = files.clone();
    files.file_source = Arc::new(parquet.with_predicate(conjunction(hidden)));
    Ok(Some(files))
}

fn may_want_nan(condition: &Expr, schema: &Schema) -> bool {
    let is_float = |column: &Column| {
        let field = schema.field_with_name(column.name());
        field.is_ok_and(|field| decoded_type(field.data_type()).is_floating())
    };
    !condition.is::<CaseExpr>()
        && !is_upper_bound(condition)
        && collect_columns(condition).iter().any(is_float)
}

/// As in `x < 5` or `x = 5`.
fn is_upper_bound(condition: &Expr) -> bool {
    let Some(comparison) = condition.downcast_ref::<BinaryExpr>() else {
        return false;
    };
    let bound = comparison.right().downcast_ref::<Literal>();
    matches!(
        comparison.op(),
        Operator::Lt | Operator::LtEq | Operator::Eq
    ) && comparison.left().is::<Column>()
        && bound.is_some_and(|bound| bound.value().to_string() != "NaN")
}
