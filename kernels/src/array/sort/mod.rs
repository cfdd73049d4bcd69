//! Sorts within each list. Equal elements keep their order.

pub mod extreme;
mod network;
mod numbers;
pub mod order;
mod words;

use std::ops::Range;

use fearless_simd::{Simd, dispatch};

use crate::Result;
use crate::array::copy::selection::Selection;
use crate::array::flags::{VALID_BITS, low_bits, valid_bits};
use crate::array::window::WINDOW;
use crate::column::bits::set_bits;
use crate::column::keys::{Encoding, Keys, LEADING_BYTES, leading_key};
use crate::column::limit::Limit;
use crate::column::values::mapped;
use crate::column::{Lists, NewLists, Strings};
use crate::simd;
use numbers::sort_numbers;
use order::{Direction, NullOrder, Orders};
use words::Sorter;

pub fn sort(lists: &Lists, orders: &Orders, limit: Limit) -> Result<NewLists> {
    if let Some(sorted) = sort_numbers(lists, orders)? {
        return Ok(sorted);
    }
    let keys = Keys::new(&lists.elements)?;
    let selection = Selection::whole(&[lists], limit)?;
    let mut room = Room::default();
    dispatch!(simd::level(), simd => selection.build(lists.shape.nulls(), #[inline(always)] |row, selection| {
        let range = lists.row(row);
        selection.choose(0, range.clone(), #[inline(always)] |tokens, sorted| {
            room.sort_row(simd, &keys, range, orders.get(row), tokens, sorted);
            tokens.len()
        })
    }))
}

/// Kept from row to row.
#[derive(Default)]
struct Room {
    sorter: Sorter,
    /// The keys of all rows, for descending order.
    flipped: Option<Vec<i64>>,
    /// For the elements of the row that are not NULL.
    keys: Vec<i64>,
    tokens: Vec<u64>,
    /// Rows of a column are mostly alike, so after one that is out of order no other is tested.
    has_seen_disorder: bool,
}

impl Room {
    #[inline(always)]
    fn sort_row<S: Simd>(
        &mut self,
        simd: S,
        keys: &Keys,
        range: Range<usize>,
        (direction, null_order): (Direction, NullOrder),
        tokens: &[u64],
        sorted: &mut [u64],
    ) {
        if let (Encoding::Words(words), None) = (&keys.encoding, &keys.nulls) {
            let words: &[i64] = match direction {
                Direction::Ascending => words,
                Direction::Descending => self
                    .flipped
                    .get_or_insert_with(|| mapped(words, |word| !word)),
            };
            return (self.sorter).sort(simd, &words[range.start..], tokens, sorted);
        }
        let flip = direction.flip();
        let mut shared = 0;
        let count = match &keys.encoding {
            Encoding::Words(words) => {
                self.gather(keys, range, tokens, sorted, |index| words[index] ^ flip)
            }
            Encoding::Bytes(values) => {
                shared = shared_start(range.clone().filter_map(|index| values.try_get(index)));
                self.gather(
                    keys,
                    range,
                    tokens,
                    sorted,
                    #[inline(always)]
                    |index| leading_key(values.with_tail(index), shared) ^ flip,
                )
            }
        };
        let null_count = sorted.len() - count;
        let sorted = match null_order {
            NullOrder::First => &mut sorted[null_count..],
            NullOrder::Last => {
                sorted.copy_within(..null_count, count);
                &mut sorted[..count]
            }
        };
        self.has_seen_disorder = self.has_seen_disorder || !self.keys[..count].is_sorted();
        if self.has_seen_disorder {
            (self.sorter).sort(simd, &self.keys, &self.tokens[..count], sorted);
        } else {
            sorted.copy_from_slice(&self.tokens[..count]);
        }
        if let Encoding::Bytes(values) = &keys.encoding {
            order_ties(values, shared, direction, sorted);
        }
    }

    /// Takes the keys and tokens of the elements that are not NULL, and counts them. The other
    /// tokens go to the start of `nulls`.
    #[inline(always)]
    fn gather(
        &mut self,
        keys: &Keys,
        range: Range<usize>,
        tokens: &[u64],
        nulls: &mut [u64],
        key: impl Fn(usize) -> i64,
    ) -> usize {
        if self.tokens.len() < tokens.len() {
            self.keys.resize(tokens.len() + WINDOW, 0);
            self.tokens.resize(tokens.len(), 0);
        }
        let own_keys = &mut self.keys[..tokens.len()];
        let own_tokens = &mut self.tokens[..tokens.len()];
        let mut count = 0;
        let mut null_count = 0;
        let mut start = 0;
        while start < tokens.len() {
            let within = low_bits((tokens.len() - start).min(VALID_BITS));
            let valid = valid_bits(keys.nulls.as_ref(), range.start + start);
            for position in set_bits(valid & within).map(|bit| start + bit) {
                own_keys[count] = key(range.start + position);
                own_tokens[count] = tokens[position];
                count += 1;
            }
            for position in set_bits(!valid & within).map(|bit| start + bit) {
                nulls[null_count] = tokens[position];
                null_count += 1;
            }
            start += VALID_BITS;
        }
        count
    }
}

/// Finishes the order of values whose keys are equal. The tokens of such values are their indexes.
#[inline(never)]
fn order_ties(values: &Strings, shared: usize, direction: Direction, sorted: &mut [u64]) {
    let reader = values.reader();
    let key = |token: &u64| leading_key(reader.get(*token as usize), shared);
    let value = |token: &u64| &reader.get(*token as usize).value()[shared..];
    for ties in sorted.chunk_by_mut(|a, b| key(a) == key(b)) {
        if ties.len() == 1 || usize::from(key(&ties[0]) as u8) <= LEADING_BYTES {
            continue;
        }
        match direction {
            Direction::Ascending => ties.sort_by(|a, b| value(a).cmp(value(b))),
            Direction::Descending => ties.sort_by(|a, b| value(b).cmp(value(a))),
        }
    }
}

/// How many bytes all the values start with alike, as addresses or paths do.
#[inline(always)]
fn shared_start<'a>(mut present: impl Iterator<Item = &'a [u8]>) -> usize {
    let mut shared = present.next().unwrap_or_default();
    for value in present {
        if shared.is_empty() {
            break;
        }
        if !value.starts_with(shared) {
            shared = &shared[..shared.iter().zip(value).take_while(|(a, b)| a == b).count()];
        }
    }
    shared.len()
}
