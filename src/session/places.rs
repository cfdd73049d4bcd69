//! Puts the rows of the table of rules in their places among a session's rules.

use std::sync::Arc;

/// Which registrations add a rule.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scope {
    Every,
    /// Those that add bare names. They come after the others.
    Bare,
}

pub(super) enum Place<R: ?Sized> {
    First(Arc<R>),
    /// Before the rule of this name, or last in a session without it.
    Before(&'static str, Arc<R>),
    /// In place of the rule of this name, which ours calls, and whose name it keeps.
    Around(&'static str, fn(Arc<R>) -> Arc<R>),
    Last(Arc<R>),
}

pub(super) type Row<R> = (Scope, Place<R>);

/// Adds the rows of one scope, unless `rules` has them.
pub(super) fn insert<R: ?Sized>(
    rules: &mut Vec<Arc<R>>,
    mut table: Vec<Row<R>>,
    scope: Scope,
    name_of: fn(&R) -> &str,
) {
    let find = |rules: &[Arc<R>], name: &str| rules.iter().position(|rule| name_of(rule) == name);
    table.retain(|(own, _)| *own == scope);
    let is_present = |(_, place): &Row<R>| match place {
        Place::First(rule) | Place::Before(_, rule) | Place::Last(rule) => {
            find(rules, name_of(rule)).is_some()
        }
        Place::Around(..) => false,
    };
    if table.iter().any(is_present) {
        return;
    }
    let mut first = Vec::new();
    for (_, place) in table {
        match place {
            Place::First(rule) => first.push(rule),
            Place::Before(next, rule) => {
                rules.insert(find(rules, next).unwrap_or(rules.len()), rule)
            }
            Place::Around(name, wrap) => {
                for theirs in rules.iter_mut().filter(|rule| name_of(rule) == name) {
                    *theirs = wrap(Arc::clone(theirs));
                }
            }
            Place::Last(rule) => rules.push(rule),
        }
    }
    rules.splice(0..0, first);
}
