//! Decides on the pairs that the screen has let through, and sends on the join's rows.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::Float64Type;
use datafusion::common::cast::as_boolean_array;
use datafusion::common::{Result, exec_datafusion_err};
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::physical_plan::metrics::Count;
use tokio::sync::mpsc::Sender;

use super::best::{Best, Stored};
use super::held::{Held, Input};
use super::pairs::{BySide, Pair, Side, batch_of};
use super::search::{Ranked, Search, Steps};

/// Where the rows go.
#[derive(Clone)]
pub(super) struct Output {
    pub(super) sender: Sender<Result<RecordBatch>>,
    pub(super) batch_size: usize,
    /// Counts the pairs that the screen has not ruled out.
    pub(super) candidates: Count,
}

impl Output {
    async fn send(&self, batch: RecordBatch) -> Result<()> {
        let sent = self.sender.send(Ok(batch)).await;
        sent.map_err(|_| exec_datafusion_err!("the query has ended"))
    }

    /// Sends the rows of one side that come out without a partner.
    pub(super) async fn send_alone(
        &self,
        search: &Search,
        side: Side,
        input: &Input,
        matched: &[bool],
    ) -> Result<()> {
        let gives = |&row: &u32| search.join.gives_alone(side, matched[row as usize]);
        let rows: Vec<_> = (0..matched.len() as u32).filter(gives).collect();
        for rows in rows.chunks(self.batch_size) {
            let outputs = &search.as_written.outputs;
            let columns = outputs.on_one_side(side, &input.columns, rows, matched)?;
            self.send(batch_of(&search.join.schema, columns, rows.len())?)
                .await?;
        }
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
            best: None,
            least_floors,
            stored: Stored::default(),
            memory,
        };
        if let Some(ranked @ Ranked { queries: None, .. }) = &matches.search.ranked {
            matches.best = Some(Best::new(&ranked.ranking, 1));
        }
        matches.start(Side::Held, matches.held.input.rows)?;
        Ok(matches)
    }

    /// Forgets what is known of the side's earlier rows.
    pub(super) fn start(&mut self, side: Side, rows: usize) -> Result<()> {
        if self.search.join.tracks_matches(side) {
            self.matched[side] = vec![false; rows];
        }
        if let Some(ranked) = &self.search.ranked
            && ranked.queries == Some(side)
        {
            self.memory.try_grow(Best::bytes_for(rows))?;
            self.best = Some(Best::new(&ranked.ranking, rows));
        }
        self.account()
    }

    fn account(&self) -> Result<()> {
        let best = self.best.as_ref().map_or(0, Best::bytes);
        let by_row = self.matched.held.len() + size_of_val(self.least_floors.as_slice());
        (self.memory).try_resize(best + self.stored.bytes + by_row)
    }

    /// What the screened measure must reach in this row's pairs, or `None` if the other side says.
    pub(super) fn floor(&self, side: Side, row: u32) -> Option<f64> {
        let is_ranked = self.search.screening.as_ref()?.key.is_some();
        let (Some(ranked), Some(best), true) = (&self.search.ranked, &self.best, is_ranked) else {
            return (side == Side::Held).then_some(self.held.floor);
        };
        let query = match ranked.queries {
            Some(queries) if queries == side => row as usize,
            None if side == Side::Held => 0,
            _ => return None,
        };
        let least = self.least_floors.get(row as usize);
        Some(best.floor(query).max(*least.unwrap_or(&self.held.floor)))
    }

    /// Each held row's floor, for a further worker to start from. Empty if streamed rows have them.
    pub(super) fn held_floors(&self) -> Vec<f64> {
        let rows = 0..self.held.input.rows as u32;
        rows.map_while(|row| self.floor(Side::Held, row)).collect()
    }

    fn steps<'a>(search: &'a Search, held: &Input, streamed: &Input) -> &'a Steps {
        if held.has_views && streamed.has_views {
            &search.on_views
        } else {
            &search.as_written
        }
    }

    /// Takes all of `pairs`.
    pub(super) async fn check(&mut self, streamed: &Input, pairs: &mut Vec<Pair>) -> Result<()> {
        let search = Arc::clone(&self.search);
        let held = Arc::clone(&self.held);
        let steps = Self::steps(&search, &held.input, streamed);
        let inputs = BySide {
            held: held.input.columns.as_slice(),
            streamed: streamed.columns.as_slice(),
        };
        self.output.candidates.add(pairs.len());
        if !search.join.gives_pairs() {
            pairs.retain(|&pair| !self.is_decided(pair));
        }
        for condition in &steps.conditions {
            if !pairs.is_empty() {
                let verdicts = condition.on_pairs(inputs, pairs)?;
                retain_true(pairs, &verdicts[0])?;
            }
        }
        for side in Side::BOTH {
            if search.join.tracks_matches(side) {
                for pair in pairs.iter() {
                    self.matched[side][pair[side] as usize] = true;
                }
            }
        }
        match &search.ranked {
            _ if pairs.is_empty() || !search.join.gives_pairs() => {}
            Some(ranked) => self.rank(ranked, pairs, &steps.keys.on_pairs(inputs, pairs)?)?,
            None => {
                for pairs in pairs.chunks(self.output.batch_size) {
                    self.output.send(self.rows_for(streamed, pairs)?).await?;
                }
            }
        }
        pairs.clear();
        Ok(())
    }

    /// Where only the existence of a match counts, one is enough.
    fn is_decided(&self, pair: Pair) -> bool {
        let is_matched = |side| self.matched[side].get(pair[side] as usize) == Some(&true);
        Side::BOTH.into_iter().any(is_matched)
    }

    fn rank(&mut self, ranked: &Ranked, pairs: &[Pair], keys: &[ArrayRef]) -> Result<()> {
        let Some(best) = &mut self.best else {
            return Ok(());
        };
        let rows = match keys {
            [] => None,
            _ => Some(ranked.converter.convert_columns(keys)?),
        };
        for (place, &pair) in pairs.iter().enumerate() {
            let query = ranked.queries.map_or(0, |side| pair[side] as usize);
            let key = rows.as_ref().map(|rows| rows.row(place).data());
            let floor = || floor_of(&self.search, ranked, keys, place);
            best.offer(query, pair, key.unwrap_or_default(), floor);
        }
        self.account()
    }

    fn rows_for(&self, streamed: &Input, pairs: &[Pair]) -> Result<RecordBatch> {
        let inputs = BySide {
            held: self.held.input.columns.as_slice(),
            streamed: streamed.columns.as_slice(),
        };
        let outputs = &Self::steps(&self.search, &self.held.input, streamed).outputs;
        batch_of(
            &self.search.join.schema,
            outputs.on_pairs(inputs, pairs)?,
            pairs.len(),
        )
    }

    /// Call it when the streamed rows have met all held ones.
    pub(super) async fn finish_streamed(&mut self, streamed: &Input) -> Result<()> {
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
                self.output.send(batch).await?;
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
            .send_alone(&self.search, Side::Streamed, streamed, matched)
            .await
    }

    /// Sends the best pairs, and tells which held rows have a match.
    pub(super) async fn finish(self) -> Result<Vec<bool>> {
        if let Some(best) = &self.best {
            for batch in self.stored.finish(best)? {
                self.output.send(batch).await?;
            }
        }
        Ok(self.matched.held)
    }
}

fn retain_true(pairs: &mut Vec<Pair>, verdicts: &ArrayRef) -> Result<()> {
    if verdicts.data_type().is_null() {
        pairs.clear();
        return Ok(());
    }
    let mut verdicts = as_boolean_array(verdicts)?.iter();
    pairs.retain(|_| verdicts.next() == Some(Some(true)));
    Ok(())
}

/// What the screened measure must reach for a pair to rank as high as the one at `place`.
fn floor_of(search: &Search, ranked: &Ranked, keys: &[ArrayRef], place: usize) -> f64 {
    let Some(score) = search
        .screening
        .as_ref()
        .and_then(|screening| screening.key.as_ref())
    else {
        return f64::NEG_INFINITY;
    };
    let values = keys[0].as_primitive::<Float64Type>();
    if values.is_valid(place) {
        score.floor(values.value(place))
    } else if ranked.ranking.directions[0].nulls_first {
        f64::INFINITY
    } else if ranked.ranking.with_ties || keys.len() > 1 {
        f64::NEG_INFINITY
    } else {
        // Any score will do, but another NULL will not.
        f64::MIN
    }
}
