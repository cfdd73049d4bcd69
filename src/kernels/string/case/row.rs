//! Converts one text character by character, for the letters that a whole buffer's pass leaves over.

use super::table::{Class, TABLE, UNKNOWN};
use super::{Case, Mapping};
use crate::kernels::column::NewStrings;

pub(super) fn convert_row(text: &str, case: Case, mapping: Mapping, out: &mut NewStrings) {
    let mut in_word = false;
    for (offset, letter) in text.char_indices() {
        let is_upper = case == Case::Upper || (case != Case::Lower && !in_word);
        if letter.is_ascii() && is_upper {
            out.bytes.push(letter.to_ascii_uppercase() as u8);
        } else if letter.is_ascii() {
            out.bytes.push(letter.to_ascii_lowercase() as u8);
        } else if let Some(class) = push_by_table(
            &text.as_bytes()[offset..][..letter.len_utf8()],
            is_upper,
            out,
        ) {
            if let Case::Title(words) = case {
                in_word = class.is_in(words) || (class == Class::Unknown && words.include(letter));
            }
            continue;
        } else if is_upper && mapping == Mapping::Simple {
            out.push_char(simple_upper(letter));
        } else if is_upper {
            letter.to_uppercase().for_each(|upper| out.push_char(upper));
        } else if letter == 'Σ'
            && mapping == Mapping::InContext
            && ends_word(&text[..offset], &text[offset + letter.len_utf8()..])
        {
            out.push_char('ς');
        } else if letter == 'İ' && mapping == Mapping::Simple {
            // No other letter has a longer lower case.
            out.push_char('i');
        } else {
            letter.to_lowercase().for_each(|lower| out.push_char(lower));
        }
        in_word = matches!(case, Case::Title(words) if words.include(letter));
    }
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
