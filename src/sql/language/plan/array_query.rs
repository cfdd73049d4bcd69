//! `ARRAY(SELECT ..)`: the rows of a subquery as an array, in its order, and empty without any.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue, internal_err, plan_err};
use datafusion::functions::core::expr_fn::coalesce;
use datafusion::functions_aggregate::array_agg::array_agg;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ExprFunctionExt, LogicalPlan, LogicalPlanBuilder, ScalarFunctionArgs,
    ScalarUDFImpl, Signature, Volatility, lit,
};

pub(crate) const ARRAY_QUERY: &str = "dialects.array";

/// Gives the marked subquery its type until [`collect`] replaces it.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct ArrayQuery(Signature);

impl ArrayQuery {
    pub(crate) fn new() -> Self {
        Self(Signature::any(1, Volatility::Volatile))
    }
}

impl ScalarUDFImpl for ArrayQuery {
    fn name(&self) -> &str {
        ARRAY_QUERY
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, arg_types: &[DataType]) -> Result<DataType> {
        Ok(DataType::new_list(arg_types[0].clone(), true))
    }

    fn invoke_with_args(&self, _: ScalarFunctionArgs) -> Result<ColumnarValue> {
        internal_err!("{ARRAY_QUERY} is replaced while planning")
    }
}

pub(super) fn collect(call: &ScalarFunction) -> Result<Expr> {
    let [Expr::ScalarSubquery(subquery)] = call.args.as_slice() else {
        return plan_err!("ARRAY(..) takes a subquery");
    };
    let mut collecting = subquery.clone();
    let element_type = subquery.subquery.schema().field(0).data_type();
    let mut element = Expr::from(subquery.subquery.schema().qualified_field(0));
    let mut rows = subquery.subquery.as_ref();
    // A key that is not selected is still there below the last projection.
    if let LogicalPlan::Projection(projection) = rows
        && matches!(*projection.input, LogicalPlan::Sort(_))
    {
        element = projection.expr[0].clone().unalias();
        rows = &projection.input;
    }
    let (input, keys) = match rows {
        LogicalPlan::Sort(sort) if sort.fetch.is_none() => (sort.input.as_ref(), sort.expr.clone()),
        LogicalPlan::Limit(limit) if let LogicalPlan::Sort(sort) = limit.input.as_ref() => {
            (rows, sort.expr.clone())
        }
        _ => (rows, Vec::new()),
    };
    let aggregate = array_agg(element).order_by(keys).build()?;
    let collected =
        LogicalPlanBuilder::from(input.clone()).aggregate(Vec::<Expr>::new(), [aggregate])?;
    collecting.subquery = Arc::new(collected.build()?);
    let empty = ScalarValue::List(ScalarValue::new_list_nullable(&[], element_type));
    Ok(coalesce(vec![Expr::ScalarSubquery(collecting), lit(empty)]))
}
