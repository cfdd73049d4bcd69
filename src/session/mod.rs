//! Installs the functions, planners, rewrites and options in a session.

mod listing;
mod names;
mod rules;

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::execution::{FunctionRegistry, SessionState, SessionStateBuilder};
use datafusion::prelude::{SessionConfig, SessionContext};

use crate::config::{Dialect, Options, rebuild};
use crate::planning::aggregates::ResolveAliases;
use crate::planning::calls::AnalyzeCalls;
use names::Registration;

/// Registers every function of all the systems, under its bare and its qualified name.
///
/// Calls that DataFusion already answers keep their answers, but for the few on the
/// compatibility page of the manual. The session keeps its id, tables and settings, and a
/// function of your own keeps its name. DataFusion has no way to carry `PREPARE`d statements
/// over, so register first.
///
/// ```
/// use datafusion::prelude::SessionContext;
///
/// # #[tokio::main] async fn main() -> datafusion::error::Result<()> {
/// let ctx = SessionContext::new();
/// datafusion_dialects::register_all(&ctx)?;
/// let answer = ctx.sql("SELECT cosine_similarity([3, 4], [4, 3]) AS score").await?;
/// assert!(answer.to_string().await?.contains("0.96"));
/// # Ok(()) }
/// ```
pub fn register_all(ctx: &SessionContext) -> Result<()> {
    replace_state(ctx, None)
}

/// Like [`register_all`], but bare names and operators answer as one system's do.
///
/// Names that the system lacks behave as under [`register_all`]. The last call wins.
///
/// ```
/// use datafusion::prelude::SessionContext;
/// use datafusion_dialects::{Dialect, register};
///
/// # #[tokio::main] async fn main() -> datafusion::error::Result<()> {
/// let ctx = SessionContext::new();
/// register(&ctx, Dialect::Flink)?;
/// let answer = ctx.sql("SELECT array_position([4, 5], 6) AS p").await?;
/// assert!(answer.to_string().await?.contains("| 0 |"));
/// # Ok(()) }
/// ```
pub fn register(ctx: &SessionContext, dialect: Dialect) -> Result<()> {
    replace_state(ctx, Some(dialect))
}

/// Registers only `hyper.f(..)`, `flink.f(..)`, `spice.f(..)` and the like, and so changes no
/// existing answer.
///
/// ```
/// use datafusion::prelude::SessionContext;
///
/// # #[tokio::main] async fn main() -> datafusion::error::Result<()> {
/// let ctx = SessionContext::new();
/// datafusion_dialects::register_qualified(&ctx)?;
/// let answer = ctx.sql("SELECT hstream.round(2.5) AS even, round(2.5) AS away").await?;
/// assert!(answer.to_string().await?.contains("| 2.0  | 3.0  |"));
/// # Ok(()) }
/// ```
pub fn register_qualified(ctx: &SessionContext) -> Result<()> {
    let shared = ctx.state_ref();
    let mut state = shared.write();
    if rules::has_shared(state.analyzer()) {
        return Ok(());
    }
    Options::install(state.config_mut().options_mut(), None);
    for function in names::shared_functions() {
        if !state.scalar_functions().contains_key(function.name()) {
            let configured = function.inner().with_updated_config(state.config_options());
            state.register_udf(configured.map_or_else(|| Arc::clone(function), Arc::new))?;
        }
    }
    for function in names::shared_aggregates() {
        if !state.aggregate_functions().contains_key(function.name()) {
            state.register_udaf(function)?;
        }
    }
    state.register_function_rewrite(Arc::new(AnalyzeCalls))?;
    state.register_expr_planner(Arc::new(ResolveAliases))?;
    for rule in rules::shared_analyzer_rules() {
        state.add_analyzer_rule(rule);
    }
    *state = with_shared_optimizer_rules(state.clone());
    Ok(())
}

/// Only a context can change these rules without a rebuild, which would lose prepared statements.
fn with_shared_optimizer_rules(state: SessionState) -> SessionState {
    let mut all_rules = state.optimizers().to_vec();
    let scratch = SessionContext::new_with_state(state);
    for rule in &all_rules {
        scratch.remove_optimizer_rule(rule.name());
    }
    rules::add_shared_optimizer_rules(&mut all_rules);
    for rule in all_rules {
        scratch.add_optimizer_rule(rule);
    }
    scratch.state_ref().read().clone()
}

/// The three registrations, for a session that is still being built.
///
/// Call them after `with_default_features` and `with_config`, which would undo them.
///
/// ```
/// use datafusion::execution::SessionStateBuilder;
/// use datafusion::prelude::SessionContext;
/// use datafusion_dialects::{Dialect, SessionStateBuilderExt};
///
/// let builder = SessionStateBuilder::new().with_default_features();
/// let ctx = SessionContext::new_with_state(builder.with_dialect(Dialect::Hyper).build());
/// assert!(ctx.state().scalar_functions().contains_key("trim_array"));
/// ```
pub trait SessionStateBuilderExt: crate::sealed::Sealed {
    /// See [`register_all`].
    #[must_use]
    fn with_all_dialects(self) -> Self;

    /// See [`register`].
    #[must_use]
    fn with_dialect(self, dialect: Dialect) -> Self;

    /// See [`register_qualified`].
    #[must_use]
    fn with_qualified_dialects(self) -> Self;
}

impl SessionStateBuilderExt for SessionStateBuilder {
    fn with_all_dialects(self) -> Self {
        with_bare_names(self, None)
    }

    fn with_dialect(self, dialect: Dialect) -> Self {
        with_bare_names(self, Some(dialect))
    }

    fn with_qualified_dialects(mut self) -> Self {
        let options = self
            .config()
            .get_or_insert_with(SessionConfig::new)
            .options_mut();
        Options::install(options, Options::of(options).dialect);
        let analyzer = self.analyzer().get_or_insert_default();
        if rules::has_shared(analyzer) {
            return self;
        }
        analyzer.function_rewrites.push(Arc::new(AnalyzeCalls));
        analyzer.rules.extend(rules::shared_analyzer_rules());
        rules::add_shared_optimizer_rules(&mut self.optimizer().get_or_insert_default().rules);
        self.expr_planners()
            .get_or_insert_default()
            .push(Arc::new(ResolveAliases));
        names::add_qualified(&mut self);
        self
    }
}

/// Only a rebuild can put a planner before DataFusion's own.
fn replace_state(ctx: &SessionContext, dialect: Option<Dialect>) -> Result<()> {
    let shared = ctx.state_ref();
    let mut state = shared.write();
    *state = rebuild(state.clone(), |builder| with_bare_names(builder, dialect))?;
    Ok(())
}

fn with_bare_names(builder: SessionStateBuilder, dialect: Option<Dialect>) -> SessionStateBuilder {
    let mut builder = builder.with_qualified_dialects();
    Options::install(
        builder
            .config()
            .get_or_insert_with(SessionConfig::new)
            .options_mut(),
        dialect,
    );
    let registration = if rules::has_bare(&mut builder) {
        Registration::Repeated
    } else {
        Registration::First
    };
    names::add_bare(&mut builder, dialect, registration);
    rules::add_bare(&mut builder, dialect);
    builder
}
