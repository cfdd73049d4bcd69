//! Remedies for faults of DataFusion's. Each file says what is wrong and which release ends it, and
//! `tests/integration/upstream_faults.rs` fails once a remedy is no longer needed.

mod extreme_filters;
mod filter_columns;

use std::sync::Arc;

use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::filter_pushdown::FilterPushdown;

type PhysicalRule = Arc<dyn PhysicalOptimizerRule + Send + Sync>;

/// These faults depend on a plan's shape and on timing, both of which this crate changes. So they
/// are mended for every query.
pub(crate) fn mend_physical_rules(rules: &mut [PhysicalRule]) {
    let (early, late) = (
        FilterPushdown::new(),
        FilterPushdown::new_post_optimization(),
    );
    for rule in rules {
        if rule.name() == late.name() {
            *rule = Arc::new(extreme_filters::WithoutPartialBounds(Arc::clone(rule)));
        }
        if [early.name(), late.name()].contains(&rule.name()) {
            *rule = Arc::new(filter_columns::OnTheRightColumns(Arc::clone(rule)));
        }
    }
}
