//! Calls that stand in a condition to tell a later rule something.

use std::sync::{Arc, LazyLock};

use arrow::compute::SortOptions;
use datafusion::logical_expr::ScalarUDF;

use crate::planning::mark::marker;

/// `dialects.nearest(k, is_similarity, score)`: a `NEAREST` join, until the analyzer rewrites it.
pub(crate) static NEAREST: LazyLock<Arc<ScalarUDF>> = LazyLock::new(|| {
    marker(
        "dialects.nearest",
        Some("NEAREST goes with an inner or a left join, in place of ON"),
    )
});

/// `dialects.among_best('ranking', query_column, key..)` is true. It allows a join to leave out the
/// pairs that cannot be among their query's best, since the operators above would drop them anyway.
/// The column shows which side has the queries; with a NULL there, all pairs are ranked together.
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
        parts.extend(self.directions.iter().map(SortOptions::to_string));
        parts.join(", ")
    }

    pub(crate) fn from_text(text: &str) -> Option<Self> {
        let mut parts = text.split(", ");
        let mut ranking = Self {
            count: parts.next()?.parse().ok().filter(|&count| count > 0)?,
            with_ties: false,
            with_spare_nulls: false,
            directions: Vec::new(),
        };
        for part in parts {
            match part {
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
