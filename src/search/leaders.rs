//! Tells what a row must reach to be among the best, from the merits of the rows so far. Higher is better.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use arrow::array::ArrayRef;
use datafusion::common::Result;
use datafusion::common::hash_utils::{RandomState, create_hashes};

/// Stands for the keys of which only the best row counts, such as a chunk's document. If two get the
/// same number, fewer rows count, which only lowers the floor.
pub(super) type Owner = u64;

/// Each row's. Empty without such keys.
pub(super) fn owners(keys: &[ArrayRef]) -> Result<Vec<Owner>> {
    let mut owners = vec![0; keys.first().map_or(0, |key| key.len())];
    create_hashes(keys, &RandomState::default(), &mut owners)?;
    Ok(owners)
}

/// A float as an integer in the same order. The function is its own inverse.
fn ordered(bits: i64) -> i64 {
    bits ^ ((bits >> 63) & i64::MAX)
}

#[derive(Clone)]
pub(super) struct Leaders {
    count: usize,
    /// With the lowest merit on top.
    heap: BinaryHeap<Reverse<(i64, Owner)>>,
    floor: f64,
}

impl Leaders {
    pub(super) const ENTRY_BYTES: usize = size_of::<(i64, Owner)>();

    pub(super) fn new(count: usize) -> Self {
        Self {
            count,
            heap: BinaryHeap::new(),
            floor: f64::NEG_INFINITY,
        }
    }

    /// Minus infinity until there are enough rows.
    pub(super) fn floor(&self) -> f64 {
        self.floor
    }

    pub(super) fn len(&self) -> usize {
        self.heap.len()
    }

    /// A NaN does not count.
    #[inline]
    pub(super) fn offer(&mut self, merit: f64, owner: Option<Owner>) {
        if merit > self.floor {
            self.admit(ordered(merit.to_bits() as i64), owner);
        }
    }

    fn admit(&mut self, merit: i64, owner: Option<Owner>) {
        let rival =
            owner.and_then(|owner| self.heap.iter().find(|entry| entry.0.1 == owner).copied());
        match rival {
            Some(rival) if rival.0.0 >= merit => return,
            Some(rival) => self.heap.retain(|entry| *entry != rival),
            None if self.heap.len() == self.count => _ = self.heap.pop(),
            None => {}
        }
        self.heap.push(Reverse((merit, owner.unwrap_or_default())));
        if let Some(lowest) = self.heap.peek().filter(|_| self.heap.len() == self.count) {
            self.floor = f64::from_bits(ordered(lowest.0.0) as u64);
        }
    }
}
