//! `EXECUTE` ignores surplus arguments, unless the statement declares its parameters' types.
//!
//! No release is known to end this.

use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::{Execute, LogicalPlan, Statement};
use datafusion::prelude::SessionContext;

/// A session does not tell how many parameters a statement has. But `EXECUTE` only binds them and runs
/// nothing, so the last argument is surplus if the others are enough.
pub(crate) async fn refuse(execute: &Execute, ctx: &SessionContext) -> Result<()> {
    let mut fewer = execute.clone();
    if fewer.parameters.pop().is_none() {
        return Ok(());
    }
    let fewer = LogicalPlan::Statement(Statement::Execute(fewer));
    if ctx.execute_logical_plan(fewer).await.is_ok() {
        return plan_err!(
            "EXECUTE got {} arguments, but the statement {} has fewer parameters",
            execute.parameters.len(),
            execute.name
        );
    }
    Ok(())
}
