//! Works out what an index can be asked for a scan, or why nothing can.

use std::sync::{Arc, Mutex, OnceLock};

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::physical_expr::expressions::Column;

use datafusion::physical_plan::metrics::Count;

use super::best::Wanted;
use crate::search::exprs::{Expr, is_constant, mask};
use crate::search::index::Access;
use crate::search::lock::locked;
use crate::search::score::{Directed, Score, threshold};
use kernels::vector::codes::Question;
use kernels::vector::screen::Goal;

/// The name under which `EXPLAIN ANALYZE` counts the rows that an index has not ruled out.
pub(crate) const SCORED: &str = "rows_scored_in_full";

/// Why an index is not used.
pub(super) type Reason = &'static str;

const NO_CUT: Reason = "no threshold, and no limit on rows sorted by their score, gets past the operators above to this table";
const OTHER_SCORE: Reason =
    "the first sort key is no dot product, cosine or Euclidean distance of a column and a constant";
pub(super) const LATE_KEYS: Reason = "the query groups or boosts by a value of the vectors";

#[derive(Debug, Clone)]
pub(super) struct Asking {
    /// The place of the vectors in the table.
    pub(super) column: usize,
    pub(super) questions: Questions,
    /// By which rows are ranked.
    pub(super) key: Option<Directed>,
    /// How many rows are wanted, if each that the scan reads counts as one. Then the rows' lower bounds
    /// rule out others before any is scored. Otherwise only the scores of rows that have passed do.
    pub(super) sure_count: Option<usize>,
}

#[derive(Debug, Clone)]
pub(super) enum Questions {
    Constant {
        vector: Expr,
        goal: Goal,
        threshold: Option<(Directed, Expr)>,
    },
    OfJoin(Arc<Asked>),
}

/// The questions of a similarity join, which it tells the scan of its other input.
#[derive(Debug)]
pub(crate) struct Asked {
    pub(super) scored: Count,
    /// It stays unset if the join has too many, or odd ones.
    pub(crate) questions: OnceLock<Vec<Question>>,
    /// What the measure times its sign must reach for each.
    floors: Mutex<Vec<f64>>,
}

impl Asked {
    pub(crate) fn new(scored: Count) -> Self {
        Self {
            scored,
            questions: OnceLock::new(),
            floors: Mutex::default(),
        }
    }

    pub(crate) fn raise(&self, floors: impl ExactSizeIterator<Item = f64>) {
        let mut known = locked(&self.floors);
        known.resize(floors.len(), f64::NEG_INFINITY);
        known
            .iter_mut()
            .zip(floors)
            .for_each(|(known, floor)| *known = known.max(floor));
    }

    pub(super) fn floors(&self) -> Vec<f64> {
        locked(&self.floors).clone()
    }
}

/// The same, while it is on its way down to the scan.
#[derive(Debug, Clone)]
pub(crate) struct JoinNeeds {
    pub(crate) vectors: Expr,
    pub(crate) asked: Arc<Asked>,
    pub(crate) access: Access,
    /// See [`Asking`].
    pub(crate) sure: Option<(Directed, usize)>,
}

impl Asking {
    #[cfg(feature = "parquet")]
    pub(super) fn has_questions(&self) -> bool {
        !matches!(&self.questions, Questions::OfJoin(asked) if asked.questions.get().is_none())
    }

    pub(super) fn of_join(needs: &JoinNeeds, late_filters: &[Expr]) -> Result<Self, Reason> {
        let column = needs
            .vectors
            .downcast_ref::<Column>()
            .ok_or("the join computes its vectors")?;
        Ok(Self {
            column: column.index(),
            questions: Questions::OfJoin(Arc::clone(&needs.asked)),
            key: needs.sure.as_ref().map(|(key, _)| key.clone()),
            sure_count: needs
                .sure
                .as_ref()
                .map(|&(_, count)| count)
                .filter(|_| late_filters.is_empty()),
        })
    }

    /// `late_filters` are those that come after the scores.
    pub(super) fn of_constant(
        wanted: Option<&Wanted>,
        late_filters: &[Expr],
    ) -> Result<Self, Reason> {
        let key = wanted.and_then(|wanted| {
            let direction = if wanted.direction.descending {
                1.0
            } else {
                -1.0
            };
            Some(Directed(Score::of(&wanted.key)?, direction)).filter(|key| parts(key).is_some())
        });
        let mut thresholds = Vec::from_iter(
            late_filters
                .iter()
                .filter_map(|filter| Some((threshold(&unmasked(filter)?)?, filter))),
        );
        thresholds.retain(|((score, _), _)| {
            score.0.terms.is_empty()
                && parts(score).is_some()
                && key.as_ref().is_none_or(|key| key.agrees_with(score))
        });
        // If a row among the best fails such a threshold, so do all behind it.
        let are_harmless = thresholds.len() == late_filters.len()
            && thresholds.iter().all(|(_, filter)| is_plain_cut(filter));
        let is_sure = late_filters.is_empty()
            || (are_harmless && key.as_ref().is_some_and(|key| key.0.terms.is_empty()));
        let thresholds = thresholds.into_iter().map(|(threshold, _)| threshold);
        let threshold =
            thresholds.max_by_key(|(score, _)| score.0.measure.is_alike_at(score.sign()));

        let score = key.as_ref().or(threshold.as_ref().map(|(score, _)| score));
        let (score, (column, vector)) =
            score
                .zip(score.and_then(parts))
                .ok_or(if wanted.is_some() {
                    OTHER_SCORE
                } else {
                    NO_CUT
                })?;
        let goal = Goal {
            measure: score.0.measure,
            sign: score.sign(),
            wants_nulls: threshold.is_none()
                && wanted.is_some_and(|wanted| wanted.direction.nulls_first),
        };
        Ok(Self {
            column,
            sure_count: wanted
                .map(|wanted| wanted.count)
                .filter(|_| is_sure && key.is_some()),
            questions: Questions::Constant {
                vector,
                goal,
                threshold,
            },
            key,
        })
    }
}

/// The column and the constant that the score compares.
fn parts(score: &Directed) -> Option<(usize, Expr)> {
    let [a, b] = &score.0.vectors;
    let (column, constant) = if is_constant(a) { (b, a) } else { (a, b) };
    let column = column
        .downcast_ref::<Column>()
        .filter(|_| is_constant(constant) && !score.0.measure.is_of_bits())?;
    Some((column.index(), Arc::clone(constant)))
}

/// A guard can only make a score NULL, with which no row passes a threshold.
fn unmasked(condition: &Expr) -> Option<Expr> {
    let plain = Arc::clone(condition).transform_up(|expr| {
        let value = mask(&expr).map(|(_, value)| value).filter(|value| {
            value.is::<Column>() || Score::of(value).is_some_and(|score| score.terms.is_empty())
        });
        Ok(value.map_or(Transformed::no(expr), Transformed::yes))
    });
    Some(plain.ok()?.data)
}

fn is_plain_cut(condition: &Expr) -> bool {
    threshold(condition).is_some_and(|(score, _)| parts(&score).is_some())
}
