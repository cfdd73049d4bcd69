//! Joins lists of text into one text each.

use arrow::array::Array;
use arrow::buffer::NullBuffer;

use crate::Result;
use crate::column::appender::append;
use crate::column::limit::{Limit, bytes_of, slot_bytes};
use crate::column::prefetch::prefetch;
use crate::column::{Direct, Lists, NewStrings, PHRASE, Strings, Tailed, WORD, is_valid};

/// What a joined text has besides the elements: separators, and placeholders for NULL elements.
pub struct Fillers {
    separators: Strings,
    placeholders: Option<Strings>,
}

impl Fillers {
    pub fn new(separators: &Strings, placeholders: Option<&Strings>) -> Self {
        Self {
            separators: separators.padded(),
            placeholders: placeholders.map(Strings::padded),
        }
    }

    #[inline(always)]
    pub(crate) fn separator(&self, row: usize) -> Tailed<'_> {
        self.separators.with_tail(row)
    }

    /// `None` if the row's NULL elements are left out.
    #[inline(always)]
    pub(crate) fn placeholder(&self, row: usize) -> Option<Tailed<'_>> {
        let texts = self.placeholders.as_ref()?;
        texts.shape.is_valid(row).then(|| texts.with_tail(row))
    }

    /// A bound on the bytes that they add to all rows.
    pub(crate) fn most_bytes(&self, lists: &Lists) -> usize {
        let placeholders = self.placeholders.as_ref();
        let each = |row: usize| {
            self.separator(row).length + self.placeholder(row).map_or(0, |text| text.length)
        };
        if self.separators.shape.is_constant()
            && placeholders.is_none_or(|texts| texts.shape.is_constant())
        {
            return lists.element_count().saturating_mul(each(0));
        }
        (0..lists.rows())
            .map(|row| lists.row(row).len().saturating_mul(each(row)))
            .fold(0, usize::saturating_add)
    }
}

/// The rows that `nulls` marks are NULL.
pub fn join(
    lists: &Lists,
    fillers: &Fillers,
    nulls: Option<NullBuffer>,
    limit: Limit,
) -> Result<NewStrings> {
    let elements = Strings::of(lists.elements.clone())?;
    let content = if lists.shares_elements() {
        usize::MAX
    } else {
        elements.total_bytes()
    };
    // The bound is quick to find and nearly always under the limit; the exact size is the fallback.
    let size = limit
        .total([content, fillers.most_bytes(lists)])
        .or_else(|_| {
            let live_rows = (0..lists.rows()).filter(|&row| is_valid(nulls.as_ref(), row));
            limit.total(live_rows.map(|row| joined_length(lists, &elements, fillers, row)))
        })?;

    let mut joined = NewStrings::with_capacity(lists.rows(), size);
    joined.offsets.resize(lists.rows() + 1, 0);
    if lists.elements.null_count() == 0
        && fillers.separators.shape.is_constant()
        && let Some(words) = elements.direct()
    {
        let separator = fillers.separator(0);
        write_words(lists, words, separator, nulls.as_ref(), &mut joined);
    } else {
        write_any(lists, &elements, fillers, nulls.as_ref(), &mut joined);
    }
    Ok(joined.with_nulls(nulls))
}

fn joined_length(lists: &Lists, elements: &Strings, fillers: &Fillers, row: usize) -> usize {
    let range = lists.row(row);
    let separator = fillers.separator(row).length;
    if lists.elements.null_count() == 0 {
        let slots = range.len() * slot_bytes(lists.elements.data_type());
        let separators = range.len().saturating_sub(1).saturating_mul(separator);
        return (bytes_of(&lists.elements, range) - slots).saturating_add(separators);
    }
    let placeholder = fillers.placeholder(row).map(Tailed::value);
    range
        .filter_map(|index| elements.try_get(index).or(placeholder))
        .map(|piece| piece.len() + separator)
        .fold(0, usize::saturating_add)
        .saturating_sub(separator)
}

/// For Utf8 elements without NULLs. `joined` has room for the result, and an offset for each row.
fn write_words(
    lists: &Lists,
    words: Direct,
    separator: Tailed,
    nulls: Option<&NullBuffer>,
    joined: &mut NewStrings,
) {
    let ends = &mut joined.offsets[1..];
    append(&mut joined.bytes, |out| {
        for (row, end) in ends.iter_mut().enumerate() {
            let mut words = words.range(lists.row(row));
            if is_valid(nulls, row)
                && let Some(first) = words.next()
            {
                prefetch(first.bytes, 0);
                out.put::<WORD>(first.bytes, first.length);
                for word in words {
                    out.put::<WORD>(separator.bytes, separator.length);
                    out.put::<WORD>(word.bytes, word.length);
                }
            }
            *end = out.length();
        }
    });
}

/// Like [`write_words`], for any elements and fillers.
fn write_any(
    lists: &Lists,
    elements: &Strings,
    fillers: &Fillers,
    nulls: Option<&NullBuffer>,
    joined: &mut NewStrings,
) {
    let reader = elements.reader();
    let element_nulls = elements.shape.nulls();
    let ends = &mut joined.offsets[1..];
    append(&mut joined.bytes, |out| {
        for (row, end) in ends.iter_mut().enumerate() {
            if is_valid(nulls, row) {
                let separator = fillers.separator(row);
                let placeholder = fillers.placeholder(row);
                let mut gap = 0;
                for index in lists.row(row) {
                    let piece = match placeholder {
                        _ if is_valid(element_nulls.as_ref(), index) => reader.get(index),
                        Some(placeholder) => placeholder,
                        None => continue,
                    };
                    out.put::<WORD>(separator.bytes, gap);
                    out.put::<PHRASE>(piece.bytes, piece.length);
                    gap = separator.length;
                }
            }
            *end = out.length();
        }
    });
}
