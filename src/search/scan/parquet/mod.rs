//! A Parquet scan for queries that use a vector function.
//!
//! DataFusion's reader still decides which rows to read, so all its pruning applies. It hands over
//! their numbers in the file, and this scan fetches those rows' vectors with [`crate::search::pages`], a
//! few at a time, so that they are scored while they are in the CPU's cache.
//!
//! | Step | Module |
//! | --- | --- |
//! | Put the scan in the plan | this one, `settings`, `private_settings` |
//! | Open a file, and choose a reader for each column | `source`, `file`, `readers`, `store`, `footer` |
//! | Share its rows among the cores | `split`, `ahead` |
//! | Read rows | `rows` (DataFusion's reader), `inputs`, `plain_column`, `vector_column` |
//! | Do the scan's work on them | `batches` |
//! | Make and find its index | `build`, `indexed` |

mod ahead;
mod batches;
pub(crate) mod build;
mod file;
mod footer;
mod indexed;
mod inputs;
mod plain_column;
mod private_settings;
mod readers;
mod rows;
mod settings;
mod source;
mod split;
mod store;
mod vector_column;

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::datasource::physical_plan::{FileSource, ParquetSource};
use datafusion::datasource::source::DataSourceExec;
use datafusion::physical_plan::ExecutionPlan;

use super::consumer::{Consumer, RowOrder, replace_scans};
use super::move_work_into_scans;
use super::replace::Scanning;
use super::vectors::uses_vector_function;
use crate::config::Options;
use crate::search::exprs::has_lambda;
use crate::search::index::Access;
use crate::search::stand_in::StandIn;
use private_settings::may_decrypt;
use settings::{Settings, vector_columns};

type Plan = Arc<dyn ExecutionPlan>;

/// Gives a physical plan that was made elsewhere the fast Parquet scan for vector columns.
///
/// A plan is serialized with DataFusion's ordinary scan, so a process that runs plans which it
/// receives, such as a Ballista executor, calls this on each. Every partition keeps its rows and
/// their order. Plans that a registered session makes itself need no such call.
///
/// ```
/// use datafusion::physical_plan::displayable;
/// use datafusion::prelude::SessionContext;
/// use datafusion_proto::bytes::{physical_plan_from_bytes, physical_plan_to_bytes};
///
/// # #[tokio::main] async fn main() -> datafusion::error::Result<()> {
/// let ctx = SessionContext::new();
/// datafusion_dialects::register_all(&ctx)?;
/// ctx.register_parquet("t", "examples/data/products.parquet", Default::default()).await?;
/// let query = ctx.sql("SELECT max(vector_norm(embedding)) FROM t").await?;
/// let sent = physical_plan_to_bytes(query.create_physical_plan().await?)?;
///
/// let received = physical_plan_from_bytes(&sent, &ctx.task_ctx())?;
/// let plan = datafusion_dialects::with_vector_scan(received, ctx.copied_config().options())?;
/// assert!(displayable(plan.as_ref()).indent(false).to_string().contains("VectorScanExec"));
/// # Ok(()) }
/// ```
pub fn with_vector_scan(
    plan: Arc<dyn ExecutionPlan>,
    config: &ConfigOptions,
) -> Result<Arc<dyn ExecutionPlan>> {
    // Other processes may run the other partitions, with or without this scan.
    let in_order = |consumer: &Consumer| Consumer {
        order: RowOrder::Seen,
        ..consumer.clone()
    };
    move_work_into_scans(replace_vector_scans(plan, config, in_order)?, config)
}

pub(crate) fn use_vector_scan(plan: Plan, config: &ConfigOptions) -> Result<Plan> {
    replace_vector_scans(plan, config, Consumer::clone)
}

/// For `EXPLAIN`, the index of any vectors that a Parquet scan reads.
pub(super) fn index_of(leaf: &Plan, access: &Access) -> Option<String> {
    let scan = leaf.downcast_ref::<DataSourceExec>()?;
    let (files, parquet) = scan.downcast_to_file_source::<ParquetSource>()?;
    let mut columns = vector_columns(parquet).into_iter();
    columns.find_map(|column| indexed::describe(files, column, access))
}

/// Replaces the Parquet scans that read vectors, if the plan uses a vector function.
fn replace_vector_scans(
    plan: Plan,
    config: &ConfigOptions,
    as_trusted: fn(&Consumer) -> Consumer,
) -> Result<Plan> {
    if !Options::of(config).vector_scan || !uses_vector_function(&plan)? {
        return Ok(plan);
    }
    replace_scans(plan, |leaf, consumer| {
        let Some(scan) = leaf.downcast_ref::<DataSourceExec>() else {
            return Ok(None);
        };
        let Some((files, parquet)) = scan.downcast_to_file_source::<ParquetSource>() else {
            return Ok(None);
        };
        let has_no_use = StandIn::is(leaf) || vector_columns(parquet).is_empty();
        let mut outputs = parquet.projection().into_iter().flat_map(|all| all.iter());
        if has_no_use || outputs.any(|output| has_lambda(&output.expr)) || may_decrypt(parquet)? {
            return Ok(None);
        }
        let settings = Settings::new(files, parquet, leaf.schema(), &as_trusted(consumer), config)?;
        let work = settings.work.clone();
        Scanning::new(Arc::new(settings), work)
            .standing_in_for(leaf)
            .map(Some)
    })
}
