//! Makes a result of runs of the input's elements, each of which is copied in one piece.

use std::hint::select_unpredictable;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, ArrowNativeTypeOp, AsArray, Capacities, GenericStringArray, MutableArrayData,
    OffsetSizeTrait, UInt64Array, make_array,
};
use arrow::buffer::{Buffer, MutableBuffer, NullBuffer, OffsetBuffer};
use arrow::compute::concat;
use arrow::datatypes::DataType;

use super::take::{check_nested_offsets, take};
use crate::Result;
use crate::array::flags::{BitWriter, VALID_BITS, low_bits, to_buffer, valid_bits};
use crate::column::limit::{Limit, bytes_of, check_offsets, out_of_memory, slot_bytes};
use crate::column::values::from_raw_values;
use crate::column::views::{VIEW, from_view_parts, is_inline, view_parts};
use crate::column::{LINE, Lists, NewLists, is_valid};

#[derive(Clone, Copy)]
pub(crate) struct Run {
    part: usize,
    start: usize,
    length: usize,
}

impl Run {
    fn range(self) -> Range<usize> {
        self.start..self.start + self.length
    }
}

/// Chooses the runs of each result row in turn, from one or more lists: its parts.
pub(crate) struct Runs<'a> {
    parts: &'a [&'a Lists],
    runs: Vec<Run>,
    count: usize,
}

impl<'a> Runs<'a> {
    /// Calls `choose` for each row of `outer` that `nulls` leaves valid.
    #[inline(always)]
    pub(crate) fn build(
        parts: &'a [&'a Lists],
        outer: &Lists,
        nulls: Option<NullBuffer>,
        limit: Limit,
        mut choose: impl FnMut(usize, &mut Self) -> Result<()>,
    ) -> Result<NewLists> {
        let rows = outer.rows();
        let slot_bytes = slot_bytes(parts[0].elements.data_type());
        let mut runs = Self {
            parts,
            runs: Vec::with_capacity(rows * parts.len()),
            count: 0,
        };
        let mut offsets = vec![0; rows + 1];
        // Otherwise the result is no larger than the input.
        let can_grow = outer.shares_elements() || parts.iter().any(|part| part.shares_elements());
        let limit = if can_grow { limit } else { Limit::NONE };
        let most = limit.bytes / slot_bytes;
        for (row, offset) in offsets[1..].iter_mut().enumerate() {
            if is_valid(nulls.as_ref(), row) {
                choose(row, &mut runs)?;
            }
            if runs.count > most {
                limit.check(runs.count.saturating_mul(slot_bytes))?;
            }
            *offset = runs.count as i64;
        }
        Ok(NewLists {
            elements: runs.copy(limit)?,
            offsets,
            nulls,
        })
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, part: usize, range: Range<usize>) {
        let length = range.end - range.start;
        // An empty run is taken back, which costs less than a branch or than copying it.
        let kept = self.runs.len() + usize::from(length > 0);
        self.runs.push(Run {
            part,
            start: range.start,
            length,
        });
        self.runs.truncate(kept);
        self.count += length;
    }

    fn copy(&self, limit: Limit) -> Result<ArrayRef> {
        let data_type = self.parts[0].elements.data_type();
        let mut types = self.parts.iter().map(|part| part.elements.data_type());
        if let Some(other) = types.find(|&other| !other.equals_datatype(data_type)) {
            return refuse!("cannot put elements of {data_type} and of {other} in one array");
        }
        let views = self.parts.iter().map(|part| view_parts(&part.elements));
        if let Some(sources) = views.collect::<Option<Vec<_>>>()
            && self.count <= limit.bytes / VIEW
        {
            return self.copy_views(&sources, limit);
        }
        match data_type.primitive_width() {
            Some(width) => self.copy_primitives(data_type, width),
            None if *data_type == DataType::Utf8 => self.copy_texts::<i32>(limit),
            None if *data_type == DataType::LargeUtf8 => self.copy_texts::<i64>(limit),
            None if is_extendable(data_type) => self.extend(data_type, limit),
            None => self.take_each(data_type, limit),
        }
    }

    fn copy_primitives(&self, data_type: &DataType, width: usize) -> Result<ArrayRef> {
        let buffers: Vec<_> = (self.parts.iter())
            .map(|part| padded_values(&part.elements, width))
            .collect();
        let sources: Vec<_> = buffers.iter().map(Buffer::as_slice).collect();
        let mut values = room(self.count * width)?;
        for run in &self.runs {
            values.extend_from_slice(&sources[run.part][run.start * width..][..run.length * width]);
        }
        from_raw_values(data_type, self.count, values.into(), self.validity())
    }

    /// The result shares the buffers of all parts.
    fn copy_views(&self, sources: &[(&[u128], &[Buffer])], limit: Limit) -> Result<ArrayRef> {
        let data_type = self.parts[0].elements.data_type();
        let mut buffers = Vec::new();
        let mut shifts = Vec::new();
        for (_, own_buffers) in sources {
            // A view's third word is the number of its buffer.
            shifts.push((buffers.len() as u128) << 64);
            buffers.extend_from_slice(own_buffers);
        }
        check_offsets(buffers.len())?;
        let mut views = Vec::new();
        (views.try_reserve_exact(self.count)).map_err(|_| out_of_memory())?;
        let mut size = self.count * slot_bytes(data_type);
        for run in &self.runs {
            let own_views = &sources[run.part].0[run.range()];
            let shift = shifts[run.part];
            views.extend(own_views.iter().map(|&view| {
                size += view as u32 as usize;
                view + select_unpredictable(is_inline(view), 0, shift)
            }));
        }
        limit.check(size)?;
        // SAFETY: each view is one of a part, and `copy` has seen that all have one type. The number of a long one's
        // buffer has moved with that buffer, and fits 31 bits. `validity` has a bit for each.
        Ok(unsafe { from_view_parts(data_type, views, buffers, self.validity()) })
    }

    fn validity(&self) -> Option<NullBuffer> {
        let sources: Vec<_> = (self.parts.iter())
            .map(|part| part.elements.nulls().filter(|nulls| nulls.null_count() > 0))
            .collect();
        if sources.iter().all(Option::is_none) {
            return None;
        }
        let mut validity = BitWriter::with_capacity(self.count);
        for run in &self.runs {
            let mut start = run.start;
            let end = run.start + run.length;
            loop {
                let count = (end - start).min(VALID_BITS);
                validity.push(
                    valid_bits(sources[run.part], start) & low_bits(count),
                    count,
                );
                start += count;
                if start == end {
                    break;
                }
            }
        }
        Some(to_buffer(validity.into_words(), self.count).into())
    }

    fn copy_texts<O: OffsetSizeTrait + ArrowNativeTypeOp>(&self, limit: Limit) -> Result<ArrayRef> {
        let sources: Vec<_> = (self.parts.iter())
            .map(|part| part.elements.as_string::<O>())
            .map(|texts| (texts.value_offsets(), texts.value_data()))
            .collect();
        let span = |run: &Run| {
            let offsets = sources[run.part].0;
            offsets[run.start].as_usize()..offsets[run.start + run.length].as_usize()
        };
        let size = limit.total(self.runs.iter().map(|run| span(run).len()))?;
        if !O::IS_LARGE {
            check_offsets(size)?;
        }
        let mut bytes = room(size)?;
        let mut offsets = Vec::new();
        (offsets.try_reserve_exact(self.count + 1)).map_err(|_| out_of_memory())?;
        offsets.push(O::ZERO);
        for run in &self.runs {
            let (own_offsets, own_bytes) = sources[run.part];
            let span = span(run);
            let shift = O::usize_as(bytes.len()) - O::usize_as(span.start);
            let ends = &own_offsets[run.start + 1..][..run.length];
            offsets.extend(ends.iter().map(|end| end.add_wrapping(shift)));
            bytes.extend_from_slice(&own_bytes[span]);
        }
        // SAFETY: each value is a copy of a whole value of a text array, and its offsets have moved
        // with its bytes, so they ascend from 0 to the end of the buffer. `validity` has a bit for each.
        Ok(Arc::new(unsafe {
            let offsets = OffsetBuffer::new_unchecked(offsets.into());
            GenericStringArray::new_unchecked(offsets, bytes.into(), self.validity())
        }))
    }

    fn extend(&self, data_type: &DataType, limit: Limit) -> Result<ArrayRef> {
        let size_of_all = |part: &&Lists| bytes_of(&part.elements, 0..part.elements.len());
        let size_of_run = |run: &Run| bytes_of(&self.parts[run.part].elements, run.range());
        // The size of the input is quicker to find, and bounds a result that repeats nothing.
        let mut size = self.parts.iter().map(size_of_all).sum();
        if limit.bytes != usize::MAX || check_offsets(size).is_err() {
            size = limit.total(self.runs.iter().map(size_of_run))?;
        }
        let content = size.saturating_sub(self.count * slot_bytes(data_type));
        let capacities = match data_type {
            DataType::Binary => {
                check_offsets(content)?;
                Capacities::Binary(self.count, Some(content))
            }
            _ => {
                check_nested_offsets(size, data_type)?;
                Capacities::Array(self.count)
            }
        };
        let sources: Vec<_> = (self.parts.iter())
            .map(|part| part.elements.to_data())
            .collect();
        let mut copies =
            MutableArrayData::with_capacities(sources.iter().collect(), false, capacities);
        for run in &self.runs {
            copies.try_extend(run.part, run.start, run.start + run.length)?;
        }
        Ok(make_array(copies.freeze()))
    }

    fn take_each(&self, data_type: &DataType, limit: Limit) -> Result<ArrayRef> {
        let arrays: Vec<_> = self.parts.iter().map(|part| &*part.elements).collect();
        let sizes = arrays.iter().map(|&array| bytes_of(array, 0..array.len()));
        if arrays.len() > 1 {
            check_nested_offsets(sizes.sum(), data_type)?;
        }
        let mut bases = vec![0];
        for array in &arrays {
            bases.push(bases[bases.len() - 1] + array.len());
        }
        let mut indexes = Vec::new();
        (indexes.try_reserve_exact(self.count)).map_err(|_| out_of_memory())?;
        for run in &self.runs {
            indexes.extend(run.range().map(|index| (bases[run.part] + index) as u64));
        }
        let limit = (limit.bytes != usize::MAX).then_some(limit);
        take(&concat(&arrays)?, &UInt64Array::from(indexes), limit)
    }
}

/// Arrow's buffers would abort where a vector reports that memory has run out.
fn room(size: usize) -> Result<MutableBuffer> {
    let mut room = Vec::<u128>::new();
    let reserved = room.try_reserve_exact(size.div_ceil(size_of::<u128>()));
    reserved.map_err(|_| out_of_memory())?;
    Ok(room.into())
}

/// The bytes of a primitive array. A short one, such as a constant, gets a tail to read past.
pub(crate) fn padded_values(array: &ArrayRef, width: usize) -> Buffer {
    let data = array.to_data();
    let values = data.buffers()[0].slice(data.offset() * width);
    if values.len() >= LINE {
        return values;
    }
    Buffer::from_vec([values.as_slice(), &[0; LINE]].concat())
}

/// Whether `MutableArrayData` copies the type safely. It panics when dictionaries outgrow their keys.
fn is_extendable(data_type: &DataType) -> bool {
    match data_type {
        DataType::List(field) | DataType::LargeList(field) => is_extendable(field.data_type()),
        DataType::Struct(fields) => fields.iter().all(|field| is_extendable(field.data_type())),
        DataType::Boolean => true,
        other => other.is_primitive() || other.is_string() || other.is_binary(),
    }
}
