//! Gives list results their Arrow type.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, FixedSizeListArray, LargeListArray, ListArray, MapArray,
    new_null_array,
};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::datatypes::DataType;

use super::limit::check_offsets;
use super::lists::{Lists, element_field};
use super::offsets::offset_buffer;
use super::operand::{Operand, strict_cast};
use super::values::mapped;
use crate::Result;

/// Lists that wait for their Arrow type.
pub struct NewLists {
    pub elements: ArrayRef,
    /// One more than there are rows, starting at 0.
    pub offsets: Vec<i64>,
    pub nulls: Option<NullBuffer>,
}

impl NewLists {
    pub fn into_array(self, data_type: &DataType) -> Result<ArrayRef> {
        let Self {
            elements,
            offsets,
            nulls,
        } = self;
        let narrow = || -> Result<OffsetBuffer<i32>> {
            check_offsets(elements.len())?;
            Ok(offset_buffer(mapped(&offsets, |offset| offset as i32)))
        };
        let Some(field) = element_field(data_type).map(Arc::clone) else {
            return Ok(new_null_array(data_type, offsets.len() - 1));
        };
        let values = strict_cast(&elements, field.data_type())?;
        if !field.is_nullable() && values.logical_null_count() > 0 {
            return refuse!("an element is NULL, which {data_type} does not allow");
        }
        Ok(match data_type {
            DataType::List(_) => Arc::new(ListArray::try_new(field, narrow()?, values, nulls)?),
            DataType::Map(_, sorted) => Arc::new(MapArray::try_new(
                field,
                narrow()?,
                values.as_struct().clone(),
                nulls,
                *sorted,
            )?),
            // Arrow's cast loses the number of rows here.
            DataType::FixedSizeList(_, 0) if values.is_empty() => {
                Arc::new(FixedSizeListArray::try_new_with_length(
                    field,
                    0,
                    values,
                    nulls,
                    offsets.len() - 1,
                )?)
            }
            _ => {
                let large: ArrayRef = Arc::new(LargeListArray::try_new(
                    field,
                    offset_buffer(offsets),
                    values,
                    nulls,
                )?);
                strict_cast(&large, data_type)?
            }
        })
    }

    /// For a further kernel to read.
    pub fn into_lists(self) -> Result<Lists> {
        let data_type = DataType::new_large_list(self.elements.data_type().clone(), true);
        Lists::new(&Operand::column(self.into_array(&data_type)?))
    }
}
