//! One data page, as rows.
//!
//! A page is a series of *slots*: one for each element, and one for each NULL or empty row. A
//! slot's repetition level says whether it starts a row, and its definition level whether it holds
//! a value. A row may go on in the next page.

use std::io::Result;
use std::ops::Range;

use super::builder::Builder;
use super::layout::{Gap, Layout};
use super::runs::find_lower_levels;
use super::values::Values;

/// The two kinds of level, still encoded.
pub(super) struct Levels {
    pub(super) repetition: Vec<u8>,
    pub(super) definition: Vec<u8>,
}

pub(super) struct Page {
    slots: usize,
    /// The first slot of each row that starts in this page.
    row_starts: Vec<usize>,
    /// The slots without a value, in order.
    gaps: Vec<(Range<usize>, Gap)>,
    values: Values,
    next_slot: usize,
    next_row: usize,
    next_gap: usize,
}

impl Page {
    /// At most `most_rows` rows may start in the page.
    pub(super) fn new(
        layout: &Layout,
        slots: usize,
        levels: Levels,
        values: Values,
        most_rows: usize,
    ) -> Result<Self> {
        let mut row_starts = Vec::new();
        find_lower_levels(
            levels.repetition,
            slots,
            1,
            #[inline(always)]
            |first, count, level| {
                if level != 0 || count > most_rows - row_starts.len() {
                    return Err(damaged!("a column has more rows than its row group"));
                }
                match count {
                    1 => row_starts.push(first),
                    _ => row_starts.extend(first..first + count),
                }
                Ok(())
            },
        )?;

        let mut gaps: Vec<(Range<usize>, Gap)> = Vec::new();
        let highest = layout.highest_level();
        find_lower_levels(levels.definition, slots, highest, |first, count, level| {
            let Some(&gap) = layout.gaps.get(level as usize) else {
                return Err(damaged!("a page has a level that its type cannot have"));
            };
            match gaps.last_mut() {
                Some((last, kind)) if last.end == first && *kind == gap => last.end += count,
                _ => gaps.push((first..first + count, gap)),
            }
            Ok(())
        })?;

        let page = Self {
            slots,
            row_starts,
            gaps,
            values,
            next_slot: 0,
            next_row: 0,
            next_gap: 0,
        };
        page.check_gaps()?;
        Ok(page)
    }

    /// The slot of a NULL or empty row must be all of its row.
    fn check_gaps(&self) -> Result<()> {
        for (slots, _) in self.gaps.iter().filter(|(_, gap)| *gap != Gap::NullElement) {
            let first_row = self.row_starts.partition_point(|&row| row < slots.start);
            if self.start_of(first_row) != slots.start
                || self.start_of(first_row + slots.len() - 1) != slots.end - 1
                || self.start_of(first_row + slots.len()) != slots.end
            {
                return Err(damaged!("a NULL or empty row has elements"));
            }
        }
        Ok(())
    }

    /// The rows that start in this page.
    pub(super) fn rows(&self) -> usize {
        self.row_starts.len()
    }

    /// Whether the page starts with the rest of an earlier row.
    pub(super) fn continues_a_row(&self) -> bool {
        self.start_of(0) > 0
    }

    pub(super) fn is_spent(&self) -> bool {
        self.next_slot == self.slots
    }

    fn start_of(&self, row: usize) -> usize {
        self.row_starts.get(row).copied().unwrap_or(self.slots)
    }

    /// Passes the rest of the current row and up to `most` more, and says how many those were. They
    /// go to `out` if there is one.
    pub(super) fn pass(&mut self, most: usize, mut out: Option<&mut Builder>) -> Result<usize> {
        let rows = most.min(self.rows() - self.next_row);
        let end_row = self.next_row + rows;
        let end = self.start_of(end_row);
        while self.next_slot < end {
            let (slots, gap) = self.next_run(end);
            let first_row = self.next_row;
            self.next_row = if slots.end == end {
                end_row
            } else {
                let later_starts = self.row_starts[first_row..].iter();
                first_row + later_starts.take_while(|&&row| row < slots.end).count()
            };
            self.next_slot = slots.end;
            match &mut out {
                Some(out) => self.emit(slots, gap, first_row..self.next_row, out)?,
                None if gap.is_none() => self.values.skip(slots.len()),
                None => {}
            }
        }
        Ok(rows)
    }

    /// The next slots before `end` that are all values, or all one kind of gap.
    fn next_run(&mut self, end: usize) -> (Range<usize>, Option<Gap>) {
        let start = self.next_slot;
        match self.gaps.get(self.next_gap) {
            Some((slots, gap)) if slots.start <= start => {
                self.next_gap += usize::from(slots.end <= end);
                (start..slots.end.min(end), Some(*gap))
            }
            Some((slots, _)) => (start..slots.start.min(end), None),
            None => (start..end, None),
        }
    }

    /// `rows` are those that start within `slots`.
    fn emit(
        &mut self,
        slots: Range<usize>,
        gap: Option<Gap>,
        rows: Range<usize>,
        out: &mut Builder,
    ) -> Result<()> {
        for &start in &self.row_starts[rows] {
            match gap {
                Some(Gap::NullRow) => out.null_row()?,
                Some(Gap::EmptyRow) => out.start_row(0),
                Some(Gap::NullElement) | None => out.start_row(start - slots.start),
            }
        }
        match gap {
            Some(Gap::NullRow | Gap::EmptyRow) => Ok(()),
            Some(Gap::NullElement) => out.null_elements(slots.len()),
            None => out.read(&mut self.values, slots.len()),
        }
    }

    pub(super) fn into_values(self) -> Values {
        self.values
    }
}
