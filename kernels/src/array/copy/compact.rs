//! Drops the elements that an array's buffers hold but its rows do not.
//!
//! Arrow's cast to a FixedSizeList takes a sliced list to start at its buffer's first element, and
//! DataFusion's map lookups read the entries under a NULL map.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, FixedSizeListArray, GenericListArray, OffsetSizeTrait, StructArray,
};
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::DataType;

use super::concat::concat;
use crate::Result;
use crate::column::limit::Limit;
use crate::column::{Lists, Operand};

/// Afterwards every list's offsets start at 0, at any depth, and a NULL map is empty. Only a map
/// that hides entries is copied.
pub fn compact(array: &ArrayRef) -> Result<ArrayRef> {
    Ok(match array.data_type() {
        DataType::List(_) => Arc::new(from_zero(array.as_list::<i32>())?),
        DataType::LargeList(_) => Arc::new(from_zero(array.as_list::<i64>())?),
        DataType::FixedSizeList(..) => {
            let (field, size, values, nulls) = array.as_fixed_size_list().clone().into_parts();
            let values = compact(&values)?;
            Arc::new(FixedSizeListArray::try_new_with_length(
                field,
                size,
                values,
                nulls,
                array.len(),
            )?)
        }
        DataType::Struct(_) => {
            let (fields, columns, nulls) = array.as_struct().clone().into_parts();
            let columns = columns.iter().map(compact).collect::<Result<_>>()?;
            Arc::new(StructArray::try_new_with_length(
                fields,
                columns,
                nulls,
                array.len(),
            )?)
        }
        DataType::Map(..) => without_hidden_entries(array)?,
        _ => Arc::clone(array),
    })
}

fn from_zero<O: OffsetSizeTrait>(lists: &GenericListArray<O>) -> Result<GenericListArray<O>> {
    let (field, offsets, values, nulls) = lists.clone().into_parts();
    let first = offsets[0];
    let last = offsets[lists.len()];
    let values = compact(&values.slice(first.as_usize(), (last - first).as_usize()))?;
    let offsets = OffsetBuffer::new(offsets.iter().map(|&offset| offset - first).collect());
    GenericListArray::try_new(field, offsets, values, nulls)
}

fn without_hidden_entries(array: &ArrayRef) -> Result<ArrayRef> {
    let maps = array.as_map();
    if !(0..maps.len()).any(|row| maps.is_null(row) && maps.value_length(row) > 0) {
        return Ok(Arc::clone(array));
    }
    let entries = Lists::new(&Operand::column(Arc::clone(array)))?;
    concat(&[&entries], entries.shape.nulls(), Limit::NONE)?.into_array(array.data_type())
}
