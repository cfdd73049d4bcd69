//! The arguments of one invocation, as the readers that kernels take.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Int32Array, Int64Array, StringArray, UInt64Array};
use arrow::buffer::NullBuffer;
use arrow::datatypes::DataType;

use kernels::Result;
use kernels::column::limit::Limit;
use kernels::column::prepared::Prepared;
use kernels::column::rows::Rows;
use kernels::column::values::mapped;
use kernels::column::{Integers, Lists, Operand, Strings, any_null, strict_cast};
use kernels::scalar::decimal::Decimals;
use kernels::scalar::math::Floats;
use kernels::time::intervals::Intervals;
use kernels::time::moments::Moments;

/// There is at least one row, and no argument is a dictionary.
pub(crate) struct Call<'a> {
    pub(crate) args: &'a [Operand],
    pub(crate) rows: usize,
    pub(crate) result_type: &'a DataType,
    pub(crate) limit: Limit,
}

impl Call<'_> {
    pub(crate) fn lists(&self, index: usize) -> Result<Lists> {
        Lists::new(&self.args[index])
    }

    /// With the elements cast to `element_type`.
    pub(crate) fn lists_of(&self, index: usize, element_type: &DataType) -> Result<Lists> {
        self.lists(index)?.cast_elements(element_type)
    }

    pub(crate) fn strings(&self, index: usize) -> Result<Strings> {
        Strings::new(&self.args[index])
    }

    pub(crate) fn integers(&self, index: usize) -> Result<Integers> {
        Integers::new(&self.args[index])
    }

    pub(crate) fn floats(&self, index: usize) -> Result<Floats> {
        Floats::new(&self.args[index])
    }

    pub(crate) fn decimals(&self, index: usize) -> Result<Decimals> {
        Decimals::new(&self.args[index])
    }

    pub(crate) fn moments(&self, index: usize) -> Result<Moments> {
        Moments::new(&self.args[index])
    }

    pub(crate) fn intervals(&self, index: usize) -> Result<Intervals> {
        Intervals::new(&self.args[index])
    }

    /// A text that is compiled before it is used, such as a pattern.
    pub(crate) fn prepared<T>(&self, index: usize) -> Result<Prepared<T>> {
        self.strings(index).map(Prepared::new)
    }

    /// For a result that is NULL where any argument is.
    pub(crate) fn each(&self) -> Rows {
        self.each_given(&Vec::from_iter(0..self.args.len()))
    }

    /// For a result that is NULL where any of these arguments is.
    pub(crate) fn each_given(&self, indexes: &[usize]) -> Rows {
        let nulls = any_null(indexes.iter().map(|&index| &self.args[index].shape));
        Rows {
            count: self.rows,
            nulls,
            limit: self.limit,
        }
    }

    /// A text or binary result that is NULL where any argument is, or where `write` gives `false`.
    pub(crate) fn texts(
        &self,
        write: impl FnMut(usize, &mut Vec<u8>) -> Result<bool>,
    ) -> Result<ArrayRef> {
        self.each().texts(write)?.into_array(self.result_type)
    }

    /// An optional argument, through one of the readers above.
    pub(crate) fn optional<T>(
        &self,
        index: usize,
        read: impl Fn(&Self, usize) -> Result<T>,
    ) -> Result<Option<T>> {
        if index >= self.args.len() {
            return Ok(None);
        }
        read(self, index).map(Some)
    }

    pub(crate) fn strings_or(&self, index: usize, default: &str) -> Result<Strings> {
        Strings::new(&self.or_constant(index, Arc::new(StringArray::from(vec![default]))))
    }

    pub(crate) fn integers_or(&self, index: usize, default: i64) -> Result<Integers> {
        Integers::new(&self.or_constant(index, Arc::new(Int64Array::from(vec![default]))))
    }

    pub(crate) fn or_constant(&self, index: usize, default: ArrayRef) -> Operand {
        self.args
            .get(index)
            .cloned()
            .unwrap_or_else(|| Operand::constant(default, self.rows))
    }

    pub(crate) fn arg_type(&self, index: usize) -> &DataType {
        self.args[index].array.data_type()
    }

    /// Marks the rows in which any argument is NULL.
    pub(crate) fn any_null(&self) -> Option<NullBuffer> {
        any_null(self.args.iter().map(|arg| &arg.shape))
    }

    /// Casts counts or positions to the result type.
    pub(crate) fn counts(&self, counts: Int64Array) -> Result<ArrayRef> {
        // Arrow's checked cast takes as long as some kernels do.
        let all_bits = counts.values().iter().fold(0, |bits, count| bits | count);
        Ok(match self.result_type {
            DataType::UInt64 if all_bits >= 0 => Arc::new(UInt64Array::new(
                counts.values().inner().clone().into(),
                counts.nulls().cloned(),
            )),
            DataType::Int32 if i32::try_from(all_bits).is_ok_and(|bits| bits >= 0) => {
                let narrow = mapped(counts.values(), |count| count as i32);
                Arc::new(Int32Array::new(narrow.into(), counts.nulls().cloned()))
            }
            other => strict_cast(&(Arc::new(counts) as ArrayRef), other)?,
        })
    }
}
