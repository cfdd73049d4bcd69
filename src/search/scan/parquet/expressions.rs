//! Divides a scan's filter and projection into the work before and after vectors are read.
//!
//! The expressions are rewritten to refer to a batch that has the row numbers first, then the
//! *inputs*, which are all the other columns that they need, and the vectors last.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::datasource::physical_plan::FileSource;
use datafusion::logical_expr::ExpressionPlacement;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};

use super::settings::{Settings, uses_any};

type Expr = Arc<dyn PhysicalExpr>;

/// Work on rows, in the order in which it is done.
#[derive(Default)]
pub(super) struct Stage {
    /// Each sees only the rows that passed those before it.
    pub(super) filters: Vec<Expr>,
    /// With their places in the output.
    pub(super) outputs: Vec<(usize, Expr)>,
}

pub(super) struct Expressions {
    /// In terms of the table's schema.
    pub(super) inputs: Vec<Expr>,
    pub(super) without_vectors: Stage,
    pub(super) with_vectors: Stage,
    /// The batch before and after the vectors are added.
    pub(super) narrow_schema: SchemaRef,
    pub(super) wide_schema: SchemaRef,
    pub(super) output_schema: SchemaRef,
}

impl Expressions {
    /// `vectors` are places in the table's schema.
    pub(super) fn new(settings: &Settings, vectors: &[usize]) -> Result<Self> {
        let table = settings.parquet.table_schema().table_schema();
        let outputs: Vec<_> = settings.outputs.iter().map(|item| &item.expr).collect();
        let filters: Vec<_> = settings.filters.iter().collect();

        let mut inputs = Vec::new();
        for expr in filters.iter().chain(&outputs) {
            collect_inputs(expr, vectors, &mut inputs)?;
        }
        let mut columns = inputs.clone();
        for &place in vectors {
            columns.push(Arc::new(Column::new(table.field(place).name(), place)));
        }
        let mut fields = vec![Field::new("0", DataType::Int64, false)];
        for column in &columns {
            let field = Field::clone(&*column.return_field(table)?);
            fields.push(field.with_name(fields.len().to_string()));
        }

        let mut stages = [Stage::default(), Stage::default()];
        let stage_of = |expr: &Expr| usize::from(uses_any(expr, vectors));
        for filter in filters {
            stages[stage_of(filter)]
                .filters
                .push(rewrite(filter, &columns)?);
        }
        for (place, output) in outputs.into_iter().enumerate() {
            stages[stage_of(output)]
                .outputs
                .push((place, rewrite(output, &columns)?));
        }
        let [without_vectors, with_vectors] = stages;
        Ok(Self {
            narrow_schema: Arc::new(Schema::new(fields[..=inputs.len()].to_vec())),
            wide_schema: Arc::new(Schema::new(fields)),
            output_schema: Arc::clone(&settings.output_schema),
            inputs,
            without_vectors,
            with_vectors,
        })
    }

    /// Whether the output is as large as the vectors, or might be.
    pub(super) fn passes_vectors_on(&self) -> bool {
        let mut outputs = self.with_vectors.outputs.iter();
        outputs.any(|(place, _)| self.output_schema.field(*place).data_type().is_nested())
    }
}

/// An input is a column, or a call that only DataFusion's reader can answer or answers by reading
/// less: the file's name, or a field of a struct.
fn collect_inputs(root: &Expr, vectors: &[usize], inputs: &mut Vec<Expr>) -> Result<()> {
    root.apply(|expr| {
        let is_for_reader = expr.is::<ScalarFunctionExpr>()
            && expr.placement() == ExpressionPlacement::MoveTowardsLeafNodes;
        if !(expr.is::<Column>() || is_for_reader) || uses_any(expr, vectors) {
            return Ok(TreeNodeRecursion::Continue);
        }
        if !inputs.contains(expr) {
            inputs.push(Arc::clone(expr));
        }
        Ok(TreeNodeRecursion::Jump)
    })?;
    Ok(())
}

/// Makes `root` refer to a batch that has `columns` after the row numbers.
fn rewrite(root: &Expr, columns: &[Expr]) -> Result<Expr> {
    let rewritten = Arc::clone(root).transform_down(|expr| {
        let Some(place) = columns.iter().position(|column| column == &expr) else {
            return Ok(Transformed::no(expr));
        };
        let column: Expr = Arc::new(Column::new(&(place + 1).to_string(), place + 1));
        Ok(Transformed::new(column, true, TreeNodeRecursion::Jump))
    })?;
    Ok(rewritten.data)
}
