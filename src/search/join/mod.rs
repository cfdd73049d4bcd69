//! Runs the joins that compare vectors, in memory that does not grow with the number of pairs.
//!
//! One input is *held* and the other is *streamed* past it. Most pairs are ruled out by
//! [a quick bound](kernels::vector::screen). The join's own expressions decide on the rest,
//! so its answers and errors are those of DataFusion's operator.
//!
//! | Step | Module |
//! | --- | --- |
//! | Put the operator in the plan | `replace`, `numbering` |
//! | Read DataFusion's join, and work out what can be screened | `form`, `search`, `conditions`, `views`, `screening` |
//! | Tell an indexed scan the questions | `asking` |
//! | Share the work among partitions and cores | `run` |
//! | Load the held side | `held`, `input` |
//! | Find the pairs for some streamed rows | `worker`, `matches` |
//! | Evaluate expressions on pairs | `pairs` |
//! | Keep each query's best | `shortlist`, `best`, `blanks` |
//! | Send rows on | `output` |

mod asking;
mod best;
mod blanks;
mod conditions;
mod form;
mod held;
mod input;
mod matches;
mod numbering;
mod output;
mod pacing;
mod pairs;
mod replace;
mod run;
mod screening;
mod search;
mod shortlist;
#[cfg(test)]
mod tests;
mod views;
mod worker;

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::physical_plan::ExecutionPlan;

use super::exprs::Plan;
use super::index::Access;
use crate::config::Options;
use kernels::simd;
use search::Partitions;

/// Gives a physical plan that was made elsewhere the operator for similarity joins.
///
/// A plan is serialized with DataFusion's ordinary joins, which give the same answers far more
/// slowly. So a process that runs plans which it receives, such as a Ballista executor, calls this
/// on each. Plans that a registered session makes itself need no such call.
///
/// ```
/// use datafusion::physical_plan::displayable;
/// use datafusion::prelude::SessionContext;
/// use datafusion_proto::bytes::{physical_plan_from_bytes, physical_plan_to_bytes};
///
/// # #[tokio::main] async fn main() -> datafusion::error::Result<()> {
/// let ctx = SessionContext::new();
/// datafusion_dialects::register_all(&ctx)?;
/// let sql = "WITH t(v) AS (VALUES ([1, 0]), ([3, 4]))
///            SELECT * FROM t a JOIN t b ON cosine_similarity(a.v, b.v) > 0.9";
/// let sent = physical_plan_to_bytes(ctx.sql(sql).await?.create_physical_plan().await?)?;
///
/// let received = physical_plan_from_bytes(&sent, &ctx.task_ctx())?;
/// let plan = datafusion_dialects::with_similarity_join(received, ctx.copied_config().options())?;
/// assert!(displayable(plan.as_ref()).indent(false).to_string().contains("SimilarityJoinExec"));
/// # Ok(()) }
/// ```
pub fn with_similarity_join(
    plan: Arc<dyn ExecutionPlan>,
    config: &ConfigOptions,
) -> Result<Arc<dyn ExecutionPlan>> {
    replace_joins(plan, config, Partitions::Anywhere)
}

pub(crate) fn use_similarity_join(plan: Plan, config: &ConfigOptions) -> Result<Plan> {
    replace_joins(numbering::skip_sorts(plan)?, config, Partitions::AllHere)
}

fn replace_joins(plan: Plan, config: &ConfigOptions, partitions: Partitions) -> Result<Plan> {
    if !Options::of(config).similarity_join {
        return Ok(plan);
    }
    replace::replace_joins(
        plan,
        &replace::Setting {
            level: simd::level(),
            partitions,
            access: Access::of(config),
        },
    )
}
