//! Copies elements by their indexes.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, GenericStringArray, OffsetSizeTrait, UInt64Array, new_null_array,
};
use arrow::buffer::{BooleanBuffer, NullBuffer, OffsetBuffer};
use arrow::compute::concat;
use arrow::datatypes::DataType;

use crate::Result;
use crate::column::appender::append;
use crate::column::limit::{Limit, bytes_of, check_offsets, slot_bytes};
use crate::column::views::view_parts;
use crate::column::{PHRASE, WORD};

/// The elements at `indexes`. `limit` is absent if none is drawn twice, so that nothing can grow.
pub(crate) fn take(
    elements: &ArrayRef,
    indexes: &UInt64Array,
    limit: Option<Limit>,
) -> Result<ArrayRef> {
    let data_type = elements.data_type();
    if elements.is_empty() || indexes.is_empty() {
        return Ok(new_null_array(data_type, indexes.len()));
    }
    // Few indexes, such as one for each row, are left to Arrow, which does not size by the input.
    let are_many = 4 * indexes.len() >= elements.len();
    if indexes.null_count() == 0 && are_many {
        if let Some(texts) = elements.as_string_opt::<i32>() {
            return take_texts(texts, indexes.values(), limit);
        }
        if let Some(texts) = elements.as_string_opt::<i64>() {
            return take_texts(texts, indexes.values(), limit);
        }
    }
    if let Some(limit) = limit
        && !data_type.is_primitive()
    {
        check_size(elements, indexes, limit)?;
    }
    // These types have no validity of their own, and Arrow ignores that of the indexes for them.
    if indexes.null_count() > 0
        && matches!(data_type, DataType::RunEndEncoded(..) | DataType::Union(..))
    {
        let with_null = concat(&[elements, &new_null_array(data_type, 1)])?;
        let places = indexes
            .iter()
            .map(|index| index.unwrap_or(elements.len() as u64));
        return arrow::compute::take(&with_null, &UInt64Array::from_iter_values(places), None);
    }
    arrow::compute::take(elements, indexes, None)
}

fn check_size(elements: &ArrayRef, indexes: &UInt64Array, limit: Limit) -> Result<()> {
    let data_type = elements.data_type();
    let indexes = indexes.iter().flatten().map(|index| index as usize);
    let size = if let Some((views, _)) = view_parts(elements) {
        let slot_bytes = slot_bytes(data_type);
        limit.total(indexes.map(|index| slot_bytes + views[index] as u32 as usize))?
    } else {
        limit.total(indexes.map(|index| bytes_of(elements, index..index + 1)))?
    };
    check_nested_offsets(size, data_type)
}

/// A short text is copied with what follows it, which saves a mispredicted branch on its length.
fn take_texts<O: OffsetSizeTrait>(
    texts: &GenericStringArray<O>,
    indexes: &[u64],
    limit: Option<Limit>,
) -> Result<ArrayRef> {
    let source_offsets = texts.value_offsets();
    let source = texts.value_data();
    let span = |index: u64| {
        let ends = &source_offsets[index as usize..][..2];
        ends[0].as_usize()..ends[1].as_usize()
    };
    let size = match limit {
        Some(limit) => {
            let size = limit.total(indexes.iter().map(|&index| span(index).len()))?;
            limit.total([size, indexes.len() * slot_bytes(texts.data_type())])?;
            size
        }
        None => (source_offsets[texts.len()] - source_offsets[0]).as_usize(),
    };
    let check = |size| {
        if O::IS_LARGE {
            Ok(())
        } else {
            check_offsets(size)
        }
    };
    check(size)?;
    let mut bytes = Vec::with_capacity(size + PHRASE);
    let mut offsets = vec![O::default(); indexes.len() + 1];
    let are_words = size <= indexes.len() * WORD / 2;
    append(&mut bytes, |out| {
        for (offset, &index) in offsets[1..].iter_mut().zip(indexes) {
            let span = span(index);
            if are_words {
                out.put::<WORD>(&source[span.start..], span.end - span.start);
            } else {
                out.put::<PHRASE>(&source[span.start..], span.end - span.start);
            }
            *offset = O::usize_as(out.length());
        }
    });
    check(bytes.len())?;
    let nulls = texts
        .nulls()
        .filter(|nulls| nulls.null_count() > 0)
        .map(|nulls| {
            let is_valid = |place: usize| nulls.is_valid(indexes[place] as usize);
            NullBuffer::new(BooleanBuffer::collect_bool(indexes.len(), is_valid))
        });
    // SAFETY: each value is a copy of a whole value of a text array. The offsets ascend from 0 to the
    // end of the bytes, which fits their type, and there is a validity bit for each value.
    Ok(Arc::new(unsafe {
        GenericStringArray::new_unchecked(
            OffsetBuffer::new_unchecked(offsets.into()),
            bytes.into(),
            nulls,
        )
    }))
}

/// Arrow reports overflowing offsets of text as an error, but panics on those of nested lists.
pub(crate) fn check_nested_offsets(bytes: usize, data_type: &DataType) -> Result<()> {
    if data_type.is_nested() {
        check_offsets(bytes)
    } else {
        Ok(())
    }
}
