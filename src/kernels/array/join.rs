//! Joins lists of text into one text each.

use std::fmt::Display;
use std::io::Write;

use arrow::array::{Array, ArrowPrimitiveType, AsArray};
use arrow::buffer::NullBuffer;
use arrow::datatypes::{
    DataType, Float32Type, Float64Type, Int8Type, Int16Type, Int32Type, Int64Type, UInt8Type,
    UInt16Type, UInt32Type, UInt64Type,
};

use crate::kernels::Result;
use crate::kernels::column::appender::append;
use crate::kernels::column::limit::{Limit, bytes_of, slot_bytes};
use crate::kernels::column::prefetch::prefetch;
use crate::kernels::column::{Direct, Lists, NewStrings, Padded, Strings, WORD, is_valid};

/// A NULL element becomes `placeholders`, or is left out where that is absent or NULL. The rows
/// that `nulls` marks are NULL.
pub(crate) fn join(
    lists: &Lists,
    separators: &Strings,
    placeholders: Option<&Strings>,
    nulls: Option<NullBuffer>,
    limit: Limit,
) -> Result<NewStrings> {
    let elements = Strings::of(lists.elements.clone())?;
    let placeholder = |row: usize| {
        placeholders
            .filter(|texts| texts.shape.is_valid(row))
            .map(|texts| texts.get(row))
    };
    let live_rows = || (0..lists.rows()).filter(|&row| is_valid(nulls.as_ref(), row));

    // The bound is quick to find and nearly always under the limit; the exact size is the fallback.
    let extra = |row: usize| {
        lists
            .row(row)
            .len()
            .saturating_mul(separators.get(row).len() + placeholder(row).map_or(0, <[u8]>::len))
    };
    let content = if lists.shares_elements() {
        usize::MAX
    } else {
        elements.total_bytes()
    };
    let exact = |row: usize| {
        if lists.elements.null_count() == 0 {
            let range = lists.row(row);
            let separator = separators.get(row).len();
            let bytes = bytes_of(&lists.elements, range.clone())
                - range.len() * slot_bytes(lists.elements.data_type());
            return bytes.saturating_add(range.len().saturating_sub(1).saturating_mul(separator));
        }
        let pieces = lists
            .row(row)
            .filter_map(|index| elements.try_get(index).or(placeholder(row)));
        let separator = separators.get(row).len();
        pieces
            .map(|piece| piece.len() + separator)
            .fold(0, usize::saturating_add)
            .saturating_sub(separator)
    };
    let bound = match (separators.constant(), placeholders) {
        (Some(separator), None) => limit.total([
            content,
            lists.elements.len().saturating_mul(separator.len()),
        ]),
        _ => limit.total(live_rows().map(extra).chain([content])),
    };
    let size = bound.or_else(|_| limit.total(live_rows().map(exact)))?;

    if lists.elements.null_count() == 0
        && let Some(separator) = separators.constant()
        && let Some(words) = elements.direct()
    {
        return Ok(join_words(lists, words, separator, nulls, size));
    }
    NewStrings::build(lists.rows(), nulls.clone(), size, |row, out| {
        let separator = separators.get(row);
        let placeholder = placeholders.filter(|texts| texts.shape.is_valid(row));
        let piece = |index: usize| {
            if elements.shape.is_valid(index) {
                Some(elements.with_tail(index))
            } else {
                placeholder.map(|texts| texts.with_tail(row))
            }
        };
        for (position, piece) in lists.row(row).filter_map(piece).enumerate() {
            if position > 0 {
                out.push_short(separator);
            }
            out.push_word(piece);
        }
        Ok(())
    })
}

/// For elements without NULLs. The result takes at most `size` bytes.
fn join_words(
    lists: &Lists,
    words: Direct,
    separator: &[u8],
    nulls: Option<NullBuffer>,
    size: usize,
) -> NewStrings {
    let separator = Padded::new(separator);
    let separator = separator.tailed();
    let mut joined = NewStrings::with_capacity(lists.rows(), size);
    joined.offsets.resize(lists.rows() + 1, 0);
    let ends = &mut joined.offsets[1..];
    append(&mut joined.bytes, |out| {
        for (row, end) in ends.iter_mut().enumerate() {
            let mut words = words.range(lists.row(row));
            if is_valid(nulls.as_ref(), row)
                && let Some(first) = words.next()
            {
                prefetch(first.bytes, 0);
                out.put::<WORD>(first.bytes, first.length);
                for word in words {
                    out.put::<WORD>(separator.bytes, separator.length);
                    out.put::<WORD>(word.bytes, word.length);
                }
            }
            *end = out.length();
        }
    });
    joined.with_nulls(nulls)
}

/// For integers, and for floats in the notation of `Display`: they are printed straight into the
/// result. `None` for other elements.
pub(crate) fn join_numbers(
    lists: &Lists,
    separator: &[u8],
    nulls: Option<NullBuffer>,
    limit: Limit,
) -> Option<Result<NewStrings>> {
    fn join<T: ArrowPrimitiveType>(
        lists: &Lists,
        separator: &[u8],
        nulls: Option<NullBuffer>,
        limit: Limit,
        print: impl Fn(T::Native, &mut NewStrings) -> std::io::Result<()>,
    ) -> Result<NewStrings> {
        let numbers = lists.elements.as_primitive::<T>();
        NewStrings::build(lists.rows(), nulls, 8 * numbers.len(), |row, out| {
            let present = lists.row(row).filter(|&index| numbers.is_valid(index));
            for (position, index) in present.enumerate() {
                if position > 0 {
                    out.push_short(separator);
                }
                print(numbers.value(index), out)?;
                limit.check(out.bytes())?;
            }
            Ok(())
        })
    }
    fn integer(value: impl itoa::Integer, out: &mut NewStrings) -> std::io::Result<()> {
        out.bytes
            .write_all(itoa::Buffer::new().format(value).as_bytes())
    }
    fn float(value: impl Display, out: &mut NewStrings) -> std::io::Result<()> {
        write!(out.bytes, "{value}")
    }
    // Otherwise the result can be far larger than the input, and is better sized ahead.
    if lists.shares_elements() || separator.len() > WORD {
        return None;
    }
    Some(match lists.elements.data_type() {
        DataType::Int8 => join::<Int8Type>(lists, separator, nulls, limit, integer),
        DataType::Int16 => join::<Int16Type>(lists, separator, nulls, limit, integer),
        DataType::Int32 => join::<Int32Type>(lists, separator, nulls, limit, integer),
        DataType::Int64 => join::<Int64Type>(lists, separator, nulls, limit, integer),
        DataType::UInt8 => join::<UInt8Type>(lists, separator, nulls, limit, integer),
        DataType::UInt16 => join::<UInt16Type>(lists, separator, nulls, limit, integer),
        DataType::UInt32 => join::<UInt32Type>(lists, separator, nulls, limit, integer),
        DataType::UInt64 => join::<UInt64Type>(lists, separator, nulls, limit, integer),
        DataType::Float32 => join::<Float32Type>(lists, separator, nulls, limit, float),
        DataType::Float64 => join::<Float64Type>(lists, separator, nulls, limit, float),
        _ => return None,
    })
}
