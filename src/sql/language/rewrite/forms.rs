//! Replaces a call by the SQL that the system's table of forms gives for it.

use std::ops::ControlFlow;

use datafusion::common::{Result, plan_err};
use datafusion::execution::SessionState;
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr, Function, FunctionArg, FunctionArgExpr, FunctionArgumentClause,
    FunctionArguments, Ident, Value, visit_expressions_mut,
};

use super::template;
use crate::adapter::builtin::{is_builtin, is_builtin_aggregate};
use crate::adapter::udf::Udf;
use crate::dialect::language::Language;
use crate::functions::style::Style;
use crate::syntax::{binary, text};
use kernels::time::fields::Field;

pub(super) fn rewrite(expr: &mut Expr, language: &Language, state: &SessionState) -> Result<()> {
    if let Expr::Identifier(word) = expr
        && word.quote_style.is_none()
        && language
            .bare_calls
            .split(' ')
            .any(|name| word.value.eq_ignore_ascii_case(name))
    {
        *expr = crate::syntax::call(&word.value, []);
    }
    let Expr::Function(call) = expr else {
        return Ok(());
    };
    let name = call.name.to_string().to_ascii_lowercase();
    let is_registered = state.scalar_functions().contains_key(&name)
        || state.aggregate_functions().contains_key(&name);
    if let Some(subject) = language.subject_left_out(&name).filter(|_| !is_registered) {
        return plan_err!("{name} is not supported: {subject} are outside this crate");
    }
    if let Some((.., advice)) = language.refused.iter().find(|(known, count, _)| {
        *known == name && plain_arguments(call).is_some_and(|args| args.len() == *count)
    }) && !is_the_hosts(&name, state)
    {
        return plan_err!("this form of {name} is not supported; {advice}");
    }
    if language.style == Style::Java {
        quote_unit(&name, call)?;
    }
    let mut forms = language
        .forms
        .iter()
        .filter(|(known, ..)| *known == name)
        .peekable();
    if forms.peek().is_none() || is_the_hosts(&name, state) {
        return Ok(());
    }
    let Some(args) = plain_arguments(call) else {
        return Ok(());
    };
    if let Some((.., sql)) = forms.find(|(_, count, _)| *count == args.len()) {
        *expr = filled(sql, call, &args, state)?;
    }
    Ok(())
}

/// Whether the session has a function of its own under this name.
fn is_the_hosts(name: &str, state: &SessionState) -> bool {
    let is_other_scalar = state
        .scalar_functions()
        .get(name)
        .is_some_and(|function| Udf::of(function).is_none() && !is_builtin(function));
    is_other_scalar
        || state
            .aggregate_functions()
            .get(name)
            .is_some_and(|function| !is_builtin_aggregate(function))
}

/// `None` if one is named or a `*`.
fn plain_arguments(call: &Function) -> Option<Vec<Expr>> {
    let written = match &call.args {
        FunctionArguments::List(list) => list.args.as_slice(),
        FunctionArguments::None => &[],
        FunctionArguments::Subquery(_) => return None,
    };
    let plain = |arg: &FunctionArg| match arg {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(arg)) => Some(arg.clone()),
        _ => None,
    };
    written
        .iter()
        .map(plain)
        .chain(call.within_group.iter().map(|key| Some(key.expr.clone())))
        .collect()
}

/// The form's SQL with the call's arguments and clauses in it.
fn filled(sql: &str, call: &Function, args: &[Expr], state: &SessionState) -> Result<Expr> {
    let mut form = template::parse(sql)?;
    let mut aggregates_groups = false;
    let _: ControlFlow<()> = visit_expressions_mut(&mut form, |expr| {
        if let Expr::Function(inner) = expr {
            let name = inner.name.to_string();
            if state.aggregate_functions().contains_key(&name)
                || state.window_functions().contains_key(&name)
            {
                pass_clauses(call, inner);
                aggregates_groups = call.over.is_none();
            }
        }
        ControlFlow::Continue(())
    });
    let mut filled = template::fill(form, args)?;
    if aggregates_groups {
        spell_out_truth_tests(&mut filled);
    }
    Ok(filled)
}

/// A form repeats its arguments, and DataFusion computes a repeated expression ahead of the
/// aggregation. For `IS TRUE` and its kin it then fails, unsure whether they can be NULL.
fn spell_out_truth_tests(form: &mut Expr) {
    let truth = |value: bool| Box::new(Expr::value(Value::Boolean(value)));
    let _: ControlFlow<()> = visit_expressions_mut(form, |expr| {
        *expr = match expr {
            Expr::IsTrue(tested) => Expr::IsNotDistinctFrom(tested.clone(), truth(true)),
            Expr::IsFalse(tested) => Expr::IsNotDistinctFrom(tested.clone(), truth(false)),
            Expr::IsNotTrue(tested) => Expr::IsDistinctFrom(tested.clone(), truth(true)),
            Expr::IsNotFalse(tested) => Expr::IsDistinctFrom(tested.clone(), truth(false)),
            Expr::IsUnknown(tested) => Expr::IsNull(tested.clone()),
            Expr::IsNotUnknown(tested) => Expr::IsNotNull(tested.clone()),
            _ => return ControlFlow::Continue(()),
        };
        ControlFlow::Continue(())
    });
}

fn pass_clauses(call: &Function, aggregate: &mut Function) {
    aggregate.over = call.over.clone();
    aggregate.null_treatment = call.null_treatment.or(aggregate.null_treatment);
    if let Some(filter) = &call.filter {
        let always = Expr::value(Value::Boolean(true));
        let own = aggregate.filter.take().map_or(always, |own| *own);
        let both = binary(own, BinaryOperator::And, *filter.clone());
        aggregate.filter = Some(Box::new(both));
    }
    let (FunctionArguments::List(written), FunctionArguments::List(own)) =
        (&call.args, &mut aggregate.args)
    else {
        return;
    };
    own.duplicate_treatment = own.duplicate_treatment.or(written.duplicate_treatment);
    own.clauses.extend(written.clauses.iter().cloned());
    // The form's own order follows the direction of `WITHIN GROUP`.
    let own_keys = own.clauses.iter_mut().filter_map(|clause| match clause {
        FunctionArgumentClause::OrderBy(keys) => Some(keys),
        _ => None,
    });
    for (own, written) in own_keys
        .flatten()
        .chain(&mut aggregate.within_group)
        .zip(&call.within_group)
    {
        own.options = written.options;
    }
}

/// `TIMESTAMPADD(DAY, ..)` has a keyword where DataFusion would look for a column.
fn quote_unit(name: &str, call: &mut Function) -> Result<()> {
    let ("timestampadd" | "timestampdiff", FunctionArguments::List(list)) = (name, &mut call.args)
    else {
        return Ok(());
    };
    let Some(FunctionArg::Unnamed(FunctionArgExpr::Expr(first))) = list.args.first_mut() else {
        return Ok(());
    };
    let Expr::Identifier(unit) = first else {
        return Ok(());
    };
    let Ok(field) = Field::named(&unit.value) else {
        return Ok(());
    };
    *first = text(unit.value.clone());
    if name == "timestampadd" && field >= Field::Hour {
        call.name = Ident::new("flink.add_time_units").into();
    }
    Ok(())
}
