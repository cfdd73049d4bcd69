//! Rows of either side, with what is worked out once for each.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::buffer::ScalarBuffer;

use super::pairs::Side;
use super::search::Search;
use crate::search::exprs::{evaluate, evaluate_all};
use crate::search::leaders::{Owner, owners};
use crate::search::score::Merits;
use kernels::column::Operand;
use kernels::column::keys::{Encoding, Keys};
use kernels::vector::screen::Compared;

/// Where an expression fails here, the join does without it. If the row is in a pair that matters,
/// the same expression will fail on that.
pub(super) struct Input {
    pub(super) columns: Vec<ArrayRef>,
    pub(super) rows: usize,
    pub(super) has_views: bool,
    /// The vectors that the screen compares.
    pub(super) vectors: Option<Compared>,
    /// These two are empty if the side has no terms, or no part in the owners.
    boosts: Vec<Merits>,
    owners: Vec<Owner>,
    /// This side's values in [`Search::ordered`].
    ordered: Option<ScalarBuffer<i64>>,
}

impl Input {
    pub(super) fn new(search: &Search, side: Side, batch: &RecordBatch) -> Self {
        let with_views = search.views.add_to(side, batch);
        let vectors =
            with_views
                .as_ref()
                .zip(search.screening.as_ref())
                .and_then(|(columns, screening)| {
                    let column = Operand::column(Arc::clone(&columns[screening.vectors[side]]));
                    Compared::new(screening.goal.measure, &column).ok()
                });
        Self {
            has_views: with_views.is_some(),
            columns: with_views.unwrap_or_else(|| batch.columns().to_vec()),
            rows: batch.num_rows(),
            vectors,
            boosts: boosts(search, side, batch).unwrap_or_default(),
            owners: owner_parts(search, side, batch).unwrap_or_default(),
            ordered: ordered_values(search, side, batch),
        }
    }

    pub(super) fn added_bytes(&self) -> usize {
        size_of_val(self.boosts.as_slice()) + size_of_val(self.owners.as_slice())
    }

    pub(super) fn is_boosted(&self) -> bool {
        !self.boosts.is_empty()
    }

    pub(super) fn boost(&self, row: u32) -> Merits {
        self.boosts
            .get(row as usize)
            .copied()
            .unwrap_or(Merits::ZERO)
    }

    /// The screen takes one boost for several rows, which fits them best if they are in this order.
    pub(super) fn sort_by_boost(&self, rows: &mut [u32]) {
        if self.is_boosted() {
            rows.sort_by(|&a, &b| self.boost(b).most.total_cmp(&self.boost(a).most));
        }
    }

    pub(super) fn best_boost(&self, rows: &[u32]) -> f64 {
        let rows = if self.is_boosted() { rows } else { &rows[..1] };
        let most = |&row: &u32| {
            Some(self.boost(row).most)
                .filter(|most| !most.is_nan())
                .unwrap_or(f64::INFINITY)
        };
        rows.iter().map(most).fold(f64::NEG_INFINITY, f64::max)
    }

    pub(super) fn owner_part(&self, row: u32) -> Owner {
        self.owners.get(row as usize).copied().unwrap_or_default()
    }

    /// The least and the greatest of these rows' ordered values.
    pub(super) fn extent(&self, rows: &[u32]) -> Option<(i64, i64)> {
        let values = self.ordered.as_ref()?;
        let values = rows.iter().map(|&row| values[row as usize]);
        values.clone().min().zip(values.max())
    }
}

fn boosts(search: &Search, side: Side, batch: &RecordBatch) -> Option<Vec<Merits>> {
    let screening = search.screening.as_ref()?;
    let terms = Some(&screening.terms[side]).filter(|terms| !terms.is_empty())?;
    Some(
        screening
            .key
            .as_ref()?
            .boosts(terms, batch, screening.key_wants_nulls),
    )
}

fn owner_parts(search: &Search, side: Side, batch: &RecordBatch) -> Option<Vec<Owner>> {
    let keys = &search.ranked.as_ref()?.owners.as_ref()?.keys[side];
    owners(&evaluate_all(keys, batch).ok()?).ok()
}

fn ordered_values(search: &Search, side: Side, batch: &RecordBatch) -> Option<ScalarBuffer<i64>> {
    let values = evaluate(&search.ordered.as_ref()?.values[side], batch).ok()?;
    match Keys::new(&values).ok()?.encoding {
        Encoding::Words(words) => Some(words),
        Encoding::Bytes(_) => None,
    }
}
