//! DataFusion trusts `PRIMARY KEY` and `UNIQUE` but enforces neither, so `SELECT DISTINCT id` can give
//! 1 twice. It also takes the NULLs in a `UNIQUE` column for one row. So the optimizer is not told of
//! the keys of DataFusion's own tables. Another provider answers for the keys that it declares.
//!
//! DataFusion 56 ends the fault with NULLs, but not the trust.

use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{Constraints, FunctionalDependencies, Result};
use datafusion::datasource::listing::ListingTable;
use datafusion::datasource::{MemTable, provider_as_source, source_as_provider};
use datafusion::logical_expr::LogicalPlan;

pub(super) fn has_keys(node: &LogicalPlan) -> bool {
    matches!(node, LogicalPlan::TableScan(scan)
        if scan.source.constraints().is_some_and(|keys| !keys.is_empty()))
}

pub(super) fn forget(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let mut scan = match &node {
        LogicalPlan::TableScan(scan) if has_keys(&node) => scan.clone(),
        _ => return Ok(Transformed::no(node)),
    };
    let Ok(table) = source_as_provider(&scan.source) else {
        return Ok(Transformed::no(node));
    };
    let keyless: Arc<dyn TableProvider> = if let Some(table) = table.downcast_ref::<MemTable>() {
        let mut same_rows = MemTable::try_new(table.schema(), vec![Vec::new()])?;
        same_rows.batches.clone_from(&table.batches);
        same_rows.sort_order = Arc::clone(&table.sort_order);
        Arc::new(same_rows)
    } else if let Some(table) = table.downcast_ref::<ListingTable>() {
        Arc::new(table.clone().with_constraints(Constraints::default()))
    } else {
        return Ok(Transformed::no(node));
    };
    scan.source = provider_as_source(keyless);
    let schema = scan.projected_schema.as_ref().clone();
    scan.projected_schema =
        Arc::new(schema.with_functional_dependencies(FunctionalDependencies::empty())?);
    Ok(Transformed::yes(LogicalPlan::TableScan(scan)))
}
