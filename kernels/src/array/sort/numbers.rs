//! Sorts numbers in their own width, where ranking keys and tokens of them would be slower: in rows
//! of very few, in long rows, and in rows that are in order or hard to rank.

use std::cmp::Reverse;
use std::hint::select_unpredictable;

use arrow::array::{Array, BooleanBufferBuilder};
use arrow::buffer::{Buffer, NullBuffer};
use arrow::datatypes::DataType;
use fearless_simd::dispatch;

use super::network::{sort_eight, sort_four};
use super::order::{Direction, NullOrder, Ordered, Orders, ordered_32, ordered_64};
use super::words::is_hard_to_rank;
use crate::Result;
use crate::array::window::WINDOW;
use crate::column::values::{from_raw_values, raw_values};
use crate::column::{Lists, NewLists, is_valid};
use crate::simd;

/// Rows are short up to this mean length.
const SHORT: usize = 5;
/// From these mean lengths on rows are long, for elements of up to four bytes and of eight.
const LONG_NARROW: usize = 40;
const LONG_WIDE: usize = 112;

/// The bits of the NaN that most programs write. As an integer it is above every number.
const USUAL_NAN_32: i32 = 0x7fc0 << 16;
const USUAL_NAN_64: i64 = 0x7ff8 << 48;

/// `None` for other elements, rows or layouts.
pub(super) fn sort_numbers(lists: &Lists, orders: &Orders) -> Result<Option<NewLists>> {
    match lists.elements.data_type() {
        DataType::Int8 => sort_integers::<i8>(lists, orders),
        DataType::Int16 => sort_integers::<i16>(lists, orders),
        DataType::Int32 | DataType::Date32 | DataType::Time32(_) => {
            sort_integers::<i32>(lists, orders)
        }
        DataType::Int64 | DataType::Date64 | DataType::Time64(_) | DataType::Timestamp(..) => {
            sort_integers::<i64>(lists, orders)
        }
        DataType::UInt8 => sort_integers::<u8>(lists, orders),
        DataType::UInt16 => sort_integers::<u16>(lists, orders),
        DataType::UInt32 => sort_integers::<u32>(lists, orders),
        DataType::UInt64 => sort_integers::<u64>(lists, orders),
        // -0 and the unusual NaNs equal values with other bits, and so need a stable sort.
        DataType::Float32 => sort_as(lists, orders, ordered_32, |bits| {
            let is_usual = !f32::from_bits(bits as u32).is_nan() | (bits == USUAL_NAN_32);
            is_usual & (bits != i32::MIN)
        }),
        DataType::Float64 => sort_as(lists, orders, ordered_64, |bits| {
            let is_usual = !f64::from_bits(bits as u64).is_nan() | (bits == USUAL_NAN_64);
            is_usual & (bits != i64::MIN)
        }),
        _ => Ok(None),
    }
}

fn sort_integers<T: Ordered>(lists: &Lists, orders: &Orders) -> Result<Option<NewLists>> {
    sort_as(lists, orders, |value: T| value, |_| true)
}

/// `None` unless all values are plain: no value with other bits equals them.
fn sort_as<T: Ordered>(
    lists: &Lists,
    orders: &Orders,
    key: impl Fn(T) -> T + Copy,
    is_plain: impl Fn(T) -> bool,
) -> Result<Option<NewLists>> {
    let Some(ends) = lists.plain_ends() else {
        return Ok(None);
    };
    let values = raw_values::<T>(&lists.elements);
    let mut offsets = Vec::with_capacity(lists.rows() + 1);
    offsets.push(0);
    offsets.extend(ends.map(|end| end as i64));
    let is_sorted = orders.0.len() == 1
        && lists.elements.null_count() == 0
        && dispatch!(simd::level(), _simd => match orders.get(0).0 {
            Direction::Ascending => all_rows_ascend(&offsets, &values, key),
            Direction::Descending => all_rows_ascend(&offsets, &values, |value| !key(value)),
        });
    if !is_sorted && is_quicker_to_rank(lists, &values, key) {
        return Ok(None);
    }
    if !values
        .iter()
        .fold(true, |all, &value| all & is_plain(value))
    {
        return Ok(None);
    }
    let elements = if is_sorted {
        lists.elements.clone()
    } else {
        let (sorted, nulls) = sort_rows(lists, orders, key);
        from_raw_values(lists.elements.data_type(), values.len(), sorted, nulls)?
    };
    Ok(Some(NewLists {
        elements,
        offsets,
        nulls: lists.shape.nulls(),
    }))
}

#[inline(always)]
fn all_rows_ascend<T: Ordered>(offsets: &[i64], values: &[T], key: impl Fn(T) -> T) -> bool {
    const BLOCK_ROWS: usize = 32;
    let mut falls = 0;
    // All steps in a block are counted in one loop, and those between two rows are taken back.
    for first_row in (0..offsets.len()).step_by(BLOCK_ROWS) {
        let block = &offsets[first_row..offsets.len().min(first_row + BLOCK_ROWS + 1)];
        let start = block[0] as usize;
        let values = &values[start..block[block.len() - 1] as usize];
        for &[early, late] in values.array_windows() {
            falls += usize::from(key(early) > key(late));
        }
        for &[row_start, row_end] in block.array_windows() {
            let before = (row_start as usize - start).wrapping_sub(1);
            if let (Some(&early), Some(&late)) =
                (values.get(before), values.get(before.wrapping_add(1)))
            {
                falls -= usize::from((row_start < row_end) & (key(early) > key(late)));
            }
        }
        if falls > 0 {
            return false;
        }
    }
    true
}

/// It is for rows of medium length, unless some of a sample of them are hard to rank.
fn is_quicker_to_rank<T: Ordered>(lists: &Lists, values: &[T], key: impl Fn(T) -> T) -> bool {
    const SAMPLE_ROWS: usize = 8;
    let nulls = lists.elements.nulls();
    let are_short = values.len() <= SHORT * lists.rows() && lists.elements.null_count() == 0;
    let long = if size_of::<T>() <= 4 {
        LONG_NARROW
    } else {
        LONG_WIDE
    };
    if are_short || values.len() >= long * lists.rows() {
        return false;
    }
    // Any keys are quick to rank in a row that fits a window.
    if values.len() <= lists.rows() * WINDOW / 2 {
        return true;
    }
    let rows = (0..lists.rows()).map(|row| lists.row(row));
    let sample = rows.filter(|range| range.len() > WINDOW).take(SAMPLE_ROWS);
    let hard = sample.filter(|range| {
        let present = range.clone().filter(|&index| is_valid(nulls, index));
        let keys = present.map(|index| key(values[index]).distance(T::MIN_TOTAL_ORDER));
        is_hard_to_rank(keys)
    });
    hard.count() < SAMPLE_ROWS / 4
}

/// `key` gives values the order of integers, and turns a key back into its value.
fn sort_rows<T: Ordered>(
    lists: &Lists,
    orders: &Orders,
    key: impl Fn(T) -> T,
) -> (Buffer, Option<NullBuffer>) {
    let values = raw_values::<T>(&lists.elements);
    let mut keys = values.to_vec();
    let convert = |keys: &mut [T]| {
        dispatch!(simd::level(), _simd => for place in keys {
            *place = key(*place);
        });
    };
    convert(&mut keys);
    let mut nulls = None;
    if let Some(own) = lists.elements.nulls().filter(|own| own.null_count() > 0) {
        nulls = Some(sort_with_nulls(lists, orders, own, &mut keys));
    } else if 2 * keys.len() <= SHORT * lists.rows() {
        keys = sort_short(lists, orders, &keys, sort_four);
    } else if keys.len() <= SHORT * lists.rows() {
        keys = sort_short(lists, orders, &keys, sort_eight);
    } else {
        for row in 0..lists.rows() {
            sort_row(&mut keys[lists.row(row)], orders.get(row).0);
        }
    }
    convert(&mut keys);
    (keys.into(), nulls)
}

fn sort_row<T: Ordered>(keys: &mut [T], direction: Direction) {
    match direction {
        Direction::Ascending => keys.sort_unstable(),
        Direction::Descending => keys.sort_unstable_by_key(|&key| Reverse(key)),
    }
}

/// A row of up to `FEW` keys is filled up to that many, and sorted without a branch.
#[inline(never)]
fn sort_short<T: Ordered, const FEW: usize>(
    lists: &Lists,
    orders: &Orders,
    keys: &[T],
    sort_few: impl Fn(&mut [T; FEW]),
) -> Vec<T> {
    let mut sorted = vec![T::ZERO; keys.len()];
    let places = sorted.as_mut_slice();
    lists.map_rows(
        #[inline(always)]
        |row, range| {
            let direction = orders.get(row).0;
            let count = range.end - range.start;
            match keys[range.start..].first_chunk::<FEW>() {
                Some(few) if count <= FEW => {
                    // Inverting the bits turns the order round.
                    let flip = if direction == Direction::Descending {
                        !T::ZERO
                    } else {
                        T::ZERO
                    };
                    let mut few = *few;
                    for (place, key) in few.iter_mut().enumerate() {
                        *key = select_unpredictable(place < count, *key ^ flip, T::MAX_TOTAL_ORDER);
                    }
                    sort_few(&mut few);
                    // What this writes past the row, the later rows overwrite.
                    for (place, key) in places[range.start..][..FEW].iter_mut().zip(few) {
                        *place = key ^ flip;
                    }
                }
                _ => {
                    places[range.clone()].copy_from_slice(&keys[range.clone()]);
                    sort_row(&mut places[range], direction);
                }
            }
        },
    );
    sorted
}

/// Gives the validity of the sorted keys.
fn sort_with_nulls<T: Ordered>(
    lists: &Lists,
    orders: &Orders,
    nulls: &NullBuffer,
    keys: &mut [T],
) -> NullBuffer {
    let mut validity = BooleanBufferBuilder::new(keys.len());
    for row in 0..lists.rows() {
        let range = lists.row(row);
        let (direction, null_order) = orders.get(row);
        let nulls = nulls.slice(range.start, range.len());
        let keys = &mut keys[range];
        let count = keys.len() - nulls.null_count();
        for (place, index) in nulls.valid_indices().enumerate() {
            keys[place] = keys[index];
        }
        sort_row(&mut keys[..count], direction);
        let leading_nulls = match null_order {
            NullOrder::First => nulls.null_count(),
            NullOrder::Last => 0,
        };
        keys.copy_within(..count, leading_nulls);
        validity.append_n(leading_nulls, false);
        validity.append_n(count, true);
        validity.append_n(nulls.null_count() - leading_nulls, false);
    }
    validity.finish().into()
}
