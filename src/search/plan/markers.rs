//! Calls that stand in a condition to tell a later rule something.

use std::sync::{Arc, LazyLock};

use arrow::compute::SortOptions;
use datafusion::logical_expr::ScalarUDF;

use crate::planning::mark::marker;
use crate::search::exprs::{Expr, literal};

/// `dialects.nearest(k, is_similarity, score)`: a `NEAREST` join, until the analyzer rewrites it.
pub(crate) static NEAREST: LazyLock<Arc<ScalarUDF>> = LazyLock::new(|| {
    marker(
        "dialects.nearest",
        Some("NEAREST goes with an inner or a left join, in place of ON"),
    )
});

/// `dialects.among_best('ranking', query_column, key.., owner.., group..)` is true. It allows a join or a
/// scan to leave out the rows that cannot be among the best, since the operators above would drop them anyway.
///
/// In a join, the column shows which side has the queries; with a NULL there, all pairs are ranked
/// together. A scan ranks each group's rows apart. Of the rows that have one owner, only the best counts.
pub(crate) static AMONG_BEST: LazyLock<Arc<ScalarUDF>> =
    LazyLock::new(|| marker("dialects.among_best", None));

/// The first argument of [`AMONG_BEST`].
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Ranking {
    pub(crate) count: usize,
    /// Whether the pairs that tie with the last of the best are needed too.
    pub(crate) with_ties: bool,
    /// Whether an outer join may also give a query that has matches its row of NULLs. Each
    /// partition can then work alone.
    pub(crate) with_spare_nulls: bool,
    /// One for each key.
    pub(crate) directions: Vec<SortOptions>,
    /// How many arguments make up the owner.
    pub(crate) owners: usize,
}

/// The further arguments of [`AMONG_BEST`].
pub(crate) struct Parts<'a> {
    pub(crate) query_column: &'a Expr,
    pub(crate) keys: &'a [Expr],
    pub(crate) owners: &'a [Expr],
    pub(crate) groups: &'a [Expr],
}

impl Ranking {
    /// As in `10, ties, DESC NULLS LAST`.
    pub(crate) fn to_text(&self) -> String {
        let mut parts = vec![self.count.to_string()];
        if self.with_ties {
            parts.push("ties".to_owned());
        }
        if self.with_spare_nulls {
            parts.push("spare nulls".to_owned());
        }
        parts.extend(std::iter::repeat_n("owner".to_owned(), self.owners));
        parts.extend(self.directions.iter().map(SortOptions::to_string));
        parts.join(", ")
    }

    pub(in crate::search) fn read(args: &[Expr]) -> Option<(Self, Parts<'_>)> {
        let [text, query_column, rest @ ..] = args else {
            return None;
        };
        let ranking = Self::from_text(literal(text)?.try_as_str()??)?;
        let (keys, rest) = rest.split_at_checked(ranking.directions.len())?;
        let (owners, groups) = rest.split_at_checked(ranking.owners)?;
        Some((
            ranking,
            Parts {
                query_column,
                keys,
                owners,
                groups,
            },
        ))
    }

    fn from_text(text: &str) -> Option<Self> {
        let mut parts = text.split(", ");
        let mut ranking = Self {
            count: parts.next()?.parse().ok().filter(|&count| count > 0)?,
            with_ties: false,
            with_spare_nulls: false,
            directions: Vec::new(),
            owners: 0,
        };
        for part in parts {
            match part {
                "owner" => ranking.owners += 1,
                "ties" => ranking.with_ties = true,
                "spare nulls" => ranking.with_spare_nulls = true,
                _ => ranking.directions.push(SortOptions {
                    descending: part.starts_with("DESC"),
                    nulls_first: part.ends_with("FIRST"),
                }),
            }
        }
        Some(ranking)
    }
}
