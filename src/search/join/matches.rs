//! Decides on the pairs that the screen has let through.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::Float64Type;
use datafusion::common::Result;
use datafusion::common::cast::as_boolean_array;
use datafusion::execution::memory_pool::MemoryReservation;

use super::best::{Best, Stored};
use super::held::{Held, Input};
use super::output::Output;
use super::pairs::{BySide, Pair, Side, batch_of};
use super::search::{Ranked, Search, Steps};
use super::shortlist::Shortlist;
use kernels::vector::screen::Estimate;

/// Expressions are evaluated on at most about this many pairs at a time.
pub(super) const MANY_PAIRS: usize = 2048;

#[derive(Default)]
pub(super) struct Candidates {
    pub(super) pairs: Vec<Pair>,
    /// One for each pair.
    pub(super) estimates: Vec<Estimate>,
}

impl Candidates {
    fn retain(&mut self, mut keep: impl FnMut(usize, Pair) -> bool) {
        let mut kept = 0;
        for place in 0..self.pairs.len() {
            self.pairs[kept] = self.pairs[place];
            self.estimates[kept] = self.estimates[place];
            kept += usize::from(keep(place, self.pairs[place]));
        }
        self.pairs.truncate(kept);
        self.estimates.truncate(kept);
    }

    fn retain_true(&mut self, verdicts: &ArrayRef) -> Result<()> {
        if verdicts.data_type().is_null() {
            self.retain(|_, _| false);
            return Ok(());
        }
        let verdicts = as_boolean_array(verdicts)?;
        self.retain(|place, _| verdicts.is_valid(place) & verdicts.value(place));
        Ok(())
    }
}

/// What one worker has found.
pub(super) struct Matches {
    search: Arc<Search>,
    held: Arc<Held>,
    output: Output,
    /// Whether each row has a match. Empty where the join does not ask.
    matched: BySide<Vec<bool>>,
    shortlist: Option<Shortlist>,
    best: Option<Best>,
    /// For each held row, what its pairs must reach whatever this worker finds.
    least_lifts: Vec<f32>,
    stored: Stored,
    memory: MemoryReservation,
}

impl Matches {
    pub(super) fn new(
        search: Arc<Search>,
        held: Arc<Held>,
        output: Output,
        least_lifts: Vec<f32>,
        memory: MemoryReservation,
    ) -> Result<Self> {
        let mut matches = Self {
            search,
            held,
            output,
            matched: BySide::default(),
            shortlist: None,
            best: None,
            least_lifts,
            stored: Stored::default(),
            memory,
        };
        matches.start_ranking(None, 1)?;
        matches.start(Side::Held, matches.held.input.rows)?;
        Ok(matches)
    }

    /// Forgets what is known of the side's earlier rows.
    pub(super) fn start(&mut self, side: Side, rows: usize) -> Result<()> {
        if self.search.join.tracks_matches(side) {
            self.matched[side] = vec![false; rows];
        }
        self.start_ranking(Some(side), rows)?;
        self.account()
    }

    /// Does nothing unless `queries` are the join's.
    fn start_ranking(&mut self, queries: Option<Side>, rows: usize) -> Result<()> {
        let Some(ranked) = self
            .search
            .ranked
            .as_ref()
            .filter(|ranked| ranked.queries == queries)
        else {
            return Ok(());
        };
        self.memory.try_grow(Best::bytes_for(rows))?;
        self.best = Some(Best::new(&ranked.ranking, rows));
        if self.search.can_rank_by_estimates() {
            self.shortlist = Some(Shortlist::new(ranked.ranking.count, queries, rows));
        }
        Ok(())
    }

    fn account(&self) -> Result<()> {
        let best = self.best.as_ref().map_or(0, Best::bytes);
        let shortlist = self.shortlist.as_ref().map_or(0, Shortlist::bytes);
        let by_row = self.matched.held.len() + size_of_val(self.least_lifts.as_slice());
        (self.memory).try_resize(best + shortlist + self.stored.bytes + by_row)
    }

    /// What the screen asks of this row's pairs, or `None` if the other side says.
    pub(super) fn lift(&self, side: Side, row: u32) -> Option<f32> {
        let is_ranked = self.search.screening.as_ref()?.key.is_some();
        let (Some(ranked), Some(best), true) = (&self.search.ranked, &self.best, is_ranked) else {
            return (side == Side::Held).then_some(self.held.lift);
        };
        let query = match ranked.queries {
            Some(queries) if queries == side => row as usize,
            None if side == Side::Held => 0,
            _ => return None,
        };
        let mut lift = *self
            .least_lifts
            .get(row as usize)
            .unwrap_or(&self.held.lift);
        if let Some(shortlist) = &self.shortlist {
            lift = lift.max(shortlist.lift(query));
        }
        Some(lift.max(best.lift(query)))
    }

    /// Each held row's, for a further worker to start from. Empty if streamed rows have the lifts.
    pub(super) fn held_lifts(&self) -> Vec<f32> {
        let rows = 0..self.held.input.rows as u32;
        rows.map_while(|row| self.lift(Side::Held, row)).collect()
    }

    fn steps(&self, streamed: &Input) -> &Steps {
        if self.held.input.has_views && streamed.has_views {
            &self.search.on_views
        } else {
            &self.search.as_written
        }
    }

    fn inputs<'a>(&'a self, streamed: &'a Input) -> BySide<&'a [ArrayRef]> {
        BySide {
            held: &self.held.input.columns,
            streamed: &streamed.columns,
        }
    }

    /// Takes all of `candidates`.
    pub(super) async fn check(
        &mut self,
        streamed: &Input,
        candidates: &mut Candidates,
    ) -> Result<()> {
        self.output.candidates.add(candidates.pairs.len());
        self.apply_conditions(streamed, candidates)?;
        if self.search.ranked.is_some() {
            self.offer(streamed, candidates)?;
        } else if self.search.join.gives_pairs() {
            for pairs in candidates.pairs.chunks(self.output.batch_size) {
                let batch = self.rows_for(streamed, pairs)?;
                self.output.push(&batch).await?;
            }
        }
        candidates.pairs.clear();
        candidates.estimates.clear();
        self.output.flush_if_late().await
    }

    fn apply_conditions(&mut self, streamed: &Input, candidates: &mut Candidates) -> Result<()> {
        if !self.search.join.gives_pairs() {
            candidates.retain(|_, pair| !self.is_decided(pair));
        }
        for condition in &self.steps(streamed).conditions {
            if !candidates.pairs.is_empty() {
                let verdicts = condition.on_pairs(self.inputs(streamed), &candidates.pairs)?;
                candidates.retain_true(&verdicts[0])?;
            }
        }
        for side in Side::BOTH {
            if self.search.join.tracks_matches(side) {
                for pair in &candidates.pairs {
                    self.matched[side][pair[side] as usize] = true;
                }
            }
        }
        Ok(())
    }

    /// Where only the existence of a match counts, one is enough.
    fn is_decided(&self, pair: Pair) -> bool {
        let is_matched = |side| self.matched[side].get(pair[side] as usize) == Some(&true);
        Side::BOTH.into_iter().any(is_matched)
    }

    fn offer(&mut self, streamed: &Input, candidates: &Candidates) -> Result<()> {
        let Some(shortlist) = &mut self.shortlist else {
            return self.rank(streamed, &candidates.pairs);
        };
        // A pair of which nothing is known would gain nothing by waiting.
        let mut unknown = Vec::new();
        for (&pair, &estimate) in candidates.pairs.iter().zip(&candidates.estimates) {
            if estimate == Estimate::UNKNOWN {
                unknown.push(pair);
            } else {
                shortlist.offer(pair, estimate);
            }
        }
        if shortlist.is_long() {
            unknown.extend(shortlist.take());
        }
        self.rank(streamed, &unknown)
    }

    /// By the exact keys.
    fn rank(&mut self, streamed: &Input, pairs: &[Pair]) -> Result<()> {
        for pairs in pairs.chunks(MANY_PAIRS) {
            let keys = (self.steps(streamed).keys).on_pairs(self.inputs(streamed), pairs)?;
            let (Some(ranked), Some(best)) = (&self.search.ranked, &mut self.best) else {
                break;
            };
            let rows = match keys.as_slice() {
                [] => None,
                keys => Some(ranked.converter.convert_columns(keys)?),
            };
            for (place, &pair) in pairs.iter().enumerate() {
                let query = ranked.queries.map_or(0, |side| pair[side] as usize);
                let key = rows.as_ref().map(|rows| rows.row(place).data());
                let lift = || lift_of(&self.search, ranked, &keys, place);
                best.offer(query, pair, key.unwrap_or_default(), lift);
            }
        }
        self.account()
    }

    fn rows_for(&self, streamed: &Input, pairs: &[Pair]) -> Result<RecordBatch> {
        let columns = (self.steps(streamed).outputs).on_pairs(self.inputs(streamed), pairs)?;
        batch_of(&self.search.join.schema, columns, pairs.len())
    }

    /// Call it when the streamed rows have met all held ones.
    pub(super) async fn finish_streamed(&mut self, streamed: &Input) -> Result<()> {
        if let Some(pairs) = self.shortlist.as_mut().map(Shortlist::take) {
            self.rank(streamed, &pairs)?;
        }
        let queries = self
            .search
            .ranked
            .as_ref()
            .and_then(|ranked| ranked.queries);
        let (tickets, pairs) = self.best.as_mut().map(Best::take_new).unwrap_or_default();
        let size = self.output.batch_size;
        for (tickets, pairs) in tickets.chunks(size).zip(pairs.chunks(size)) {
            let batch = self.rows_for(streamed, pairs)?;
            if queries == Some(Side::Streamed) {
                self.output.push(&batch).await?;
            } else {
                self.stored.push(tickets.to_vec(), &batch)?;
                self.account()?;
            }
        }
        if let Some(best) = &self.best {
            self.stored.tidy(best)?;
        }
        let matched = &self.matched.streamed;
        (self.output)
            .push_alone(&self.search, Side::Streamed, streamed, matched)
            .await
    }

    /// Sends the remaining pairs, and tells which held rows have a match.
    pub(super) async fn finish(mut self) -> Result<Vec<bool>> {
        if let Some(best) = &self.best {
            for batch in self.stored.finish(best)? {
                self.output.push(&batch).await?;
            }
        }
        self.output.flush().await?;
        Ok(self.matched.held)
    }
}

/// What the screen must ask of a pair for it to rank as high as the one at `place`.
fn lift_of(search: &Search, ranked: &Ranked, keys: &[ArrayRef], place: usize) -> f32 {
    let Some(screening) = &search.screening else {
        return f32::NEG_INFINITY;
    };
    let Some(score) = &screening.key else {
        return f32::NEG_INFINITY;
    };
    let values = keys[0].as_primitive::<Float64Type>();
    if values.is_valid(place) {
        screening.goal.lift(score.floor(values.value(place)))
    } else if ranked.ranking.directions[0].nulls_first {
        f32::INFINITY
    } else if ranked.ranking.with_ties || keys.len() > 1 {
        f32::NEG_INFINITY
    } else {
        // Any score will do, but another NULL will not.
        f32::MIN
    }
}
