//! Sorts a fixed number of keys without a branch.

use std::hint::select_unpredictable;

use super::order::Ordered;

#[inline(always)]
fn order_pair<T: Ordered>(keys: &mut [T], low: usize, high: usize) {
    let is_ordered = keys[low] <= keys[high];
    (keys[low], keys[high]) = (
        select_unpredictable(is_ordered, keys[low], keys[high]),
        select_unpredictable(is_ordered, keys[high], keys[low]),
    );
}

#[inline(always)]
pub(super) fn sort_four<T: Ordered>(keys: &mut [T; 4]) {
    for (low, high) in [(0, 1), (2, 3), (0, 2), (1, 3), (1, 2)] {
        order_pair(keys, low, high);
    }
}

/// Sorts each half, and merges them as Batcher does. Short loops are sure to be unrolled.
#[inline(always)]
pub(super) fn sort_eight<T: Ordered>(keys: &mut [T; 8]) {
    for half in keys.as_chunks_mut().0 {
        sort_four(half);
    }
    for low in 0..4 {
        order_pair(keys, low, low + 4);
    }
    for (low, high) in [(2, 4), (3, 5), (1, 2), (3, 4), (5, 6)] {
        order_pair(keys, low, high);
    }
}
