//! Installs the functions, planners, rewrites and options in a session.

mod listing;
mod names;
mod places;
mod rules;
mod steps;

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use datafusion::common::Result;
use datafusion::execution::SessionStateBuilder;
use datafusion::logical_expr::expr_rewriter::FunctionRewrite;
use datafusion::logical_expr::planner::ExprPlanner;
use datafusion::prelude::SessionContext;

use crate::config::{Dialect, Options, rebuild};
use crate::planning::aggregates::ResolveAliases;
use crate::planning::calls::AnalyzeCalls;
use crate::planning::casts::TextCasts;
use crate::planning::operators::DialectPlanner;
use crate::upstream::prepared_statements;
use names::Registration;
use places::Scope;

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
/// right answer.
///
/// Searches get the fast scan and the similarity join, unless the session has `PREPARE`d statements.
/// It keeps those instead.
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
    let rebuilt = rebuild(state.clone(), SessionStateBuilder::with_qualified_dialects)?;
    *state = prepared_statements::keep(state.clone(), rebuilt)?;
    Ok(())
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
        let options = self.config().get_or_insert_default().options_mut();
        Options::install(options, Options::of(options).dialect);
        if add_rewrite(&mut self, AnalyzeCalls) == Registration::First {
            let planners = self.expr_planners().get_or_insert_default();
            planners.push(Arc::new(ResolveAliases));
            names::add_qualified(&mut self);
        }
        add_rules(&mut self, Scope::Every);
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
        builder.config().get_or_insert_default().options_mut(),
        dialect,
    );
    let registration = add_rewrite(&mut builder, TextCasts);
    names::add_bare(&mut builder, dialect, registration);
    add_rules(&mut builder, Scope::Bare);
    set_planner(builder.expr_planners().get_or_insert_default(), dialect);
    builder
}

/// Each scope has one rewrite, which so tells whether the session has had that registration.
fn add_rewrite(
    builder: &mut SessionStateBuilder,
    ours: impl FunctionRewrite + Send + Sync + 'static,
) -> Registration {
    let rewrites = &mut builder.analyzer().get_or_insert_default().function_rewrites;
    if rewrites.iter().any(|rewrite| rewrite.name() == ours.name()) {
        return Registration::Repeated;
    }
    rewrites.push(Arc::new(ours));
    Registration::First
}

fn add_rules(builder: &mut SessionStateBuilder, scope: Scope) {
    let analyzer = &mut builder.analyzer().get_or_insert_default().rules;
    places::insert(analyzer, rules::analyzer(), scope, |rule| rule.name());
    let optimizer = &mut builder.optimizer().get_or_insert_default().rules;
    places::insert(optimizer, rules::optimizer(), scope, |rule| rule.name());
    let physical = &mut builder.physical_optimizers().get_or_insert_default().rules;
    places::insert(physical, rules::physical(), scope, |rule| rule.name());
}

/// It goes first, since DataFusion's own planners would answer otherwise.
fn set_planner(planners: &mut Vec<Arc<dyn ExprPlanner>>, dialect: Option<Dialect>) {
    /// One for each dialect in the process, so that a session's can be known by its address.
    static OURS: LazyLock<HashMap<Option<Dialect>, Arc<dyn ExprPlanner>>> = LazyLock::new(|| {
        let dialects = Dialect::ALL.map(Some).into_iter().chain([None]);
        HashMap::from_iter(
            dialects.map(|dialect| (dialect, Arc::new(DialectPlanner(dialect)) as _)),
        )
    });
    planners.retain(|planner| !OURS.values().any(|ours| Arc::ptr_eq(ours, planner)));
    planners.insert(0, Arc::clone(&OURS[&dialect]));
}
