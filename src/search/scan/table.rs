//! What a scan needs of the place that its rows come from.

use std::fmt::Debug;

use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;

use super::program::Program;
use super::work::Work;
use crate::search::exprs::Plan;
use crate::search::index::Access;

pub(super) trait Table: Debug + Send + Sync {
    fn plan(&self, work: &Work, metrics: &ExecutionPlanMetricsSet) -> Result<Plan>;

    /// The work as it is done on most rows.
    fn program(&self, work: &Work) -> Result<Program>;

    fn access(&self) -> Option<&Access>;

    /// For `EXPLAIN`. `None` if that column has no index.
    fn describe_index(&self, column: usize) -> Option<String>;

    /// The plan whose batches it takes, unless it reads them itself.
    fn input(&self) -> Option<&Plan> {
        None
    }

    /// Hears of each partition that is about to run.
    fn starts(&self, _: &TaskContext) {}

    /// Whether it reads its vectors itself, and so gains from any filter.
    fn reads_vectors(&self) -> bool {
        false
    }
}
