//! Parts a subquery's rows from its correlation.

use datafusion::common::tree_node::TreeNode;
use datafusion::common::{Column, DFSchema, Result, plan_err};
use datafusion::logical_expr::utils::{split_conjunction, split_conjunction_owned};
use datafusion::logical_expr::{
    Distinct, Expr, JoinType, LogicalPlan, LogicalPlanBuilder, Operator, Subquery,
};

use crate::planning::pin::filtered;
use crate::planning::risk::{can_be_repeated, has_subquery};
use crate::planning::walk::{columns_of, inlined, node_contains};

/// Makes column names that no other has, since a subquery may read the outer query's table.
#[derive(Default)]
pub(super) struct Names(usize);

impl Names {
    /// `expr` under a new name, and the column that has it then.
    pub(super) fn name(&mut self, expr: Expr) -> (Expr, Expr) {
        self.0 += 1;
        let name = format!("__dialects_inner_{}", self.0);
        (expr.alias(&name), Column::new_unqualified(name).into())
    }
}

/// `SELECT outputs FROM rows WHERE conditions`. The expressions may use outer columns.
#[derive(Clone)]
pub(super) struct Flat {
    /// The highest node that could not be taken apart.
    pub(super) source: LogicalPlan,
    /// That node, with new names for its columns.
    pub(super) rows: LogicalPlan,
    pub(super) conditions: Vec<Expr>,
    pub(super) outputs: Vec<Expr>,
}

pub(super) fn is_correlated(plan: &LogicalPlan) -> bool {
    let holds_outer = |node: &LogicalPlan| Ok(node.contains_outer_reference());
    matches!(plan.exists(holds_outer), Ok(true))
}

impl Flat {
    pub(super) fn of(node: &LogicalPlan, names: &mut Names) -> Result<Self> {
        let [input] = node.inputs()[..] else {
            return Self::whole(node.clone(), names);
        };
        let (conditions, outputs, mut flat) = match node {
            _ if !is_correlated(node) => return Self::whole(node.clone(), names),
            LogicalPlan::Filter(filter) if !is_correlated(input) => {
                let mut own = split_conjunction_owned(filter.predicate.clone());
                let outer = own.extract_if(.., |each| each.contains_outer()).collect();
                let rows = filtered(input.clone(), own)?;
                (outer, columns_of(input), Self::whole(rows, names)?)
            }
            LogicalPlan::Filter(filter) => {
                let conditions = split_conjunction_owned(filter.predicate.clone());
                (conditions, columns_of(input), Self::of(input, names)?)
            }
            LogicalPlan::Projection(projection) if projection.expr.iter().all(can_be_repeated) => {
                let outputs = projection.expr.iter().cloned().map(Expr::unalias);
                (Vec::new(), outputs.collect(), Self::of(input, names)?)
            }
            LogicalPlan::SubqueryAlias(_) | LogicalPlan::Subquery(_) => {
                return Self::of(input, names);
            }
            _ => return Self::whole(node.clone(), names),
        };
        // A subquery within would not follow the new names.
        if conditions.iter().any(has_subquery) {
            return Self::whole(node.clone(), names);
        }
        let resolve = |exprs: &[Expr]| flat.resolve(exprs, input.schema());
        let (conditions, outputs) = (resolve(&conditions)?, resolve(&outputs)?);
        flat.conditions.extend(conditions);
        flat.outputs = outputs;
        Ok(flat)
    }

    fn whole(source: LogicalPlan, names: &mut Names) -> Result<Self> {
        let named = columns_of(&source)
            .into_iter()
            .map(|column| names.name(column));
        let (renamed, outputs): (Vec<_>, _) = named.unzip();
        Ok(Self {
            rows: LogicalPlanBuilder::from(source.clone())
                .project(renamed)?
                .build()?,
            source,
            conditions: Vec::new(),
            outputs,
        })
    }

    /// Expressions on the subquery's result, which has `schema`, in terms of its rows.
    pub(super) fn resolve(&self, exprs: &[Expr], schema: &DFSchema) -> Result<Vec<Expr>> {
        exprs
            .iter()
            .map(|expr| inlined(expr, schema, &self.outputs))
            .collect()
    }

    /// Whether `source` gives one row for each outer row, even one that has no partner.
    pub(super) fn has_one_row(&self) -> bool {
        matches!(&self.source, LogicalPlan::Aggregate(aggregate) if aggregate.group_expr.is_empty())
            && is_correlated(&self.source)
    }

    pub(super) fn filtered(self) -> Result<LogicalPlan> {
        filtered(self.rows, self.conditions)
    }
}

pub(super) fn subquery(plan: LogicalPlan) -> Subquery {
    Subquery {
        outer_ref_columns: plan.all_out_ref_exprs(),
        subquery: plan.into(),
        spans: Default::default(),
    }
}

/// The inner and the outer side of `inner = outer`.
pub(super) fn as_key(condition: &Expr) -> Option<(&Expr, &Expr)> {
    let Expr::BinaryExpr(equality) = condition else {
        return None;
    };
    let (left, right) = (equality.left.as_ref(), equality.right.as_ref());
    let is_key = |&(inner, outer): &(&Expr, &Expr)| {
        !inner.contains_outer() && outer.contains_outer() && !outer.any_column_refs()
    };
    let key = [(left, right), (right, left)].into_iter().find(is_key);
    key.filter(|_| equality.op == Operator::Eq && !condition.is_volatile())
}

/// Refuses a correlation with a query further out than the one whose columns are `outer`.
pub(super) fn check_depth(plan: &LogicalPlan, outer: &DFSchema) -> Result<()> {
    let is_further_out = |expr: &Expr| matches!(expr, Expr::OuterReferenceColumn(_, name) if !outer.has_column(name));
    if plan.exists(|node| Ok(node_contains(node, is_further_out)))? {
        return plan_err!(
            "a subquery cannot use a column from two queries further out; write a join"
        );
    }
    Ok(())
}

/// Refuses a correlation that DataFusion could not move to the top of `plan`, or would move wrongly.
pub(super) fn check_correlation(plan: &LogicalPlan, is_grouped: bool) -> Result<()> {
    let is_column_key =
        |condition: &Expr| as_key(condition).is_some_and(|(inner, _)| is_column(inner));
    let obstacle = match plan {
        _ if !is_correlated(plan) => return Ok(()),
        LogicalPlan::Filter(filter) => {
            let mut conditions = split_conjunction(&filter.predicate).into_iter();
            let has_other = conditions.any(|each| each.contains_outer() && !is_column_key(each));
            (is_grouped && has_other).then_some("GROUP BY or DISTINCT, except by equalities")
        }
        _ if plan.contains_outer_reference() => Some("a clause other than WHERE"),
        LogicalPlan::Aggregate(aggregate) => match aggregate.group_expr.as_slice() {
            [] => Some("an aggregate within it"),
            [Expr::GroupingSet(_), ..] => Some("ROLLUP, CUBE or GROUPING SETS"),
            _ => return check_correlation(&aggregate.input, true),
        },
        LogicalPlan::Join(join) => {
            let is_plain = join.join_type == JoinType::Inner || !is_correlated(&join.right);
            (!is_plain || matches!(join.join_type, JoinType::Right | JoinType::Full))
                .then_some("an outer join")
        }
        LogicalPlan::Distinct(Distinct::All(_))
        | LogicalPlan::Projection(_)
        | LogicalPlan::SubqueryAlias(_)
        | LogicalPlan::Unnest(_) => None,
        LogicalPlan::Limit(_) | LogicalPlan::Sort(_) => Some("LIMIT or OFFSET"),
        LogicalPlan::Window(_) | LogicalPlan::Distinct(_) => Some("a window or DISTINCT ON"),
        LogicalPlan::Union(_) => Some("UNION"),
        _ => Some("this kind of query"),
    };
    if let Some(obstacle) = obstacle {
        return plan_err!("a subquery cannot be correlated through {obstacle}; write a join");
    }
    let mut inputs = plan.inputs().into_iter();
    inputs.try_for_each(|input| check_correlation(input, is_grouped))
}

fn is_column(expr: &Expr) -> bool {
    match expr {
        Expr::Cast(cast) => matches!(*cast.expr, Expr::Column(_)),
        _ => matches!(expr, Expr::Column(_)),
    }
}
