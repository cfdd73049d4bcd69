//! What the first two bytes of a character beyond ASCII tell about its case.
//!
//! They are the whole of a Latin, Greek or Cyrillic letter. Most longer characters, such as Chinese
//! ones, punctuation and emoji, share them only with others that have no case either.

use std::sync::LazyLock;

use super::Words;

/// Stands for a case that has another length, or depends on more than the two bytes.
pub(super) const UNKNOWN: [u8; 2] = [0; 2];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Class {
    Letter,
    Numeral,
    Other,
    Unknown,
}

impl Class {
    fn of(character: char) -> Self {
        if character.is_alphabetic() {
            Self::Letter
        } else if character.is_numeric() {
            Self::Numeral
        } else {
            Self::Other
        }
    }

    #[inline(always)]
    pub(super) fn is_in(self, words: Words) -> bool {
        (self == Self::Letter) | ((self == Self::Numeral) & (words == Words::LettersAndNumerals))
    }
}

/// `upper` and `lower` replace the two bytes. Each is [`UNKNOWN`], or the same two bytes, or a
/// whole character where those are one.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub(super) upper: [u8; 2],
    pub(super) lower: [u8; 2],
    pub(super) class: Class,
}

pub(super) struct Table(Box<[Entry; 1 << 12]>);

pub(super) static TABLE: LazyLock<Table> = LazyLock::new(Table::new);

impl Table {
    fn new() -> Self {
        let mut entries = vec![None; 1 << 12];
        for character in ('\u{80}'..='\u{ffff}').chain('\u{1f000}'..='\u{1ffff}') {
            let pair = first_two(character);
            let own = Entry {
                upper: replacement(character, character.to_uppercase()),
                lower: replacement(character, character.to_lowercase()),
                class: Class::of(character),
            };
            let entry: &mut Entry = entries[Self::index(pair)].get_or_insert(own);
            if entry.upper != own.upper {
                entry.upper = UNKNOWN;
            }
            // The lower case of sigma depends on its place in the word.
            if entry.lower != own.lower || character == 'Σ' {
                entry.lower = UNKNOWN;
            }
            if entry.class != own.class {
                entry.class = Class::Unknown;
            }
        }
        let unknown = Entry {
            upper: UNKNOWN,
            lower: UNKNOWN,
            class: Class::Unknown,
        };
        Self(Box::new(std::array::from_fn(|index| {
            entries[index].unwrap_or(unknown)
        })))
    }

    #[inline(always)]
    fn index([lead, next]: [u8; 2]) -> usize {
        usize::from(lead & 0x3f) << 6 | usize::from(next & 0x3f)
    }

    #[inline(always)]
    pub(super) fn get(&self, pair: [u8; 2]) -> &Entry {
        &self.0[Self::index(pair)]
    }
}

fn first_two(character: char) -> [u8; 2] {
    let mut bytes = [0; 4];
    character.encode_utf8(&mut bytes);
    [bytes[0], bytes[1]]
}

fn replacement(character: char, mut mapped: impl Iterator<Item = char>) -> [u8; 2] {
    match (mapped.next(), mapped.next()) {
        (Some(same), None) if same == character => first_two(same),
        (Some(other), None) if other.len_utf8() == 2 && character.len_utf8() == 2 => {
            first_two(other)
        }
        _ => UNKNOWN,
    }
}
