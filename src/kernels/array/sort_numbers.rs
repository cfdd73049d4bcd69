//! Sorts numbers in their own width, where making keys and tokens of them would cost more than it
//! saves: in rows of very few, and in long rows.

use std::hint::select_unpredictable;
use std::ops::{BitXor, Not};

use arrow::array::{
    Array, ArrayData, ArrayRef, ArrowNativeTypeOp, BooleanBufferBuilder, make_array,
};
use arrow::buffer::{Buffer, NullBuffer};
use arrow::datatypes::DataType;

use super::order::{Direction, NullOrder, Orders, ordered_32, ordered_64};
use crate::kernels::Result;
use crate::kernels::column::values::{mapped, raw_values};
use crate::kernels::column::{Lists, NewLists};

/// Rows are short up to this mean length.
const SHORT: usize = 5;
/// From these mean lengths on rows are long, for elements of up to four bytes and of eight.
const LONG_NARROW: usize = 40;
const LONG_WIDE: usize = 112;

trait Key: ArrowNativeTypeOp + Ord + Not<Output = Self> + BitXor<Output = Self> {}

impl<T: ArrowNativeTypeOp + Ord + Not<Output = T> + BitXor<Output = T>> Key for T {}

/// `None` for other elements, lengths or layouts.
pub(super) fn sort_numbers(lists: &Lists, orders: &Orders) -> Result<Option<NewLists>> {
    let elements = &lists.elements;
    let (Some(ends), Some(width)) = (lists.plain_ends(), elements.data_type().primitive_width())
    else {
        return Ok(None);
    };
    let are_short = elements.len() <= SHORT * lists.rows() && elements.null_count() == 0;
    let long = if width <= 4 { LONG_NARROW } else { LONG_WIDE };
    if !are_short && elements.len() < long * lists.rows() {
        return Ok(None);
    }
    let (values, nulls) = match elements.data_type() {
        DataType::Int8 => sort_rows(lists, orders, |value: i8| value),
        DataType::Int16 => sort_rows(lists, orders, |value: i16| value),
        DataType::Int32 | DataType::Date32 | DataType::Time32(_) => {
            sort_rows(lists, orders, |value: i32| value)
        }
        DataType::Int64 | DataType::Date64 | DataType::Time64(_) | DataType::Timestamp(..) => {
            sort_rows(lists, orders, |value: i64| value)
        }
        DataType::UInt8 => sort_rows(lists, orders, |value: u8| value),
        DataType::UInt16 => sort_rows(lists, orders, |value: u16| value),
        DataType::UInt32 => sort_rows(lists, orders, |value: u32| value),
        DataType::UInt64 => sort_rows(lists, orders, |value: u64| value),
        DataType::Float32 if are_plain::<f32>(elements) => sort_rows(lists, orders, ordered_32),
        DataType::Float64 if are_plain::<f64>(elements) => sort_rows(lists, orders, ordered_64),
        _ => return Ok(None),
    };
    let sorted = ArrayData::builder(elements.data_type().clone())
        .len(elements.len())
        .add_buffer(values)
        .nulls(nulls);
    let mut offsets = Vec::with_capacity(lists.rows() + 1);
    offsets.push(0);
    offsets.extend(ends.map(|end| end as i64));
    Ok(Some(NewLists {
        elements: make_array(sorted.build()?),
        offsets,
        nulls: lists.shape.nulls(),
    }))
}

/// Whether none is NaN or -0, which equal values with other bits and so need a stable sort.
fn are_plain<T: ArrowNativeTypeOp + Into<f64>>(floats: &ArrayRef) -> bool {
    let is_plain = |value: f64| !value.is_nan() & (value.to_bits() != (-0.0f64).to_bits());
    (raw_values::<T>(floats).iter()).fold(true, |all, &value| all & is_plain(value.into()))
}

/// `key` gives values the order of integers, and turns a key back into its value.
fn sort_rows<T: Key>(
    lists: &Lists,
    orders: &Orders,
    key: impl Fn(T) -> T,
) -> (Buffer, Option<NullBuffer>) {
    let values = raw_values::<T>(&lists.elements);
    let mut keys = mapped(&values, &key);
    let mut nulls = None;
    let mean_length = keys.len() as f64 / lists.rows() as f64;
    if let Some(own) = lists.elements.nulls().filter(|own| own.null_count() > 0) {
        nulls = Some(sort_with_nulls(lists, orders, own, &mut keys));
    } else if mean_length <= 1.25 {
        keys = sort_short(lists, orders, &keys, sort_two);
    } else if mean_length <= 2.5 {
        keys = sort_short(lists, orders, &keys, sort_four);
    } else if mean_length <= SHORT as f64 {
        keys = sort_short(lists, orders, &keys, sort_eight);
    } else {
        for row in 0..lists.rows() {
            sort_row(&mut keys[lists.row(row)], orders.get(row).0);
        }
    }
    for place in &mut keys {
        *place = key(*place);
    }
    (keys.into(), nulls)
}

#[inline(never)]
fn sort_row<T: Key>(keys: &mut [T], direction: Direction) {
    keys.sort_unstable();
    if direction == Direction::Descending {
        keys.reverse();
    }
}

/// A row of up to `FEW` keys is filled up to that many, and sorted without a branch.
#[inline(never)]
fn sort_short<T: Key, const FEW: usize>(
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
fn sort_with_nulls<T: Key>(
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

#[inline(always)]
fn order_pair<T: Key>(keys: &mut [T], low: usize, high: usize) {
    let is_ordered = keys[low] <= keys[high];
    (keys[low], keys[high]) = (
        select_unpredictable(is_ordered, keys[low], keys[high]),
        select_unpredictable(is_ordered, keys[high], keys[low]),
    );
}

#[inline(always)]
fn sort_two<T: Key>(keys: &mut [T; 2]) {
    order_pair(keys, 0, 1);
}

#[inline(always)]
fn sort_four<T: Key>(keys: &mut [T; 4]) {
    for (low, high) in [(0, 1), (2, 3), (0, 2), (1, 3), (1, 2)] {
        order_pair(keys, low, high);
    }
}

/// Sorts each half, and merges them as Batcher does. Short loops are sure to be unrolled.
#[inline(always)]
fn sort_eight<T: Key>(keys: &mut [T; 8]) {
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
