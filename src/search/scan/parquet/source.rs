//! Hands DataFusion's file stream a stream of batches for each file.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{
    FileOpenFuture, FileOpener, FileScanConfig, FileSource,
};
use datafusion::datasource::table_schema::TableSchema;
use datafusion::object_store::ObjectStore;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use futures::FutureExt;

use super::file::read_file;
use super::readers::Reading;
use super::settings::Settings;

pub(super) struct VectorSource {
    settings: Arc<Settings>,
    batch_size: usize,
}

impl VectorSource {
    pub(super) fn new(settings: Settings) -> Self {
        Self {
            settings: Arc::new(settings),
            // DataFusion sets it before it opens a file.
            batch_size: 1,
        }
    }
}

impl FileSource for VectorSource {
    fn create_file_opener(
        &self,
        store: Arc<dyn ObjectStore>,
        _: &FileScanConfig,
        partition: usize,
    ) -> Result<Arc<dyn FileOpener>> {
        Ok(Arc::new(Opener {
            settings: Arc::clone(&self.settings),
            reading: Arc::new(Reading {
                partition,
                batch_size: self.batch_size,
                store,
            }),
        }))
    }

    fn with_batch_size(&self, batch_size: usize) -> Arc<dyn FileSource> {
        Arc::new(Self {
            settings: Arc::clone(&self.settings),
            batch_size,
        })
    }

    fn metrics(&self) -> &ExecutionPlanMetricsSet {
        self.settings.parquet.metrics()
    }

    fn table_schema(&self) -> &TableSchema {
        self.settings.parquet.table_schema()
    }

    fn projection(&self) -> Option<&ProjectionExprs> {
        Some(&self.settings.outputs)
    }

    fn file_type(&self) -> &str {
        self.settings.parquet.file_type()
    }

    fn reorder_files(&self, files: Vec<PartitionedFile>) -> Vec<PartitionedFile> {
        self.settings.parquet.reorder_files(files)
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        self.settings.parquet.apply_expressions(visit)
    }
}

struct Opener {
    settings: Arc<Settings>,
    reading: Arc<Reading>,
}

impl FileOpener for Opener {
    fn open(&self, file: PartitionedFile) -> Result<FileOpenFuture> {
        let batches = read_file(file, Arc::clone(&self.settings), Arc::clone(&self.reading));
        Ok(std::future::ready(Ok(batches)).boxed())
    }
}
