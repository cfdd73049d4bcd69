//! Finds the vectors and the vector functions in a physical plan.

use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::common::Result;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};
use datafusion::physical_plan::ExecutionPlan;

use crate::adapter::spec::Family;
use crate::adapter::udf::Udf;
use crate::planning::attempt::ATTEMPT;
use crate::search::plan::deferred::is_vector_type;
use crate::search::score::comparison;

pub(super) fn vector_places(schema: &Schema) -> Vec<usize> {
    let places = 0..schema.fields().len();
    Vec::from_iter(places.filter(|&place| is_vector_type(schema.field(place).data_type())))
}

pub(super) fn has_vectors(schema: &Schema) -> bool {
    !vector_places(schema).is_empty()
}

pub(super) fn uses_vector_function(plan: &Arc<dyn ExecutionPlan>) -> Result<bool> {
    plan.exists(|node| node_has(node, is_vector_function))
}

/// Looks at the node's own expressions only.
pub(super) fn node_has(
    node: &Arc<dyn ExecutionPlan>,
    test: fn(&Arc<dyn PhysicalExpr>) -> bool,
) -> Result<bool> {
    let mut is_found = false;
    node.apply_expressions(&mut |root| {
        is_found |= root.exists(|expr| Ok(test(expr)))?;
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(is_found)
}

pub(super) fn is_vector_function(expr: &Arc<dyn PhysicalExpr>) -> bool {
    let Some(call) = expr.downcast_ref::<ScalarFunctionExpr>() else {
        return false;
    };
    if *call.fun() == **ATTEMPT {
        return comparison(expr).is_some();
    }
    Udf::of(call.fun()).is_some_and(|function| function.family() == Some(Family::Vector))
}
