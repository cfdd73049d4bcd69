//! Keeps our functions from failing on the rows that another condition of the same node excludes.
//!
//! DataFusion evaluates both sides of `AND` and `OR` on a whole batch, merges filters, and turns a
//! boolean `CASE` into those operators. So a chain of conditions is rewritten in two ways:
//!
//! - In `g AND f(v) < 1`, the argument that can cause an error is *masked*: `CASE WHEN g THEN v END`.
//!   For a column that copies nothing, and `g` stays where it is for pruning and pushdown.
//! - Further risky conditions become the *steps* of a `CASE true WHEN ..`, which DataFusion leaves
//!   as it is. Each step sees only the rows that those before it have left open.

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::utils::{
    conjunction, split_binary, split_binary_owned, split_conjunction_owned,
};
use datafusion::logical_expr::{
    Case, Expr, ExprSchemable, LogicalPlan, Operator, TableProviderFilterPushDown, TableScan,
    binary_expr, case, lit, when,
};

use super::pin::{pin, pinned_part};
use super::risk::{can_be_repeated, changes_rows, is_risky, risky_calls, risky_places};
use super::walk::{contains, input_schema, node_contains, our_call, rewrite_nodes, rewrite_roots};

pub(crate) fn apply(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if !changes_rows(&plan) {
        return rewrite_nodes(plan, guard_node);
    }
    rewrite_nodes(plan, |node| {
        guard_node(node)?.transform_data(keep_in_one_piece)
    })
}

/// DataFusion would move a repeated guard into a column of its own, which the table does not have.
/// It does so only with what the first condition evaluates.
fn keep_in_one_piece(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    match node {
        LogicalPlan::Filter(mut filter) if is_risky(&filter.predicate, filter.input.schema()) => {
            let always = pin(lit(true));
            let mut conditions = split_conjunction_owned(filter.predicate);
            conditions.retain(|condition| *condition != always);
            filter.predicate = conditions.into_iter().fold(always, Expr::and);
            Ok(Transformed::yes(LogicalPlan::Filter(filter)))
        }
        other => Ok(Transformed::no(other)),
    }
}

/// What the consumer of a value tells apart.
#[derive(Clone, Copy, PartialEq)]
enum Consumer {
    /// Only whether it is this boolean. To a filter, NULL is as good as false.
    Only(bool),
    AllValues,
}

const FILTER: Consumer = Consumer::Only(true);

fn guard_node(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let can_guard = |expr: &Expr| match expr {
        Expr::BinaryExpr(binary) => binary.op.is_logic_operator(),
        Expr::AggregateFunction(call) => call.params.filter.is_some(),
        Expr::WindowFunction(call) => call.params.filter.is_some(),
        _ => matches!(node, LogicalPlan::TableScan(_)),
    };
    if !node_contains(&node, can_guard) || !node_contains(&node, |expr| our_call(expr).is_some()) {
        return Ok(Transformed::no(node));
    }
    let schema = input_schema(&node)?;
    let guarded = match node.clone() {
        LogicalPlan::Filter(mut filter) => {
            filter.predicate = guard(filter.predicate, FILTER, &schema)?;
            LogicalPlan::Filter(filter)
        }
        LogicalPlan::Join(mut join) => {
            let filter = join.filter.map(|filter| guard(filter, FILTER, &schema));
            join.filter = filter.transpose()?;
            LogicalPlan::Join(join)
        }
        LogicalPlan::TableScan(mut scan) => {
            scan.filters = guard_scan(&scan, &schema)?;
            LogicalPlan::TableScan(scan)
        }
        other => {
            let guard_root = |root| guard(root, Consumer::AllValues, &schema).map(Transformed::yes);
            rewrite_roots(other, guard_root)?.data
        }
    };
    let has_changed = guarded.expressions() != node.expressions();
    Ok(Transformed::new_transformed(guarded, has_changed))
}

/// A table has agreed to each filter in the form that it saw, and nothing else applies those that it
/// called exact. So it gets another form only if it says the same of that.
fn guard_scan(scan: &TableScan, schema: &DFSchema) -> Result<Vec<Expr>> {
    let verdicts =
        |filters: &[Expr]| (scan.source).supports_filters_pushdown(&Vec::from_iter(filters));
    let mut exact = Vec::new();
    let mut inexact = Vec::new();
    for (filter, verdict) in scan.filters.iter().zip(verdicts(&scan.filters)?) {
        match verdict {
            TableProviderFilterPushDown::Exact => exact.push(filter.clone()),
            _ => inexact.push(filter.clone()),
        }
    }
    let mut filters = Vec::new();
    for (agreed, verdict) in [
        (exact, TableProviderFilterPushDown::Exact),
        (inexact, TableProviderFilterPushDown::Inexact),
    ] {
        let guarded = Chain::new(Operator::And, true, schema).guard(agreed.clone())?;
        let is_accepted = verdicts(&guarded)?.iter().all(|new| *new == verdict);
        for filter in if is_accepted { guarded } else { agreed } {
            if !filters.contains(&filter) {
                filters.push(filter);
            }
        }
    }
    Ok(filters)
}

/// Applies the guards that `root` holds to the calls that it holds.
fn guard(root: Expr, consumer: Consumer, schema: &DFSchema) -> Result<Expr> {
    if !is_risky(&root, schema) {
        return Ok(root);
    }
    let of_operands = match (&root, consumer) {
        (Expr::BinaryExpr(binary), _) if binary.op.is_logic_operator() => {
            let operator = binary.op;
            return guard_chain(root, operator, consumer, schema);
        }
        (Expr::Case(case), _) => return guard_case(case.clone(), consumer, schema),
        (Expr::IsTrue(_) | Expr::IsNotTrue(_), _) => Consumer::Only(true),
        (Expr::IsFalse(_) | Expr::IsNotFalse(_), _) => Consumer::Only(false),
        (Expr::Not(_), Consumer::Only(value)) => Consumer::Only(!value),
        _ if pinned_part(&root).is_some() => consumer,
        _ => Consumer::AllValues,
    };
    let guard_operand = |operand| guard(operand, of_operands, schema).map(Transformed::yes);
    let mut root = root.map_children(guard_operand)?.data;
    match &mut root {
        Expr::AggregateFunction(call) => {
            let keys = call.params.order_by.iter_mut().map(|key| &mut key.expr);
            mask_by_filter(
                call.params.args.iter_mut().chain(keys),
                call.params.filter.as_deref(),
                schema,
            )?;
        }
        Expr::WindowFunction(call) => {
            mask_by_filter(&mut call.params.args, call.params.filter.as_deref(), schema)?;
        }
        _ => {}
    }
    Ok(root)
}

fn guard_case(mut case: Case, consumer: Consumer, schema: &DFSchema) -> Result<Expr> {
    let of_tests = match &case.expr {
        Some(operand) if **operand != lit(true) => Consumer::AllValues,
        _ => FILTER,
    };
    let guard_part = |part: &mut Expr, consumer| -> Result<()> {
        *part = guard(std::mem::take(part), consumer, schema)?;
        Ok(())
    };
    if let Some(operand) = &mut case.expr {
        guard_part(operand, Consumer::AllValues)?;
    }
    for (test, result) in &mut case.when_then_expr {
        guard_part(test, of_tests)?;
        guard_part(result, consumer)?;
    }
    if let Some(otherwise) = &mut case.else_expr {
        guard_part(otherwise, consumer)?;
    }
    Ok(Expr::Case(case))
}

fn guard_chain(
    root: Expr,
    operator: Operator,
    consumer: Consumer,
    schema: &DFSchema,
) -> Result<Expr> {
    let conditions = split_binary_owned(root, operator);
    let guarded = |wanted| {
        let chain = Chain::new(operator, wanted, schema);
        Result::<_>::Ok(chain.join(chain.guard(conditions.clone())?))
    };
    if let Consumer::Only(wanted) = consumer {
        return guarded(wanted);
    }
    // A NULL leaves a chain open, just as when only its decisive value is wanted.
    let chain = Chain {
        of_conditions: Consumer::AllValues,
        ..Chain::new(operator, operator == Operator::Or, schema)
    };
    if chain.later_steps(&conditions)?.is_empty() {
        return Ok(chain.join(chain.guard(conditions)?));
    }
    case(lit(true))
        .when(guarded(true)?, lit(true))
        .when(guarded(false)?.is_false(), lit(false))
        .end()
}

/// Conditions joined by `AND` or by `OR`, of which it matters only whether they give `wanted`.
struct Chain<'a> {
    operator: Operator,
    wanted: bool,
    of_conditions: Consumer,
    schema: &'a DFSchema,
}

impl<'a> Chain<'a> {
    fn new(operator: Operator, wanted: bool, schema: &'a DFSchema) -> Self {
        Self {
            operator,
            wanted,
            of_conditions: Consumer::Only(wanted),
            schema,
        }
    }

    /// The value with which one condition decides the whole.
    fn decisive(&self) -> bool {
        self.operator == Operator::Or
    }

    fn join(&self, conditions: impl IntoIterator<Item = Expr>) -> Expr {
        let join = |left, right| binary_expr(left, self.operator, right);
        conditions.into_iter().reduce(join).unwrap_or_default()
    }

    /// True in the rows in which the other conditions still matter.
    fn leaves_open(&self, condition: Expr) -> Expr {
        match (self.decisive(), self.wanted) {
            (false, true) => condition,
            (false, false) => condition.is_not_false(),
            (true, true) => condition.is_not_true(),
            (true, false) => condition.is_false(),
        }
    }

    /// True in the other rows.
    fn settles(&self, condition: Expr) -> Expr {
        match (self.decisive(), self.wanted) {
            (false, true) => condition.is_not_true(),
            (false, false) => condition.is_false(),
            (true, true) => condition,
            (true, false) => condition.is_not_false(),
        }
    }

    /// The places of the risky conditions, from the first on that makes a call which the first of
    /// all does not make. Those before it have failed already if they can.
    fn later_steps(&self, conditions: &[Expr]) -> Result<Vec<usize>> {
        let mut first_calls = Vec::new();
        let mut later = Vec::new();
        for (place, condition) in conditions.iter().enumerate() {
            let calls = risky_calls(condition, self.schema)?;
            let is_new = |call| !first_calls.contains(call);
            if first_calls.is_empty() {
                first_calls = calls;
            } else if !calls.is_empty() && (!later.is_empty() || calls.iter().any(is_new)) {
                later.push(place);
            }
        }
        Ok(later)
    }

    /// The safe conditions guard the risky ones wherever they stand, and each risky one the next.
    fn guard(&self, conditions: Vec<Expr>) -> Result<Vec<Expr>> {
        let later_steps = self.later_steps(&conditions)?;
        let mut result = Vec::new();
        let mut safe = Vec::new();
        let mut first = Vec::new();
        let mut later = Vec::new();
        let mut risky_place = None;
        for (place, condition) in conditions.into_iter().enumerate() {
            if is_risky(&condition, self.schema) {
                risky_place.get_or_insert(result.len());
                let is_later = later_steps.binary_search(&place).is_ok();
                let step = if is_later { &mut later } else { &mut first };
                step.push(guard(condition, self.of_conditions, self.schema)?);
                continue;
            }
            let may_count_on_risky = risky_place.is_some() && may_fail(&condition, self.schema);
            if can_be_repeated(&condition) && !may_count_on_risky {
                safe.push(condition.clone());
            }
            result.push(condition);
        }

        let masked = first.into_iter().map(|risky| self.mask(risky, &safe));
        let mut risky = masked.collect::<Result<Vec<_>>>()?;
        if let Some(last) = later.pop() {
            let first_step = self.join(safe.into_iter().chain(risky));
            let mut steps = case(lit(true));
            for step in std::iter::once(first_step).chain(later) {
                steps.when(self.settles(step), lit(self.decisive()));
            }
            risky = vec![steps.otherwise(last)?];
        }
        let place = risky_place.unwrap_or_default();
        result.splice(place..place, risky);
        Ok(result)
    }

    /// The optimizer makes several passes, so `risky` may be steps that begin with `safe` already.
    fn mask(&self, risky: Expr, safe: &[Expr]) -> Result<Expr> {
        let applied = first_step(&risky).map(|step| split_binary(step, self.operator));
        let applied = applied.unwrap_or_default();
        let missing = safe.iter().filter(|safe| !applied.contains(safe));
        let guards: Vec<_> = missing.map(|safe| self.leaves_open(safe.clone())).collect();
        mask(risky, &guards, self.schema)
    }
}

fn first_step(steps: &Expr) -> Option<&Expr> {
    let Expr::Case(case) = steps else {
        return None;
    };
    if case.expr.as_deref() != Some(&lit(true)) {
        return None;
    }
    match case.when_then_expr.first()?.0.as_ref() {
        Expr::IsNotTrue(step) | Expr::IsFalse(step) | Expr::IsNotFalse(step) => Some(step),
        step => Some(step),
    }
}

/// DataFusion's own ways to fail on a row: a cast from text, and a division by a column.
fn may_fail(root: &Expr, schema: &DFSchema) -> bool {
    contains(root, |expr| match expr {
        Expr::Cast(cast) => {
            let is_text = cast
                .expr
                .get_type(schema)
                .is_ok_and(|from| from.is_string());
            is_text && !cast.field.data_type().is_string()
        }
        Expr::BinaryExpr(binary) => {
            matches!(binary.op, Operator::Divide | Operator::Modulo)
                && binary.right.any_column_refs()
        }
        _ => false,
    })
}

fn mask_by_filter<'a>(
    args: impl IntoIterator<Item = &'a mut Expr>,
    filter: Option<&Expr>,
    schema: &DFSchema,
) -> Result<()> {
    let Some(filter) = filter.filter(|filter| can_be_repeated(filter)) else {
        return Ok(());
    };
    let guards = split_conjunction_owned(filter.clone());
    for arg in args {
        *arg = mask(std::mem::take(arg), &guards, schema)?;
    }
    Ok(())
}

/// Makes each risky argument NULL unless all `guards` are true. Doing so twice changes nothing.
fn mask(root: Expr, guards: &[Expr], schema: &DFSchema) -> Result<Expr> {
    if guards.is_empty() {
        return Ok(root);
    }
    let masked = root.transform_down(|mut expr| {
        let places = risky_places(&expr, schema);
        let recursion = match &mut expr {
            Expr::ScalarFunction(call) if !places.is_empty() => {
                for (place, arg) in call.args.iter_mut().enumerate() {
                    let plain = std::mem::take(arg);
                    *arg = if places.contains(&place) {
                        only_when(guards, plain)?
                    } else {
                        mask(plain, guards, schema)?
                    };
                }
                TreeNodeRecursion::Jump
            }
            // Its body runs on elements, not on the rows that the guards speak of.
            Expr::Lambda(_) => TreeNodeRecursion::Jump,
            _ => TreeNodeRecursion::Continue,
        };
        Ok(Transformed::new(expr, true, recursion))
    });
    Ok(masked?.data)
}

fn only_when(guards: &[Expr], value: Expr) -> Result<Expr> {
    let mut present = Vec::new();
    let mut inner = &value;
    while let Expr::Case(Case {
        expr: None,
        when_then_expr,
        else_expr: None,
    }) = inner
        && let [(test, result)] = when_then_expr.as_slice()
    {
        present.extend(split_binary(test, Operator::And));
        inner = result;
    }
    let missing = guards.iter().filter(|guard| !present.contains(guard));
    match conjunction(missing.cloned()) {
        Some(missing) => when(missing, value).end(),
        None => Ok(value),
    }
}
