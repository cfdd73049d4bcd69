//! Ranks pairs by the screen's estimates first, so that few besides the best are scored exactly.
//!
//! A pair cannot be among its query's best `k` if the most that it can reach is below the least
//! that `k` other pairs reach.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::pairs::{Pair, Side};
use kernels::vector::screen::Estimate;

/// A float as an integer in the same order. The function is its own inverse.
fn ordered(bits: i32) -> i32 {
    bits ^ ((bits >> 31) & i32::MAX)
}

pub(super) struct Shortlist {
    count: usize,
    /// The side whose rows are the queries, unless all pairs are ranked together.
    queries: Option<Side>,
    /// For each query, the highest of the least values that its pairs reach.
    leasts: Vec<BinaryHeap<Reverse<i32>>>,
    /// The lowest in each full heap, or minus infinity.
    lifts: Vec<f32>,
    entries: usize,
    /// With the most that each can reach.
    waiting: Vec<(Pair, f32)>,
}

impl Shortlist {
    pub(super) fn new(count: usize, queries: Option<Side>, rows: usize) -> Self {
        Self {
            count,
            queries,
            leasts: vec![BinaryHeap::new(); rows],
            lifts: vec![f32::NEG_INFINITY; rows],
            entries: 0,
            waiting: Vec::new(),
        }
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(self.leasts.as_slice())
            + size_of_val(self.lifts.as_slice())
            + 2 * self.entries * size_of::<i32>()
            + self.waiting.capacity() * size_of::<(Pair, f32)>()
    }

    pub(super) fn lift(&self, query: usize) -> f32 {
        self.lifts[query]
    }

    pub(super) fn is_long(&self) -> bool {
        self.waiting.len() >= 1 << 15
    }

    fn query_of(&self, pair: Pair) -> usize {
        self.queries.map_or(0, |side| pair[side] as usize)
    }

    /// The pair must meet the join's conditions.
    pub(super) fn offer(&mut self, pair: Pair, estimate: Estimate) {
        let query = self.query_of(pair);
        if estimate.most < self.lifts[query] {
            return;
        }
        self.waiting.push((pair, estimate.most));
        if estimate.least <= self.lifts[query] {
            return;
        }
        let heap = &mut self.leasts[query];
        let least = Reverse(ordered(estimate.least.to_bits() as i32));
        if heap.len() < self.count {
            heap.push(least);
            self.entries += 1;
        } else if let Some(mut lowest) = heap.peek_mut() {
            *lowest = least;
        }
        if let Some(lowest) = heap.peek().filter(|_| heap.len() == self.count) {
            self.lifts[query] = f32::from_bits(ordered(lowest.0) as u32);
        }
    }

    /// The waiting pairs that still have a chance.
    pub(super) fn take(&mut self) -> Vec<Pair> {
        let has_chance = |&&(pair, most): &&(Pair, f32)| most >= self.lifts[self.query_of(pair)];
        let pairs = self
            .waiting
            .iter()
            .filter(has_chance)
            .map(|&(pair, _)| pair)
            .collect();
        self.waiting.clear();
        pairs
    }
}
