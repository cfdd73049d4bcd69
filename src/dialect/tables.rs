//! Reads the tables into maps from a name to its definition.

use std::collections::BTreeMap;

use super::language::Language;
use super::table::Row;
use super::{all, flink, hstream, hyper, pgvector, spice};
use crate::adapter::builtin;
use crate::adapter::definition::Definition;
use crate::config::Dialect;

pub(super) type Definitions = BTreeMap<&'static str, Definition>;

/// `None` stands for `register_all`, here and wherever a dialect is optional.
pub(super) fn rows(dialect: Option<Dialect>) -> Vec<Row> {
    match dialect {
        None => all::table(),
        Some(Dialect::Hyper) => hyper::table(),
        Some(Dialect::Flink) => flink::table(),
        Some(Dialect::Spice) => spice::table(),
        Some(Dialect::HStream) => hstream::table(),
        Some(Dialect::PgVector) => pgvector::table(),
    }
}

impl Language {
    pub(crate) fn of(dialect: Option<Dialect>) -> Option<&'static Self> {
        match dialect? {
            Dialect::Hyper => Some(&hyper::LANGUAGE),
            Dialect::Flink => Some(&flink::LANGUAGE),
            _ => None,
        }
    }
}

fn collect(rows: impl Iterator<Item = Row>) -> Definitions {
    let named = rows.flat_map(|row| row.definitions);
    named
        .filter_map(|(name, definition)| Some((name, definition?)))
        .collect()
}

pub(super) fn functions(dialect: Dialect) -> Definitions {
    collect(
        rows(Some(dialect))
            .into_iter()
            .filter(|row| !row.is_operator),
    )
}

pub(super) fn operators(dialect: Dialect) -> Definitions {
    collect(
        rows(Some(dialect))
            .into_iter()
            .filter(|row| row.is_operator),
    )
}

/// What the name means to DataFusion alone.
pub(super) fn stock(name: &str) -> Option<Definition> {
    builtin::named(name).map(Definition::of_builtin)
}

/// What each name in any table means under `register_all`.
pub(crate) fn defaults() -> Definitions {
    let mut defaults = collect(rows(None).into_iter());
    for dialect in Dialect::ALL {
        for (name, definition) in functions(dialect) {
            defaults
                .entry(name)
                .or_insert_with(|| stock(name).unwrap_or(definition));
        }
    }
    defaults
}
