//! A table that hands DataFusion's readers the files that its path has at the time of each scan.

use std::fmt;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider, UrlTableFactory};
use datafusion::common::{DFSchema, Statistics, exec_err, project_schema};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::listing::helpers::{expr_applicable_for_cols, filter_partitioned_file};
use datafusion::datasource::physical_plan::{FileGroup, FileScanConfigBuilder};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::empty::EmptyExec;

use super::kinds::Kind;
use super::opener::{Opener, Snapshot};

pub(crate) struct FileTable {
    opener: Arc<Opener>,
    path: String,
    schema: SchemaRef,
}

impl FileTable {
    pub(crate) async fn open(opener: &Arc<Opener>, path: &str) -> Result<Arc<Self>> {
        let schema = Arc::clone(opener.snapshot(path).await?.schema.table_schema());
        Ok(Arc::new(Self {
            opener: Arc::clone(opener),
            path: path.to_owned(),
            schema,
        }))
    }

    pub(crate) fn path(&self) -> &str {
        &self.path
    }

    /// Files that cannot be read now are for a scan to report.
    pub(crate) async fn has_new_columns(&self) -> bool {
        let snapshot = self.opener.snapshot(&self.path).await;
        snapshot.is_ok_and(|now| !self.fits(&now))
    }

    fn fits(&self, snapshot: &Snapshot) -> bool {
        snapshot.schema.table_schema().fields() == self.schema.fields()
    }
}

impl fmt::Debug for FileTable {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("FileTable").field(&self.path).finish()
    }
}

#[async_trait]
impl TableProvider for FileTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        Ok(vec![TableProviderFilterPushDown::Inexact; filters.len()])
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let snapshot = self.opener.snapshot(&self.path).await?;
        if !self.fits(&snapshot) {
            return exec_err!(
                "the columns of {} have changed since this view or statement was made; make it again",
                self.path
            );
        }
        let files = in_wanted_partitions(&snapshot, filters)?;
        if files.is_empty() {
            return Ok(Arc::new(EmptyExec::new(project_schema(
                &self.schema,
                projection,
            )?)));
        }
        let statistics = files.iter().filter_map(|file| file.statistics.as_deref());
        let statistics = Statistics::try_merge_iter(statistics, &self.schema)?;
        let source = snapshot.format.file_source(snapshot.schema.clone());
        let scan = FileScanConfigBuilder::new(snapshot.url.clone(), source)
            .with_file_groups(FileGroup::new(files).split_files(state.config().target_partitions()))
            .with_statistics(statistics)
            .with_projection_indices(projection.cloned())?
            .with_limit(limit);
        snapshot
            .format
            .create_physical_plan(state, scan.build())
            .await
    }
}

fn in_wanted_partitions(snapshot: &Snapshot, filters: &[Expr]) -> Result<Vec<PartitionedFile>> {
    let keys = snapshot.schema.table_partition_cols();
    let names = Vec::from_iter(keys.iter().map(|key| key.name().as_str()));
    let is_on_keys = |filter: &&Expr| !names.is_empty() && expr_applicable_for_cols(&names, filter);
    let filters = Vec::from_iter(filters.iter().filter(is_on_keys).cloned());
    let keys = DFSchema::from_unqualified_fields(keys.clone(), Default::default())?;
    let files = snapshot.files.iter().cloned();
    files
        .filter_map(|file| filter_partitioned_file(file, &filters, &keys).transpose())
        .collect()
}

/// Opens the paths that a query names in place of a table.
pub(crate) struct QuotedPaths(pub(crate) Arc<Opener>);

impl fmt::Debug for QuotedPaths {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("QuotedPaths")
    }
}

#[async_trait]
impl UrlTableFactory for QuotedPaths {
    async fn try_new(&self, name: &str) -> Result<Option<Arc<dyn TableProvider>>> {
        let has_unknown_extension = name.contains('.') && std::path::Path::new(name).exists();
        if Kind::by_name(name).is_none()
            && !name.contains(['/', '\\', '*'])
            && !has_unknown_extension
        {
            return Ok(None);
        }
        Ok(Some(FileTable::open(&self.0, name).await?))
    }
}
