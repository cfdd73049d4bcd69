//! Finds the vectors and the vector functions in a physical plan.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field};
use datafusion::common::Result;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::physical_expr::expressions::LambdaExpr;
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};
use datafusion::physical_plan::ExecutionPlan;

use crate::adapter::spec::Family;
use crate::adapter::udf::Udf;

pub(super) fn holds_vectors(field: &Field) -> bool {
    match field.data_type() {
        DataType::List(element)
        | DataType::LargeList(element)
        | DataType::FixedSizeList(element, _) => element.data_type().is_floating(),
        _ => false,
    }
}

pub(super) fn uses_vector_function(plan: &Arc<dyn ExecutionPlan>) -> Result<bool> {
    has_expression(plan, is_vector_function)
}

/// A lambda finds its variables by their place after the columns, so its columns cannot be moved.
pub(super) fn uses_lambda(plan: &Arc<dyn ExecutionPlan>) -> Result<bool> {
    has_expression(plan, |expr| expr.is::<LambdaExpr>())
}

fn has_expression(
    plan: &Arc<dyn ExecutionPlan>,
    test: fn(&Arc<dyn PhysicalExpr>) -> bool,
) -> Result<bool> {
    plan.exists(|node| {
        let mut is_found = false;
        node.apply_expressions(&mut |root| {
            is_found |= root.exists(|expr| Ok(test(expr)))?;
            Ok(TreeNodeRecursion::Continue)
        })?;
        Ok(is_found)
    })
}

pub(super) fn is_vector_function(expr: &Arc<dyn PhysicalExpr>) -> bool {
    let Some(call) = expr.downcast_ref::<ScalarFunctionExpr>() else {
        return false;
    };
    Udf::of(call.fun()).is_some_and(|function| function.family() == Some(Family::Vector))
}
