//! Tells a scan which of its rows the operators above will drop: those that a join or a filter does not
//! keep, and those that are not among the best.
//!
//! The node that knows this gets a stand-in, which runs a copy of all down to the scan. So if another
//! rule changes anything between the two, the stand-in is made anew or not at all.

use std::fmt;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::physical_expr::split_conjunction;
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::union::{InterleaveExec, UnionExec};
use datafusion::physical_plan::{
    ChildrenPropertiesMode, DisplayFormatType, ExecutionPlan, ReplaceChildrenOptions,
};

use super::asking::JoinNeeds;
use super::below_join::BelowJoin;
use super::best::Wanted;
use super::partners::after_partners;
use super::passed::counted;
use super::replace::Scanning;
use super::work::{Needs, Work};
use crate::search::exprs::{Expr, Plan, args_of, has_lambda, is_dynamic};
use crate::search::join_parts::JoinParts;
use crate::search::keys::RowKeys;
use crate::search::plan::markers::AMONG_BEST;
use crate::search::stand_in::{Role, StandIn, below_round_robin};

/// The scans that have been told which rows are wanted or asked for.
#[derive(Debug, Default)]
pub(crate) struct Scans(Vec<Scanning>);

impl Scans {
    /// What `EXPLAIN` says of their indexes.
    pub(crate) fn index_note(&self) -> Option<String> {
        let notes = Vec::from_iter(self.0.iter().filter_map(Scanning::index_note));
        (!notes.is_empty()).then(|| notes.join("; "))
    }
}

/// The stand-in for a hash join or for a filter that is a hint, if a scan lies below it.
pub(super) fn informing(node: &Plan) -> Result<Option<Plan>> {
    let mut scans = Scans::default();
    let (runs, wanted) = match node.downcast_ref::<FilterExec>() {
        _ if StandIn::is(node) => return Ok(None),
        Some(filter) => match wanted_by(filter)? {
            Some(wanted) => (scans.below_hint(filter, &wanted)?, Some(wanted)),
            None => return Ok(None),
        },
        None if node.is::<HashJoinExec>() => (scans.inform(node, Needs::default())?, None),
        None => return Ok(None),
    };
    Ok(runs.map(|runs| {
        StandIn::build(
            node,
            Arc::clone(&runs),
            Informing {
                runs,
                wanted,
                scans,
            },
        )
    }))
}

/// The streamed input of a similarity join, if its scans may have an index.
pub(crate) fn asked_by_join(input: &Plan, asked: JoinNeeds) -> Result<Option<(Plan, Scans)>> {
    let needs = Needs {
        asked: Some(asked),
        ..Needs::default()
    };
    let mut scans = Scans::default();
    let input = scans.inform(input, needs)?;
    Ok(input.filter(|_| !scans.0.is_empty()).zip(Some(scans)))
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

/// Each of these gives a plan of the node's rows that may leave out those that are not needed, or `None`
/// if no scan below would gain.
impl Scans {
    fn below_hint(&mut self, filter: &FilterExec, wanted: &Wanted) -> Result<Option<Plan>> {
        let needs = Needs {
            wanted: Some(wanted.clone()),
            ..Needs::default()
        };
        let Some(mut input) = self.inform(filter.input(), needs)? else {
            return Ok(None);
        };
        let is_awaited = self.0.iter().any(|scan| scan.needs().may_await_rows());
        if let Some(passed) = wanted.passed.as_ref().filter(|_| is_awaited) {
            input = counted(&input, wanted, passed)?;
        }
        let kept = Work::none(input.schema()).filtered(filter)?.outputs;
        let projection = ProjectionExec::try_new(kept.iter().cloned(), input)?;
        Ok(Some(Arc::new(projection)))
    }

    fn inform(&mut self, node: &Plan, needs: Needs) -> Result<Option<Plan>> {
        let ordinary = StandIn::ordinary(node);
        if let Some(scan) = informed_scan(node, &needs)? {
            self.0.extend(needs.score().map(|_| scan.clone()));
            return after_partners(scan.standing_in_for(ordinary)?, &needs.partners).map(Some);
        }
        if node.fetch().is_some() || !can_be_copied(node) {
            return Ok(None);
        }
        let inputs = match JoinParts::of(node) {
            Some(join) => self.inform_join(&join, needs)?,
            None => match needs_of_inputs(node, needs)? {
                Some(needs) => self.inform_all(&node.children(), &needs)?,
                None => None,
            },
        };
        let options = || ReplaceChildrenOptions::new(ChildrenPropertiesMode::Recompute);
        inputs
            .map(|inputs| Arc::clone(ordinary).replace_children(inputs, options()))
            .transpose()
    }

    fn inform_all(&mut self, inputs: &[&Plan], needs: &Needs) -> Result<Option<Vec<Plan>>> {
        let (mut all, mut is_informed) = (Vec::new(), false);
        for &input in inputs {
            let informed = self.inform(input, needs.clone())?;
            is_informed |= informed.is_some();
            all.push(informed.unwrap_or_else(|| Arc::clone(input)));
        }
        Ok(is_informed.then_some(all))
    }

    fn inform_join(&mut self, join: &JoinParts, needs: Needs) -> Result<Option<Vec<Plan>>> {
        let Some(BelowJoin {
            place,
            needs,
            partners,
        }) = BelowJoin::new(join, needs)?
        else {
            return Ok(None);
        };
        let Some(scanned) = self.inform(join.inputs[place], needs)? else {
            return Ok(None);
        };
        let other = match partners {
            Some(partners) => partners.other_input()?,
            None => Arc::clone(join.inputs[1 - place]),
        };
        let mut inputs = vec![scanned, other];
        inputs.swap(0, place);
        Ok(Some(inputs))
    }
}

/// A similarity join may read a table in memory with nothing between, and then gets a scan for it.
fn informed_scan(node: &Plan, needs: &Needs) -> Result<Option<Scanning>> {
    if let Some(scan) = StandIn::role::<Scanning>(node) {
        return scan.informed(needs);
    }
    let table = below_round_robin(node).0;
    let is_bare = table.children().is_empty() && !StandIn::is(table);
    match &needs.asked {
        Some(JoinNeeds { access, .. }) if is_bare && access.indexes.memory.follow_tables() => {
            Scanning::in_place(node, Some(access)).informed(needs)
        }
        _ => Ok(None),
    }
}

/// The copy of a stand-in is the ordinary operator, which must lose nothing that this rule does not restore.
fn can_be_copied(node: &Plan) -> bool {
    let is_for_keys = |own: &Informing| own.wanted.is_none();
    !StandIn::is(node)
        || StandIn::role::<Scanning>(node).is_some()
        || StandIn::role(node).is_some_and(is_for_keys)
}

/// For an operator that treats each row on its own.
fn needs_of_inputs(node: &Plan, mut needs: Needs) -> Result<Option<Needs>> {
    if let Some(projection) = node.downcast_ref::<ProjectionExec>() {
        needs = needs.map(|expr| projection.projection_expr().unproject_expr(expr))?;
    } else if let Some(filter) = node.downcast_ref::<FilterExec>() {
        let outputs = Work::none(filter.input().schema())
            .filtered(filter)?
            .outputs;
        needs = needs.map(|expr| outputs.unproject_expr(expr))?;
        let conditions = split_conjunction(filter.predicate()).into_iter().cloned();
        needs.tests.splice(0..0, conditions);
    } else if !(node.is::<RepartitionExec>()
        || node.is::<CoalescePartitionsExec>()
        || node.is::<UnionExec>()
        || node.is::<InterleaveExec>())
    {
        return Ok(None);
    }
    needs.keep(|expr: &Expr| !is_volatile(expr) && !is_dynamic(expr) && !has_lambda(expr));
    let is_of_use = needs.score().is_some() || !needs.partners.is_empty();
    Ok(is_of_use.then_some(needs))
}

#[derive(Debug)]
struct Informing {
    runs: Plan,
    wanted: Option<Wanted>,
    scans: Scans,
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
        self.scans.index_note()
    }

    fn metrics(&self) -> Option<MetricsSet> {
        self.runs.metrics()
    }
}
