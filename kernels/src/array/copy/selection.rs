//! Draws the elements of a result one by one from those of the input.

use std::ops::Range;

use arrow::buffer::NullBuffer;

use super::take::check_nested_offsets;
use super::tokens::Tokens;
use crate::Result;
use crate::column::limit::{Limit, bytes_of, out_of_memory, slot_bytes};
use crate::column::{Lists, NewLists, is_valid};

/// Chooses the elements of each result row in turn, from one or more lists: its parts.
pub struct Selection {
    tokens: Tokens,
    rows: usize,
    slot_bytes: usize,
    /// Absent if the result cannot be larger than the input.
    limit: Option<Limit>,
    /// The first `count` are chosen, and the rest is room.
    chosen: Vec<u64>,
    count: usize,
}

impl Selection {
    /// The parts' elements have one type.
    pub fn new(parts: &[&Lists], limit: Limit) -> Result<Self> {
        let arrays: Vec<_> = parts.iter().map(|part| &part.elements).collect();
        let data_type = arrays[0].data_type();
        if parts.len() > 1 {
            let sizes = arrays.iter().map(|array| bytes_of(array, 0..array.len()));
            check_nested_offsets(limit.total(sizes)?, data_type)?;
        }
        let can_grow = parts.iter().any(|part| part.shares_elements());
        Ok(Self {
            tokens: Tokens::new(&arrays)?,
            rows: parts[0].rows(),
            slot_bytes: slot_bytes(data_type),
            limit: can_grow.then_some(limit),
            chosen: Vec::new(),
            count: 0,
        })
    }

    /// For a result that can hold every element of every row. That size is checked first.
    pub fn whole(parts: &[&Lists], limit: Limit) -> Result<Self> {
        let mut selection = Self::new(parts, limit)?;
        let counts = parts.iter().map(|part| part.element_count());
        selection.grow(counts.fold(0, usize::saturating_add))?;
        Ok(selection)
    }

    /// Calls `choose` for each row that `nulls` leaves valid.
    #[inline(always)]
    pub fn build(
        mut self,
        nulls: Option<NullBuffer>,
        mut choose: impl FnMut(usize, &mut Self) -> Result<()>,
    ) -> Result<NewLists> {
        let mut offsets = vec![0; self.rows + 1];
        for (row, offset) in offsets[1..].iter_mut().enumerate() {
            if is_valid(nulls.as_ref(), row) {
                choose(row, &mut self)?;
            }
            *offset = self.count as i64;
        }
        self.check_count(self.count)?;
        self.chosen.truncate(self.count);
        Ok(NewLists {
            elements: self.tokens.elements(self.chosen, self.limit)?,
            offsets,
            nulls,
        })
    }

    /// `write` gets the tokens of a run of a part's elements, and as many places. It tells how many
    /// of those it has filled.
    #[inline(always)]
    pub fn choose(
        &mut self,
        part: usize,
        range: Range<usize>,
        write: impl FnOnce(&[u64], &mut [u64]) -> usize,
    ) -> Result<()> {
        let length = range.end - range.start;
        if self.count + length > self.chosen.len() {
            self.grow(length)?;
        }
        let places = &mut self.chosen[self.count..self.count + length];
        self.count += write(&self.tokens.by_array[part][range], places);
        Ok(())
    }

    /// Chooses a run of a part's elements.
    pub fn all(&mut self, part: usize, range: Range<usize>) -> Result<()> {
        self.choose(part, range, |tokens, places| {
            places.copy_from_slice(tokens);
            tokens.len()
        })
    }

    fn check_count(&self, count: usize) -> Result<()> {
        match self.limit {
            Some(limit) => limit.check(count.saturating_mul(self.slot_bytes)),
            None => Ok(()),
        }
    }

    /// Makes room for at least `count` more elements, if the limit allows that many.
    #[cold]
    fn grow(&mut self, count: usize) -> Result<()> {
        self.check_count(self.count.saturating_add(count))?;
        let size = self.count + count.max(self.count);
        let reserved = self.chosen.try_reserve_exact(size - self.chosen.len());
        reserved.map_err(|_| out_of_memory())?;
        self.chosen.resize(size, 0);
        Ok(())
    }
}
