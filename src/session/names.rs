//! Decides which of our functions a session gets, so that it loses none of its own choices.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::execution::SessionStateBuilder;
use datafusion::logical_expr::{AggregateUDF, ScalarUDF};

use super::listing::internal_functions;
use crate::adapter::builtin::{self, is_builtin, names_of};
use crate::adapter::udf::Udf;
use crate::config::Dialect;
use crate::dialect::{aggregates, catalog};

/// Whether the session has had this kind of registration before.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Registration {
    First,
    /// Whatever is missing now was deregistered.
    Repeated,
}

/// The functions that every registration adds.
fn shared_functions() -> impl Iterator<Item = &'static Arc<ScalarUDF>> {
    catalog::shared().values().chain(internal_functions())
}

fn shared_aggregates() -> impl Iterator<Item = Arc<AggregateUDF>> {
    aggregates::qualified()
        .into_iter()
        .chain(crate::upstream::aggregates())
}

pub(super) fn add_qualified(builder: &mut SessionStateBuilder) {
    // Of two functions with one name, the later holds it.
    let functions = builder.scalar_functions().get_or_insert_default();
    let taken = names(functions.iter().filter(|function| is_users(function)));
    functions.extend(
        shared_functions()
            .filter(|function| !taken.contains(function.name()))
            .cloned(),
    );
    builder
        .aggregate_functions()
        .get_or_insert_default()
        .splice(0..0, shared_aggregates());
}

pub(super) fn add_bare(
    builder: &mut SessionStateBuilder,
    dialect: Option<Dialect>,
    registration: Registration,
) {
    if registration == Registration::First {
        builder
            .aggregate_functions()
            .get_or_insert_default()
            .splice(0..0, aggregates::bare());
    }
    let bare = catalog::bare(dialect);
    let withheld = withheld_names(builder, dialect, registration);
    let functions = builder.scalar_functions().get_or_insert_default();

    // A built-in that stays is the session's own instance, which may hold settings.
    let stays = |function: &Arc<ScalarUDF>| {
        let mut successors = names_of(function).filter_map(|name| bare.get(name));
        is_users(function)
            || successors.all(|successor| is_builtin(successor) && is_builtin(function))
    };
    functions.retain(stays);
    let present = names(functions.iter());
    for (name, function) in bare {
        if withheld.contains(name) || present.contains(name) {
            continue;
        }
        let is_partly_withheld = names_of(function).any(|name| withheld.contains(name));
        let function = if is_partly_withheld {
            &catalog::bare_apart(dialect)[name]
        } else {
            function
        };
        // At the front, its spelling with capitals goes to the shared function. That one has no
        // aliases, and so cannot take a name back from a function that the user registers later.
        functions.insert(0, Arc::clone(function));
    }
}

/// The bare names that the user has given to a function of their own, or has deregistered.
fn withheld_names(
    builder: &mut SessionStateBuilder,
    dialect: Option<Dialect>,
    registration: Registration,
) -> HashSet<String> {
    // A scalar function would hide these.
    let mut withheld = HashSet::new();
    let mut withhold = |name: &str, aliases: &[String]| {
        withheld.insert(name.to_owned());
        withheld.extend(aliases.iter().cloned());
    };
    for function in builder.aggregate_functions().iter().flatten() {
        withhold(function.name(), function.aliases());
    }
    for function in builder.window_functions().iter().flatten() {
        withhold(function.name(), function.aliases());
    }
    withheld.retain(|name| builtin::named(name).is_none());

    let functions = builder.scalar_functions().get_or_insert_default();
    withheld.extend(names(
        functions.iter().filter(|function| is_users(function)),
    ));

    // A session that lacks most built-ins never had them.
    let present = names(functions.iter());
    let builtins_present = builtin::all()
        .keys()
        .filter(|name| present.contains(*name))
        .count();
    let had_builtins = 2 * builtins_present > builtin::all().len();
    for name in catalog::bare(dialect).keys() {
        let was_there = registration == Registration::Repeated
            || (had_builtins && builtin::named(name).is_some());
        if was_there && !present.contains(name) {
            withheld.insert(name.clone());
        }
    }
    withheld
}

fn is_users(function: &ScalarUDF) -> bool {
    Udf::of(function).is_none() && !is_builtin(function)
}

fn names<'a>(functions: impl Iterator<Item = &'a Arc<ScalarUDF>>) -> HashSet<String> {
    functions
        .flat_map(|function| names_of(function))
        .map(str::to_owned)
        .collect()
}
