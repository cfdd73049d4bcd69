//! Tells a scan which of its rows the operators above will drop: those that a hash join does not
//! keep, and those that are not among the best.
//!
//! The node that knows this gets a stand-in, which runs a copy of all down to the scan. So if another
//! rule changes anything between the two, the stand-in is made anew or not at all.

use std::fmt;
use std::sync::Arc;

use datafusion::common::{JoinType, Result};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::{
    ChildrenPropertiesMode, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties,
    ReplaceChildrenOptions,
};

use super::asking::JoinNeeds;
use super::best::Wanted;
use super::partners::Partners;
use super::replace::Scanning;
use super::work::{Needs, Work};
use crate::search::exprs::{Expr, Plan, args_of, map_columns};
use crate::search::index::Access;
use crate::search::keys::RowKeys;
use crate::search::plan::markers::AMONG_BEST;
use crate::search::stand_in::{Role, StandIn, below_round_robin, dealt_out};

/// The stand-in for a hash join or for a filter that is a hint, if a scan lies below it.
pub(super) fn informing(node: &Plan) -> Result<Option<Plan>> {
    let (runs, wanted) = match node.downcast_ref::<FilterExec>() {
        _ if StandIn::is(node) => return Ok(None),
        Some(filter) => {
            let wanted = wanted_by(filter)?;
            (below_hint(filter, wanted.clone())?, wanted)
        }
        None if node.is::<HashJoinExec>() => (informed(node, Needs::default())?, None),
        None => return Ok(None),
    };
    Ok(runs.map(|runs| StandIn::build(node, Arc::clone(&runs), Informing { runs, wanted })))
}

/// The streamed input of a similarity join, if its scan may have an index.
pub(crate) fn asked_by_join(
    input: &Plan,
    asked: JoinNeeds,
    access: Option<&Access>,
) -> Result<Option<Plan>> {
    let needs = Needs {
        asked: Some(asked),
        ..Needs::default()
    };
    let is_bare = !StandIn::is(input) && below_round_robin(input).0.children().is_empty();
    match access {
        Some(access) if is_bare && access.indexes.memory.follow_tables() => {
            let scan = Scanning::in_place(input, Some(access)).informed(&needs)?;
            scan.map(|scan| scan.standing_in_for(input)).transpose()
        }
        Some(_) => informed(input, needs),
        None => Ok(None),
    }
}

/// Of the scan that such a plan has informed.
pub(crate) fn index_note(mut plan: &Plan) -> Option<String> {
    loop {
        match StandIn::role::<Scanning>(plan) {
            Some(scan) => return scan.index_note(),
            None => plan = plan.children().last()?,
        }
    }
}

fn wanted_by(filter: &FilterExec) -> Result<Option<Wanted>> {
    let hint = args_of(filter.predicate(), &AMONG_BEST).filter(|_| filter.fetch().is_none());
    let Some(wanted) = hint.and_then(Wanted::read) else {
        return Ok(None);
    };
    let schema = filter.input().schema();
    let mut is_possible = wanted.key.data_type(&schema)?.is_floating();
    for key in wanted.groups.iter().chain(&wanted.owners) {
        is_possible &= RowKeys::supports(&key.data_type(&schema)?);
    }
    Ok(is_possible.then_some(wanted))
}

fn below_hint(filter: &FilterExec, wanted: Option<Wanted>) -> Result<Option<Plan>> {
    if wanted.is_none() {
        return Ok(None);
    }
    let Some(input) = informed(
        filter.input(),
        Needs {
            wanted,
            ..Needs::default()
        },
    )?
    else {
        return Ok(None);
    };
    let kept = Work::none(input.schema()).filtered(filter)?.outputs;
    Ok(Some(Arc::new(ProjectionExec::try_new(
        kept.iter().cloned(),
        input,
    )?)))
}

/// A plan of the node's rows that may leave out those that are not needed.
fn informed(node: &Plan, needs: Needs) -> Result<Option<Plan>> {
    let ordinary = StandIn::ordinary(node);
    if let Some(scan) = StandIn::role::<Scanning>(node)
        && let Some(scan) = scan.informed(&needs)?
    {
        return scan.standing_in_for(ordinary).map(Some);
    }
    if let (input, dealing @ Some(_)) = below_round_robin(node) {
        let input = informed(input, needs)?;
        return input.map(|input| dealt_out(input, dealing)).transpose();
    }
    let inputs = match (node.downcast_ref::<ProjectionExec>(), node.downcast_ref()) {
        (Some(projection), _) => {
            let needs = needs.map(|expr| projection.projection_expr().unproject_expr(expr))?;
            if needs.exprs().any(is_volatile) {
                return Ok(None);
            }
            informed(projection.input(), needs)?.map(|input| vec![input])
        }
        (_, Some(join)) => informed_inputs(join, needs)?,
        _ => None,
    };
    let options = || ReplaceChildrenOptions::new(ChildrenPropertiesMode::Recompute);
    inputs
        .map(|inputs| Arc::clone(ordinary).replace_children(inputs, options()))
        .transpose()
}

/// The scan must be on the side that streams past the other.
fn informed_inputs(join: &HashJoinExec, needs: Needs) -> Result<Option<Vec<Plan>>> {
    let is_plain = *join.partition_mode() == PartitionMode::CollectLeft
        && join.fetch().is_none()
        && !join.null_aware;
    let goes_by_partners = match join.join_type() {
        JoinType::Right => false,
        JoinType::Inner | JoinType::RightSemi => true,
        // With further conditions, a row with a partner may stay too.
        JoinType::RightAnti if join.filter().is_none() => true,
        _ => return Ok(None),
    };
    if !is_plain {
        return Ok(None);
    }
    let mut needs = on_streamed_side(join, needs)?;
    let mut smaller = Arc::clone(join.left());
    if goes_by_partners {
        if !has_plain_keys(join)? {
            return Ok(None);
        }
        let partners;
        (partners, smaller) = Partners::of(join)?;
        needs.partners.insert(0, partners);
        // A row with a partner may still fail the join's other conditions.
        if join.filter().is_some() {
            needs.forget_counts();
        }
    }
    if needs.exprs().next().is_none() {
        return Ok(None);
    }
    Ok(informed(join.right(), needs)?.map(|streamed| vec![smaller, streamed]))
}

fn has_plain_keys(join: &HashJoinExec) -> Result<bool> {
    let mut are_plain = join.left().output_partitioning().partition_count() == 1;
    for (left, right) in join.on() {
        let key_type = left.data_type(&join.left().schema())?;
        are_plain &=
            key_type == right.data_type(&join.right().schema())? && RowKeys::supports(&key_type);
        are_plain &= !is_volatile(left) && !is_volatile(right);
    }
    Ok(are_plain)
}

/// Those of the needs that concern only the join's streamed input, in terms of that.
fn on_streamed_side(join: &HashJoinExec, mut needs: Needs) -> Result<Needs> {
    let streamed = join.right().schema();
    let first = join.join_schema().fields().len() - streamed.fields().len();
    let place_of = |place: usize| {
        join.projection
            .as_ref()
            .map_or(place, |kept| kept[place])
            .checked_sub(first)
    };
    let is_streamed = |expr: &Expr| {
        collect_columns(expr)
            .iter()
            .all(|column| place_of(column.index()).is_some())
    };
    if !needs.exprs().all(is_streamed) {
        needs.forget_counts();
        needs.asked.take_if(|asked| !is_streamed(&asked.vectors));
        needs
            .partners
            .retain(|partners| partners.keys.iter().all(is_streamed));
    }
    needs.map(|expr| {
        map_columns(expr, |place| {
            let place = place_of(place).unwrap_or_default();
            Arc::new(Column::new(streamed.field(place).name(), place))
        })
    })
}

#[derive(Debug)]
struct Informing {
    runs: Plan,
    wanted: Option<Wanted>,
}

impl Role for Informing {
    fn again(&self, ordinary: &Plan) -> Result<Option<Plan>> {
        informing(ordinary)
    }

    fn name(&self) -> Option<&'static str> {
        self.wanted.as_ref().map(|_| "BestRowsExec")
    }

    fn details(&self, _: &Plan, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        let Some(wanted) = &self.wanted else {
            return Ok(());
        };
        write!(
            f,
            "best={}, by={} {}",
            wanted.count, wanted.key, wanted.direction
        )?;
        for (name, keys) in [("per", &wanted.groups), ("one_of", &wanted.owners)] {
            keys.iter()
                .try_for_each(|key| write!(f, ", {name}={key}"))?;
        }
        Ok(())
    }

    fn remark(&self) -> Option<String> {
        self.wanted.as_ref().and_then(|_| index_note(&self.runs))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        self.runs.metrics()
    }
}
