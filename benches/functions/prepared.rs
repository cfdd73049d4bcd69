//! A SQL expression, planned once and then evaluated on batches.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::common::DFSchema;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::prelude::SessionContext;

pub struct Prepared(Arc<dyn PhysicalExpr>);

impl Prepared {
    /// `engine` is "ours" for `register_all`, or anything else for DataFusion as it comes.
    pub fn new(engine: &str, sql: &str, batch: &RecordBatch) -> Self {
        let ctx = SessionContext::new();
        if engine == "ours" {
            datafusion_dialects::register_all(&ctx).unwrap();
        }
        let schema = Arc::new(DFSchema::try_from(batch.schema()).unwrap());
        let simplifier = ExprSimplifier::new(
            SimplifyContext::builder()
                .with_schema(Arc::clone(&schema))
                .build(),
        );
        let expr = simplifier
            .coerce(ctx.parse_sql_expr(sql, &schema).unwrap(), &schema)
            .unwrap();
        Self(
            ctx.create_physical_expr(simplifier.simplify(expr).unwrap(), &schema)
                .unwrap(),
        )
    }

    pub fn evaluate(&self, batch: &RecordBatch) -> ArrayRef {
        self.0
            .evaluate(batch)
            .unwrap()
            .into_array(batch.num_rows())
            .unwrap()
    }
}
