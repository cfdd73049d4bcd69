//! Keeps the optimizer from folding a call such as `repeat('a', 1000000000)`.
//!
//! A folded value is copied with each copy of the plan, and printed into names. Left as a call, it
//! exists once, while the query runs.

use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::Schema;
use datafusion::common::config::ConfigOptions;
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::execution_props::ExecutionProps;
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::physical_expr::create_physical_expr;

use super::walk::{contains, our_call, replace_exprs};
use crate::config::Options;
use crate::functions::internal::UNFOLDED;

const LARGEST_FOLDED: usize = 16 << 20;

pub(crate) fn keep_unfolded(plan: LogicalPlan, config: &ConfigOptions) -> Result<LogicalPlan> {
    let is_candidate = |expr: &Expr| {
        our_call(expr).is_some_and(|(_, function)| function.can_expand())
            && !expr.any_column_refs()
            && !expr.is_volatile()
            && !contains(expr, |part| matches!(part, Expr::Placeholder(_)))
    };
    let unfolded = replace_exprs(plan, is_candidate, |expr, _| {
        let (Expr::ScalarFunction(call), Ok(false)) = (expr, runs_in_little_room(expr, config))
        else {
            return Ok(None);
        };
        let mut args = call.args.clone();
        args[0] = UNFOLDED.call(vec![args[0].clone()]);
        Ok(Some(call.func.call(args)))
    });
    Ok(unfolded?.data)
}

/// These functions work out their size before they allocate, so a failure costs nothing. A call that
/// fails for another reason cannot be folded either.
fn runs_in_little_room(constant: &Expr, config: &ConfigOptions) -> Result<bool> {
    let mut config = config.clone();
    let options = Options {
        max_result_bytes: LARGEST_FOLDED,
        ..Options::of(&config)
    };
    options.store(&mut config);
    let mut properties = ExecutionProps::new();
    properties.mark_start_execution(Arc::new(config));
    let one_row = RecordBatchOptions::new().with_row_count(Some(1));
    let batch = RecordBatch::try_new_with_options(Arc::new(Schema::empty()), Vec::new(), &one_row)?;
    let call = create_physical_expr(
        constant,
        &DFSchema::empty(),
        &properties,
        &Default::default(),
    )?;
    Ok(call.evaluate(&batch).is_ok())
}
