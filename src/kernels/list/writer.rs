//! Builds list results: choose elements by index, then copy them all at once.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, LargeListArray, ListArray, MapArray, UInt32Array, new_null_array,
};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::compute::{concat, take};
use arrow::datatypes::DataType;

use super::Lists;
use crate::kernels::Result;
use crate::kernels::limit::{Limit, bytes_of, check_offsets, slot_bytes};
use crate::kernels::operand::{Operand, strict_cast};

/// Lists that wait for their Arrow type.
pub(crate) struct NewLists {
    pub(crate) elements: ArrayRef,
    /// One more than there are rows, starting at 0.
    pub(crate) offsets: Vec<i64>,
    pub(crate) nulls: Option<NullBuffer>,
}

impl NewLists {
    pub(crate) fn into_array(self, data_type: &DataType) -> Result<ArrayRef> {
        let Self {
            elements,
            offsets,
            nulls,
        } = self;
        let narrow = || -> Result<OffsetBuffer<i32>> {
            check_offsets(elements.len())?;
            Ok(OffsetBuffer::new(
                offsets
                    .iter()
                    .map(|&offset| offset as i32)
                    .collect::<Vec<_>>()
                    .into(),
            ))
        };
        let Some(field) = super::element_field(data_type).map(Arc::clone) else {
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
            _ => {
                let large: ArrayRef = Arc::new(LargeListArray::try_new(
                    field,
                    OffsetBuffer::new(offsets.into()),
                    values,
                    nulls,
                )?);
                strict_cast(&large, data_type)?
            }
        })
    }

    /// For a further kernel to read.
    pub(crate) fn into_lists(self) -> Result<Lists> {
        let data_type = DataType::new_large_list(self.elements.data_type().clone(), true);
        Lists::new(&Operand::column(self.into_array(&data_type)?))
    }
}

/// The elements that a result is drawn from.
pub(crate) struct Source {
    elements: ArrayRef,
    /// Absent when each element is drawn at most once, so that the result cannot grow.
    limit: Option<Limit>,
}

impl Source {
    pub(crate) fn new(lists: &Lists, limit: Limit) -> Result<Self> {
        if u32::try_from(lists.elements.len()).is_err() {
            return refuse!(
                "one batch holds over 2^32 elements; lower datafusion.execution.batch_size"
            );
        }
        Ok(Self {
            elements: Arc::clone(&lists.elements),
            limit: lists.shares_elements().then_some(limit),
        })
    }

    /// The elements of `parts`, one part after the other.
    fn joined(parts: &[&Lists], limit: Limit) -> Result<Self> {
        let bytes = limit.total(
            parts
                .iter()
                .map(|part| bytes_of(&part.elements, 0..part.elements.len())),
        )?;
        check_nested_offsets(bytes, parts[0].elements.data_type())?;
        let elements = concat(
            &parts
                .iter()
                .map(|part| part.elements.as_ref())
                .collect::<Vec<_>>(),
        )?;
        let shared = parts.iter().any(|part| part.shares_elements());
        Ok(Self {
            limit: shared.then_some(limit),
            ..Self::new(&parts[0].with_elements(elements), limit)?
        })
    }

    fn check_count(&self, count: usize) -> Result<()> {
        self.limit.map_or(Ok(()), |limit| {
            limit.check(count.saturating_mul(slot_bytes(self.elements.data_type())))
        })
    }

    pub(crate) fn take(&self, indexes: &UInt32Array) -> Result<ArrayRef> {
        let data_type = self.elements.data_type();
        if self.elements.is_empty() {
            return Ok(new_null_array(data_type, indexes.len()));
        }
        if let Some(limit) = self.limit.filter(|_| !data_type.is_primitive()) {
            let size = |index: u32| bytes_of(&self.elements, index as usize..index as usize + 1);
            check_nested_offsets(limit.total(indexes.iter().flatten().map(size))?, data_type)?;
        }
        take(&self.elements, indexes, None)
    }
}

/// Arrow reports overflowing offsets of text as an error, but panics on those of nested lists.
fn check_nested_offsets(bytes: usize, data_type: &DataType) -> Result<()> {
    if data_type.is_nested() {
        check_offsets(bytes)
    } else {
        Ok(())
    }
}

/// Chooses the elements of each result row in turn.
pub(crate) struct Selection {
    source: Source,
    /// The first `chosen` are final. The rest is room, so that loops need not test for it.
    indexes: Vec<u32>,
    chosen: usize,
    offsets: Vec<i64>,
}

/// Runs of up to this many indexes are written whole, which saves a mispredicted loop exit.
const SHORT_RUN: usize = 32;

impl Selection {
    pub(crate) fn new(lists: &Lists, limit: Limit) -> Result<Self> {
        Ok(Self::from_source(Source::new(lists, limit)?, lists.rows()))
    }

    /// For a caller that may draw a row of `lists` any number of times.
    pub(crate) fn repeating(lists: &Lists, limit: Limit) -> Result<Self> {
        Ok(Self::from_source(
            Source {
                limit: Some(limit),
                ..Source::new(lists, limit)?
            },
            lists.rows(),
        ))
    }

    /// Draws from several lists. The indexes of a part start after those of the parts before it.
    pub(crate) fn joined(parts: &[&Lists], limit: Limit) -> Result<Self> {
        Ok(Self::from_source(
            Source::joined(parts, limit)?,
            parts[0].rows(),
        ))
    }

    fn from_source(source: Source, rows: usize) -> Self {
        let mut offsets = Vec::with_capacity(rows + 1);
        offsets.push(0);
        Self {
            source,
            indexes: Vec::new(),
            chosen: 0,
            offsets,
        }
    }

    /// Makes room for `count` more elements, if the limit allows them.
    #[cold]
    pub(crate) fn reserve(&mut self, count: usize) -> Result<()> {
        let needed = self.chosen.saturating_add(count);
        self.source.check_count(needed)?;
        let ample = if self.chosen == 0 {
            self.source.elements.len()
        } else {
            needed + needed / 4
        };
        self.indexes.resize(needed.max(ample) + SHORT_RUN, 0);
        Ok(())
    }

    /// Room for `count` indexes and at least `SHORT_RUN` more.
    #[inline(always)]
    fn room(&mut self, count: usize) -> Result<&mut [u32]> {
        if self.chosen + count + SHORT_RUN > self.indexes.len() {
            self.reserve(count)?;
        }
        Ok(&mut self.indexes[self.chosen..])
    }

    /// Chooses `count` elements, whose indexes the caller writes.
    #[inline(always)]
    pub(crate) fn next(&mut self, count: usize) -> Result<&mut [u32]> {
        self.room(count)?;
        self.chosen += count;
        Ok(&mut self.indexes[self.chosen - count..self.chosen])
    }

    #[inline(always)]
    pub(crate) fn all(&mut self, range: Range<usize>) -> Result<()> {
        let count = range.len();
        let fill = |slots: &mut [u32]| {
            for (step, slot) in (0u32..).zip(slots) {
                *slot = (range.start as u32).wrapping_add(step);
            }
        };
        let room = self.room(count)?;
        if count <= SHORT_RUN {
            fill(&mut room[..SHORT_RUN])
        } else {
            fill(&mut room[..count])
        }
        self.chosen += count;
        Ok(())
    }

    /// Chooses the indexes that `keep` accepts, without branching on its answer.
    #[inline(always)]
    pub(crate) fn filter(
        &mut self,
        range: Range<usize>,
        mut keep: impl FnMut(usize) -> bool,
    ) -> Result<()> {
        let room = self.room(range.len())?;
        let mut kept = 0;
        for index in range {
            room[kept] = index as u32;
            kept += usize::from(keep(index));
        }
        self.chosen += kept;
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn end_row(&mut self) {
        self.offsets.push(self.chosen as i64);
    }

    pub(crate) fn finish(mut self, nulls: Option<NullBuffer>) -> Result<NewLists> {
        self.source.check_count(self.chosen)?;
        self.indexes.truncate(self.chosen);
        let elements = self.source.take(&UInt32Array::from(self.indexes))?;
        Ok(NewLists {
            elements,
            offsets: self.offsets,
            nulls,
        })
    }
}
