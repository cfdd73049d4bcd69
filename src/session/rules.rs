//! Puts the planners and rules in their places.

use std::sync::{Arc, LazyLock};

use datafusion::execution::SessionStateBuilder;
use datafusion::logical_expr::planner::ExprPlanner;
use datafusion::optimizer::common_subexpr_eliminate::CommonSubexprEliminate;
use datafusion::optimizer::{Analyzer, AnalyzerRule, OptimizerRule};

use super::listing::HideInternalNames;
use crate::config::Dialect;
use crate::functions::aggregate::group_id::ResolveGroupId;
use crate::planning::casts::TextCasts;
use crate::planning::correlated::RestrictSubqueries;
use crate::planning::equality_order::RefuseEqualityOrder;
use crate::planning::guards::ApplyGuards;
use crate::planning::hidden_elements::CompactOperands;
use crate::planning::large_constants::KeepLargeCallsUnfolded;
use crate::planning::names::KeepColumnNames;
use crate::planning::operators::DialectPlanner;
use crate::planning::pin::PushDownSafeFilters;
use crate::planning::portable::NameCallsPortably;
use crate::planning::prepare::{HidePrepared, RevealPrepared};
use crate::planning::settle::Settle;
use crate::search::join::UseSimilarityJoin;
use crate::search::plan::carry::CarryScores;
use crate::search::plan::hint::{AddHints, RemoveHints};
use crate::search::plan::query_filters::FilterQueriesFirst;
use crate::search::plan::rewrite::RewriteSearches;
use crate::upstream::MendMarked;
use crate::upstream::other_changes::ChangeNoRows;

type OptimizerRules = Vec<Arc<dyn OptimizerRule + Send + Sync>>;

/// One planner for each dialect in the process, so that a session's can be known by its address.
type Planners = Vec<(Option<Dialect>, Arc<dyn ExprPlanner>)>;

static PLANNERS: LazyLock<Planners> = LazyLock::new(|| {
    let planner = |dialect| {
        (
            dialect,
            Arc::new(DialectPlanner(dialect)) as Arc<dyn ExprPlanner>,
        )
    };
    Dialect::ALL
        .map(Some)
        .into_iter()
        .chain([None])
        .map(planner)
        .collect()
});

fn is_ours(planner: &Arc<dyn ExprPlanner>) -> bool {
    PLANNERS.iter().any(|(_, ours)| Arc::ptr_eq(ours, planner))
}

/// Whether the session has what every registration adds.
pub(super) fn has_shared(analyzer: &Analyzer) -> bool {
    analyzer
        .rules
        .iter()
        .any(|rule| rule.name() == Settle.name())
}

pub(super) fn shared_analyzer_rules() -> [Arc<dyn AnalyzerRule + Send + Sync>; 8] {
    [
        Arc::new(ResolveGroupId),
        Arc::new(RewriteSearches),
        Arc::new(Settle),
        Arc::new(CarryScores),
        Arc::new(KeepLargeCallsUnfolded),
        Arc::new(RestrictSubqueries),
        Arc::new(MendMarked),
        Arc::new(HideInternalNames),
    ]
}

pub(super) fn add_shared_optimizer_rules(rules: &mut OptimizerRules) {
    for rule in rules.iter_mut() {
        if PushDownSafeFilters::replaces(rule.as_ref()) {
            *rule = Arc::new(PushDownSafeFilters(Arc::clone(rule)));
        }
    }
    // By then filters are merged, and no call has been moved away from its guard yet.
    let sharing = CommonSubexprEliminate::new();
    let place = rules.iter().position(|rule| rule.name() == sharing.name());
    let place = place.unwrap_or(rules.len());
    rules.insert(place, Arc::new(KeepColumnNames));
    rules.insert(place, Arc::new(ApplyGuards));
    rules.insert(place, Arc::new(FilterQueriesFirst));
    rules.insert(0, Arc::new(RemoveHints));
    rules.insert(0, Arc::new(HidePrepared));
    rules.push(Arc::new(ChangeNoRows));
    rules.push(Arc::new(RevealPrepared));
}

pub(super) fn has_bare(builder: &mut SessionStateBuilder) -> bool {
    builder.expr_planners().iter().flatten().any(is_ours)
}

/// What goes with bare names. The shared rules must be there already.
pub(super) fn add_bare(builder: &mut SessionStateBuilder, dialect: Option<Dialect>) {
    if !has_bare(builder) {
        let analyzer = builder.analyzer().get_or_insert_default();
        analyzer.function_rewrites.push(Arc::new(TextCasts));
        analyzer.rules.insert(0, Arc::new(RefuseEqualityOrder));
        analyzer.rules.push(Arc::new(CompactOperands));

        let rules = &mut builder.optimizer().get_or_insert_default().rules;
        let place = rules
            .iter()
            .position(|rule| rule.name() == RevealPrepared.name())
            .unwrap_or(rules.len());
        rules.insert(place, Arc::new(AddHints));
        rules.insert(place, Arc::new(NameCallsPortably));
        rules.insert(place, Arc::new(CompactOperands));

        let rules = &mut builder.physical_optimizers().get_or_insert_default().rules;
        crate::upstream::mend_physical_rules(rules);
        crate::search::scan::install(rules);
        rules.push(Arc::new(UseSimilarityJoin));
    }
    // DataFusion's own planners answer first otherwise.
    let planners = builder.expr_planners().get_or_insert_default();
    planners.retain(|planner| !is_ours(planner));
    let wanted = PLANNERS
        .iter()
        .filter(|(its_dialect, _)| *its_dialect == dialect);
    planners.splice(0..0, wanted.map(|(_, planner)| Arc::clone(planner)));
}
