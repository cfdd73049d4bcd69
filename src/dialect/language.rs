//! How a system's SQL differs from DataFusion's beyond its functions. `dialect_sql` applies this.

use crate::config::Dialect;
use crate::functions::style::Style;

#[derive(Debug)]
pub(crate) struct Language {
    pub(crate) dialect: Dialect,
    /// Of its casts and its arithmetic.
    pub(crate) style: Style,
    /// The value of `datafusion.sql_parser.default_null_ordering`.
    pub(crate) null_ordering: &'static str,
    /// Where `LIKE` and `SIMILAR TO` have no `ESCAPE`.
    pub(crate) default_escape: &'static str,
    /// The precision of a `DECIMAL` without one. Its scale is 0.
    pub(crate) default_precision: u8,
    /// Calls that are other words for SQL that DataFusion has: a name, how many arguments, and that
    /// SQL. `DISTINCT`, `FILTER` and `OVER` pass to each aggregate in it, and the key of `WITHIN GROUP`
    /// counts as the last argument.
    pub(crate) forms: &'static [(&'static str, usize, &'static str)],
    /// The names, separated by spaces, that are calls even without parentheses.
    pub(crate) bare_calls: &'static str,
    /// Calls whose answers cannot be matched: a name, how many arguments, and what to do instead.
    pub(crate) refused: &'static [(&'static str, usize, &'static str)],
    /// What stays out: names of functions and types, or how they start if there is a `*`, and their subject.
    pub(crate) left_out: &'static [(&'static str, &'static str)],
}

impl Language {
    /// The qualified name of one of its functions.
    pub(crate) fn name(&self, function: &str) -> String {
        format!("{}.{function}", self.dialect)
    }

    /// The subject that a lower-case name belongs to, if that stays out.
    pub(crate) fn subject_left_out(&self, name: &str) -> Option<&'static str> {
        let fits = |known: &str| {
            known
                .strip_suffix('*')
                .map_or(known == name, |start| name.starts_with(start))
        };
        let (_, subject) = self
            .left_out
            .iter()
            .find(|(names, _)| names.split(' ').any(fits))?;
        Some(subject)
    }
}
