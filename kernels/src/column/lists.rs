//! One reader for List, LargeList, FixedSizeList, the list views and Map. It copies nothing.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, NullArray};
use arrow::buffer::{NullBuffer, ScalarBuffer};
use arrow::compute::nullif;
use arrow::datatypes::{DataType, FieldRef};

use super::operand::{Operand, Shape, decoded, strict_cast};
use crate::Result;

/// The field of a list's elements, or of a map's entries.
pub fn element_field(data_type: &DataType) -> Option<&FieldRef> {
    match data_type {
        DataType::List(field)
        | DataType::LargeList(field)
        | DataType::FixedSizeList(field, _)
        | DataType::ListView(field)
        | DataType::LargeListView(field)
        | DataType::Map(field, _) => Some(field),
        _ => None,
    }
}

#[derive(Clone)]
enum Bounds {
    Offsets(ScalarBuffer<i32>),
    LargeOffsets(ScalarBuffer<i64>),
    Fixed(usize),
    Views(ScalarBuffer<i32>, ScalarBuffer<i32>),
    LargeViews(ScalarBuffer<i64>, ScalarBuffer<i64>),
}

impl Bounds {
    #[inline(always)]
    fn get(&self, slot: usize) -> Range<usize> {
        match self {
            Self::Offsets(offsets) => offsets[slot] as usize..offsets[slot + 1] as usize,
            Self::LargeOffsets(offsets) => offsets[slot] as usize..offsets[slot + 1] as usize,
            Self::Fixed(size) => slot * size..(slot + 1) * size,
            Self::Views(starts, sizes) => {
                starts[slot] as usize..starts[slot] as usize + sizes[slot] as usize
            }
            Self::LargeViews(starts, sizes) => {
                starts[slot] as usize..starts[slot] as usize + sizes[slot] as usize
            }
        }
    }

    fn are_views(&self) -> bool {
        matches!(self, Self::Views(..) | Self::LargeViews(..))
    }

    /// The part of the child array that the first `slots` lists cover.
    fn span(&self, slots: usize) -> Range<usize> {
        match slots {
            0 => 0..0,
            _ if self.are_views() => (1..slots)
                .map(|slot| self.get(slot))
                .fold(self.get(0), |span, list| {
                    span.start.min(list.start)..span.end.max(list.end)
                }),
            _ => self.get(0).start..self.get(slots - 1).end,
        }
    }
}

fn child_and_bounds(array: &ArrayRef) -> Result<(ArrayRef, Bounds)> {
    Ok(match array.data_type() {
        DataType::List(_) => {
            let (_, offsets, child, _) = array.as_list::<i32>().clone().into_parts();
            (child, Bounds::Offsets(offsets.into_inner()))
        }
        DataType::LargeList(_) => {
            let (_, offsets, child, _) = array.as_list::<i64>().clone().into_parts();
            (child, Bounds::LargeOffsets(offsets.into_inner()))
        }
        DataType::FixedSizeList(..) => {
            let (_, size, child, _) = array.as_fixed_size_list().clone().into_parts();
            (child, Bounds::Fixed(size as usize))
        }
        DataType::ListView(_) => {
            let (_, starts, sizes, child, _) = array.as_list_view::<i32>().clone().into_parts();
            (child, Bounds::Views(starts, sizes))
        }
        DataType::LargeListView(_) => {
            let (_, starts, sizes, child, _) = array.as_list_view::<i64>().clone().into_parts();
            (child, Bounds::LargeViews(starts, sizes))
        }
        DataType::Map(..) => {
            let (_, offsets, entries, ..) = array.as_map().clone().into_parts();
            (
                Arc::new(entries) as _,
                Bounds::Offsets(offsets.into_inner()),
            )
        }
        DataType::Null => (Arc::new(NullArray::new(0)) as _, Bounds::Fixed(0)),
        other => return refuse!("expected an array, got {other}"),
    })
}

fn hides_nothing(offsets: &[i32], nulls: Option<&NullBuffer>) -> bool {
    let Some(nulls) = nulls else { return true };
    (!nulls.inner())
        .set_indices()
        .all(|row| offsets[row] == offsets[row + 1])
}

#[derive(Clone)]
pub struct Lists {
    /// The elements of all rows, cut down to the part that a sliced array uses.
    pub elements: ArrayRef,
    pub shape: Shape,
    bounds: Bounds,
    /// Where `elements` starts in the original child array.
    base: usize,
    /// The offsets of the usual case, a List column whose NULL rows hide nothing; otherwise empty.
    plain: ScalarBuffer<i32>,
}

impl Lists {
    /// An untyped NULL reads as NULL lists.
    pub fn new(operand: &Operand) -> Result<Self> {
        let array = &operand.array;
        let (child, bounds) = child_and_bounds(array)?;
        let span = bounds.span(array.len());
        let plain = match &bounds {
            Bounds::Offsets(offsets)
                if !operand.shape.is_constant() && hides_nothing(offsets, array.nulls()) =>
            {
                offsets.clone()
            }
            _ => Vec::new().into(),
        };
        // Slicing would count the NULLs again.
        let elements = if span.len() == child.len() {
            child
        } else {
            child.slice(span.start, span.len())
        };
        Ok(Self {
            elements,
            shape: operand.shape.clone(),
            bounds,
            base: span.start,
            plain,
        })
    }

    /// Each value as a list of one element, a NULL too.
    pub fn singletons(operand: &Operand) -> Self {
        let shape = operand.shape.without_nulls();
        Self {
            elements: Arc::clone(&operand.array),
            shape,
            bounds: Bounds::Fixed(1),
            base: 0,
            plain: Vec::new().into(),
        }
    }

    /// The same rows over other elements, one for each of the present ones.
    pub fn with_elements(&self, elements: ArrayRef) -> Self {
        Self {
            elements,
            ..self.clone()
        }
    }

    pub fn cast_elements(&self, to: &DataType) -> Result<Self> {
        // A failure may come from an element that no row holds, such as one under a NULL row.
        let elements = match strict_cast(&self.elements, to) {
            Ok(elements) => elements,
            Err(_) => strict_cast(&self.visible_elements()?, to)?,
        };
        Ok(self.with_elements(elements))
    }

    /// The elements, with NULL for each that no row holds.
    pub fn visible_elements(&self) -> Result<ArrayRef> {
        let mut is_hidden = vec![true; self.elements.len()];
        let slots = if self.shape.is_constant() {
            1
        } else {
            self.rows()
        };
        for row in 0..slots {
            is_hidden[self.row(row)].fill(false);
        }
        nullif(&decoded(&self.elements)?, &BooleanArray::from(is_hidden))
    }

    pub fn rows(&self) -> usize {
        self.shape.rows()
    }

    /// The row's indexes into `elements`. A NULL row is empty, whatever values it hides.
    #[inline(always)]
    pub fn row(&self, row: usize) -> Range<usize> {
        if let Some(&[start, end]) = self.plain.get(row..row + 2) {
            return start as usize - self.base..end as usize - self.base;
        }
        let Range { start, end } = self.bounds.get(self.shape.slot(row));
        let end = if self.shape.is_valid(row) { end } else { start };
        start - self.base..end - self.base
    }

    /// The end of each row, if the rows lie end to end over all elements and the NULL ones are empty.
    #[inline(always)]
    pub(crate) fn plain_ends(&self) -> Option<impl ExactSizeIterator<Item = usize>> {
        let base = self.base;
        Some(
            self.plain
                .get(1..)?
                .iter()
                .map(move |&end| end as usize - base),
        )
    }

    /// Applies `function` to each row's indexes, in the tightest loop that the layout allows.
    #[inline(always)]
    pub fn map_rows<T: Copy + Default>(
        &self,
        mut function: impl FnMut(usize, Range<usize>) -> T,
    ) -> Vec<T> {
        let mut results = vec![T::default(); self.rows()];
        if let Some(ends) = self.plain_ends() {
            let mut start = 0;
            for (row, (result, end)) in results.iter_mut().zip(ends).enumerate() {
                *result = function(row, std::mem::replace(&mut start, end)..end);
            }
        } else {
            for (row, result) in results.iter_mut().enumerate() {
                *result = function(row, self.row(row));
            }
        }
        results
    }

    /// Whether several rows can hold the same element, so that a result can dwarf the input.
    pub(crate) fn shares_elements(&self) -> bool {
        self.shape.is_constant() || self.bounds.are_views()
    }

    /// An upper bound on the sum of all rows' lengths.
    pub(crate) fn element_count(&self) -> usize {
        if self.shape.is_constant() {
            self.row(0).len().saturating_mul(self.rows())
        } else if self.shares_elements() {
            (0..self.rows())
                .map(|row| self.row(row).len())
                .fold(0, usize::saturating_add)
        } else {
            self.elements.len()
        }
    }
}
