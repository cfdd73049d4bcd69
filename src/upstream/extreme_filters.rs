//! For `SELECT max(a), max(f(b))`, DataFusion tells the scan to skip what cannot raise `max(a)`, and
//! forgets the other aggregate. It also forgets one that has seen only NULLs so far.
//!
//! No release is known to end this.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::TreeNode;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::AggregateExec;

use super::PhysicalRule;

type Plan = Arc<dyn ExecutionPlan>;

/// DataFusion's rule, without that filter unless all aggregates see the same values.
#[derive(Debug)]
pub(crate) struct WithoutPartialBounds(pub(crate) PhysicalRule);

impl PhysicalOptimizerRule for WithoutPartialBounds {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        if !plan.exists(|node| Ok(has_partial_bound(node)))? {
            return self.0.optimize(plan, config);
        }
        let mut config = config.clone();
        config.optimizer.enable_aggregate_dynamic_filter_pushdown = false;
        self.0.optimize(plan, &config)
    }

    fn schema_check(&self) -> bool {
        self.0.schema_check()
    }
}

fn has_partial_bound(node: &Plan) -> bool {
    let Some(aggregate) = node.downcast_ref::<AggregateExec>() else {
        return false;
    };
    let [first, others @ ..] = aggregate.aggr_expr() else {
        return false;
    };
    let has_filter = aggregate.filter_expr().iter().any(Option::is_some);
    let mut others = others.iter();
    !node.dynamic_expressions_produced().is_empty()
        && others.any(|other| has_filter || other.expressions() != first.expressions())
}
