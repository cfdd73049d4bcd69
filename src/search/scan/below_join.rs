//! Works out what is needed of one input of a join, from what is needed of the join.
//!
//! Leaving out a row of that input must do nothing but leave out rows of the join that have its values.

use std::sync::Arc;

use datafusion::common::tree_node::TreeNode;
use datafusion::common::{JoinSide, JoinType, Result};
use datafusion::datasource::source::DataSourceExec;
use datafusion::physical_expr::expressions::{Column, NotExpr};
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::joins::utils::ColumnIndex;
use datafusion::physical_plan::{StatisticsArgs, StatisticsContext};

use super::layout::uses;
use super::other_input::Other;
use super::partners::Partners;
use super::vectors::node_has;
use super::work::Needs;
use crate::search::exprs::{Expr, Plan, is_dynamic, map_columns};
use crate::search::join_parts::JoinParts;

/// So many keys are hashed in about the time that a search of an index takes.
const FEW_KEYS: usize = 1 << 17;
/// An input with so many times the scan's rows is not read first. The join's own filter may spare it more.
const FAR_LARGER: usize = 1024;

pub(super) struct BelowJoin {
    /// The place of the input with the scan. DataFusion reads the first whole, and streams the second past it.
    pub(super) place: usize,
    pub(super) needs: Needs,
    pub(super) partners: Option<Arc<Partners>>,
}

/// Which rows of an input come out of the join.
#[derive(Clone, Copy, PartialEq)]
enum Kept {
    All,
    /// All, with a column that says whether they have a partner.
    Marked,
    WithPartner,
    WithoutPartner,
}

impl Kept {
    /// `None` if the join fills that side with NULLs, or drops its columns.
    fn of(join_type: JoinType, side: JoinSide) -> Option<Self> {
        let as_left = match side {
            JoinSide::Left => join_type,
            _ => join_type.swap(),
        };
        match as_left {
            JoinType::Left => Some(Self::All),
            JoinType::LeftMark => Some(Self::Marked),
            JoinType::Inner | JoinType::LeftSemi => Some(Self::WithPartner),
            JoinType::LeftAnti => Some(Self::WithoutPartner),
            _ => None,
        }
    }
}

impl BelowJoin {
    pub(super) fn new(join: &JoinParts, mut needs: Needs) -> Result<Option<Self>> {
        let outputs = join.outputs();
        let is_left = |score| is_from(&outputs, score, &[JoinSide::Left]);
        let (side, place) = match needs.score().is_some_and(is_left) {
            true => (JoinSide::Left, 0),
            false => (JoinSide::Right, 1),
        };
        let Some(kept) = Kept::of(join.join_type, side).filter(|_| !join.is_endless()) else {
            return Ok(None);
        };
        // A row with a partner may still fail a further condition.
        let goes_by_keys = join.filter.is_none();
        let partners = match kept {
            Kept::All => None,
            Kept::Marked | Kept::WithoutPartner if !goes_by_keys => None,
            _ => other_input(join, place)?.map(Partners::new),
        };
        let lookup = (partners.as_ref()).map(|partners| partners.lookup(keys_of(join, place)));

        let known_sides = [
            side,
            if lookup.is_some() {
                JoinSide::None
            } else {
                side
            },
        ];
        needs.keep(|expr| is_from(&outputs, expr, &known_sides));
        let schema = join.inputs[place].schema();
        let in_input = |output: usize| -> Expr {
            match (&outputs[output], &lookup) {
                (output, Some(mark)) if output.side == JoinSide::None => Arc::clone(mark),
                (output, _) => {
                    Arc::new(Column::new(schema.field(output.index).name(), output.index))
                }
            }
        };
        let mut needs = needs.map(|expr| map_columns(expr, in_input))?;

        let drops_rows = matches!(kept, Kept::WithPartner | Kept::WithoutPartner);
        if drops_rows && !(goes_by_keys && lookup.is_some()) {
            needs.lose_count();
        }
        match (kept, lookup) {
            (Kept::WithPartner, Some(lookup)) => needs.tests.insert(0, lookup),
            (Kept::WithoutPartner, Some(lookup)) => {
                needs.tests.insert(0, Arc::new(NotExpr::new(lookup)))
            }
            _ => {}
        }
        needs.partners.extend(partners.clone());
        if side == JoinSide::Left {
            needs.hold_back();
        }
        let is_of_use = needs.exprs().next().is_some();
        Ok(is_of_use.then_some(Self {
            place,
            needs,
            partners,
        }))
    }
}

fn is_from(outputs: &[ColumnIndex], expr: &Expr, sides: &[JoinSide]) -> bool {
    !uses(expr, |place| !sides.contains(&outputs[place].side))
}

fn keys_of(join: &JoinParts, place: usize) -> Vec<Expr> {
    let own = |(left, right): &(Expr, Expr)| Arc::clone([left, right][place]);
    join.keys.iter().map(own).collect()
}

/// The input beside that at `place`, if it pays to read its keys first.
fn other_input(join: &JoinParts, place: usize) -> Result<Option<Other>> {
    let varies = |(left, right): &(Expr, Expr)| is_volatile(left) || is_volatile(right);
    if join.keys.is_empty() || join.keys.iter().any(varies) || !join.has_plain_keys()? {
        return Ok(None);
    }
    let (scanned, other) = (join.inputs[place], join.inputs[1 - place]);
    let mut most_hashed = FEW_KEYS;
    if place == 0 {
        let rows = estimated_rows(scanned)?;
        let is_far_larger = estimated_rows(other)? / FAR_LARGER > rows.max(FAR_LARGER);
        if is_far_larger || may_wait_for_join(other)? {
            return Ok(None);
        }
        most_hashed = most_hashed.max(rows);
    }
    Ok(Some(Other {
        plan: Arc::clone(other),
        keys: keys_of(join, 1 - place),
        null_equality: join.null_equality,
        is_null_aware: join.is_null_aware,
        most_hashed,
    }))
}

/// Zero if nothing is known.
fn estimated_rows(plan: &Plan) -> Result<usize> {
    let statistics = StatisticsContext::new().compute(plan.as_ref(), &StatisticsArgs::new())?;
    Ok(statistics.num_rows.get_value().copied().unwrap_or(0))
}

/// A host's own scan may wait for the filter that the join makes of its first input.
fn may_wait_for_join(plan: &Plan) -> Result<bool> {
    plan.exists(|node| {
        let is_of_host = node.children().is_empty() && !node.is::<DataSourceExec>();
        Ok(is_of_host && node_has(node, is_dynamic)?)
    })
}
