//! Physical optimizer rules that feed the functions faster. None changes an answer.

mod consumer;
mod filter;
mod memory;
#[cfg(feature = "parquet")]
pub(crate) mod parquet;
mod vectors;

use std::sync::Arc;

use datafusion::physical_optimizer::PhysicalOptimizerRule;

type Rule = Arc<dyn PhysicalOptimizerRule + Send + Sync>;

/// Adds the rules to a session's, unless it has them.
pub(crate) fn install(rules: &mut Vec<Rule>) {
    let even_partitions = memory::EvenPartitions;
    if rules
        .iter()
        .any(|rule| rule.name() == even_partitions.name())
    {
        return;
    }
    rules.push(Arc::new(even_partitions));
    #[cfg(feature = "parquet")]
    rules.push(Arc::new(parquet::UseVectorScan));
    rules.push(Arc::new(filter::ScoreBelowFilter));
}
