//! Carries the promise of `dialect_sql` from its plan to the analyzer, which knows the true types.
//!
//! The mark is a filter on top of a query that keeps every row. As part of the plan, it lasts through
//! views, prepared statements and serialization.

use std::sync::{Arc, LazyLock};

use arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::logical_expr::{
    ColumnarValue, Expr, Filter, LogicalPlan, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl,
    Signature, TypeSignature, Volatility,
};

use super::risk::changes_rows;

/// `dialects.mended()` is true. It marks a query of `dialect_sql`, until the analyzer mends it.
pub(crate) static MENDED: LazyLock<Arc<ScalarUDF>> =
    LazyLock::new(|| marker("dialects.mended", None));

/// Marks the statement's query, if it has one for which `is_needed`.
pub(crate) fn mark(
    statement: LogicalPlan,
    is_needed: fn(&LogicalPlan) -> bool,
) -> Result<LogicalPlan> {
    let is_needed = match &statement {
        // `PREPARE` leaves a marked plan as it is, so its condition is still there when it runs.
        LogicalPlan::Dml(write) if changes_rows(&statement) && !is_mark(&write.input) => {
            |_: &_| true
        }
        LogicalPlan::Dml(_)
        | LogicalPlan::Ddl(_)
        | LogicalPlan::Copy(_)
        | LogicalPlan::Explain(_)
        | LogicalPlan::Analyze(_)
        | LogicalPlan::Statement(_) => is_needed,
        query if is_mark(query) || !is_needed(query) => return Ok(statement),
        _ => {
            let marked = Filter::try_new(MENDED.call(Vec::new()), Arc::new(statement))?;
            return Ok(LogicalPlan::Filter(marked));
        }
    };
    let marked = statement.map_children(|inner| mark(inner, is_needed).map(Transformed::yes))?;
    Ok(marked.data)
}

pub(crate) fn is_mark(node: &LogicalPlan) -> bool {
    matches!(node, LogicalPlan::Filter(filter)
        if matches!(&filter.predicate, Expr::ScalarFunction(call) if call.func == *MENDED))
}

pub(crate) fn without_marks(plan: LogicalPlan) -> Result<LogicalPlan> {
    let unmarked = plan.transform_up_with_subqueries(|node| {
        if !is_mark(&node) {
            return Ok(Transformed::no(node));
        }
        Ok(Transformed::yes(node.inputs()[0].clone()))
    })?;
    Ok(unmarked.data)
}

/// A call that stands in a condition to tell a later rule something. If it is still there when the
/// query runs, it is true, or fails with `refusal`.
pub(crate) fn marker(name: &'static str, refusal: Option<&'static str>) -> Arc<ScalarUDF> {
    let any_count = vec![TypeSignature::VariadicAny, TypeSignature::Nullary];
    // Volatile, so that no rule moves the call to another node.
    let signature = Signature::one_of(any_count, Volatility::Volatile);
    Arc::new(
        Marker {
            name,
            refusal,
            signature,
        }
        .into(),
    )
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Marker {
    name: &'static str,
    refusal: Option<&'static str>,
    signature: Signature,
}

impl ScalarUDFImpl for Marker {
    fn name(&self) -> &str {
        self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Boolean)
    }

    fn invoke_with_args(&self, _: ScalarFunctionArgs) -> Result<ColumnarValue> {
        match self.refusal {
            Some(refusal) => plan_err!("{refusal}"),
            None => Ok(ScalarValue::Boolean(Some(true)).into()),
        }
    }
}
