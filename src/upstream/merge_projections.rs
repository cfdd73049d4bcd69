//! When DataFusion moves a projection below a sort-merge join, the join's condition keeps the old places
//! of its columns. It then compares other columns, or panics.
//!
//! DataFusion 56 ends this.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::joins::SortMergeJoinExec;

use super::PhysicalRule;
use super::fence::behind_fences;

type Plan = Arc<dyn ExecutionPlan>;

/// DataFusion's rule, which leaves projections above such joins.
#[derive(Debug)]
pub(crate) struct AboveMergeJoins(pub(crate) PhysicalRule);

impl PhysicalOptimizerRule for AboveMergeJoins {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let fenced = |node: &Plan| node.is::<SortMergeJoinExec>().then(Vec::new);
        behind_fences(&self.0, plan, config, fenced)
    }

    fn schema_check(&self) -> bool {
        self.0.schema_check()
    }
}
