//! The one table of our rules, in the order in which they run. Each rule's file says what it does.

use std::sync::Arc;

use datafusion::optimizer::{AnalyzerRule, OptimizerRule};
use datafusion::physical_optimizer::PhysicalOptimizerRule;

use super::listing;
use super::places::Place::{Around, Before, First, Last};
use super::places::Row;
use super::places::Scope::{Bare, Every};
use super::steps::{analysis, each_node, physical_step, whole_plan};
use crate::functions::aggregate::group_id;
use crate::planning::pin::PushDownSafeFilters;
use crate::planning::{
    correlated, equality_order, guards, hidden_elements, large_constants, names, portable, prepare,
    settle,
};
use crate::search::plan::{hint, query_filters, rewrite, scores};
use crate::search::{join, scan};
use crate::upstream::extreme_filters::WithoutPartialBounds;
use crate::upstream::filter_columns::OnTheRightColumns;
use crate::upstream::merge_projections::AboveMergeJoins;
use crate::upstream::{self, other_changes, outer_constants};

#[rustfmt::skip]
pub(super) fn analyzer() -> Vec<Row<dyn AnalyzerRule + Send + Sync>> {
    vec![
        // Before DataFusion's casts hide what was written.
        (Bare, First(analysis("dialects_refuse_equality_order", |plan, _| equality_order::refuse(plan)))),
        // From here on, types are known.
        (Every, Last(analysis("dialects_resolve_group_id", |plan, _| group_id::resolve_all(plan)))),
        (Every, Last(analysis("dialects_rewrite_searches", |plan, _| rewrite::rewrite_searches(plan)))),
        // A search has become a join by now, so its outer columns no longer look like constants.
        (Every, Last(analysis("dialects_settle", settle::settle_calls))),
        (Every, Last(analysis("dialects_keep_large_calls_unfolded", large_constants::keep_unfolded))),
        // It looks for the subqueries that the remedies turn into joins.
        (Every, Last(analysis("dialects_restrict_subqueries", |plan, _| correlated::restrict_all(plan)))),
        (Every, Last(analysis("dialects_mend_marked", upstream::mend_marked))),
        (Every, Last(analysis("dialects_hide_internal_names", |plan, _| listing::hide_internal_names(plan)))),
        (Bare, Last(analysis("dialects_compact_operands", |plan, _| hidden_elements::in_constants(plan)))),
    ]
}

#[rustfmt::skip]
pub(super) fn optimizer() -> Vec<Row<dyn OptimizerRule + Send + Sync>> {
    const SHARING: &str = "common_sub_expression_eliminate";
    const HINTS: &str = "dialects_add_hints";
    vec![
        // No other rule may see a statement that is being prepared, or a hint of the last pass.
        (Every, First(whole_plan("dialects_hide_prepared", prepare::hide))),
        (Every, First(each_node("dialects_remove_hints", |node, _| hint::remove_hints(node)))),
        // A condition on a score that is a column already needs no pin.
        (Every, Before("push_down_filter", whole_plan("dialects_place_scores", scores::place_scores))),
        (Every, Around("push_down_filter", |theirs| Arc::new(PushDownSafeFilters(theirs)))),
        // Filters are merged by then, and no call has been moved away from its guard or its name.
        (Every, Before(SHARING, each_node("dialects_filter_queries_first", |node, _| query_filters::move_down(node)))),
        (Every, Before(SHARING, whole_plan("dialects_apply_guards", |plan, _| guards::apply(plan)))),
        (Every, Before(SHARING, each_node("dialects_keep_column_names", |node, _| names::keep(node)))),
        // These act on what DataFusion's rules have folded or brought in.
        (Every, Last(each_node("dialects_change_no_rows", |node, _| other_changes::change_no_rows(node)))),
        (Bare, Before(HINTS, whole_plan("dialects_compact_operands", |plan, _| hidden_elements::in_columns(plan)))),
        (Bare, Before(HINTS, whole_plan(portable::NAME, |plan, _| portable::rename_calls(plan)))),
        // A hint holds only while nothing moves.
        (Every, Last(each_node(HINTS, |node, _| hint::add_hints(node)))),
        (Every, Last(whole_plan("dialects_reveal_prepared", |plan, _| prepare::reveal(plan)))),
    ]
}

/// The remedies among them serve both doors. Their faults depend on a plan's shape and on timing, both
/// of which this crate changes, or lie where no mark reaches.
#[rustfmt::skip]
pub(super) fn physical() -> Vec<Row<dyn PhysicalOptimizerRule + Send + Sync>> {
    const WORK: &str = "dialects_move_work_into_scans";
    vec![
        // Before any rule relies on what is wrongly known.
        #[cfg(feature = "parquet")]
        (Every, First(physical_step("dialects_nan_in_files", |plan, _| upstream::float_statistics::in_files(plan)))),
        (Every, First(physical_step("dialects_hide_outer_constants", outer_constants::hide_all))),
        (Every, Around("ProjectionPushdown", |theirs| Arc::new(AboveMergeJoins(theirs)))),
        (Every, Around("FilterPushdown", |theirs| Arc::new(OnTheRightColumns(theirs)))),
        (Every, Around("FilterPushdown(Post)", |theirs| Arc::new(WithoutPartialBounds(theirs)))),
        (Every, Around("FilterPushdown(Post)", |theirs| Arc::new(OnTheRightColumns(theirs)))),
        // Each scan has its last filter by now.
        #[cfg(feature = "parquet")]
        (Every, Last(physical_step("dialects_nan_in_row_groups", |plan, _| upstream::float_statistics::in_row_groups(plan)))),
        // Stand-ins come last, since a rule that rebuilds one gets DataFusion's operator back.
        #[cfg(feature = "parquet")]
        (Every, Last(physical_step("dialects_vector_scan", scan::parquet::use_vector_scan))),
        // Other partitions can change the last digit of any sum of floats.
        (Bare, Before(WORK, physical_step("dialects_even_partitions", scan::memory::even_partitions))),
        (Every, Last(physical_step(WORK, scan::move_work_into_scans))),
        (Every, Last(physical_step("dialects_similarity_join", join::use_similarity_join))),
    ]
}
