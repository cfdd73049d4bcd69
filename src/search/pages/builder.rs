//! Collects rows into a list array.

use std::io::{Error, Result};
use std::sync::Arc;

use arrow::array::{
    ArrayData, ArrayRef, BooleanBufferBuilder, FixedSizeListArray, GenericListArray,
    OffsetSizeTrait, make_array,
};
use arrow::buffer::{Buffer, MutableBuffer, NullBuffer, OffsetBuffer};

use super::layout::{Layout, List};
use super::values::Values;

/// The most values that get memory before they have arrived.
const STEP: usize = 1 << 20;

/// Marks the few NULLs among many values.
#[derive(Default)]
struct Nulls(Option<BooleanBufferBuilder>);

impl Nulls {
    fn mark(&mut self, first: usize, count: usize) {
        let bits = self.0.get_or_insert_with(|| BooleanBufferBuilder::new(0));
        bits.append_n(first - bits.len(), true);
        bits.append_n(count, false);
    }

    fn finish(&mut self, length: usize) -> Option<NullBuffer> {
        let mut bits = self.0.take()?;
        bits.append_n(length - bits.len(), true);
        Some(NullBuffer::new(bits.finish()))
    }
}

pub(crate) struct Builder {
    layout: Layout,
    /// The most bytes of one array.
    limit: usize,
    /// Its first `elements` values count. The rest is left over from the last array.
    values: MutableBuffer,
    elements: usize,
    /// Each row's first element.
    starts: Vec<usize>,
    null_rows: Nulls,
    null_elements: Nulls,
    /// The values of the last array. If nobody else holds them any longer, the next array takes
    /// their memory, which is still in the CPU's cache and needs no clearing.
    last_values: Option<Buffer>,
}

impl Builder {
    pub(crate) fn new(layout: Layout, limit: usize) -> Self {
        Self {
            layout,
            limit,
            values: MutableBuffer::new(0),
            elements: 0,
            starts: Vec::new(),
            null_rows: Nulls::default(),
            null_elements: Nulls::default(),
            last_values: None,
        }
    }

    /// Starts an array whose values will take about `expected_bytes`.
    pub(crate) fn start(&mut self, expected_bytes: usize) {
        self.values = match self.last_values.take().map(Buffer::into_mutable) {
            Some(Ok(unused)) => unused,
            _ => MutableBuffer::with_capacity(expected_bytes.min(STEP * self.layout.width)),
        };
    }

    /// Starts a row after `ahead` values that are yet to be read.
    pub(super) fn start_row(&mut self, ahead: usize) {
        self.starts.push(self.elements + ahead);
    }

    pub(super) fn null_row(&mut self) -> Result<()> {
        self.null_rows.mark(self.starts.len(), 1);
        self.start_row(0);
        // A NULL row of a FixedSizeList has its elements too.
        self.append(self.layout.fixed_length().unwrap_or(0))?
            .fill(0);
        Ok(())
    }

    pub(super) fn null_elements(&mut self, count: usize) -> Result<()> {
        self.append(count)?.fill(0);
        self.null_elements.mark(self.elements - count, count);
        Ok(())
    }

    pub(super) fn read(&mut self, values: &mut Values, mut count: usize) -> Result<()> {
        while count > 0 {
            let step = count.min(STEP);
            values.read(self.append(step)?)?;
            count -= step;
        }
        Ok(())
    }

    /// The room for `count` more elements.
    fn append(&mut self, count: usize) -> Result<&mut [u8]> {
        let start = self.elements * self.layout.width;
        let end = start.saturating_add(count.saturating_mul(self.layout.width));
        if end > self.limit {
            return Err(Error::other(format!(
                "a batch of vectors would take over {} bytes, more than dialects.max_result_bytes allows",
                self.limit
            )));
        }
        if self.values.len() < end {
            self.values.resize(end, 0);
        }
        self.elements += count;
        Ok(&mut self.values[start..end])
    }

    pub(crate) fn finish(&mut self) -> Result<ArrayRef> {
        let rows = self.starts.len();
        let count = std::mem::take(&mut self.elements);
        let values = Buffer::from(std::mem::take(&mut self.values));
        let elements = ArrayData::builder(self.layout.element.data_type().clone())
            .len(count)
            .add_buffer(values.slice_with_length(0, count * self.layout.width))
            .nulls(self.null_elements.finish(count))
            .build();
        let elements = make_array(elements.map_err(Error::other)?);
        self.last_values = Some(values);

        self.starts.push(count);
        let nulls = self.null_rows.finish(rows);
        let array = match self.layout.list {
            List::Small => self.list::<i32>(elements, nulls),
            List::Large => self.list::<i64>(elements, nulls),
            List::Fixed(length) => self.fixed_size_list(length, elements, nulls),
        };
        self.starts.clear();
        array
    }

    fn list<O: OffsetSizeTrait>(
        &self,
        elements: ArrayRef,
        nulls: Option<NullBuffer>,
    ) -> Result<ArrayRef> {
        if O::from_usize(elements.len()).is_none() {
            return Err(Error::other(
                "a batch of vectors has too many elements for a List",
            ));
        }
        let offsets = self.starts.iter().map(|&start| O::usize_as(start));
        let offsets = OffsetBuffer::new(offsets.collect());
        let field = Arc::clone(&self.layout.element);
        let list = GenericListArray::try_new(field, offsets, elements, nulls);
        Ok(Arc::new(list.map_err(Error::other)?))
    }

    fn fixed_size_list(
        &self,
        length: usize,
        elements: ArrayRef,
        nulls: Option<NullBuffer>,
    ) -> Result<ArrayRef> {
        let mut lengths = self.starts.windows(2).map(|pair| pair[1] - pair[0]);
        if let Some(other) = lengths.find(|&other| other != length) {
            return Err(damaged!(
                "a row has {other} elements, and its type says {length}"
            ));
        }
        let field = Arc::clone(&self.layout.element);
        let list = FixedSizeListArray::try_new(field, length as i32, elements, nulls);
        Ok(Arc::new(list.map_err(Error::other)?))
    }
}
