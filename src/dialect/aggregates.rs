//! The aggregates of Flink and pgvector.

use std::sync::Arc;

use datafusion::execution::SessionStateDefaults;
use datafusion::logical_expr::AggregateUDF;

use crate::config::Dialect;
use crate::functions::aggregate::alias::AggregateAlias;
use crate::functions::aggregate::group_id::GroupId;
use crate::functions::aggregate::vectors::{VECTOR_AVG, VECTOR_SUM};

/// Flink's name for an aggregate, and DataFusion's. `group_id` is ours.
const BUILTINS: [(&str, &str); 3] = [
    ("array_agg", "array_agg"),
    ("grouping", "grouping"),
    ("grouping_id", "grouping"),
];

pub(crate) fn contains(dialect: Dialect, name: &str) -> bool {
    match dialect {
        Dialect::Flink => name == "group_id" || BUILTINS.iter().any(|(bare, _)| *bare == name),
        Dialect::PgVector => matches!(name, "avg" | "sum"),
        _ => false,
    }
}

pub(crate) fn qualified() -> Vec<Arc<AggregateUDF>> {
    let mut aggregates = with_prefix("flink.", GroupId::named("flink.group_id"));
    aggregates.extend([Arc::clone(&VECTOR_AVG), Arc::clone(&VECTOR_SUM)]);
    aggregates
}

/// Those that DataFusion lacks.
pub(crate) fn bare() -> Vec<Arc<AggregateUDF>> {
    with_prefix("", GroupId::named("group_id"))
}

fn with_prefix(prefix: &str, group_id: AggregateUDF) -> Vec<Arc<AggregateUDF>> {
    let mut aggregates = vec![Arc::new(group_id)];
    for builtin in SessionStateDefaults::default_aggregate_functions() {
        for (bare, original) in BUILTINS {
            let name = format!("{prefix}{bare}");
            if builtin.name() == original && name != original {
                let builtin = Arc::clone(&builtin);
                aggregates.push(Arc::new(AggregateAlias { name, builtin }.into()));
            }
        }
    }
    aggregates
}
