//! What a host may add: a table that drops rows by their position, and rules that come after ours.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::compute::filter_record_batch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::datasource::source::DataSourceExec;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::ensure_requirements::EnsureRequirements;
use datafusion::physical_optimizer::output_requirements::OutputRequirements;
use datafusion::physical_optimizer::projection_pushdown::ProjectionPushdown;
use datafusion::physical_optimizer::sanity_checker::SanityCheckPlan;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::filter_pushdown::{FilterDescription, FilterPushdownPhase};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::*;
use futures::StreamExt;

type Plan = Arc<dyn ExecutionPlan>;

pub fn is_kept(position: usize) -> bool {
    position % 3 != 1
}

/// Like a Delta table with a deletion vector.
#[derive(Debug)]
pub struct Thinned(pub Arc<dyn TableProvider>);

#[async_trait::async_trait]
impl TableProvider for Thinned {
    fn schema(&self) -> SchemaRef {
        self.0.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Plan> {
        Ok(Arc::new(ThinExec(
            self.0.scan(state, projection, &[], None).await?,
        )))
    }
}

#[derive(Debug)]
struct ThinExec(Plan);

impl DisplayAs for ThinExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for ThinExec {
    fn name(&self) -> &str {
        "ThinExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.0.properties()
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.0]
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Plan>) -> Result<Plan> {
        Ok(Arc::new(Self(children[0].clone())))
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    /// It lets filters through to a scan that only prunes by them.
    fn gather_filters_for_pushdown(
        &self,
        _: FilterPushdownPhase,
        filters: Vec<Arc<dyn PhysicalExpr>>,
        config: &ConfigOptions,
    ) -> Result<FilterDescription> {
        if config.execution.parquet.pushdown_filters {
            return Ok(FilterDescription::all_unsupported(
                &filters,
                &self.children(),
            ));
        }
        FilterDescription::from_children(filters, &self.children())
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let mut positions = 0..;
        let thinned = self.0.execute(partition, context)?.map(move |batch| {
            let batch = batch?;
            let kept = positions
                .by_ref()
                .take(batch.num_rows())
                .map(|place| Some(is_kept(place)));
            Ok(filter_record_batch(
                &batch,
                &kept.collect::<Vec<_>>().into(),
            )?)
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            self.schema(),
            thinned,
        )))
    }
}

#[derive(Debug)]
enum HostRule {
    /// Builds each projection anew, from what a downcast and `children` say of it.
    RebuildsProjections,
    /// Puts a filter that keeps everything above each scan.
    WrapsScans,
    /// Runs some of DataFusion's rules again.
    OptimizesAgain,
}

pub fn rules() -> [Arc<dyn PhysicalOptimizerRule + Send + Sync>; 3] {
    [
        Arc::new(HostRule::RebuildsProjections),
        Arc::new(HostRule::WrapsScans),
        Arc::new(HostRule::OptimizesAgain),
    ]
}

impl HostRule {
    fn rewrite(&self, node: Plan) -> Result<Plan> {
        Ok(match (self, node.downcast_ref::<ProjectionExec>()) {
            (Self::RebuildsProjections, Some(projection)) => {
                let [input] = node.children()[..] else {
                    panic!("a projection has {} inputs", node.children().len());
                };
                Arc::new(ProjectionExec::try_new(
                    projection.expr().to_vec(),
                    input.clone(),
                )?)
            }
            (Self::WrapsScans, _) if node.is::<DataSourceExec>() => {
                Arc::new(FilterExec::try_new(expressions::lit(true), node)?)
            }
            _ => node,
        })
    }
}

impl PhysicalOptimizerRule for HostRule {
    fn name(&self) -> &str {
        "host"
    }

    fn optimize(&self, mut plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        if let Self::OptimizesAgain = self {
            plan = OutputRequirements::new_add_mode().optimize(plan, config)?;
            plan = EnsureRequirements::new().optimize(plan, config)?;
            plan = ProjectionPushdown::new().optimize(plan, config)?;
            plan = OutputRequirements::new_remove_mode().optimize(plan, config)?;
        }
        let rewritten = plan.transform_up(|node| self.rewrite(node).map(Transformed::yes))?;
        SanityCheckPlan::new().optimize(rewritten.data, config)
    }

    fn schema_check(&self) -> bool {
        true
    }
}
