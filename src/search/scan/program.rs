//! Does a scan's work on one batch, so that no vector is copied or scored twice.
//!
//! 1. The filters that need no vectors run first.
//! 2. The [measures](super::measures) are computed for the rows that are left.
//! 3. The other filters follow, and then the choice of [the best](super::best).
//! 4. The outputs are made. Only now are vectors picked, if an output needs them.
//!
//! Where there is an index, [a sieve](super::sieve) follows the first step.

use std::sync::{Arc, Mutex};

use arrow::array::{ArrayRef, RecordBatch};
use arrow::compute::{filter_record_batch, take};
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::common::Result;
use datafusion::common::cast::as_boolean_array;
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, CastExpr};
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricBuilder};

use super::asking::{Asking, LATE_KEYS, Reason, SCORED};
use super::best::Best;
use super::layout::{Layout, uses, uses_any};
use super::measures::Measures;
use super::partners::is_lookup;
use super::sieve::Sieve;
use super::sure::Sure;
use super::work::{Needs, Work};
use crate::search::exprs::{Expr, batch_of, contains, evaluate, evaluate_all, is_dynamic};
use crate::search::lock::locked;

/// Its expressions refer to the batch of [`Layout`].
#[derive(Debug)]
pub(super) struct Program {
    /// In terms of the table. The first step and an index need only the first `early_count`.
    pub(super) inputs: Vec<Expr>,
    pub(super) early_count: usize,
    /// Places in the table.
    pub(super) vectors: Vec<usize>,
    early_filters: Vec<Expr>,
    pub(super) asking: Result<Asking, Reason>,
    /// In terms of a batch of the vectors alone.
    measures: Vec<Expr>,
    late_filters: Vec<Expr>,
    needs: Needs,
    outputs: Vec<Expr>,
    /// The batch up to the early inputs, up to the measures, and whole.
    pub(super) early_schema: SchemaRef,
    pub(super) measured_schema: SchemaRef,
    wide_schema: SchemaRef,
    vector_schema: SchemaRef,
    output_schema: SchemaRef,
}

impl Program {
    /// `vectors` are places in `table`.
    pub(super) fn new(work: &Work, table: &Schema, vectors: &[usize]) -> Result<Self> {
        let (early_filters, late_filters) = by_step(&work.filters, table, vectors);
        let asking = match &work.needs.asked {
            Some(needs) => Asking::of_join(needs, &late_filters),
            None => Asking::of_constant(work.needs.wanted.as_ref(), &late_filters),
        };

        let mut measures = Measures::new(table, vectors);
        let late_filters = map_all(&late_filters, |expr| measures.take_from(expr))?;
        let outputs = map_all(work.outputs.iter().map(|output| &output.expr), |expr| {
            measures.take_from(expr)
        })?;
        let needs = work.needs.map(|expr| measures.take_from(expr))?;
        let layout = Layout::new(
            table,
            &measures.found,
            vectors,
            [
                early_filters.iter().chain(needs.exprs()).collect(),
                late_filters.iter().chain(&outputs).collect(),
            ],
        )?;

        let rewrite = |expr: &Expr| layout.on_batch(expr);
        let mut program = Self {
            early_filters: map_all(&early_filters, rewrite)?,
            asking,
            measures: map_all(&measures.found, |measure| layout.on_vectors(measure))?,
            late_filters: map_all(&late_filters, rewrite)?,
            needs: needs.map(rewrite)?,
            outputs: map_all(&outputs, rewrite)?,
            early_schema: layout.schema(..=layout.early_count),
            measured_schema: layout.schema(..layout.first_vector()),
            wide_schema: layout.schema(..),
            vector_schema: layout.schema(layout.first_vector()..),
            output_schema: Arc::clone(&work.output_schema),
            vectors: vectors.to_vec(),
            early_count: layout.early_count,
            inputs: layout.inputs.clone(),
        };
        if let Ok(asking) = &mut program.asking {
            let terms = asking.key.iter_mut().flat_map(|key| &mut key.0.terms);
            let mut keys = Vec::from_iter(
                program
                    .needs
                    .wanted
                    .iter()
                    .flat_map(|wanted| wanted.groups.iter().chain(&wanted.owners))
                    .cloned(),
            );
            for (term, _) in terms {
                *term = rewrite(term)?;
                keys.push(Arc::clone(term));
            }
            if !vectors.contains(&asking.column)
                || keys
                    .iter()
                    .any(|key| reaches_past(key, &program.early_schema))
            {
                program.asking = Err(LATE_KEYS);
            }
        }
        Ok(program)
    }

    pub(super) fn early_inputs(&self) -> &[Expr] {
        &self.inputs[..self.early_count]
    }

    pub(super) fn late_inputs(&self) -> &[Expr] {
        &self.inputs[self.early_count..]
    }

    /// For rows that have an index. Call it when the joins above have read their other inputs.
    pub(super) fn sieve<T: Clone>(
        &self,
        sure: &Arc<Sure>,
        metrics: &ExecutionPlanMetricsSet,
        partition: usize,
    ) -> Option<Sieve<T>> {
        let mut asking = self.asking.clone().ok()?;
        let mut wanted = self.needs.wanted.clone();
        if self.can_count() {
            wanted.iter_mut().for_each(|wanted| wanted.passed = None);
        } else {
            wanted.take_if(|wanted| wanted.passed.is_none());
            asking.sure_count = None;
        }
        let scored = match &self.needs.asked {
            Some(needs) => needs.asked.scored.clone(),
            None => MetricBuilder::new(metrics).counter(SCORED, partition),
        };
        Sieve::new(&asking, wanted.as_ref(), Arc::clone(sure), scored)
    }

    /// Whether the operators above keep each row that passes the scan's own steps.
    fn can_count(&self) -> bool {
        !self.needs.drops_more
            && self.needs.partners.iter().all(|own| own.are_known())
            && self.needs.tests.iter().all(|test| self.is_early(test))
    }

    /// Whether the measures are all that is wanted of the vectors.
    #[cfg(feature = "parquet")]
    pub(super) fn only_measures(&self) -> bool {
        let mut exprs = self
            .late_filters
            .iter()
            .chain(&self.outputs)
            .chain(self.needs.exprs());
        !exprs.any(|expr| reaches_past(expr, &self.measured_schema))
    }

    /// A test that may fail must not meet the rows that a later filter of the scan drops.
    fn is_early(&self, test: &Expr) -> bool {
        let is_call = |expr: &Expr| expr.downcast_ref().is_some_and(|call| !is_lookup(call));
        let is_risky = || may_fail(test, &self.early_schema) || contains(test, is_call);
        !reaches_past(test, &self.early_schema) && (self.late_filters.is_empty() || !is_risky())
    }

    /// The first step, on a batch up to the inputs.
    pub(super) fn filter_early(&self, mut rows: RecordBatch) -> Result<RecordBatch> {
        for filter in &self.early_filters {
            rows = passing(filter, &rows, &rows)?;
        }
        for test in self.needs.tests.iter().filter(|test| self.is_early(test)) {
            match passing(test, &rows, &rows) {
                Ok(passed) => rows = passed,
                Err(error) if self.can_count() => return Err(error),
                // The row at fault may never get as far as that test's operator.
                Err(_) => {}
            }
        }
        Ok(rows)
    }

    /// The second step.
    pub(super) fn measure(&self, vectors: Vec<ArrayRef>, rows: usize) -> Result<Vec<ArrayRef>> {
        evaluate_all(
            &self.measures,
            &batch_of(&self.vector_schema, vectors, rows)?,
        )
    }

    /// The other steps, on the columns up to the measures. The first has the rows' places in `vectors`.
    pub(super) fn finish(
        &self,
        columns: Vec<ArrayRef>,
        vectors: &[ArrayRef],
        best: &Mutex<Best>,
    ) -> Result<RecordBatch> {
        let count = columns[0].len();
        let mut rows = batch_of(&self.measured_schema, columns, count)?;
        for filter in &self.late_filters {
            rows = passing(filter, &self.widened(&rows, [filter], vectors)?, &rows)?;
        }
        if let Some(wanted) = &self.needs.wanted {
            let wide = self.widened(&rows, wanted.exprs(), vectors)?;
            let chosen = match self.can_count() {
                true => {
                    let mut best = locked(best);
                    Some(best.choose(wanted, &wide)?)
                }
                false => wanted.unbeaten(&wide),
            };
            if let Some(chosen) = chosen {
                rows = filter_record_batch(&rows, &chosen)?;
            }
        }
        if rows.num_rows() == 0 {
            return Ok(RecordBatch::new_empty(Arc::clone(&self.output_schema)));
        }
        let columns = evaluate_all(&self.outputs, &self.widened(&rows, &self.outputs, vectors)?)?;
        batch_of(&self.output_schema, columns, rows.num_rows())
    }

    /// `rows` with their vectors, if one of `exprs` needs them.
    fn widened<'a>(
        &self,
        rows: &RecordBatch,
        exprs: impl IntoIterator<Item = &'a Expr>,
        vectors: &[ArrayRef],
    ) -> Result<RecordBatch> {
        if !exprs
            .into_iter()
            .any(|expr| reaches_past(expr, &self.measured_schema))
        {
            return Ok(rows.clone());
        }
        let mut columns = rows.columns().to_vec();
        for all in vectors {
            let is_whole = all.len() == rows.num_rows();
            columns.push(if is_whole {
                Arc::clone(all)
            } else {
                take(all, rows.column(0), None)?
            });
        }
        batch_of(&self.wide_schema, columns, rows.num_rows())
    }
}

/// The `rows` for which the filter is true. `wide` has the same rows.
fn passing(filter: &Expr, wide: &RecordBatch, rows: &RecordBatch) -> Result<RecordBatch> {
    if rows.num_rows() == 0 {
        return Ok(rows.clone());
    }
    match evaluate(filter, wide) {
        Ok(passes) => Ok(filter_record_batch(rows, as_boolean_array(&passes)?)?),
        // It is a hint from a sort or a join above, which these rows may never reach.
        Err(_) if is_dynamic(filter) => Ok(rows.clone()),
        Err(error) => Err(error),
    }
}

/// DataFusion's own ways to fail on a row, which an earlier filter may be there to prevent.
fn may_fail(root: &Expr, schema: &Schema) -> bool {
    contains(root, |expr| {
        match (
            expr.downcast_ref::<CastExpr>(),
            expr.downcast_ref::<BinaryExpr>(),
        ) {
            (Some(cast), _) => {
                cast.expr()
                    .data_type(schema)
                    .is_ok_and(|from| from.is_string())
                    && !cast.cast_type().is_string()
            }
            (_, Some(binary)) => {
                matches!(binary.op(), Operator::Divide | Operator::Modulo)
                    && uses(binary.right(), |_| true)
            }
            _ => false,
        }
    })
}

/// The filters for the first step, and the others.
fn by_step(filters: &[Expr], table: &Schema, vectors: &[usize]) -> (Vec<Expr>, Vec<Expr>) {
    let mut has_late = false;
    filters.iter().cloned().partition(|filter| {
        let keeps_order = || may_fail(filter, table) || is_volatile(filter);
        let is_late = uses_any(filter, vectors) || (has_late && keeps_order());
        has_late |= is_late;
        !is_late
    })
}

fn map_all<'a>(
    exprs: impl IntoIterator<Item = &'a Expr>,
    mut rewrite: impl FnMut(&Expr) -> Result<Expr>,
) -> Result<Vec<Expr>> {
    exprs.into_iter().map(&mut rewrite).collect()
}

fn reaches_past(expr: &Expr, schema: &Schema) -> bool {
    uses(expr, |place| place >= schema.fields().len())
}
