//! Puts the scan in a plan, with the filter and the projection right above it.
//!
//! Those two are run inside the scan, which so never reads the vectors of an excluded row, and scores
//! the others while they are in the cache. No other node sees a difference.

use std::fmt;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::datasource::source::DataSourceExec;
use datafusion::execution::TaskContext;
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::{DisplayFormatType, Partitioning};

use super::Plan;
use super::settings::Settings;
use super::source::VectorSource;
use crate::search::scan::vectors::{holds_vectors, uses_lambda};
use crate::search::stand_in::{Role, StandIn, below_round_robin, dealt_out};

#[derive(Debug, Clone)]
struct Scanning {
    settings: Settings,
    dealing: Option<Partitioning>,
    is_leaf: bool,
}

impl Scanning {
    fn standing_in_for(self, ordinary: &Plan) -> Result<Plan> {
        let mut files = self.settings.files.clone();
        files.file_source = Arc::new(VectorSource::new(self.settings.clone()));
        let runs = dealt_out(
            DataSourceExec::from_data_source(files),
            self.dealing.clone(),
        )?;
        Ok(StandIn::build(ordinary, runs, self))
    }
}

impl Role for Scanning {
    fn again(&self, ordinary: &Plan) -> Result<Option<Plan>> {
        if self.is_leaf {
            return self.clone().standing_in_for(ordinary).map(Some);
        }
        within_scan(ordinary)
    }

    fn starts(&self, context: &TaskContext) {
        self.settings
            .memory
            .get_or_init(|| Arc::clone(context.memory_pool()));
    }

    fn name(&self) -> Option<&'static str> {
        self.is_leaf.then_some("VectorScanExec")
    }

    fn details(
        &self,
        ordinary: &Plan,
        format: DisplayFormatType,
        f: &mut fmt::Formatter,
    ) -> fmt::Result {
        let scan = ordinary.downcast_ref::<DataSourceExec>();
        scan.map_or(Ok(()), |scan| scan.data_source().fmt_as(format, f))
    }
}

pub(super) fn vector_scan(ordinary: &Plan, settings: Settings) -> Result<Plan> {
    let role = Scanning {
        settings,
        dealing: None,
        is_leaf: true,
    };
    role.standing_in_for(ordinary)
}

pub(super) fn move_work_into_scans(plan: Plan) -> Result<Plan> {
    let moved = plan.transform_up(|node| {
        Ok(within_scan(&node)?.map_or(Transformed::no(node), Transformed::yes))
    })?;
    Ok(moved.data)
}

fn within_scan(node: &Plan) -> Result<Option<Plan>> {
    let [input] = node.children()[..] else {
        return Ok(None);
    };
    let (input, dealing) = below_round_robin(input);
    let Some(below) = StandIn::role::<Scanning>(input) else {
        return Ok(None);
    };
    // A column's expression is written out wherever it is used, so it must give the same each time.
    let is_unrepeatable = below
        .settings
        .outputs
        .expr_iter()
        .any(|expr| is_volatile(&expr));
    if StandIn::is(node) || is_unrepeatable || uses_lambda(node)? {
        return Ok(None);
    }
    let passes_vectors = input
        .schema()
        .fields()
        .iter()
        .any(|field| holds_vectors(field));
    let settings = match (node.downcast_ref(), node.downcast_ref::<ProjectionExec>()) {
        (Some(filter), _) if can_move(filter, &below.settings) => {
            below.settings.clone().filtered(filter)?
        }
        (_, Some(projection)) if passes_vectors => below.settings.clone().projected(projection)?,
        _ => return Ok(None),
    };
    let spares_vectors =
        settings.filters_without_vectors() > below.settings.filters_without_vectors();
    if !passes_vectors && !spares_vectors {
        return Ok(None);
    }
    let role = Scanning {
        settings,
        dealing: dealing.or_else(|| below.dealing.clone()),
        is_leaf: false,
    };
    role.standing_in_for(node).map(Some)
}

/// A scan filters first, and counts its rows then.
fn can_move(filter: &FilterExec, scan: &Settings) -> bool {
    scan.files.limit.is_none() && !is_volatile(filter.predicate())
}
