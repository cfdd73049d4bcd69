//! The batch on which a scan works. It has the rows' numbers first, then the *inputs*, which are all the
//! other columns that its expressions need, then the measures, and the vectors last.

use std::slice::SliceIndex;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::ExpressionPlacement;
use datafusion::physical_expr::ScalarFunctionExpr;
use datafusion::physical_expr::expressions::Column;

use crate::search::exprs::{Expr, contains, map_columns};

pub(super) struct Layout<'a> {
    pub(super) inputs: Vec<Expr>,
    pub(super) early_count: usize,
    vectors: &'a [usize],
    /// The places of the measures, which follow the table's columns, and of the vectors.
    late: Vec<usize>,
    fields: Vec<Field>,
}

impl<'a> Layout<'a> {
    /// The inputs of the `early` expressions come first.
    pub(super) fn new(
        table: &Schema,
        measures: &[Expr],
        vectors: &'a [usize],
        [early, others]: [Vec<&Expr>; 2],
    ) -> Result<Self> {
        let width = table.fields().len();
        let late = Vec::from_iter((width..width + measures.len()).chain(vectors.iter().copied()));
        let mut inputs = Vec::new();
        early
            .into_iter()
            .try_for_each(|expr| collect_inputs(expr, &late, &mut inputs))?;
        let early_count = inputs.len();
        others
            .into_iter()
            .try_for_each(|expr| collect_inputs(expr, &late, &mut inputs))?;

        let mut fields = vec![Field::new("", DataType::Int64, false)];
        for expr in inputs.iter().chain(measures) {
            fields.push(Field::clone(&*expr.return_field(table)?));
        }
        fields.extend(vectors.iter().map(|&place| table.field(place).clone()));
        let fields = fields
            .into_iter()
            .enumerate()
            .map(|(place, field)| field.with_name(place.to_string()).with_nullable(true));
        Ok(Self {
            inputs,
            early_count,
            vectors,
            late,
            fields: fields.collect(),
        })
    }

    pub(super) fn first_vector(&self) -> usize {
        self.fields.len() - self.vectors.len()
    }

    pub(super) fn schema(&self, columns: impl SliceIndex<[Field], Output = [Field]>) -> SchemaRef {
        Arc::new(Schema::new(self.fields[columns].to_vec()))
    }

    /// Makes a measure refer to a batch of the vectors alone.
    pub(super) fn on_vectors(&self, measure: &Expr) -> Result<Expr> {
        map_columns(measure, |place| {
            column(
                self.vectors
                    .iter()
                    .position(|&own| own == place)
                    .unwrap_or_default(),
            )
        })
    }

    /// Makes `root` refer to the batch.
    pub(super) fn on_batch(&self, root: &Expr) -> Result<Expr> {
        let rewritten = Arc::clone(root).transform_down(|expr| {
            let among_late =
                |column: &Column| self.late.iter().position(|&place| place == column.index());
            let place = match expr.downcast_ref().and_then(among_late) {
                Some(place) => Some(self.inputs.len() + place),
                None => self.inputs.iter().position(|input| input == &expr),
            };
            Ok(match place {
                Some(place) => Transformed::new(column(place + 1), true, TreeNodeRecursion::Jump),
                None => Transformed::no(expr),
            })
        })?;
        Ok(rewritten.data)
    }
}

pub(super) fn uses(root: &Expr, test: impl Fn(usize) -> bool) -> bool {
    contains(root, |expr| {
        expr.downcast_ref::<Column>()
            .is_some_and(|column| test(column.index()))
    })
}

pub(super) fn uses_any(expr: &Expr, places: &[usize]) -> bool {
    uses(expr, |place| places.contains(&place))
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
