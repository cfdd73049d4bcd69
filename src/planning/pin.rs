//! Keeps a risky condition from moving below the joins and groups that exclude rows before it.
//!
//! DataFusion would move `WHERE f(v) < 1` below a join, where `f` meets the rows that the join
//! drops. So its rule is shown a copy that cannot fail, which keeps the join's input small, and the
//! condition itself is *pinned*: it stays, inside `dialects.unfolded`. That call says that the copy
//! has been made. It is also volatile, so the physical optimizer does not move it either.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::utils::{conjunction, merge_schema, split_conjunction};
use datafusion::logical_expr::{Expr, Filter, Join, JoinType, LogicalPlan};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use super::attempt::lenient_copy;
use super::risk::{has_subquery, is_risky};
use super::walk::{node_contains, our_call, uses_only};
use crate::functions::internal::UNFOLDED;

/// Takes the place and the name of DataFusion's rule.
#[derive(Debug)]
pub(crate) struct PushDownSafeFilters(pub(crate) Arc<dyn OptimizerRule + Send + Sync>);

impl OptimizerRule for PushDownSafeFilters {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.0.apply_order()
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let (conditions, node) = below_filters(&plan);
        let has_our_call = |node| node_contains(node, |expr| our_call(expr).is_some());
        let is_concerned = match node {
            LogicalPlan::Join(_) => !conditions.is_empty() || has_our_call(node),
            _ => !conditions.is_empty() && excludes_rows(node),
        };
        if !is_concerned {
            return self.0.rewrite(plan, config);
        }
        let above = Conditions::sort(&conditions, node.schema())?;
        let on = match node {
            LogicalPlan::Join(join) => Conditions::sort(
                &Vec::from_iter(join.filter.iter().flat_map(split_conjunction)),
                &merge_schema(&[&join.left, &join.right]),
            )?,
            _ => Conditions::default(),
        };
        if above.pinned.is_empty() && on.pinned.is_empty() {
            return self.0.rewrite(plan, config);
        }

        let mut node = node.clone();
        if let LogicalPlan::Join(join) = &mut node {
            join.filter = conjunction(on.free.clone());
        }
        let pushed = self
            .0
            .rewrite(filtered(node, above.free.clone())?, config)?;
        put_back(&pushed.data, above, on).map(Transformed::yes)
    }
}

/// The conditions of the filters on top of `plan`, innermost first, and the node below them.
fn below_filters(plan: &LogicalPlan) -> (Vec<&Expr>, &LogicalPlan) {
    let LogicalPlan::Filter(filter) = plan else {
        return (Vec::new(), plan);
    };
    let (mut conditions, node) = below_filters(&filter.input);
    conditions.extend(split_conjunction(&filter.predicate));
    (conditions, node)
}

/// Whether some conditions can move below the node while others must stay above it.
fn excludes_rows(node: &LogicalPlan) -> bool {
    match node {
        LogicalPlan::Aggregate(_) | LogicalPlan::Window(_) | LogicalPlan::Unnest(_) => true,
        LogicalPlan::Projection(_) => node_contains(node, Expr::is_volatile_node),
        _ => false,
    }
}

#[derive(Default)]
struct Conditions {
    /// What DataFusion may move, the copies included.
    free: Vec<Expr>,
    copies: Vec<Expr>,
    pinned: Vec<Expr>,
}

impl Conditions {
    fn sort(conditions: &[&Expr], schema: &DFSchema) -> Result<Self> {
        let mut sorted = Self::default();
        for &condition in conditions {
            if let Some(pinned) = pinned_part(condition) {
                let parts = split_conjunction(pinned).into_iter().cloned();
                sorted.pinned.extend(parts);
            } else if can_be_pinned(condition) && is_risky(condition, schema) {
                let copy = lenient_copy(condition, schema)?;
                let copy = copy.filter(|copy| !conditions.contains(&copy));
                sorted.free.extend(copy.clone());
                sorted.copies.extend(copy);
                sorted.pinned.push(condition.clone());
            } else {
                sorted.free.push(condition.clone());
            }
        }
        Ok(sorted)
    }
}

/// DataFusion must still find a subquery, or a correlation, to make a join of it.
fn can_be_pinned(condition: &Expr) -> bool {
    !has_subquery(condition) && !condition.contains_outer()
}

/// The condition inside a pin.
pub(crate) fn pinned_part(condition: &Expr) -> Option<&Expr> {
    match condition {
        Expr::ScalarFunction(call) if call.func == *UNFOLDED => call.args.first(),
        _ => None,
    }
}

pub(super) fn pin(condition: Expr) -> Expr {
    UNFOLDED.call(vec![condition])
}

/// Adds the pinned conditions to a plan in which the free ones have moved as far as they can.
fn put_back(
    pushed: &LogicalPlan,
    mut above: Conditions,
    mut on: Conditions,
) -> Result<LogicalPlan> {
    // A copy that has not moved would only be evaluated twice.
    let is_needed =
        |condition: &&Expr| !above.copies.contains(condition) && !on.copies.contains(condition);
    let (stayed, node) = below_filters(pushed);
    let mut stayed: Vec<_> = stayed.into_iter().filter(is_needed).cloned().collect();

    let mut node = node.clone();
    if let LogicalPlan::Join(join) = &mut node {
        let conditions = join.filter.iter().flat_map(split_conjunction);
        let mut conditions: Vec<_> = conditions.filter(is_needed).cloned().collect();
        if join.join_type == JoinType::Inner {
            on.pinned.append(&mut above.pinned);
        }
        // A condition on both sides cannot move further, and so needs no pin.
        let (one_sided, two_sided): (Vec<_>, Vec<_>) =
            (on.pinned.into_iter()).partition(|condition| is_one_sided(condition, join));
        conditions.extend(conjunction(one_sided).map(pin));
        conditions.extend(two_sided);
        join.filter = conjunction(conditions);
    }

    // What has stayed goes into the pin too, so that the two are never parted.
    if !above.pinned.is_empty() {
        let guards = stayed.extract_if(.., |condition| can_be_pinned(condition));
        let pinned = conjunction(guards.chain(above.pinned));
        stayed.extend(pinned.map(pin));
    }
    filtered(node, stayed)
}

fn is_one_sided(condition: &Expr, join: &Join) -> bool {
    uses_only(condition, join.left.schema()) || uses_only(condition, join.right.schema())
}

pub(crate) fn filtered(input: LogicalPlan, conditions: Vec<Expr>) -> Result<LogicalPlan> {
    match conjunction(conditions) {
        Some(predicate) => Filter::try_new(predicate, Arc::new(input)).map(LogicalPlan::Filter),
        None => Ok(input),
    }
}
