//! The one table of our rules, in the order in which they run. Each rule's file says what it does.

use std::sync::Arc;

use datafusion::optimizer::{AnalyzerRule, OptimizerRule};
use datafusion::physical_optimizer::PhysicalOptimizerRule;

use super::listing::HideInternalNames;
use super::places::Place::{Around, Before, First, Last};
use super::places::Row;
use super::places::Scope::{Bare, Every};
use crate::functions::aggregate::group_id::ResolveGroupId;
use crate::planning::correlated::RestrictSubqueries;
use crate::planning::equality_order::RefuseEqualityOrder;
use crate::planning::guards::ApplyGuards;
use crate::planning::hidden_elements::CompactOperands;
use crate::planning::large_constants::KeepLargeCallsUnfolded;
use crate::planning::names::KeepColumnNames;
use crate::planning::pin::PushDownSafeFilters;
use crate::planning::portable::NameCallsPortably;
use crate::planning::prepare::{HidePrepared, RevealPrepared};
use crate::planning::settle::Settle;
use crate::search::join::UseSimilarityJoin;
use crate::search::plan::carry::CarryScores;
use crate::search::plan::hint::{AddHints, RemoveHints};
use crate::search::plan::query_filters::FilterQueriesFirst;
use crate::search::plan::rewrite::RewriteSearches;
use crate::search::scan::filter::ScoreBelowFilter;
use crate::search::scan::memory::EvenPartitions;
#[cfg(feature = "parquet")]
use crate::search::scan::parquet::UseVectorScan;
use crate::upstream::MendMarked;
use crate::upstream::extreme_filters::WithoutPartialBounds;
use crate::upstream::filter_columns::OnTheRightColumns;
#[cfg(feature = "parquet")]
use crate::upstream::float_statistics::AllowForNan;
use crate::upstream::other_changes::ChangeNoRows;
use crate::upstream::outer_constants::HideOuterConstants;

#[rustfmt::skip]
pub(super) fn analyzer() -> Vec<Row<dyn AnalyzerRule + Send + Sync>> {
    vec![
        // Before DataFusion's casts hide what was written.
        (Bare, First(Arc::new(RefuseEqualityOrder))),
        // From here on, types are known.
        (Every, Last(Arc::new(ResolveGroupId))),
        (Every, Last(Arc::new(RewriteSearches))),
        // A search has become a join by now, so its outer columns no longer look like constants.
        (Every, Last(Arc::new(Settle))),
        (Every, Last(Arc::new(CarryScores))),
        (Every, Last(Arc::new(KeepLargeCallsUnfolded))),
        // It looks for the subqueries that the remedies turn into joins.
        (Every, Last(Arc::new(RestrictSubqueries))),
        (Every, Last(Arc::new(MendMarked))),
        (Every, Last(Arc::new(HideInternalNames))),
        (Bare, Last(Arc::new(CompactOperands))),
    ]
}

#[rustfmt::skip]
pub(super) fn optimizer() -> Vec<Row<dyn OptimizerRule + Send + Sync>> {
    const SHARING: &str = "common_sub_expression_eliminate";
    vec![
        // No other rule may see a statement that is being prepared, or a hint of the last pass.
        (Every, First(Arc::new(HidePrepared))),
        (Every, First(Arc::new(RemoveHints))),
        (Every, Around("push_down_filter", |theirs| Arc::new(PushDownSafeFilters(theirs)))),
        // Filters are merged by then, and no call has been moved away from its guard or its name.
        (Every, Before(SHARING, Arc::new(FilterQueriesFirst))),
        (Every, Before(SHARING, Arc::new(ApplyGuards))),
        (Every, Before(SHARING, Arc::new(KeepColumnNames))),
        // These act on what DataFusion's rules have folded or brought in.
        (Every, Last(Arc::new(ChangeNoRows))),
        (Bare, Before(AddHints.name(), Arc::new(CompactOperands))),
        (Bare, Before(AddHints.name(), Arc::new(NameCallsPortably))),
        // A hint holds only while nothing moves.
        (Every, Last(Arc::new(AddHints))),
        (Every, Last(Arc::new(RevealPrepared))),
    ]
}

/// The remedies among them serve both doors. Their faults depend on a plan's shape and on timing, both
/// of which this crate changes, or lie where no mark reaches.
#[rustfmt::skip]
pub(super) fn physical() -> Vec<Row<dyn PhysicalOptimizerRule + Send + Sync>> {
    vec![
        // Before any rule relies on what is wrongly known.
        #[cfg(feature = "parquet")]
        (Every, First(Arc::new(AllowForNan::InFiles))),
        (Every, First(Arc::new(HideOuterConstants))),
        (Every, Around("FilterPushdown", |theirs| Arc::new(OnTheRightColumns(theirs)))),
        (Every, Around("FilterPushdown(Post)", |theirs| Arc::new(WithoutPartialBounds(theirs)))),
        (Every, Around("FilterPushdown(Post)", |theirs| Arc::new(OnTheRightColumns(theirs)))),
        // Each scan has its last filter by now.
        #[cfg(feature = "parquet")]
        (Every, Last(Arc::new(AllowForNan::InRowGroups))),
        // Stand-ins come last, since a rule that rebuilds one gets DataFusion's operator back.
        #[cfg(feature = "parquet")]
        (Every, Last(Arc::new(UseVectorScan))),
        // Other partitions can change the last digit of any sum of floats.
        (Bare, Before(ScoreBelowFilter.name(), Arc::new(EvenPartitions))),
        (Every, Last(Arc::new(ScoreBelowFilter))),
        (Every, Last(Arc::new(UseSimilarityJoin))),
    ]
}
