//! Ranks pairs by the screen's estimates first, so that few besides the best are scored exactly.
//!
//! A pair cannot be among its query's best `k` if the most that it can reach is below the least
//! that `k` other pairs reach.

use super::pairs::{Pair, Side};
use crate::search::leaders::{Leaders, Owner};
use crate::search::score::Merits;

pub(super) struct Shortlist {
    /// The side whose rows are the queries, unless all pairs are ranked together.
    queries: Option<Side>,
    /// For each query, the highest of the least merits that its pairs reach.
    leasts: Vec<Leaders>,
    entries: usize,
    /// With the most that each can reach.
    waiting: Vec<(Pair, f64)>,
}

impl Shortlist {
    pub(super) fn new(count: usize, queries: Option<Side>, rows: usize) -> Self {
        Self {
            queries,
            leasts: vec![Leaders::new(count); rows],
            entries: 0,
            waiting: Vec::new(),
        }
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(self.leasts.as_slice())
            + 2 * self.entries * Leaders::ENTRY_BYTES
            + self.waiting.capacity() * size_of::<(Pair, f64)>()
    }

    pub(super) fn floor(&self, query: usize) -> f64 {
        self.leasts[query].floor()
    }

    pub(super) fn is_long(&self) -> bool {
        self.waiting.len() >= 1 << 15
    }

    fn query_of(&self, pair: Pair) -> usize {
        self.queries.map_or(0, |side| pair[side] as usize)
    }

    fn is_beaten(&self, pair: Pair, most: f64) -> bool {
        most < self.floor(self.query_of(pair))
    }

    /// The pair must meet the join's conditions.
    pub(super) fn offer(&mut self, pair: Pair, merits: Merits, owner: Option<Owner>) {
        if self.is_beaten(pair, merits.most) {
            return;
        }
        self.waiting.push((pair, merits.most));
        let query = self.query_of(pair);
        let leasts = &mut self.leasts[query];
        self.entries -= leasts.len();
        leasts.offer(merits.least, owner);
        self.entries += leasts.len();
    }

    /// The waiting pairs that still have a chance.
    pub(super) fn take(&mut self) -> Vec<Pair> {
        let has_chance = |&&(pair, most): &&(Pair, f64)| !self.is_beaten(pair, most);
        let pairs = Vec::from_iter(
            self.waiting
                .iter()
                .filter(has_chance)
                .map(|&(pair, _)| pair),
        );
        self.waiting.clear();
        pairs
    }
}
