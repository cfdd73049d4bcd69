//! Hands DataFusion's file stream a stream of batches for each file.

use std::sync::{Arc, Mutex};

use datafusion::common::Result;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{
    FileOpenFuture, FileOpener, FileScanConfig, FileSource,
};
use datafusion::datasource::source::DataSourceExec;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::execution::TaskContext;
use datafusion::object_store::ObjectStore;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use futures::FutureExt;

use super::file::read_file;
use super::indexed::describe;
use super::readers::Reading;
use super::settings::Settings;
use crate::search::exprs::Plan;
use crate::search::index::Access;
use crate::search::scan::program::Program;
use crate::search::scan::table::Table;
use crate::search::scan::work::Work;

impl Table for Settings {
    fn plan(&self, work: &Work, _: &ExecutionPlanMetricsSet) -> Result<Plan> {
        let mut settings = Self {
            work: work.clone(),
            ..self.clone()
        };
        settings.files.limit = work.limit;
        let mut files = settings.files.clone();
        files.file_source = Arc::new(VectorSource {
            settings: Arc::new(settings),
            // DataFusion sets it before it opens a file.
            batch_size: 1,
        });
        Ok(DataSourceExec::from_data_source(files))
    }

    fn program(&self, work: &Work) -> Result<Program> {
        Program::new(
            work,
            self.parquet.table_schema().table_schema(),
            &Vec::from_iter(self.vector_columns.iter().copied()),
        )
    }

    fn access(&self) -> Option<&Access> {
        self.access.as_ref()
    }

    fn describe_index(&self, column: usize) -> Option<String> {
        describe(&self.files, column, self.access.as_ref()?)
    }

    fn starts(&self, context: &TaskContext) {
        self.runtime.get_or_init(|| context.runtime_env());
    }

    fn reads_vectors(&self) -> bool {
        true
    }
}

struct VectorSource {
    settings: Arc<Settings>,
    batch_size: usize,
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
                best: Mutex::default(),
                sure: self.settings.work.runs.join(partition),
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
        Some(&self.settings.work.outputs)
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
