//! Readies a plan for DataFusion's unparser.

use datafusion::common::Result;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, cast};

use crate::adapter::udf::Udf;
use crate::functions::internal::{COMPACT, OPAQUE, PLAIN_ZEROS, UNFOLDED, WIDE, WIDEN};
use crate::functions::vector::checked::CHECKED;
use crate::planning::mark::without_marks;
use crate::planning::walk::replace_exprs;
use crate::search::plan::deferred::as_plain_call;
use crate::search::plan::hint::remove_hints;

/// Puts DataFusion's own functions back in a plan, so that its unparser can translate them.
///
/// The unparser knows functions by their exact names, and in a plan ours may have capitals. After
/// this, it writes what it would without this crate. A call that has one dialect's meaning gets its
/// qualified name. The result is for unparsing, not for running.
///
/// ```
/// use datafusion::prelude::SessionContext;
/// use datafusion::sql::unparser::Unparser;
/// use datafusion::sql::unparser::dialect::SqliteDialect;
/// use datafusion_dialects::{for_unparsing, register_all};
///
/// # #[tokio::main] async fn main() -> datafusion::error::Result<()> {
/// let ctx = SessionContext::new();
/// register_all(&ctx)?;
/// let plan = ctx.sql("SELECT character_length('abc')").await?.into_unoptimized_plan();
/// let sql = Unparser::new(&SqliteDialect {}).plan_to_sql(&for_unparsing(plan)?)?;
/// assert_eq!(sql.to_string(), "SELECT length('abc')");
/// # Ok(()) }
/// ```
pub fn for_unparsing(plan: LogicalPlan) -> Result<LogicalPlan> {
    let is_call = |expr: &Expr| matches!(expr, Expr::ScalarFunction(_));
    let plan = without_marks(plan)?
        .transform_down_with_subqueries(remove_hints)?
        .data;
    let plan = replace_exprs(plan, is_call, |expr, _| Ok(as_plain_call(expr)))?.data;
    let restored = replace_exprs(plan, is_call, |expr, schema| {
        let Expr::ScalarFunction(call) = expr else {
            return Ok(None);
        };
        if [&*CHECKED, &COMPACT, &OPAQUE, &PLAIN_ZEROS, &UNFOLDED].contains(&&call.func) {
            return Ok(call.args.first().cloned());
        }
        if call.func == *WIDEN {
            return Ok(call.args.first().map(|integer| cast(integer.clone(), WIDE)));
        }
        let Some(function) = Udf::of(&call.func) else {
            return Ok(None);
        };
        let args = call.args.clone();
        if let Some(qualified) = &function.naming.qualified {
            return Ok(Some(qualified.call(args)));
        }
        if let Some(builtin) = &function.naming.replaces
            && builtin.name() == function.naming.in_sql
        {
            let original = builtin.call(args.clone());
            // Ours takes more types than DataFusion's does.
            if original.get_type(schema).is_ok() {
                return Ok(Some(original));
            }
        }
        Ok(Some(function.without_capitals().call(args)))
    });
    Ok(restored?.data)
}
