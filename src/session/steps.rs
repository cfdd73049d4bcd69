//! Makes DataFusion's three kinds of rule from a name and a plain function.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::Transformed;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::{AnalyzerRule, ApplyOrder, OptimizerConfig, OptimizerRule};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;

type Plan = Arc<dyn ExecutionPlan>;
type Analyze = fn(LogicalPlan, &ConfigOptions) -> Result<LogicalPlan>;
type Rewrite = fn(LogicalPlan, &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>>;
type Optimize = fn(Plan, &ConfigOptions) -> Result<Plan>;

#[derive(Debug)]
pub(super) struct Step<F>(&'static str, F);

pub(super) fn analysis(name: &'static str, run: Analyze) -> Arc<Step<Analyze>> {
    Arc::new(Step(name, run))
}

pub(super) fn whole_plan(name: &'static str, run: Rewrite) -> Arc<impl OptimizerRule> {
    Arc::new(Step(name, (run, None)))
}

/// From the top down.
pub(super) fn each_node(name: &'static str, run: Rewrite) -> Arc<impl OptimizerRule> {
    Arc::new(Step(name, (run, Some(ApplyOrder::TopDown))))
}

pub(super) fn physical_step(name: &'static str, run: Optimize) -> Arc<Step<Optimize>> {
    Arc::new(Step(name, run))
}

impl AnalyzerRule for Step<Analyze> {
    fn name(&self) -> &str {
        self.0
    }

    fn analyze(&self, plan: LogicalPlan, config: &ConfigOptions) -> Result<LogicalPlan> {
        self.1(plan, config)
    }
}

impl OptimizerRule for Step<(Rewrite, Option<ApplyOrder>)> {
    fn name(&self) -> &str {
        self.0
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.1.1
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        self.1.0(plan, config)
    }
}

impl PhysicalOptimizerRule for Step<Optimize> {
    fn name(&self) -> &str {
        self.0
    }

    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        self.1(plan, config)
    }

    fn schema_check(&self) -> bool {
        true
    }
}
