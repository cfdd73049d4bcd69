//! Moves the filters and projections right above a table's vectors into one scan. No other node sees
//! a difference.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use datafusion::common::Result;
use datafusion::datasource::source::DataSourceExec;
use datafusion::execution::TaskContext;
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricsSet};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::{DisplayFormatType, ExecutionPlan, Partitioning};

use super::in_place::InPlace;
use super::table::Table;
use super::unused::index_within;
use super::vectors::{has_vectors, is_vector_function, node_has};
use super::work::{Needs, Work};
use crate::functions::internal::UNFOLDED;
use crate::search::exprs::{Expr, Plan, args_of, contains, has_lambda};
use crate::search::index::Access;
use crate::search::plan::markers::AMONG_BEST;
use crate::search::stand_in::{Role, StandIn, below_round_robin, dealt_out};

#[derive(Debug, Clone)]
pub(super) struct Scanning {
    table: Arc<dyn Table>,
    work: Work,
    dealing: Option<Partitioning>,
    is_leaf: bool,
    /// Whether a node above does its work, and so tells of the index in `EXPLAIN`.
    is_taken_over: Arc<AtomicBool>,
    metrics: ExecutionPlanMetricsSet,
}

impl Scanning {
    pub(super) fn new(table: Arc<dyn Table>, work: Work) -> Self {
        Self {
            table,
            work,
            dealing: None,
            is_leaf: true,
            is_taken_over: Arc::default(),
            metrics: ExecutionPlanMetricsSet::new(),
        }
    }

    pub(super) fn standing_in_for(self, ordinary: &Plan) -> Result<Plan> {
        let runs = dealt_out(
            self.table.plan(&self.work, &self.metrics)?,
            self.dealing.clone(),
        )?;
        Ok(StandIn::build(ordinary, runs, self))
    }

    /// The same scan, but for the rows that are not needed. `None` if it would gain nothing.
    pub(super) fn informed(&self, needs: &Needs) -> Result<Option<Self>> {
        let is_table = |input: &Plan| below_round_robin(input).0.children().is_empty();
        let can_answer = needs.asked.is_some() && self.table.input().is_none_or(is_table);
        if !(self.compares_vectors() || can_answer) || !self.can_take_filter() {
            return Ok(None);
        }
        let work = self.work.clone().informed(needs)?;
        (self.is_taken_over).fetch_or(needs.score().is_some(), Ordering::Relaxed);
        Ok(Some(Self {
            work,
            is_taken_over: Arc::default(),
            ..self.clone()
        }))
    }

    /// For any plan's rows.
    pub(super) fn in_place(input: &Plan, access: Option<&Access>) -> Self {
        let table = InPlace {
            input: Arc::clone(input),
            access: access.cloned(),
        };
        Self {
            is_leaf: false,
            ..Self::new(Arc::new(table), Work::none(input.schema()))
        }
    }

    pub(super) fn needs(&self) -> &Needs {
        &self.work.needs
    }

    /// What `EXPLAIN` says of the index. `None` if no column of vectors has one.
    pub(super) fn index_note(&self) -> Option<String> {
        self.note_on_own_index().or_else(|| {
            let input = below_round_robin(self.table.input()?).0;
            let index = index_within(input, self.table.access()?)?;
            let name = input.name();
            Some(format!(
                "index not used ({index}): the vectors pass through {name} first"
            ))
        })
    }

    fn note_on_own_index(&self) -> Option<String> {
        let program = self.table.program(&self.work).ok()?;
        let any_index = program
            .vectors
            .iter()
            .find_map(|&column| self.table.describe_index(column))?;
        Some(
            match program
                .asking
                .map(|asking| self.table.describe_index(asking.column))
            {
                _ if !self.table.access()?.is_on => {
                    format!("index not used ({any_index}): dialects.vector_index is off")
                }
                Ok(Some(index)) => format!("index={index}"),
                Ok(None) => format!("index not used ({any_index}): it is on another column"),
                Err(reason) => format!("index not used ({any_index}): {reason}"),
            },
        )
    }

    fn compares_vectors(&self) -> bool {
        self.work
            .exprs()
            .any(|expr| contains(expr, is_vector_function))
    }

    /// Work is better done on the cores to which the batches are dealt, unless it spares reading them.
    /// But DataFusion deals after a filter only if the table has few rows.
    fn works_before_dealing(&self) -> bool {
        self.table.reads_vectors() || !self.work.filters.is_empty()
    }

    /// A scan filters first, and counts its rows then.
    fn can_take_filter(&self) -> bool {
        self.work.limit.is_none() && self.is_repeatable()
    }

    /// A column's expression is written out wherever it is used, so it must give the same each time.
    fn is_repeatable(&self) -> bool {
        !self.work.outputs.expr_iter().any(|expr| is_volatile(&expr))
    }
}

impl Role for Scanning {
    fn again(&self, ordinary: &Plan) -> Result<Option<Plan>> {
        if self.is_leaf {
            return self.clone().standing_in_for(ordinary).map(Some);
        }
        within_scan(ordinary, self.table.access())
    }

    fn starts(&self, context: &TaskContext) {
        self.table.starts(context);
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

    fn remark(&self) -> Option<String> {
        (self.compares_vectors() && !self.is_taken_over.load(Ordering::Relaxed))
            .then(|| self.index_note())?
    }

    fn metrics(&self) -> Option<MetricsSet> {
        (!self.table.reads_vectors()).then(|| self.metrics.clone_inner())
    }
}

/// The stand-in for a filter or a projection, if a scan gains from doing its work.
pub(super) fn within_scan(node: &Plan, access: Option<&Access>) -> Result<Option<Plan>> {
    let (filter, projection) = (
        node.downcast_ref::<FilterExec>(),
        node.downcast_ref::<ProjectionExec>(),
    );
    let Some(input) = filter
        .map(FilterExec::input)
        .or(projection.map(ProjectionExec::input))
    else {
        return Ok(None);
    };
    if StandIn::is(node) || (projection.is_some() && node_has(node, has_lambda)?) {
        return Ok(None);
    }
    let (below, dealing) = below_round_robin(input);
    let mut scan = match StandIn::role::<Scanning>(below) {
        Some(scan)
            if scan.is_repeatable() && (dealing.is_none() || scan.works_before_dealing()) =>
        {
            Scanning {
                dealing: dealing.or_else(|| scan.dealing.clone()),
                metrics: ExecutionPlanMetricsSet::new(),
                ..scan.clone()
            }
        }
        _ if has_vectors(&input.schema()) => Scanning::in_place(input, access),
        _ => return Ok(None),
    };
    scan.work = match (filter, projection) {
        (Some(filter), _) if gains_from(filter, &scan) => scan.work.filtered(filter)?,
        (_, Some(projection)) if has_vectors(&input.schema()) => scan.work.projected(projection)?,
        _ => return Ok(None),
    };
    scan.is_leaf = false;
    std::mem::take(&mut scan.is_taken_over).store(true, Ordering::Relaxed);
    scan.standing_in_for(node).map(Some)
}

fn gains_from(filter: &FilterExec, scan: &Scanning) -> bool {
    let spares_work = scan.table.reads_vectors()
        || scan.compares_vectors()
        || contains(filter.predicate(), is_vector_function);
    (spares_work || has_vectors(&filter.schema()))
        && scan.can_take_filter()
        && !contains(filter.predicate(), is_held_in_place)
}

/// A hint, or a pinned condition.
fn is_held_in_place(expr: &Expr) -> bool {
    args_of(expr, &AMONG_BEST)
        .or(args_of(expr, &UNFOLDED))
        .is_some()
}
