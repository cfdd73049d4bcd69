//! Decides on the pairs that the screen has let through.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::{Float64Type, Int64Type};
use datafusion::common::Result;
use datafusion::common::cast::as_boolean_array;
use datafusion::execution::memory_pool::MemoryReservation;

use super::best::{Best, Stored};
use super::held::Held;
use super::input::Input;
use super::output::Output;
use super::pairs::{BySide, Pair, Side};
use super::search::{Ranked, Search, Steps};
use super::shortlist::Shortlist;
use crate::search::exprs::batch_of;
use crate::search::keys::RowKeys;
use crate::search::score::Merits;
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
    least_floors: Vec<f64>,
    stored: Stored,
    memory: MemoryReservation,
}

impl Matches {
    pub(super) fn new(
        search: Arc<Search>,
        held: Arc<Held>,
        output: Output,
        least_floors: Vec<f64>,
        memory: MemoryReservation,
    ) -> Result<Self> {
        let mut matches = Self {
            search,
            held,
            output,
            matched: BySide::default(),
            shortlist: None,
            best: None,
            least_floors,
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
        let by_row = self.matched.held.len() + size_of_val(self.least_floors.as_slice());
        (self.memory).try_resize(best + shortlist + self.stored.bytes + by_row)
    }

    /// The merit that the pairs of this row of the asking side must reach.
    pub(super) fn floor(&self, row: u32) -> f64 {
        let (Some(ranked), Some(best)) = (&self.search.ranked, &self.best) else {
            return f64::NEG_INFINITY;
        };
        let query = ranked.queries.map_or(0, |_| row as usize);
        let given = self.least_floors.get(row as usize).copied();
        let estimated = self
            .shortlist
            .as_ref()
            .map(|shortlist| shortlist.floor(query));
        given
            .into_iter()
            .chain(estimated)
            .fold(best.floor(query), f64::max)
    }

    /// Each held row's, for a further worker to start from. Empty if the streamed rows ask.
    pub(super) fn held_floors(&self) -> Vec<f64> {
        let rows = if self.search.asking_side() == Side::Held {
            self.held.input.rows
        } else {
            0
        };
        Vec::from_iter((0..rows as u32).map(|row| self.floor(row)))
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
        let screening = self.search.screening.as_ref();
        let key = screening.and_then(|screening| Some((screening.key.as_ref()?, screening.goal)));
        let (Some(shortlist), Some((key, goal)), Some(ranked)) =
            (&mut self.shortlist, key, &self.search.ranked)
        else {
            return self.rank(streamed, &candidates.pairs);
        };
        let held = &self.held.input;
        // A pair of which nothing is known would gain nothing by waiting.
        let mut unknown = Vec::new();
        for (&pair, &estimate) in candidates.pairs.iter().zip(&candidates.estimates) {
            if estimate == Estimate::UNKNOWN {
                unknown.push(pair);
            } else {
                let [least, most] = [estimate.least, estimate.most].map(|end| goal.unlifted(end));
                let mut merits =
                    Merits { least, most } + held.boost(pair.held) + streamed.boost(pair.streamed);
                merits.least = key.surely_beats(merits.least);
                let owner =
                    held.owner_part(pair.held).rotate_left(1) ^ streamed.owner_part(pair.streamed);
                shortlist.offer(pair, merits, ranked.owners.as_ref().map(|_| owner));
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
            let owners = self.owners_of(streamed, pairs)?;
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
                let owner = owners.as_ref().and_then(|owners| owners.get(place));
                let floor = || floor_of(&self.search, ranked, &keys, place);
                best.offer(query, pair, key.unwrap_or_default(), owner, floor);
            }
        }
        self.account()
    }

    fn owners_of(&self, streamed: &Input, pairs: &[Pair]) -> Result<Option<RowKeys>> {
        let Some(owners) = self
            .search
            .ranked
            .as_ref()
            .and_then(|ranked| ranked.owners.as_ref())
        else {
            return Ok(None);
        };
        RowKeys::of_groups(
            &owners.on_pairs.on_pairs(self.inputs(streamed), pairs)?,
            pairs.len(),
        )
        .map(Some)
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

/// The merit that a pair needs to rank as high as the one at `place`.
fn floor_of(search: &Search, ranked: &Ranked, keys: &[ArrayRef], place: usize) -> f64 {
    let Some(score) = search
        .screening
        .as_ref()
        .and_then(|screening| screening.key.as_ref())
    else {
        return f64::NEG_INFINITY;
    };
    if keys[0].is_valid(place) {
        let value = match keys[0].as_primitive_opt::<Int64Type>() {
            Some(counts) => Some(counts.value(place) as f64),
            None => keys[0]
                .as_primitive_opt::<Float64Type>()
                .map(|scores| scores.value(place)),
        };
        value.map_or(f64::NEG_INFINITY, |value| score.floor(value))
    } else if ranked.ranking.directions[0].nulls_first {
        f64::INFINITY
    } else if ranked.ranking.with_ties || keys.len() > 1 {
        f64::NEG_INFINITY
    } else {
        // Any score will do, but another NULL will not.
        f64::MIN
    }
}
