//! Computes each score once, where its vectors lie, as a column of its own. So the joins, windows and
//! sorts above move numbers.
//!
//! That place is above a table's own filters, or above the join that brings two vectors together.
//! If some rows there may never reach the written place, it is [deferred](super::deferred), and a call of
//! [`CHECKED`] stays behind.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, DFSchema, Result};
use datafusion::logical_expr::{
    Case, Expr, ExprSchemable, FetchType, LogicalPlan, Projection, SkipType, Union, lit, when,
};
use datafusion::optimizer::OptimizerConfig;

use super::deferred::{as_deferred_call, deferrable, is_sound_constant, is_vector_type};
use crate::functions::vector::checked::CHECKED;
use crate::planning::risk::{can_be_repeated, changes_rows};
use crate::planning::walk::{
    columns_of, contains, inlined, input_schema, node_contains, our_call, plan_contains,
    rewrite_roots, uses_only,
};
use kernels::column::element_field;

const NAME: &str = "__dialects_score";

pub(crate) fn place_scores(
    plan: LogicalPlan,
    config: &dyn OptimizerConfig,
) -> Result<Transformed<LogicalPlan>> {
    if changes_rows(&plan) || !plan_contains(&plan, is_deferrable) {
        return Ok(Transformed::no(plan));
    }
    // A plan that has been optimized before has some of these names already.
    let mut taken = HashSet::new();
    plan.apply_with_subqueries(|node| {
        taken.extend(
            node.schema()
                .fields()
                .iter()
                .map(|field| field.name())
                .filter(|name| name.starts_with(NAME))
                .cloned(),
        );
        Ok(TreeNodeRecursion::Continue)
    })?;
    let new_name = || loop {
        let name = config.alias_generator().next(NAME);
        if !taken.contains(&name) {
            return name;
        }
    };
    let placer = Placer {
        new_name: &new_name,
    };
    let without_limit = |node| Ok(without_spent_limit(node));
    plan.transform_down_up_with_subqueries(without_limit, |node| placer.move_out_of(node))
}

/// DataFusion drops a limit that its sort has taken over only in its next pass. That change would cost
/// every search a third pass.
fn without_spent_limit(node: LogicalPlan) -> Transformed<LogicalPlan> {
    if let LogicalPlan::Limit(limit) = &node
        && let LogicalPlan::Sort(sort) = limit.input.as_ref()
        && let Ok(SkipType::Literal(0)) = limit.get_skip_type()
        && matches!(limit.get_fetch_type(), Ok(FetchType::Literal(count)) if count == sort.fetch)
    {
        return Transformed::yes(limit.input.as_ref().clone());
    }
    Transformed::no(node)
}

pub(super) fn is_deferrable(expr: &Expr) -> bool {
    matches!(expr, Expr::ScalarFunction(call) if deferrable(&call.func).is_some())
}

/// Whether each argument of the call is a constant or a column of vectors, and one is a column.
fn has_plain_vectors(call: &Expr, schema: &DFSchema) -> bool {
    let is_plain = |arg: &Expr| match (arg, arg.get_type(schema)) {
        (Expr::Column(_), Ok(own)) => is_vector_type(&own),
        (_, Ok(own)) => is_constant(arg) && is_sound_constant(&own, arg.as_literal()),
        (_, Err(_)) => false,
    };
    matches!(call, Expr::ScalarFunction(parts) if parts.args.iter().all(is_plain))
        && call.any_column_refs()
}

fn is_constant(expr: &Expr) -> bool {
    !expr.any_column_refs() && !expr.contains_outer() && can_be_repeated(expr)
}

/// Whether some rows may skip a part of it.
fn has_branches(root: &Expr) -> bool {
    contains(root, |expr| match expr {
        Expr::AggregateFunction(call) => call.params.filter.is_some(),
        Expr::WindowFunction(call) => call.params.filter.is_some(),
        other => other.short_circuits(),
    })
}

/// A plan that has a score as a column.
struct Scored {
    plan: LogicalPlan,
    column: Column,
    /// Whether that column may hold errors.
    is_deferred: bool,
}

struct Placer<'a> {
    new_name: &'a dyn Fn() -> String,
}

impl Placer<'_> {
    /// Replaces the scores in the node's own expressions.
    fn move_out_of(&self, node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
        use LogicalPlan::*;
        let is_row_wise = matches!(node, Projection(_) | Filter(_));
        let scores_each_row = matches!(node, Sort(_) | Window(_) | Aggregate(_));
        if !(is_row_wise || scores_each_row || matches!(node, Join(_)))
            || !node_contains(&node, is_deferrable)
        {
            return Ok(Transformed::no(node));
        }
        let (schema, columns) = (input_schema(&node)?, columns_of(&node));
        let mut inputs = Vec::from_iter(node.inputs().into_iter().cloned());
        let mut replace = |call: Expr, is_certain: bool| {
            let function = our_call(&call).and_then(|(call, _)| deferrable(&call.func));
            let input = inputs
                .iter_mut()
                .find(|input| uses_only(&call, input.schema()));
            let (Some(function), Some(input)) = (
                function.filter(|_| has_plain_vectors(&call, &schema)),
                input,
            ) else {
                let next = if matches!(call, Expr::Lambda(_)) {
                    TreeNodeRecursion::Jump
                } else {
                    TreeNodeRecursion::Continue
                };
                return Ok(Transformed::new(call, false, next));
            };
            let scored = match self.below(input, &call)? {
                Some(scored) => scored,
                None if is_row_wise => return Ok(Transformed::no(call)),
                None if is_certain => self.on_top(input, &call, Failure::Raised)?,
                None => self.on_top(input, &call, Failure::Deferred)?,
            };
            *input = scored.plan;
            Ok(Transformed::yes(match scored.is_deferred {
                true => CHECKED.call(vec![scored.column.into(), lit(&function.naming.in_sql)]),
                false => scored.column.into(),
            }))
        };
        let rewritten = rewrite_roots(node, |root| {
            let is_certain = scores_each_row && !has_branches(&root);
            root.transform_down(|expr| replace(expr, is_certain))
        })?;
        if !rewritten.transformed {
            return Ok(Transformed::no(rewritten.data));
        }
        let wider = on_inputs(rewritten.data, inputs)?;
        if wider.schema().fields().len() == columns.len() {
            return Ok(Transformed::yes(wider));
        }
        project(columns, wider).map(Transformed::yes)
    }

    /// `plan` with the score computed last.
    fn on_top(&self, plan: &LogicalPlan, call: &Expr, failure: Failure) -> Result<Scored> {
        let (outputs, input, call) = match plan {
            LogicalPlan::Projection(projection)
                if let Some(call) = through(plan, &projection.expr, call)? =>
            {
                (projection.expr.clone(), projection.input.as_ref(), call)
            }
            _ => (columns_of(plan), plan, call.clone()),
        };
        let is_deferred = failure == Failure::Deferred;
        let value = if is_deferred {
            as_deferred_call(call)
        } else {
            call
        };
        self.with_output(outputs, value, input.clone(), is_deferred)
    }

    /// `None` if the plan lacks the score, and only a table's own filters and projections lie above the vectors.
    fn below(&self, plan: &LogicalPlan, call: &Expr) -> Result<Option<Scored>> {
        if let LogicalPlan::Union(union) = plan {
            return self.below_union(union, call);
        }
        let mut inputs = Vec::from_iter(plan.inputs().into_iter().cloned());
        let Some(place) = inputs
            .iter()
            .position(|input| inputs.len() == 1 || uses_only(call, input.schema()))
        else {
            return Ok(None);
        };
        let input = &inputs[place];
        let scored = match plan {
            LogicalPlan::Projection(projection) => {
                return self.below_projection(plan, projection, call);
            }
            LogicalPlan::SubqueryAlias(_) => match through(plan, &columns_of(input), call)? {
                Some(call) => self.below(input, &call)?,
                None => None,
            },
            LogicalPlan::Filter(_) if !matches!(input, LogicalPlan::Join(_)) => {
                self.below(input, call)?
            }
            LogicalPlan::Sort(sort) if sort.fetch.is_some() => None,
            LogicalPlan::Filter(_)
            | LogicalPlan::Sort(_)
            | LogicalPlan::Window(_)
            | LogicalPlan::Join(_) => Some(self.within(input, call)?),
            _ => None,
        };
        let Some(scored) = scored else {
            return Ok(None);
        };
        let position = scored.plan.schema().index_of_column(&scored.column)?;
        inputs[place] = scored.plan;
        let wider = on_inputs(plan.clone(), inputs)?;
        let column = match plan {
            LogicalPlan::SubqueryAlias(_) => wider.schema().qualified_field(position).into(),
            _ => scored.column,
        };
        Ok(Some(Scored {
            plan: wider,
            column,
            ..scored
        }))
    }

    /// As far down as the score can go, in a plan whose rows may be dropped later.
    fn within(&self, plan: &LogicalPlan, call: &Expr) -> Result<Scored> {
        match self.below(plan, call)? {
            Some(scored) => Ok(scored),
            None => self.on_top(plan, call, Failure::Deferred),
        }
    }

    /// Each part scores its own rows.
    fn below_union(&self, union: &Union, call: &Expr) -> Result<Option<Scored>> {
        let mut parts = Vec::new();
        for input in &union.inputs {
            let call = inlined(call, &union.schema, &columns_of(input))?;
            if !has_plain_vectors(&call, input.schema()) {
                return Ok(None);
            }
            parts.push(self.within(input, &call)?);
        }
        let is_deferred = parts.iter().any(|part| part.is_deferred);
        let place_in = |part: &Scored| part.plan.schema().maybe_index_of_column(&part.column);
        let known = (0..union.schema.fields().len())
            .find(|&place| parts.iter().all(|part| place_in(part) == Some(place)));
        if let Some(place) = known {
            return Ok(Some(Scored {
                plan: LogicalPlan::Union(union.clone()),
                column: union.schema.qualified_field(place).into(),
                is_deferred,
            }));
        }

        let name = (self.new_name)();
        let mut inputs = Vec::new();
        for (input, part) in union.inputs.iter().zip(parts) {
            let mut outputs = columns_of(input);
            outputs.push(Expr::Column(part.column).alias(&name));
            inputs.push(Arc::new(project(outputs, part.plan)?));
        }
        let score = Field::new(&name, DataType::Float64, true);
        let score = DFSchema::try_from(Schema::new(vec![score]))?;
        let schema = Arc::new(union.schema.join(&score)?);
        Ok(Some(Scored {
            plan: LogicalPlan::Union(Union { inputs, schema }),
            column: Column::new_unqualified(name),
            is_deferred,
        }))
    }

    fn below_projection(
        &self,
        plan: &LogicalPlan,
        projection: &Projection,
        call: &Expr,
    ) -> Result<Option<Scored>> {
        if let Some(plain) = through(plan, &projection.expr, call)? {
            for (value, is_deferred) in [(as_deferred_call(plain.clone()), true), (plain, false)] {
                if let Some(place) = place_of(&value, &projection.expr) {
                    let column = plan.schema().qualified_field(place).into();
                    return Ok(Some(Scored {
                        plan: plan.clone(),
                        column,
                        is_deferred,
                    }));
                }
            }
        }
        // An outer search gives `CASE WHEN kept THEN v END`, and the score of a NULL is NULL.
        let mut definitions = Vec::from_iter(projection.expr.iter().cloned().map(Expr::unalias));
        let mut guard = None;
        for (definition, column) in definitions.iter_mut().zip(columns_of(plan)) {
            if let Expr::Case(Case {
                expr: None,
                when_then_expr,
                else_expr: None,
            }) = definition
                && let [(test, value)] = when_then_expr.as_slice()
                && contains(call, |part| *part == column)
                && guard.is_none()
                && can_be_repeated(test)
            {
                guard = Some(*test.clone());
                *definition = *value.clone();
            }
        }
        let Some(call) = through(plan, &definitions, call)? else {
            return Ok(None);
        };
        let Some(scored) = self.below(&projection.input, &call)? else {
            return Ok(None);
        };
        let value = match guard {
            Some(guard) => when(guard, scored.column.into()).end()?,
            None => scored.column.into(),
        };
        self.with_output(
            projection.expr.clone(),
            value,
            scored.plan,
            scored.is_deferred,
        )
        .map(Some)
    }

    /// A projection of `outputs` and, unless it is among them, of `value`.
    fn with_output(
        &self,
        mut outputs: Vec<Expr>,
        value: Expr,
        input: LogicalPlan,
        is_deferred: bool,
    ) -> Result<Scored> {
        let place = place_of(&value, &outputs).unwrap_or(outputs.len());
        if place == outputs.len() {
            outputs.push(value.alias((self.new_name)()));
        }
        let plan = project(outputs, input)?;
        let column = plan.schema().qualified_field(place).into();
        Ok(Scored {
            plan,
            column,
            is_deferred,
        })
    }
}

/// What a score does on a row of another length.
#[derive(Clone, Copy, PartialEq)]
enum Failure {
    /// For one that was to be computed for each of these rows anyway.
    Raised,
    Deferred,
}

fn place_of(value: &Expr, outputs: &[Expr]) -> Option<usize> {
    outputs.iter().position(|output| {
        output == value || matches!(output, Expr::Alias(alias) if *alias.expr == *value)
    })
}

/// The score in terms of the input of a node that has these `definitions`, if they only pass its vectors on.
fn through(node: &LogicalPlan, definitions: &[Expr], score: &Expr) -> Result<Option<Expr>> {
    let input = node.inputs()[0].schema();
    let score = inlined(score, node.schema(), definitions)?;
    let score = score
        .map_children(|arg| Ok(without_new_layout(arg, input)))?
        .data;
    Ok(has_plain_vectors(&score, input).then_some(score))
}

/// A union casts its parts to one kind of list, but a score is the same in all.
fn without_new_layout(vectors: Expr, schema: &DFSchema) -> Transformed<Expr> {
    if let Expr::Cast(cast) = &vectors
        && let (Expr::Column(_), Ok(from)) = (cast.expr.as_ref(), cast.expr.get_type(schema))
        && let DataType::List(to) | DataType::LargeList(to) = cast.field.data_type()
        && to.is_nullable()
        && element_field(&from).is_some_and(|from| from.data_type() == to.data_type())
    {
        return Transformed::yes(cast.expr.as_ref().clone());
    }
    Transformed::no(vectors)
}

fn project(outputs: Vec<Expr>, input: LogicalPlan) -> Result<LogicalPlan> {
    Projection::try_new(outputs, Arc::new(input)).map(LogicalPlan::Projection)
}

fn on_inputs(node: LogicalPlan, inputs: Vec<LogicalPlan>) -> Result<LogicalPlan> {
    let mut inputs = inputs.into_iter();
    let replaced = node.map_children(|old| Ok(Transformed::yes(inputs.next().unwrap_or(old))))?;
    replaced.data.recompute_schema()
}
