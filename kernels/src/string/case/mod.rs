//! Changes the case of letters.
//!
//! Nearly all letters keep their length, so a pass over a buffer converts all its rows at once. Only
//! the letters of another kind, such as `ß`, are then done one by one.

mod buffer;
mod row;
mod table;
mod views;

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, StringArray};
use arrow::datatypes::DataType;
use fearless_simd::dispatch;

use crate::Result;
use crate::column::offsets::offset_buffer;
use crate::column::values::mapped;
use crate::column::{LINE, NewStrings, Strings, Tailed, as_text};
use crate::simd;
use buffer::{Leftovers, To, append_ascii, convert_others};
use row::Converted;
use views::{convert_views, finish_views};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Case {
    Upper,
    Lower,
    /// Upper case at the start of each run of letters and digits, lower case within.
    Title(Words),
}

/// What words are made of, beyond ASCII letters and digits.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Words {
    Letters,
    /// Numerals of any script too, such as `²`.
    LettersAndNumerals,
}

impl Words {
    fn include(self, character: char) -> bool {
        character.is_ascii_digit()
            || character.is_alphabetic()
            || (self == Self::LettersAndNumerals && character.is_numeric())
    }
}

/// Which of Unicode's case mappings applies.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mapping {
    /// A letter can become several, and a sigma that ends a word becomes `ς`.
    InContext,
    /// A letter can become several.
    ByLetter,
    /// One letter for one.
    Simple,
}

pub fn convert(
    texts: &Strings,
    case: Case,
    mapping: Mapping,
    result_type: &DataType,
) -> Result<ArrayRef> {
    let to = match case {
        Case::Upper => To::Upper,
        Case::Lower => To::Lower,
        Case::Title(words) => {
            let mut copies = copy(texts);
            let leftovers;
            (copies.bytes, leftovers) = buffer::title(&copies.bytes, &copies.offsets, words);
            return finish(texts, copies, &leftovers, case, mapping, result_type);
        }
    };
    if *result_type == DataType::Utf8View
        && let Some(views) = texts.text_views()
        && let Some((converted, leftovers)) = convert_views(views, to)
    {
        return finish_views(views, converted, &leftovers, case, mapping);
    }
    if *result_type == DataType::Utf8
        && let Some(column) = texts.text_column()
    {
        let (converted, leftovers) = convert_offsets(column, to);
        if leftovers.is_empty() {
            return Ok(Arc::new(converted));
        }
        let mut rows = NewStrings::with_capacity(0, 0);
        rows.push(converted.value_data());
        rows.offsets = mapped(converted.offsets(), |offset| offset as usize);
        return finish(texts, rows, &leftovers, case, mapping, result_type);
    }
    let (converted, leftovers) = convert_rows(texts, to);
    finish(texts, converted, &leftovers, case, mapping, result_type)
}

/// What a NULL row hides is copied too: it is valid text, and stays hidden.
fn copy(texts: &Strings) -> NewStrings {
    let reader = texts.reader();
    let size = texts.total_bytes();
    let copies = dispatch!(simd::level(), _simd => NewStrings::fill(texts.rows(), None, size, #[inline(always)] |row, out| out.put_line(reader.get(row))));
    copies.with_nulls(texts.shape.nulls())
}

fn convert_offsets(texts: &StringArray, to: To) -> (StringArray, Leftovers) {
    let mut offsets = texts.offsets().clone();
    let first = offsets[0];
    let joined = Tailed {
        bytes: &texts.value_data()[first as usize..],
        length: (offsets[texts.len()] - first) as usize,
    };
    let mut bytes = Vec::with_capacity(joined.length + LINE);
    let mut leftovers = Leftovers::default();
    if dispatch!(simd::level(), simd => append_ascii(simd, joined, to, &mut bytes)) {
        leftovers = convert_others(&mut bytes, to);
    }
    if first > 0 {
        offsets = offset_buffer(mapped(&offsets, |offset| offset - first));
    }
    // SAFETY: `buffer` keeps each text UTF-8 and as long as it was, so the offsets still hold.
    let converted =
        unsafe { StringArray::new_unchecked(offsets, bytes.into(), texts.nulls().cloned()) };
    (converted, leftovers)
}

/// For any other layout.
fn convert_rows(texts: &Strings, to: To) -> (NewStrings, Leftovers) {
    let mut out = NewStrings::with_capacity(texts.rows(), texts.total_bytes());
    let mut has_others = false;
    dispatch!(simd::level(), simd => for row in 0..texts.rows() {
        has_others |= append_ascii(simd, texts.with_tail(row), to, &mut out.bytes);
        out.end_row();
    });
    let mut leftovers = Leftovers::default();
    if has_others {
        leftovers = convert_others(&mut out.bytes, to);
    }
    (out.with_nulls(texts.shape.nulls()), leftovers)
}

/// Mends the rows of `converted` that have leftovers.
fn finish(
    texts: &Strings,
    converted: NewStrings,
    leftovers: &Leftovers,
    case: Case,
    mapping: Mapping,
    result_type: &DataType,
) -> Result<ArrayRef> {
    if leftovers.is_empty() {
        return converted.into_array(result_type);
    }
    let (nulls, offsets, converted) = (texts.shape.nulls(), &converted.offsets, &converted.bytes);
    let buffer = Converted {
        bytes: converted,
        leftovers,
    };
    NewStrings::build(texts.rows(), nulls, converted.len(), |row, out| {
        let range = offsets[row]..offsets[row + 1];
        if buffer.has_leftovers(range.clone()) {
            buffer.finish_row(as_text(texts.get(row))?, range.start, case, mapping, out);
        } else {
            out.push(&converted[range]);
        }
        Ok(())
    })?
    .into_array(result_type)
}
