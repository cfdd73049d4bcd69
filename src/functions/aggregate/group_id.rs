//! `GROUP_ID()`, which numbers the repeats of one grouping set from 0.
//!
//! DataFusion keeps that number in the high bits of its hidden grouping column. The function is
//! an aggregate in name only, and an analyzer rule replaces it by a shift of that column.

use std::sync::{Arc, LazyLock};

use arrow::datatypes::DataType;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{Column, Result, plan_err};
use datafusion::logical_expr::function::AccumulatorArgs;
use datafusion::logical_expr::{
    Accumulator, Aggregate, AggregateUDF, AggregateUDFImpl, Documentation, Expr, LogicalPlan,
    Projection, Signature, Volatility, aggregate_doc_sections, bitwise_shift_right, cast, lit,
};

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct GroupId {
    name: &'static str,
    signature: Signature,
}

impl GroupId {
    pub(crate) fn named(name: &'static str) -> AggregateUDF {
        Self {
            name,
            signature: Signature::nullary(Volatility::Immutable),
        }
        .into()
    }
}

impl AggregateUDFImpl for GroupId {
    fn name(&self) -> &str {
        self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Int64)
    }

    fn accumulator(&self, _: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        plan_err!("group_id: works only with GROUP BY, not over a window")
    }

    fn documentation(&self) -> Option<&Documentation> {
        static DOCUMENTATION: LazyLock<Documentation> = LazyLock::new(|| {
            let description =
                "Numbers the repeats of one grouping set from 0, and is 0 where none repeats.";
            Documentation::builder(
                aggregate_doc_sections::DOC_SECTION_GENERAL,
                description,
                "group_id()",
            )
            .build()
        });
        Some(&DOCUMENTATION)
    }
}

pub(crate) fn resolve_all(plan: LogicalPlan) -> Result<LogicalPlan> {
    let resolved = plan.transform_up_with_subqueries(|plan| match plan {
        LogicalPlan::Aggregate(aggregate) if aggregate.aggr_expr.iter().any(is_group_id) => {
            resolve(aggregate).map(Transformed::yes)
        }
        other => Ok(Transformed::no(other)),
    });
    Ok(resolved?.data)
}

fn is_group_id(expr: &Expr) -> bool {
    match expr {
        Expr::Alias(alias) => is_group_id(&alias.expr),
        Expr::AggregateFunction(call) => call.func.inner().is::<GroupId>(),
        _ => false,
    }
}

fn resolve(aggregate: Aggregate) -> Result<LogicalPlan> {
    let Aggregate {
        input,
        group_expr,
        aggr_expr,
        schema,
        ..
    } = aggregate;
    let group_id = match group_expr.as_slice() {
        [] => return plan_err!("group_id: needs a GROUP BY clause"),
        [Expr::GroupingSet(sets)] => {
            let hidden = cast(
                Column::new_unqualified(Aggregate::INTERNAL_GROUPING_ID).into(),
                DataType::UInt64,
            );
            cast(
                bitwise_shift_right(hidden, lit(sets.distinct_expr().len() as u64)),
                DataType::Int64,
            )
        }
        _ => lit(0i64),
    };
    let first_aggregate = schema.fields().len() - aggr_expr.len();
    let output = |(index, column): (usize, Column)| match index.checked_sub(first_aggregate) {
        Some(index) if is_group_id(&aggr_expr[index]) => group_id
            .clone()
            .alias_qualified(column.relation, column.name),
        _ => column.into(),
    };
    let outputs = schema
        .columns()
        .into_iter()
        .enumerate()
        .map(output)
        .collect();
    let others = aggr_expr
        .into_iter()
        .filter(|expr| !is_group_id(expr))
        .collect();
    let aggregate = LogicalPlan::Aggregate(Aggregate::try_new(input, group_expr, others)?);
    Projection::try_new(outputs, Arc::new(aggregate)).map(LogicalPlan::Projection)
}
