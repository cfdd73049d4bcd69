//! One reader for every layout of text and binary. It copies nothing.

use std::hint::select_unpredictable;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, MAX_INLINE_VIEW_LEN, StringArray, StringViewArray};
use arrow::buffer::{Buffer, ScalarBuffer};
use arrow::datatypes::{DataType, ToByteSlice};

use super::operand::{Operand, Shape};
use super::prefetch::prefetch;
use crate::Result;

/// How many bytes are copied at once for a value that is most likely a word, an id or address, or a line.
pub(crate) const WORD: usize = 16;
pub(crate) const PHRASE: usize = 64;
pub(crate) const LINE: usize = 192;

/// Where each value lies in the buffers.
#[derive(Clone)]
pub enum Bounds {
    Offsets(ScalarBuffer<i32>),
    LargeOffsets(ScalarBuffer<i64>),
    Fixed(usize),
    Views(ScalarBuffer<u128>),
}

#[derive(Clone)]
pub struct Strings {
    pub shape: Shape,
    bounds: Bounds,
    /// For views, the buffer of views comes first: it holds the short values.
    buffers: Vec<Buffer>,
    array: ArrayRef,
}

impl Strings {
    pub(crate) fn reads(data_type: &DataType) -> bool {
        data_type.is_string() || data_type.is_binary()
    }

    pub fn of(array: ArrayRef) -> Result<Self> {
        Self::new(&Operand::column(array))
    }

    /// Values of other types are cast to text.
    pub fn new(operand: &Operand) -> Result<Self> {
        let data = operand.array.to_data();
        let first = data.offset();
        let slots = data.len();
        let index = || data.buffers()[0].clone();
        let bounds = match data.data_type() {
            DataType::Utf8 | DataType::Binary => {
                Bounds::Offsets(ScalarBuffer::new(index(), first, slots + 1))
            }
            DataType::LargeUtf8 | DataType::LargeBinary => {
                Bounds::LargeOffsets(ScalarBuffer::new(index(), first, slots + 1))
            }
            DataType::Utf8View | DataType::BinaryView => {
                Bounds::Views(ScalarBuffer::new(index(), first, slots))
            }
            DataType::FixedSizeBinary(width) => Bounds::Fixed(*width as usize),
            _ => return Self::new(&operand.cast(&DataType::LargeUtf8)?),
        };
        let buffers = match bounds {
            Bounds::Fixed(width) => vec![index().slice(first * width)],
            Bounds::Views(ref views) => {
                [std::slice::from_ref(views.inner()), &data.buffers()[1..]].concat()
            }
            _ => data.buffers()[1..].to_vec(),
        };
        Ok(Self {
            shape: operand.shape.clone(),
            bounds,
            buffers,
            array: Arc::clone(&operand.array),
        })
    }

    /// The same rows. A constant gets a tail, so that it too can be read in pieces of a fixed size.
    pub fn padded(&self) -> Self {
        let mut padded = self.clone();
        if let Some(value) = self.constant() {
            padded.bounds = Bounds::Fixed(value.len());
            padded.buffers = vec![Buffer::from_vec(Padded::new(value).0)];
        }
        padded
    }

    pub fn rows(&self) -> usize {
        self.shape.rows()
    }

    pub fn is_text(&self) -> bool {
        self.array.data_type().is_string()
    }

    /// The array, if it is a column of Utf8.
    pub(crate) fn text_column(&self) -> Option<&StringArray> {
        if self.shape.is_constant() {
            return None;
        }
        self.array.as_string_opt()
    }

    /// The array, if it is a column of Utf8View.
    pub(crate) fn text_views(&self) -> Option<&StringViewArray> {
        if self.shape.is_constant() {
            return None;
        }
        self.array.as_string_view_opt()
    }

    pub fn bounds(&self) -> &Bounds {
        &self.bounds
    }

    pub fn buffers(&self) -> &[Buffer] {
        &self.buffers
    }

    /// Whether every offset into the buffers fits 31 bits, as a view's should.
    pub(crate) fn is_addressable(&self) -> bool {
        (self.buffers.iter()).all(|buffer| i32::try_from(buffer.len()).is_ok())
    }

    /// The buffer that holds the row's bytes, and their place in it.
    #[inline(always)]
    pub fn locate(&self, row: usize) -> (usize, Range<usize>) {
        let slot = self.shape.slot(row);
        match &self.bounds {
            Bounds::Offsets(offsets) => (0, offsets[slot] as usize..offsets[slot + 1] as usize),
            Bounds::LargeOffsets(offsets) => {
                (0, offsets[slot] as usize..offsets[slot + 1] as usize)
            }
            Bounds::Fixed(width) => (0, slot * width..(slot + 1) * width),
            Bounds::Views(views) => locate_view(views[slot], slot),
        }
    }

    /// For a hot loop: it keeps what it needs in registers, and reads a column without a look at the layout.
    #[inline(always)]
    pub(crate) fn reader(&self) -> RowReader<'_> {
        let views: &[u128] = match &self.bounds {
            Bounds::Views(views) if !self.shape.is_constant() => views,
            _ => &[],
        };
        let direct = self.direct().unwrap_or(Direct {
            offsets: &[],
            bytes: &[],
        });
        RowReader {
            strings: self,
            views,
            direct,
            buffers: &self.buffers,
        }
    }

    #[inline(always)]
    pub(crate) fn with_tail(&self, row: usize) -> Tailed<'_> {
        let (buffer, range) = self.locate(row);
        Tailed {
            bytes: &self.buffers[buffer].as_slice()[range.start..],
            length: range.end - range.start,
        }
    }

    /// Calls `visit` for each row, in the tightest loop that the layout allows.
    #[inline(always)]
    pub(crate) fn each_row<'a>(&'a self, mut visit: impl FnMut(usize, Tailed<'a>)) {
        if let Some(direct) = self.direct() {
            for (row, ends) in direct.offsets.windows(2).enumerate() {
                visit(row, direct.between(ends));
            }
        } else if let (Bounds::Views(views), false) = (&self.bounds, self.shape.is_constant()) {
            let buffers: Vec<_> = self.buffers.iter().map(Buffer::as_slice).collect();
            for (row, &view) in views.iter().enumerate() {
                let (buffer, range) = locate_view(view, row);
                let bytes = &buffers[buffer][range.start..];
                visit(
                    row,
                    Tailed {
                        bytes,
                        length: view as u32 as usize,
                    },
                );
            }
        } else {
            for row in 0..self.rows() {
                visit(row, self.with_tail(row));
            }
        }
    }

    /// Reads a Utf8 or Binary column with less ado, for loops over the many short elements of lists.
    #[inline(always)]
    pub(crate) fn direct(&self) -> Option<Direct<'_>> {
        if self.shape.is_constant() {
            return None;
        }
        let Bounds::Offsets(offsets) = &self.bounds else {
            return None;
        };
        Some(Direct {
            offsets,
            bytes: &self.buffers[0],
        })
    }

    /// All rows end to end, if they lie so and each has `width` bytes, which is not zero.
    #[inline(always)]
    pub(crate) fn packed(&self, width: usize) -> Option<&[u8]> {
        let is_packed = match &self.bounds {
            _ if self.shape.is_constant() || width == 0 || self.rows() == 0 => false,
            Bounds::Fixed(own) => *own == width,
            Bounds::Offsets(offsets) => offsets
                .iter()
                .zip(&offsets[1..])
                .fold(true, |same, (start, end)| {
                    same & ((end - start) as usize == width)
                }),
            _ => false,
        };
        if !is_packed {
            return None;
        }
        Some(&self.with_tail(0).bytes[..width * self.rows()])
    }

    /// Arbitrary in a NULL row.
    #[inline(always)]
    pub fn get(&self, row: usize) -> &[u8] {
        self.with_tail(row).value()
    }

    #[inline(always)]
    pub fn try_get(&self, row: usize) -> Option<&[u8]> {
        if self.shape.is_valid(row) {
            Some(self.get(row))
        } else {
            None
        }
    }

    /// The same as text; an error if it is binary and not UTF-8.
    #[inline(always)]
    pub fn text(&self, row: usize) -> Result<&str> {
        let bytes = self.get(row);
        simdutf8::basic::from_utf8(bytes).map_err(|_| refusal!("a value is not UTF-8"))
    }

    /// The value of every row, if there is only one.
    pub fn constant(&self) -> Option<&[u8]> {
        if self.shape.is_constant() {
            Some(self.get(0))
        } else {
            None
        }
    }

    /// The sum of all rows' lengths.
    pub fn total_bytes(&self) -> usize {
        match (&self.bounds, self.rows()) {
            (_, 0) => 0,
            (_, rows) if self.shape.is_constant() => self.get(0).len().saturating_mul(rows),
            (Bounds::Views(views), _) => total_length(views),
            (_, rows) => self.locate(rows - 1).1.end - self.locate(0).1.start,
        }
    }
}

/// The sum of the rows' lengths. It is mostly the first to read a batch's views, so it asks ahead.
pub(super) fn total_length(views: &[u128]) -> usize {
    let length = |&view: &u128| view as u32 as usize;
    let (lines, rest) = views.as_chunks::<4>();
    let mut total = rest.iter().map(length).sum();
    for line in lines {
        prefetch(line.to_byte_slice(), 0);
        total += line.iter().map(length).sum::<usize>();
    }
    total
}

#[inline(always)]
fn locate_view(view: u128, slot: usize) -> (usize, Range<usize>) {
    let is_inline = view as u32 <= MAX_INLINE_VIEW_LEN;
    let buffer = select_unpredictable(is_inline, 0, (view >> 64) as u32 as usize + 1);
    let start = select_unpredictable(
        is_inline,
        slot * size_of::<u128>() + size_of::<u32>(),
        (view >> 96) as usize,
    );
    (buffer, start..start + view as u32 as usize)
}

#[derive(Clone, Copy)]
pub(crate) struct RowReader<'a> {
    strings: &'a Strings,
    /// One of these two has the rows of a column in a usual layout. The other is empty.
    views: &'a [u128],
    direct: Direct<'a>,
    buffers: &'a [Buffer],
}

impl<'a> RowReader<'a> {
    #[inline(always)]
    pub fn locate(self, row: usize) -> (usize, Range<usize>) {
        if let Some(&view) = self.views.get(row) {
            return locate_view(view, row);
        }
        match self.direct.offsets.get(row..row + 2) {
            Some(&[start, end]) => (0, start as usize..end as usize),
            _ => self.strings.locate(row),
        }
    }

    #[inline(always)]
    pub fn at(self, (buffer, range): (usize, Range<usize>)) -> Tailed<'a> {
        Tailed {
            bytes: &self.buffers[buffer].as_slice()[range.start..],
            length: range.end - range.start,
        }
    }

    #[inline(always)]
    pub fn get(self, row: usize) -> Tailed<'a> {
        match self.direct.offsets.get(row..row + 2) {
            Some(ends) => self.direct.between(ends),
            None => self.at(self.locate(row)),
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Direct<'a> {
    offsets: &'a [i32],
    bytes: &'a [u8],
}

impl<'a> Direct<'a> {
    #[inline(always)]
    fn between(self, ends: &[i32]) -> Tailed<'a> {
        Tailed {
            bytes: &self.bytes[ends[0] as usize..],
            length: (ends[1] - ends[0]) as usize,
        }
    }

    #[inline(always)]
    pub fn range(self, slots: Range<usize>) -> impl Iterator<Item = Tailed<'a>> {
        self.offsets[slots.start..slots.end + 1]
            .windows(2)
            .map(move |ends| self.between(ends))
    }
}

/// A value with whatever follows it in memory. Reading a fixed number of bytes and ignoring the
/// excess is much faster than reading exactly, which mispredicts on every length.
#[derive(Clone, Copy)]
pub(crate) struct Tailed<'a> {
    pub bytes: &'a [u8],
    pub length: usize,
}

impl<'a> Tailed<'a> {
    #[inline(always)]
    pub fn value(self) -> &'a [u8] {
        &self.bytes[..self.length]
    }

    #[inline(always)]
    pub fn part(self, range: Range<usize>) -> Self {
        Self {
            bytes: &self.bytes[range.start..],
            length: range.end - range.start,
        }
    }

    /// The first `count` bytes, which are fewer than 16, as a little-endian integer.
    #[inline(always)]
    pub(crate) fn leading(self, count: usize) -> u128 {
        const MASKS: [u128; 16] = {
            let mut masks = [0; 16];
            let mut count = 0;
            while count < 16 {
                masks[count] = (1 << (8 * count)) - 1;
                count += 1;
            }
            masks
        };
        match self.bytes.first_chunk() {
            Some(chunk) => u128::from_le_bytes(*chunk) & MASKS[count % 16],
            None => self.bytes[..count]
                .iter()
                .rev()
                .fold(0, |word, &byte| word << 8 | u128::from(byte)),
        }
    }
}

/// The eight bytes from `offset` on as a little-endian integer, with zeros past the end.
#[inline(always)]
pub(crate) fn word_at(bytes: &[u8], offset: usize) -> u64 {
    #[cold]
    fn last_word(bytes: &[u8], offset: usize) -> u64 {
        let rest = bytes.get(offset..).unwrap_or_default();
        rest.iter()
            .rev()
            .fold(0, |word, &byte| word << 8 | u64::from(byte))
    }
    match bytes.get(offset..offset + 8).and_then(<[u8]>::first_chunk) {
        Some(word) => u64::from_le_bytes(*word),
        None => last_word(bytes, offset),
    }
}

/// A constant with a tail of its own.
pub(crate) struct Padded(Vec<u8>);

impl Padded {
    pub fn new(value: &[u8]) -> Self {
        Self([value, &[0; LINE]].concat())
    }

    #[inline(always)]
    pub(crate) fn tailed(&self) -> Tailed<'_> {
        Tailed {
            bytes: &self.0,
            length: self.0.len() - LINE,
        }
    }
}
