//! Writes `IN`, `ANY` and `ALL` in terms of `EXISTS`, with SQL's rules for NULL.

use arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, Result, ScalarValue, plan_err};
use datafusion::functions::core::expr_ext::FieldAccessor;
use datafusion::functions_aggregate::expr_fn::{bool_or, count};
use datafusion::logical_expr::expr::{Exists, SetQuantifier};
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{
    Expr, ExprSchemable, FetchType, LogicalPlan, LogicalPlanBuilder, Operator, SkipType,
    binary_expr, ident, lit,
};

use super::flat::{Flat, Names, check_correlation, check_depth, is_correlated, subquery};
use crate::planning::risk::can_be_repeated;

/// The name of a subquery's column that stands for several, each of which is compared on its own.
pub(crate) const ROW: &str = "__dialects_row_value";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    InFilter,
    Elsewhere,
}

/// `value operator ANY (query)`, or its negation.
struct Any<'a> {
    value: &'a Expr,
    operator: Operator,
    query: &'a LogicalPlan,
    is_negated: bool,
}

impl<'a> Any<'a> {
    fn of(expr: &'a Expr) -> Option<Self> {
        match expr {
            Expr::InSubquery(test) => Some(Self {
                value: &test.expr,
                operator: Operator::Eq,
                query: &test.subquery.subquery,
                is_negated: test.negated,
            }),
            Expr::SetComparison(test) => {
                let is_all = test.quantifier == SetQuantifier::All;
                Some(Self {
                    value: &test.expr,
                    operator: if is_all { test.op.negate()? } else { test.op },
                    query: &test.subquery.subquery,
                    is_negated: is_all,
                })
            }
            _ => None,
        }
    }

    fn is_on_rows(&self) -> bool {
        self.query.schema().field(0).name() == ROW
    }

    /// Whether the members are the same for every row, and are looked up by a hash.
    fn is_lookup(&self) -> bool {
        self.operator == Operator::Eq && !self.is_on_rows() && !is_correlated(self.query)
    }
}

pub(super) struct Membership<'a> {
    outer: &'a DFSchema,
    names: &'a mut Names,
}

impl<'a> Membership<'a> {
    pub(super) fn new(outer: &'a DFSchema, names: &'a mut Names) -> Self {
        Self { outer, names }
    }

    /// For one of a filter's conditions, where NULL is as good as false.
    pub(super) fn in_condition(&mut self, condition: Expr) -> Result<Expr> {
        let place = Place::InFilter;
        let condition = condition
            .map_children(|operand| operand.transform_up(|expr| self.as_value(expr, place)))?
            .data;
        let Some(any) = Any::of(&condition) else {
            return Ok(self.as_value(condition, place)?.data);
        };
        if matches!(condition, Expr::InSubquery(_))
            && any.is_lookup()
            && !any.is_negated
            && any.value.any_column_refs()
        {
            return Ok(condition);
        }
        let is_found = self.is_found(&any, place)?;
        if !any.is_negated {
            return Ok(is_found);
        }
        Ok(not(is_found).and(not(self.is_unknown(&any, place)?)))
    }

    pub(super) fn as_value(&mut self, expr: Expr, place: Place) -> Result<Transformed<Expr>> {
        let (value, is_negated) = if let Some(any) = Any::of(&expr) {
            let unknown = self
                .is_unknown(&any, place)?
                .and(lit(ScalarValue::Boolean(None)));
            (self.is_found(&any, place)?.or(unknown), any.is_negated)
        } else if let Expr::Exists(test) = &expr {
            let Some(query) = without_limit(&test.subquery.subquery)? else {
                return Ok(Transformed::yes(lit(test.negated)));
            };
            let rows = Flat::of(query, self.names)?;
            (self.exists(rows, place)?, test.negated)
        } else {
            return Ok(Transformed::no(expr));
        };
        Ok(Transformed::yes(if is_negated {
            not(value)
        } else {
            value
        }))
    }

    /// Whether the comparison is true for some member.
    fn is_found(&mut self, any: &Any, place: Place) -> Result<Expr> {
        let (mut members, comparison) = self.compare(any)?;
        members.conditions.extend(comparison);
        self.exists(members, place)
    }

    /// Whether it is NULL for some member.
    fn is_unknown(&mut self, any: &Any, place: Place) -> Result<Expr> {
        let (mut members, comparison) = self.compare(any)?;
        let comparison = conjunction(comparison).unwrap_or(lit(true));
        if !comparison.nullable(members.rows.schema())? {
            return Ok(lit(false));
        }
        if !any.is_lookup() {
            members.conditions.push(comparison.is_null());
            return self.exists(members, place);
        }
        // One pass over the members tells all: this is NULL if there are none.
        let has_null = bool_or(members.outputs[0].clone().is_null());
        let has_null = self.aggregate(members, has_null)?;
        Ok(has_null
            .clone()
            .is_true()
            .or(any.value.clone().is_null().and(has_null.is_not_null())))
    }

    /// The members, and the conditions that compare one with the outer value.
    fn compare(&mut self, any: &Any) -> Result<(Flat, Vec<Expr>)> {
        if !can_be_repeated(any.value) || any.value.contains_outer() {
            return plan_err!(
                "the left side of IN, ANY or ALL cannot be volatile or correlated here; compute it in a subquery first"
            );
        }
        let value = any.value.clone().transform_up(|expr| match expr {
            Expr::Column(column) => {
                let (_, field) = self.outer.qualified_field_from_column(&column)?;
                Ok(Transformed::yes(Expr::OuterReferenceColumn(
                    field.clone(),
                    column,
                )))
            }
            other => Ok(Transformed::no(other)),
        })?;
        let (values, query) = match any.query.schema().field(0).data_type() {
            DataType::Struct(fields) if any.is_on_rows() => {
                let parts = |row: Expr| {
                    fields
                        .iter()
                        .map(move |field| row.clone().field(field.name().as_str()))
                };
                let query =
                    LogicalPlanBuilder::from(any.query.clone()).project(parts(ident(ROW)))?;
                (parts(value.data).collect(), query.build()?)
            }
            _ => (vec![value.data], any.query.clone()),
        };
        let members = Flat::of(&query, self.names)?;
        let pairs = values.into_iter().zip(members.outputs.clone());
        let comparison = pairs
            .map(|(value, member)| binary_expr(value, any.operator, member))
            .collect();
        Ok((members, comparison))
    }

    fn exists(&mut self, rows: Flat, place: Place) -> Result<Expr> {
        if rows.has_one_row() {
            let Some(passes) = conjunction(rows.conditions) else {
                return Ok(lit(true));
            };
            let passes =
                LogicalPlanBuilder::from(rows.rows).project([self.names.name(passes).0])?;
            return Ok(Expr::ScalarSubquery(subquery(passes.build()?)).is_true());
        }
        if place == Place::Elsewhere {
            return Ok(self.aggregate(rows, count(lit(1)))?.gt(lit(0i64)));
        }
        let rows = rows.filtered()?;
        check_depth(&rows, self.outer)?;
        check_correlation(&rows, false)?;
        Ok(Expr::Exists(Exists::new(subquery(rows), false)))
    }

    fn aggregate(&mut self, rows: Flat, call: Expr) -> Result<Expr> {
        let no_groups: [Expr; 0] = [];
        let aggregated = LogicalPlanBuilder::from(rows.filtered()?)
            .aggregate(no_groups, [self.names.name(call).0])?;
        Ok(Expr::ScalarSubquery(subquery(aggregated.build()?)))
    }
}

fn not(expr: Expr) -> Expr {
    match expr {
        Expr::Exists(test) => Expr::Exists(Exists::new(test.subquery, !test.negated)),
        other => !other,
    }
}

/// To `EXISTS`, neither an order nor a limit of one or more makes a difference. One of 0 gives `None`.
fn without_limit(query: &LogicalPlan) -> Result<Option<&LogicalPlan>> {
    match query {
        LogicalPlan::Limit(limit) => match (limit.get_skip_type()?, limit.get_fetch_type()?) {
            (SkipType::Literal(0), FetchType::Literal(None | Some(1..))) => {
                without_limit(&limit.input)
            }
            (_, FetchType::Literal(Some(0))) => Ok(None),
            _ => Ok(Some(query)),
        },
        LogicalPlan::Sort(sort) if sort.fetch.is_none() => without_limit(&sort.input),
        LogicalPlan::Projection(projection) => without_limit(&projection.input),
        _ => Ok(Some(query)),
    }
}
