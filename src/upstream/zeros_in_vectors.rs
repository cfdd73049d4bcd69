//! DataFusion takes -0 for 0, but not inside an array. So `[0]` and `[-0]`, which rounding makes of two
//! vectors, fall in two groups and sort apart. Here such keys lose the signs of their zeros first.
//!
//! No release is known to end this.

use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::{Distinct, Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder};

use crate::functions::internal::PLAIN_ZEROS;
use crate::planning::walk::{columns_of, rewrite_roots};
use kernels::column::element_field;

pub(super) fn has_vector_key(node: &LogicalPlan) -> bool {
    let (keys, input) = match node {
        LogicalPlan::Aggregate(groups) => (groups.group_expr.clone(), &groups.input),
        LogicalPlan::Distinct(Distinct::All(input)) => (columns_of(input), input),
        LogicalPlan::Sort(_) => {
            return node
                .expressions()
                .iter()
                .any(|key| is_vector(key, node.schema()));
        }
        _ => return false,
    };
    keys.iter().any(|key| is_vector(key, input.schema()))
}

fn is_vector(key: &Expr, schema: &DFSchema) -> bool {
    let own = key.get_type(schema);
    own.is_ok_and(|own| {
        element_field(&own).is_some_and(|element| element.data_type().is_floating())
    })
}

pub(super) fn mend(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if !has_vector_key(&node) {
        return Ok(Transformed::no(node));
    }
    let input = node.inputs()[0].clone();
    let mend_key = |key: Expr| {
        if matches!(key, Expr::AggregateFunction(_) | Expr::Alias(_))
            || !is_vector(&key, input.schema())
        {
            return Ok(Transformed::no(key));
        }
        Ok(Transformed::yes(PLAIN_ZEROS.call(vec![key])))
    };
    if !matches!(node, LogicalPlan::Distinct(_)) {
        return rewrite_roots(node, mend_key);
    }
    let columns = LogicalPlanBuilder::from(input.clone())
        .project(columns_of(&input))?
        .build()?;
    let mended = rewrite_roots(columns, mend_key)?.data;
    LogicalPlanBuilder::from(mended)
        .distinct()?
        .build()
        .map(Transformed::yes)
}
