//! Only rebuilding a session's state can give it physical rules, and DataFusion then forgets its
//! prepared statements. It has no call that lists them either. So a state that has some takes from the
//! rebuilt one all that can be changed in place. Its answers are the same, but its searches are slow.
//!
//! No release is known to end this.

use std::sync::Arc;

use datafusion::catalog::MemoryCatalogProviderList;
use datafusion::common::Result;
use datafusion::execution::{FunctionRegistry, SessionState};
use datafusion::prelude::SessionContext;

/// `rebuilt` is `state` with more functions, planners and rules. Those of the analyzer come last.
pub(crate) fn keep(mut state: SessionState, rebuilt: SessionState) -> Result<SessionState> {
    if !has_any(state.clone()) {
        return Ok(rebuilt);
    }
    *state.config_mut() = rebuilt.config().clone();
    for (name, function) in rebuilt.scalar_functions() {
        if !state.scalar_functions().contains_key(name) {
            state.register_udf(Arc::clone(function))?;
        }
    }
    for (name, function) in rebuilt.aggregate_functions() {
        if !state.aggregate_functions().contains_key(name) {
            state.register_udaf(Arc::clone(function))?;
        }
    }
    for planner in &rebuilt.expr_planners()[state.expr_planners().len()..] {
        state.register_expr_planner(Arc::clone(planner))?;
    }
    for rewrite in &rebuilt.analyzer().function_rewrites[state.analyzer().function_rewrites.len()..]
    {
        state.register_function_rewrite(Arc::clone(rewrite))?;
    }
    for rule in &rebuilt.analyzer().rules[state.analyzer().rules.len()..] {
        state.add_analyzer_rule(Arc::clone(rule));
    }
    // Only a context can change these.
    let scratch = SessionContext::new_with_state(state);
    for rule in rebuilt.optimizers() {
        scratch.remove_optimizer_rule(rule.name());
    }
    for rule in rebuilt.optimizers() {
        scratch.add_optimizer_rule(Arc::clone(rule));
    }
    Ok(scratch.state_ref().read().clone())
}

/// They show only when a state is printed, which without its tables is quick.
fn has_any(mut state: SessionState) -> bool {
    state.register_catalog_list(Arc::new(MemoryCatalogProviderList::new()));
    !format!("{state:?}").ends_with("prepared_plans: {} }")
}
