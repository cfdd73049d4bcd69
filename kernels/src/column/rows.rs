//! Results that are made a row at a time, where a row can turn out NULL.

use arrow::array::{
    ArrayBuilder, ArrowPrimitiveType, BooleanArray, LargeStringBuilder, PrimitiveArray,
};
use arrow::buffer::{BooleanBuffer, NullBuffer};

use super::limit::Limit;
use super::new_lists::NewLists;
use super::new_strings::NewStrings;
use super::operand::is_valid;
use crate::Result;

/// The rows of a batch, and those of them that are NULL from the start.
pub struct Rows {
    pub count: usize,
    pub nulls: Option<NullBuffer>,
    pub limit: Limit,
}

impl Rows {
    /// Calls `visit` for each row that is not NULL yet. It tells whether the row has a value.
    #[inline(always)]
    fn validity(self, mut visit: impl FnMut(usize) -> Result<bool>) -> Result<Option<NullBuffer>> {
        let mut missing = Vec::new();
        for row in 0..self.count {
            if is_valid(self.nulls.as_ref(), row) && !visit(row)? {
                missing.push(row);
            }
        }
        if missing.is_empty() {
            return Ok(self.nulls);
        }
        let mut missing = missing.into_iter().peekable();
        let has_value = |row| missing.next_if_eq(&row).is_none();
        let found = NullBuffer::new(BooleanBuffer::collect_bool(self.count, has_value));
        Ok(NullBuffer::union(self.nulls.as_ref(), Some(&found)))
    }

    #[inline(always)]
    pub fn values<T: ArrowPrimitiveType>(
        self,
        mut value_of: impl FnMut(usize) -> Result<Option<T::Native>>,
    ) -> Result<PrimitiveArray<T>> {
        let mut values = vec![T::Native::default(); self.count];
        let nulls = self.validity(|row| {
            let value = value_of(row)?;
            values[row] = value.unwrap_or_default();
            Ok(value.is_some())
        })?;
        Ok(PrimitiveArray::new(values.into(), nulls))
    }

    #[inline(always)]
    pub fn flags(
        self,
        mut flag_of: impl FnMut(usize) -> Result<Option<bool>>,
    ) -> Result<BooleanArray> {
        let mut flags = vec![false; self.count];
        let nulls = self.validity(|row| {
            let flag = flag_of(row)?;
            flags[row] = flag == Some(true);
            Ok(flag.is_some())
        })?;
        Ok(BooleanArray::new(flags.into(), nulls))
    }

    /// `write` appends a row's bytes, or tells with `false` that the row is NULL.
    #[inline(always)]
    pub fn texts(
        self,
        mut write: impl FnMut(usize, &mut Vec<u8>) -> Result<bool>,
    ) -> Result<NewStrings> {
        let Self { count, limit, .. } = self;
        let mut out = NewStrings::with_capacity(count, 0);
        let nulls = self.validity(|row| {
            let start = out.bytes();
            out.offsets.resize(row + 1, start);
            let has_value = write(row, &mut out.bytes)?;
            if !has_value {
                out.bytes.truncate(start);
            }
            limit.check(out.bytes())?;
            Ok(has_value)
        })?;
        out.offsets.resize(count + 1, out.bytes());
        Ok(out.with_nulls(nulls))
    }

    /// `write` pushes the elements of a row's list, or tells with `false` that the row is NULL.
    pub fn text_lists(
        self,
        mut write: impl FnMut(usize, &mut dyn FnMut(Option<&str>) -> Result<()>) -> Result<bool>,
    ) -> Result<NewLists> {
        let Self { count, limit, .. } = self;
        let mut elements = LargeStringBuilder::new();
        let mut offsets = Vec::with_capacity(count + 1);
        let nulls = self.validity(|row| {
            offsets.resize(row + 1, elements.len() as i64);
            write(row, &mut |element| {
                elements.append_option(element);
                limit.check(elements.values_slice().len() + size_of_val(elements.offsets_slice()))
            })
        })?;
        offsets.resize(count + 1, elements.len() as i64);
        Ok(NewLists {
            elements: std::sync::Arc::new(elements.finish()),
            offsets,
            nulls,
        })
    }
}

/// Appends `value`, and tells whether there is one.
#[inline(always)]
pub fn put(out: &mut Vec<u8>, value: Option<impl AsRef<[u8]>>) -> bool {
    let Some(value) = value else { return false };
    out.extend_from_slice(value.as_ref());
    true
}
