//! Scores a table's vectors in one scan, and hands on only the rows that can matter.
//!
//! | Step | Module |
//! | --- | --- |
//! | Put the scan in the plan, with the work of the operators above | this one, `replace`, `work` |
//! | Tell it which rows will be dropped anyway | `inform`, `below_join`, `partners`, `other_input`, `key_set`, `best`, `passed` |
//! | Do the work on a batch | `program`, `layout`, `measures` |
//! | Rule rows out by an index | `asking`, `sieve`, `floors`, `sure` |
//! | Say why an index is not used | `asking`, `unused` |
//! | Get the batches | `table`: `parquet`, or `in_place` from any other plan |
//! | Share a table in memory among the cores | `memory` |

pub(crate) mod asking;
mod below_join;
mod best;
mod consumer;
mod floors;
mod in_place;
pub(crate) mod inform;
mod key_set;
mod layout;
mod measures;
pub(crate) mod memory;
mod other_input;
#[cfg(feature = "parquet")]
pub(crate) mod parquet;
mod partners;
mod passed;
mod program;
mod replace;
mod sieve;
mod sure;
mod table;
pub(crate) mod unused;
mod vectors;
mod work;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode};

use super::exprs::Plan;
use super::index::Access;

pub(crate) fn move_work_into_scans(plan: Plan, config: &ConfigOptions) -> Result<Plan> {
    if !vectors::uses_vector_function(&plan)? {
        return Ok(plan);
    }
    let access = Access::of(config);
    let moved = plan.transform_up(|node| {
        let mut replacement = inform::informing(&node)?;
        if replacement.is_none() {
            replacement = replace::within_scan(&node, access.as_ref())?;
        }
        if replacement.is_none() {
            replacement = unused::explaining(&node, access.as_ref())?;
        }
        Ok(replacement.map_or(Transformed::no(node), Transformed::yes))
    })?;
    Ok(moved.data)
}
