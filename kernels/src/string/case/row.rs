//! Converts the letters of one text that a whole buffer's pass leaves over.

use std::ops::Range;

use super::buffer::Leftovers;
use super::table::{Class, TABLE, UNKNOWN};
use super::{Case, Mapping, Words};
use crate::column::{NewStrings, Tailed};

/// A buffer in which all letters but the leftovers are converted.
#[derive(Clone, Copy)]
pub(super) struct Converted<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) leftovers: &'a Leftovers,
}

impl Converted<'_> {
    pub(super) fn has_leftovers(self, range: Range<usize>) -> bool {
        self.leftovers.first_in(range).is_some()
    }

    /// Adds the whole conversion of `text`, which lies at `start` in the buffer.
    pub(super) fn finish_row(
        self,
        text: &str,
        start: usize,
        case: Case,
        mapping: Mapping,
        out: &mut NewStrings,
    ) {
        if let Case::Title(words) = case {
            // A leftover decides the case of the next letter too.
            return push_title(text, words, mapping, out);
        }
        let row = Tailed {
            bytes: &self.bytes[start..],
            length: text.len(),
        };
        let mut done = 0;
        while let Some(place) = self.leftovers.first_in(start + done..start + text.len()) {
            let offset = place - start;
            out.push(row.part(done..offset).value());
            done = offset + push_leftover(text, offset, case == Case::Upper, mapping, out);
        }
        out.push(&row.value()[done..]);
    }
}

fn push_title(text: &str, words: Words, mapping: Mapping, out: &mut NewStrings) {
    let mut in_word = false;
    for (offset, letter) in text.char_indices() {
        let bytes = &text.as_bytes()[offset..][..letter.len_utf8()];
        if letter.is_ascii() && in_word {
            out.bytes.push(letter.to_ascii_lowercase() as u8);
        } else if letter.is_ascii() {
            out.bytes.push(letter.to_ascii_uppercase() as u8);
        } else if let Some(class) = push_by_table(bytes, !in_word, out) {
            in_word = class.is_in(words) || (class == Class::Unknown && words.include(letter));
            continue;
        } else {
            push_leftover(text, offset, !in_word, mapping, out);
        }
        in_word = words.include(letter);
    }
}

/// Converts the letter at `offset`, and gives the length that it had.
fn push_leftover(
    text: &str,
    offset: usize,
    is_upper: bool,
    mapping: Mapping,
    out: &mut NewStrings,
) -> usize {
    let (before, rest) = text.split_at(offset);
    let letter = rest.chars().next().unwrap_or_default();
    let after = &rest[letter.len_utf8()..];
    if is_upper && mapping == Mapping::Simple {
        out.push_char(simple_upper(letter));
    } else if is_upper {
        letter.to_uppercase().for_each(|upper| out.push_char(upper));
    } else if letter == 'Σ' && mapping == Mapping::InContext && ends_word(before, after) {
        out.push_char('ς');
    } else if letter == 'İ' && mapping == Mapping::Simple {
        // No other letter has a longer lower case.
        out.push_char('i');
    } else {
        letter.to_lowercase().for_each(|lower| out.push_char(lower));
    }
    letter.len_utf8()
}

/// Gives the letter's class, or `None` if the table does not know its case.
#[inline(always)]
fn push_by_table(letter: &[u8], is_upper: bool, out: &mut NewStrings) -> Option<Class> {
    let entry = TABLE.get([letter[0], letter[1]]);
    let pair = if is_upper { entry.upper } else { entry.lower };
    if pair == UNKNOWN {
        return None;
    }
    let end = out.bytes() + letter.len();
    let last = letter.len() - 1;
    out.push(&[pair[0], pair[1], letter[last.min(2)], letter[last]]);
    out.bytes.truncate(end);
    Some(entry.class)
}

/// Unicode's Final_Sigma: a cased letter comes before and none after, accents and the like aside.
fn ends_word(before: &str, after: &str) -> bool {
    // The standard library keeps the two properties private, but its own lower-casing shows them.
    fn first_is_cased(mut characters: impl Iterator<Item = char>) -> bool {
        let is_final = |probe: &[char]| {
            probe
                .iter()
                .collect::<String>()
                .to_lowercase()
                .ends_with('ς')
        };
        let verdict = |character: char| match character {
            ' ' | 'Α'..='Ω' | 'α'..='ω' => Some(character != ' '),
            _ if is_final(&[character, 'Σ']) => Some(true),
            _ if is_final(&['a', character, 'Σ']) => None,
            _ => Some(false),
        };
        characters.find_map(verdict).unwrap_or(false)
    }
    first_is_cased(before.chars().rev()) && !first_is_cased(after.chars())
}

fn simple_upper(letter: char) -> char {
    let mut full = letter.to_uppercase();
    let simple = match letter {
        _ if full.len() == 1 => full.next(),
        // Greek letters with an iota below are the only ones with both a long and a simple form.
        'ᾀ'..='ᾇ' | 'ᾐ'..='ᾗ' | 'ᾠ'..='ᾧ' => char::from_u32(u32::from(letter) + 8),
        'ᾳ' | 'ῃ' | 'ῳ' => char::from_u32(u32::from(letter) + 9),
        _ => None,
    };
    simple.unwrap_or(letter)
}
