//! Does a scan's work on one batch, so that no vector is copied or scored twice.
//!
//! 1. The filters that need no vectors run first.
//! 2. The [measures](super::measures) are computed for the rows that are left.
//! 3. The other filters follow, and then the choice of [the best](super::best).
//! 4. The outputs are made. Only now are vectors picked, if an output needs them.
//!
//! The expressions refer to a batch that has the rows' numbers first, then the *inputs*, which are all
//! the other columns that they need, then the measures, and the vectors last.

use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::compute::{filter_record_batch, take};
use arrow::datatypes::{DataType, Field, Int64Type, Schema, SchemaRef};
use datafusion::common::Result;
use datafusion::common::cast::as_boolean_array;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{ExpressionPlacement, Operator};
use datafusion::physical_expr::expressions::{BinaryExpr, CastExpr, Column};
use datafusion::physical_expr::{DynamicFilterTracking, ScalarFunctionExpr};

use super::best::Best;
use super::measures::Measures;
use super::partners::Partners;
use super::work::{Needs, Work};
use crate::search::exprs::{Expr, batch_of, contains, evaluate, evaluate_all, map_columns};

pub(super) struct Program {
    /// In terms of the table.
    pub(super) inputs: Vec<Expr>,
    early_filters: Vec<Expr>,
    /// In terms of a batch of the vectors alone.
    measures: Vec<Expr>,
    late_filters: Vec<Expr>,
    needs: Needs,
    outputs: Vec<Expr>,
    /// The batch up to the inputs, up to the measures, and whole.
    pub(super) narrow_schema: SchemaRef,
    measured_schema: SchemaRef,
    wide_schema: SchemaRef,
    vector_schema: SchemaRef,
    pub(super) output_schema: SchemaRef,
}

impl Program {
    /// `vectors` are places in `table`.
    pub(super) fn new(work: &Work, table: &Schema, vectors: &[usize]) -> Result<Self> {
        let mut measures = Measures::new(table, vectors);
        let mut take_all = |exprs: Vec<&Expr>| {
            Result::<Vec<_>>::from_iter(exprs.into_iter().map(|expr| measures.take_from(expr)))
        };
        let filters = take_all(Vec::from_iter(&work.filters))?;
        let outputs = take_all(Vec::from_iter(
            work.outputs.iter().map(|output| &output.expr),
        ))?;
        let needs = work.needs.map(|expr| measures.take_from(expr))?;

        let width = table.fields().len();
        let late =
            Vec::from_iter((width..width + measures.found.len()).chain(vectors.iter().copied()));
        let mut inputs = Vec::new();
        for expr in filters.iter().chain(&outputs).chain(needs.exprs()) {
            collect_inputs(expr, &late, &mut inputs)?;
        }
        let mut fields = vec![Field::new("0", DataType::Int64, false)];
        for expr in inputs.iter().chain(&measures.found) {
            fields.push(
                Field::clone(&*expr.return_field(table)?)
                    .with_name(fields.len().to_string())
                    .with_nullable(true),
            );
        }
        let measured = fields.len();
        for &place in vectors {
            fields.push(
                table
                    .field(place)
                    .clone()
                    .with_name(fields.len().to_string())
                    .with_nullable(true),
            );
        }
        let schema = |fields: &[Field]| Arc::new(Schema::new(fields.to_vec()));

        let place_of = |place: usize| {
            vectors
                .iter()
                .position(|&own| own == place)
                .unwrap_or_default()
        };
        let on_vectors = |measure| map_columns(measure, |place| column(place_of(place)));
        let rewrite = |expr: &Expr| on_batch(expr, &inputs, &late);
        let (mut early_filters, mut late_filters) = (Vec::new(), Vec::new());
        for filter in &filters {
            let must_wait = !late_filters.is_empty() && may_fail(filter, table);
            let stage = if must_wait || uses_any(filter, &late) {
                &mut late_filters
            } else {
                &mut early_filters
            };
            stage.push(rewrite(filter)?);
        }
        Ok(Self {
            early_filters,
            measures: measures
                .found
                .iter()
                .map(on_vectors)
                .collect::<Result<_>>()?,
            late_filters,
            needs: needs.map(rewrite)?,
            outputs: outputs.iter().map(rewrite).collect::<Result<_>>()?,
            narrow_schema: schema(&fields[..=inputs.len()]),
            measured_schema: schema(&fields[..measured]),
            wide_schema: schema(&fields),
            vector_schema: schema(&fields[measured..]),
            output_schema: Arc::clone(&work.output_schema),
            inputs,
        })
    }

    /// Whether the measures are all that is wanted of the vectors.
    pub(super) fn only_measures(&self) -> bool {
        let mut exprs = self
            .late_filters
            .iter()
            .chain(&self.outputs)
            .chain(self.needs.exprs());
        !exprs.any(|expr| reaches_past(expr, &self.measured_schema))
    }

    fn is_early(&self, partners: &Partners) -> bool {
        !partners.keys.iter().any(|key| {
            reaches_past(key, &self.narrow_schema)
                || !self.late_filters.is_empty() && may_fail(key, &self.narrow_schema)
        })
    }

    /// The first step, on a batch up to the inputs.
    pub(super) fn filter_early(&self, mut rows: RecordBatch) -> Result<RecordBatch> {
        for filter in &self.early_filters {
            rows = passing(filter, &rows, &rows)?;
        }
        for partners in self
            .needs
            .partners
            .iter()
            .filter(|partners| self.is_early(partners))
        {
            if let Some(found) = partners.find(&rows)? {
                rows = filter_record_batch(&rows, &found)?;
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

    /// The other steps. The first column of `rows` has their places in `vectors`.
    pub(super) fn finish(
        &self,
        rows: &RecordBatch,
        measures: Vec<ArrayRef>,
        vectors: &[ArrayRef],
        best: &Mutex<Best>,
    ) -> Result<RecordBatch> {
        let columns = rows.columns().iter().cloned().chain(measures).collect();
        let mut rows = batch_of(&self.measured_schema, columns, rows.num_rows())?;
        for filter in &self.late_filters {
            rows = passing(filter, &self.widened(&rows, [filter], vectors)?, &rows)?;
        }
        let have_partners = self
            .needs
            .partners
            .iter()
            .all(|partners| partners.are_known() && self.is_early(partners));
        if let Some(wanted) = self.needs.wanted.as_ref().filter(|_| have_partners) {
            let wide = self.widened(&rows, wanted.exprs(), vectors)?;
            let chosen = best
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .choose(wanted, &wide)?;
            rows = filter_record_batch(&rows, &chosen)?;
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

pub(super) fn row_numbers(batch: &RecordBatch) -> &[i64] {
    batch.column(0).as_primitive::<Int64Type>().values()
}

/// The `rows` for which the filter is true. `wide` has the same rows.
fn passing(filter: &Expr, wide: &RecordBatch, rows: &RecordBatch) -> Result<RecordBatch> {
    if rows.num_rows() == 0 {
        return Ok(rows.clone());
    }
    match evaluate(filter, wide) {
        Ok(passes) => Ok(filter_record_batch(rows, as_boolean_array(&passes)?)?),
        // It is a hint from a sort or a join above, which these rows may never reach.
        Err(_) if DynamicFilterTracking::classify(filter).contains_dynamic_filter() => {
            Ok(rows.clone())
        }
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

fn uses(root: &Expr, test: impl Fn(usize) -> bool) -> bool {
    contains(root, |expr| {
        expr.downcast_ref::<Column>()
            .is_some_and(|column| test(column.index()))
    })
}

pub(super) fn uses_any(expr: &Expr, places: &[usize]) -> bool {
    uses(expr, |place| places.contains(&place))
}

fn reaches_past(expr: &Expr, schema: &Schema) -> bool {
    uses(expr, |place| place >= schema.fields().len())
}

fn column(place: usize) -> Expr {
    Arc::new(Column::new(&place.to_string(), place))
}

/// An input is a column, or a call that only DataFusion's reader can answer or answers by reading
/// less: the file's name, or a field of a struct.
fn collect_inputs(root: &Expr, late: &[usize], inputs: &mut Vec<Expr>) -> Result<()> {
    root.apply(|expr| {
        let is_for_reader = expr.is::<ScalarFunctionExpr>()
            && expr.placement() == ExpressionPlacement::MoveTowardsLeafNodes;
        if !(expr.is::<Column>() || is_for_reader) || uses_any(expr, late) {
            return Ok(TreeNodeRecursion::Continue);
        }
        if !inputs.contains(expr) {
            inputs.push(Arc::clone(expr));
        }
        Ok(TreeNodeRecursion::Jump)
    })?;
    Ok(())
}

/// Makes `root` refer to a batch that has the rows' numbers, the `inputs`, and the columns at `late`.
fn on_batch(root: &Expr, inputs: &[Expr], late: &[usize]) -> Result<Expr> {
    let rewritten = Arc::clone(root).transform_down(|expr| {
        let among_late = |column: &Column| late.iter().position(|&place| place == column.index());
        let place = match expr.downcast_ref().and_then(among_late) {
            Some(place) => Some(inputs.len() + place),
            None => inputs.iter().position(|input| input == &expr),
        };
        Ok(match place {
            Some(place) => Transformed::new(column(place + 1), true, TreeNodeRecursion::Jump),
            None => Transformed::no(expr),
        })
    })?;
    Ok(rewritten.data)
}
