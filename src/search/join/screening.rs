//! Works out what the screen can ask of a join's pairs.

use arrow::compute::SortOptions;
use datafusion::physical_expr_common::physical_expr::is_volatile;

use super::form::Join;
use super::pairs::{BySide, Columns};
use super::views::Views;
use crate::search::exprs::Expr;
use crate::search::score::{Directed, Score, threshold};
use kernels::vector::screen::Goal;

#[derive(Debug)]
pub(super) struct Screening {
    pub(super) goal: Goal,
    /// Among the columns of each input.
    pub(super) vectors: BySide<usize>,
    /// A condition, and the constant that it compares with.
    pub(super) threshold: Option<(Directed, Expr)>,
    /// The first key of the ranking, and its terms, each in terms of its input.
    pub(super) key: Option<Directed>,
    pub(super) terms: BySide<Vec<(Expr, f64)>>,
    pub(super) key_wants_nulls: bool,
}

pub(super) fn screening(
    join: &Join,
    first_key: Option<(&Expr, &SortOptions)>,
    views: &Views,
) -> Option<Screening> {
    let mut key = first_key.and_then(|(key, order)| {
        let direction = if order.descending { 1.0 } else { -1.0 };
        Some(Directed(Score::of(key)?, direction))
    });
    let terms = key
        .as_ref()
        .and_then(|key| terms_by_side(&key.0, &join.columns));
    key.take_if(|_| terms.is_none());
    let mut thresholds: Vec<_> = join.conditions.iter().filter_map(threshold).collect();
    thresholds.retain(|(score, _)| score.0.terms.is_empty() && views.places(score).is_some());
    // Of the two in `BETWEEN 0.9 AND 0.99`, the one that asks for alike vectors rules out more.
    let threshold = thresholds
        .into_iter()
        .max_by_key(|(score, _)| score.0.measure.is_alike_at(score.sign()));

    if let Some((score, _)) = &threshold {
        key = key.filter(|key| key.agrees_with(score));
    }
    let score = threshold
        .as_ref()
        .map(|(score, _)| score)
        .or(key.as_ref())?;
    Some(Screening {
        goal: Goal {
            measure: score.0.measure,
            sign: score.sign(),
            wants_nulls: threshold.is_none()
                && first_key.is_some_and(|(_, order)| order.nulls_first),
        },
        vectors: views.places(score)?,
        terms: terms.filter(|_| key.is_some()).unwrap_or_default(),
        key_wants_nulls: first_key.is_some_and(|(_, order)| order.nulls_first),
        threshold,
        key,
    })
}

/// `None` unless each term depends on one side only.
fn terms_by_side(score: &Score, columns: &Columns) -> Option<BySide<Vec<(Expr, f64)>>> {
    let mut terms = BySide::<Vec<_>>::default();
    for (term, factor) in &score.terms {
        let side = columns.side_of(term).filter(|_| !is_volatile(term))?;
        terms[side].push((columns.on_its_input(term).ok()?, *factor));
    }
    Some(terms)
}
