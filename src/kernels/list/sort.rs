//! Sorts within each list. Equal elements keep their order.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::ids::extremes;
use super::{Lists, NewLists, Selection};
use crate::kernels::Result;
use crate::kernels::keys::{Encoding, Keys};
use crate::kernels::limit::Limit;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Direction {
    Ascending,
    Descending,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum NullOrder {
    First,
    Last,
}

/// Lists up to this length are sorted by counting, for each element, the smaller ones. That is
/// quadratic, but vectorizes and never mispredicts.
const SHORT: usize = 32;

pub(crate) fn sort(
    lists: &Lists,
    order: impl Fn(usize) -> (Direction, NullOrder),
    limit: Limit,
) -> Result<NewLists> {
    let keys = Keys::new(&lists.elements)?;
    let mut selection = Selection::new(lists, limit)?;
    selection.reserve(lists.element_count())?;
    let short_keys = short_keys(&keys);
    let level = Level::new();
    let mut pairs = Vec::new();
    for row in 0..lists.rows() {
        let (range, (direction, null_order)) = (lists.row(row), order(row));
        let sorted = selection.next(range.len())?;
        match &short_keys {
            Some(short_keys) if range.len() <= SHORT => {
                dispatch!(level, _simd => rank_sort(short_keys, range, direction, null_order, sorted));
            }
            _ => {
                let valid = place_nulls(&keys, range, null_order, sorted);
                compare_sort(&keys.encoding, direction, valid, &mut pairs);
            }
        }
        selection.end_row();
    }
    selection.finish(lists.shape.nulls())
}

/// Short keys leave room below them for a position, which makes them unique.
const POSITION_BITS: u32 = SHORT.ilog2();
/// Values lie strictly between 0, the key of NULL, and this.
const KEY_BOUND: i32 = i32::MAX >> POSITION_BITS;

/// 26-bit keys, if the values lie close enough together, with `SHORT` more as padding.
fn short_keys(keys: &Keys) -> Option<Vec<i32>> {
    let Encoding::Words(words) = &keys.encoding else {
        return None;
    };
    let (min, max) = extremes(words);
    if max.abs_diff(min) >= KEY_BOUND as u64 - 1 {
        return None;
    }
    let mut short = Vec::with_capacity(words.len() + SHORT);
    short.extend(
        words
            .iter()
            .map(|&word| (word as i32).wrapping_sub(min as i32) + 1),
    );
    if let Some(nulls) = &keys.nulls {
        (!nulls.inner())
            .set_indices()
            .for_each(|index| short[index] = 0);
    }
    short.extend([0; SHORT]);
    Some(short)
}

#[inline(always)]
fn rank_sort(
    keys: &[i32],
    range: Range<usize>,
    direction: Direction,
    null_order: NullOrder,
    sorted: &mut [u32],
) {
    let flip = if direction == Direction::Descending {
        KEY_BOUND
    } else {
        0
    };
    let null_key = if null_order == NullOrder::Last {
        KEY_BOUND
    } else {
        0
    };
    let window = &keys[range.start..][..SHORT];
    let mut unique = [0; SHORT];
    for position in 0..SHORT {
        let key = if window[position] == 0 {
            null_key
        } else {
            window[position] ^ flip
        };
        unique[position] = if position < range.len() {
            key << POSITION_BITS | position as i32
        } else {
            i32::MAX
        };
    }
    for (&key, index) in unique.iter().zip(range) {
        let rank: u32 = unique.iter().map(|&other| u32::from(other < key)).sum();
        sorted[rank as usize] = index as u32;
    }
}

/// Fills `sorted` with the indexes of `range`, NULLs at their end, and returns the others.
fn place_nulls<'a>(
    keys: &Keys,
    range: Range<usize>,
    null_order: NullOrder,
    sorted: &'a mut [u32],
) -> &'a mut [u32] {
    let null_count = keys.nulls.as_ref().map_or(0, |nulls| {
        range.clone().filter(|&index| nulls.is_null(index)).count()
    });
    let (mut next_null, first_valid) = match null_order {
        NullOrder::First => (0, null_count),
        NullOrder::Last => (range.len() - null_count, 0),
    };
    let mut next_valid = first_valid;
    for index in range {
        let next = if keys.is_valid(index) {
            &mut next_valid
        } else {
            &mut next_null
        };
        sorted[*next] = index as u32;
        *next += 1;
    }
    &mut sorted[first_valid..next_valid]
}

fn compare_sort(
    encoding: &Encoding,
    direction: Direction,
    indexes: &mut [u32],
    pairs: &mut Vec<i128>,
) {
    let descending = direction == Direction::Descending;
    match encoding {
        Encoding::Words(words) => {
            let flip = -i64::from(descending);
            pairs.clear();
            pairs.extend(
                indexes.iter().map(|&index| {
                    i128::from(words[index as usize] ^ flip) << 64 | i128::from(index)
                }),
            );
            pairs.sort_unstable();
            indexes
                .iter_mut()
                .zip(pairs)
                .for_each(|(index, pair)| *index = *pair as u32);
        }
        Encoding::Bytes(bytes) => indexes.sort_unstable_by(|&a, &b| {
            let order = bytes.get(a as usize).cmp(bytes.get(b as usize));
            if descending { order.reverse() } else { order }.then(a.cmp(&b))
        }),
    }
}
