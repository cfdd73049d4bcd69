//! DataFusion is right about two kinds of subquery: a plain `EXISTS` in a filter, and one without a
//! correlation that gives a value. `NOT IN`, `ANY` and `ALL` go wrong with NULLs or the outer table's
//! own name, `EXISTS` with an aggregate or an offset, and most other uses are refused.
//!
//! So all are written in terms of those two and of joins.
//!
//! | Step | Module |
//! | --- | --- |
//! | Part a subquery's rows from its correlation | `flat` |
//! | `IN`, `ANY` and `ALL` become `EXISTS`, and outside a filter that becomes a count | `membership` |
//! | A correlated value becomes a join with an aggregate | `values` |
//! | A `LATERAL` subquery stays, if DataFusion is right about it | `lateral` |
//!
//! DataFusion 56 ends the wrong answers, in part by refusing.

mod flat;
mod lateral;
mod membership;
mod values;

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{Expr, JoinType, LogicalPlan, Projection, lit};

use crate::planning::pin::filtered;
use crate::planning::risk::{has_subquery, is_risky, is_subquery};
use crate::planning::walk::{columns_of, input_schema, node_contains, rewrite_roots};
use flat::Names;
pub(crate) use membership::ROW;
use membership::{Membership, Place};

#[derive(Default)]
pub(super) struct Joins(Names);

impl Joins {
    /// The node's own subqueries must be mended already.
    pub(super) fn mend(&mut self, node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
        lateral::check(&node)?;
        if !node_contains(&node, |expr| is_subquery(expr) && has_subquery(expr)) {
            return Ok(Transformed::no(node));
        }
        let columns = columns_of(&node);
        let mended = match node {
            LogicalPlan::Filter(filter) => {
                self.mend_filter(Arc::unwrap_or_clone(filter.input), filter.predicate)?
            }
            LogicalPlan::Join(mut join) if join.join_type == JoinType::Inner => {
                let on = join.filter.take().unwrap_or_else(|| lit(true));
                self.mend_filter(LogicalPlan::Join(join), on)?
            }
            LogicalPlan::Join(_) => self.rewrite_tests(node, Place::InFilter)?,
            other => {
                let other = self.rewrite_tests(other, Place::Elsewhere)?;
                values::join_all(other, &mut self.0)?
            }
        };
        if mended.schema().fields().len() == columns.len() {
            return Ok(Transformed::yes(mended));
        }
        let as_before = Projection::try_new(columns, Arc::new(mended))?;
        Ok(Transformed::yes(LogicalPlan::Projection(as_before)))
    }

    /// The plain conditions go first, since they may be the keys of the joins below. One that can fail
    /// waits, since a subquery may exclude the rows on which it would.
    fn mend_filter(&mut self, input: LogicalPlan, predicate: Expr) -> Result<LogicalPlan> {
        let mut conditions = split_conjunction_owned(predicate);
        let plain = conditions.extract_if(.., |each| {
            !has_subquery(each) && !each.contains_outer() && !is_risky(each, input.schema())
        });
        let plain = plain.collect();
        let input = filtered(input, plain)?;
        let mut membership = Membership::new(input.schema(), &mut self.0);
        let rewritten = conditions
            .into_iter()
            .map(|each| membership.in_condition(each));
        let rewritten = conjunction(rewritten.collect::<Result<Vec<_>>>()?);
        values::join_all(filtered(input, Vec::from_iter(rewritten))?, &mut self.0)
    }

    fn rewrite_tests(&mut self, node: LogicalPlan, place: Place) -> Result<LogicalPlan> {
        let schema = input_schema(&node)?;
        let mut membership = Membership::new(&schema, &mut self.0);
        let rewrite = |root: Expr| root.transform_up(|expr| membership.as_value(expr, place));
        Ok(rewrite_roots(node, rewrite)?.data)
    }
}
