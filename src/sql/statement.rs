//! From SQL text to a logical plan.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::{DataFusionError, Result, not_impl_err, plan_datafusion_err};
use datafusion::execution::{FunctionRegistry, SessionState};
use datafusion::logical_expr::{
    DdlStatement, Expr, LogicalPlan, LogicalPlanBuilder, Statement as PlanStatement,
};
use datafusion::optimizer::AnalyzerRule;
use datafusion::optimizer::analyzer::function_rewrite::ApplyFunctionRewrites;
use datafusion::optimizer::analyzer::type_coercion::TypeCoercion;
use datafusion::sql::parser::{DFParserBuilder, Statement};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::ParserError;

use super::binding::{self, Parameters};
use super::capitals::{self, Capitals};
use super::language::plan::array_query::ArrayQuery;
use super::language::plan::operators::LanguagePlanner;
use super::language::plan::unnest::UnnestPlanner;
use super::retries::FewRetries;
use super::types::ResolvedTypes;
use super::words::{Tokens, keyword, parser_dialect};
use super::{chains, language, parameters, pgvector, serial, tokens, tree, vector_text};
use crate::adapter::builtin::is_builtin;
use crate::adapter::udf::Udf;
use crate::config::{Dialect, Options, rebuild};
use crate::dialect::catalog;
use crate::dialect::language::Language;
use crate::planning::settle::settle_types;
use crate::planning::walk::replace_exprs;
use crate::planning::{aggregates, casts, portable};
use crate::upstream::cast_names::{self, CastNames};
use crate::upstream::using_keys::{self, KeyPlace};
use crate::upstream::{delete_aliases, early_types};

/// `state` is this statement's own copy, and `written` are the tokens of `sql`.
pub(super) async fn plan(
    state: &mut SessionState,
    sql: &str,
    mut written: Tokens,
    capitals: Capitals,
    parameters: Option<Parameters>,
) -> Result<LogicalPlan> {
    let is_pgvector = Options::of(state.config_options()).dialect == Some(Dialect::PgVector);
    if is_pgvector {
        if pgvector::has_no_effect(&written) {
            return LogicalPlanBuilder::empty(false).build();
        }
        written = pgvector::join_operators(written);
    }
    if Language::of(Options::of(state.config_options()).dialect).is_some() {
        written = tokens::join_continued_texts(written);
    }
    chains::check(&written, state.config_options())?;
    route_names(state)?;
    if parameters.is_some() {
        binding::number_question_marks(&mut written)?;
    }

    let (tokens, types) = tokens::translate(written, state, parser_dialect(state)?.as_ref())?;
    let has_keys = tokens
        .iter()
        .any(|token| matches!(keyword(token), Keyword::USING | Keyword::NATURAL));
    let mut statement = parse(state, tokens)?;
    if let Some(parameters) = parameters {
        binding::bind(&mut statement, parameters, state)?;
    }
    tree::translate(&mut statement, state)?;
    if capitals == Capitals::NeedNoQuotes {
        capitals::spell_out(&mut statement, state).await?;
    }
    let plan = plan_tree(state, statement, types, has_keys).await?;
    finish(plan, state, sql)
}

pub(super) fn tokenize(state: &SessionState, sql: &str) -> Result<Tokens> {
    let tokens = tokens::vectors::tokenize(sql, state, parser_dialect(state)?.as_ref());
    Ok(tokens.map_err(ParserError::from)?)
}

/// Whether [`plan`] leaves the state's functions as they are.
pub(super) fn keeps_functions(state: &SessionState) -> bool {
    catalog::routed(Options::of(state.config_options()).dialect).is_empty()
}

/// Gives the dialect's meaning to the bare names that have it through this door only.
fn route_names(state: &mut SessionState) -> Result<()> {
    for (name, function) in catalog::routed(Options::of(state.config_options()).dialect) {
        if state
            .scalar_functions()
            .get(name)
            .is_some_and(|holder| Udf::of(holder).is_some() || is_builtin(holder))
        {
            state.register_udf(Arc::clone(function))?;
        }
    }
    Ok(())
}

fn parse(state: &SessionState, tokens: Tokens) -> Result<Statement> {
    let dialect = FewRetries::new(state, &tokens)?;
    let parser = DFParserBuilder::new(tokens)
        .with_dialect(&dialect)
        .with_recursion_limit(state.config_options().sql_parser.recursion_limit.get());
    let mut statements = match parser.build()?.parse_statements() {
        Err(error) if nests_too_deep(&error) => {
            return Err(error.context(
                "the statement nests deeper than datafusion.sql_parser.recursion_limit allows",
            ));
        }
        parsed => parsed?,
    };
    if statements.len() > 1 {
        return not_impl_err!(
            "dialect_sql takes one statement at a time, got {}",
            statements.len()
        );
    }
    statements
        .pop_front()
        .ok_or_else(|| plan_datafusion_err!("the SQL text holds no statement"))
}

fn nests_too_deep(error: &DataFusionError) -> bool {
    matches!(error.find_root(), DataFusionError::SQL(cause, _) if **cause == ParserError::RecursionLimitExceeded)
}

/// `has_keys` tells whether a join may have `USING` or `NATURAL`.
async fn plan_tree(
    state: &SessionState,
    mut statement: Statement,
    mut types: ResolvedTypes,
    has_keys: bool,
) -> Result<LogicalPlan> {
    let dialect = Options::of(state.config_options()).dialect;
    let mut serial_columns = Vec::new();
    if dialect == Some(Dialect::PgVector) {
        vector_text::in_writes(&mut statement, state).await?;
        serial_columns = serial::as_integers(&mut statement);
    }
    types.language = Language::of(dialect);
    let own_planners = if types.is_empty() {
        None
    } else {
        Some(with_planners(state, &types, &mut statement)?)
    };
    let planning = own_planners.as_ref().unwrap_or(state);
    if has_keys {
        let place = match dialect {
            Some(Dialect::Flink | Dialect::PgVector) => KeyPlace::First,
            Some(Dialect::Hyper) => KeyPlace::BetweenTables,
            _ => KeyPlace::AsInLeftTable,
        };
        using_keys::spell_out(&mut statement, planning, place).await?;
    }
    tree::finish(&mut statement)?;
    let is_aliased_delete = delete_aliases::as_update(&mut statement)?;
    let infers_types = parameters::are_undeclared(&statement);
    let mut plan = parameters::with_casts(planning.statement_to_plan(statement).await?)?;
    if !types.is_empty() {
        plan = with_strict_casts(plan, &types, state)?;
    }
    let coerce = |part: &LogicalPlan| with_final_types(part.clone(), types.language, state).ok();
    if infers_types {
        plan = early_types::in_parameters(plan, &coerce)?;
    }
    plan = early_types::correct(plan, &coerce)?;
    if let Some(language) = types.language {
        plan = language::plan::finish(plan, language, state.config_options())?;
    }
    if is_aliased_delete {
        plan = delete_aliases::as_delete(plan)?;
    }
    serial::add_counters(&mut plan, serial_columns);
    Ok(plan)
}

/// Does to a part of a statement all that changes types, up to the analyzer's coercion.
fn with_final_types(
    mut plan: LogicalPlan,
    language: Option<&'static Language>,
    state: &SessionState,
) -> Result<LogicalPlan> {
    if let Some(language) = language {
        plan = language::plan::finish(plan, language, state.config_options())?;
    }
    coerced(settle_types(aggregates::decide_all(plan)?)?, state)
}

fn coerced(plan: LogicalPlan, state: &SessionState) -> Result<LogicalPlan> {
    let rewrites = state.analyzer().function_rewrites().to_vec();
    let plan = ApplyFunctionRewrites::new(rewrites).analyze(plan, state.config_options())?;
    // The session's options may ask to widen the types of a result, which this is not.
    TypeCoercion::new().analyze(plan, &ConfigOptions::default())
}

/// A state that knows the statement's types, and its system's language.
fn with_planners(
    state: &SessionState,
    types: &ResolvedTypes,
    statement: &mut Statement,
) -> Result<SessionState> {
    let names_casts = types.language.is_some() && cast_names::are_needed(statement, state)?;
    let mut state = rebuild(state.clone(), |mut builder| {
        let mut with_next = types.clone();
        with_next.next = builder.type_planner().take();
        if let Some(language) = types.language {
            let of_exprs = builder.expr_planners().get_or_insert_default();
            of_exprs.insert(0, Arc::new(LanguagePlanner(language)));
            if names_casts {
                of_exprs.insert(0, Arc::new(CastNames));
            }
            let of_tables = builder.relation_planners().get_or_insert_default();
            of_tables.push(Arc::new(UnnestPlanner(language)));
        }
        builder.with_type_planner(Arc::new(with_next))
    })?;
    if let Some(language) = types.language {
        let parser = &mut state.config_mut().options_mut().sql_parser;
        parser.default_null_ordering = language.null_ordering.into();
        state.register_udf(Arc::new(ArrayQuery::new().into()))?;
    }
    Ok(state)
}

/// A cast to a type in our syntax is not DataFusion's, so it need not be lenient as those are.
fn with_strict_casts(
    plan: LogicalPlan,
    types: &ResolvedTypes,
    state: &SessionState,
) -> Result<LogicalPlan> {
    let as_in_hyper = Options {
        dialect: Some(Dialect::Hyper),
        ..Options::of(state.config_options())
    };
    // A parameter's cast waits for its value, which may be text or an array.
    let is_ours = |expr: &Expr| casts::parts(expr).is_some_and(|(_, target)| types.made(target));
    Ok(replace_exprs(plan, is_ours, |cast, schema| {
        casts::as_call(cast, schema, as_in_hyper)
    })?
    .data)
}

/// Does now what would otherwise come too late for the plan's schema or for its receiver.
fn finish(mut plan: LogicalPlan, state: &SessionState, sql: &str) -> Result<LogicalPlan> {
    // DataFusion would keep the rewritten statement, which means something else when it is read again.
    if let LogicalPlan::Ddl(DdlStatement::CreateView(view)) = &mut plan
        && Language::of(Options::of(state.config_options()).dialect).is_some()
    {
        view.definition = Some(sql.trim().trim_end_matches(';').to_owned());
    }
    if let LogicalPlan::Statement(PlanStatement::Execute(_)) = plan {
        // DataFusion evaluates the arguments without the analyzer.
        return coerced(plan, state);
    }
    let plan = settle_types(aggregates::decide_all(plan)?)?;
    let renames = state
        .optimizers()
        .iter()
        .any(|rule| rule.name() == portable::NAME);
    if renames {
        Ok(portable::rename_calls(plan)?.data)
    } else {
        Ok(plan)
    }
}
