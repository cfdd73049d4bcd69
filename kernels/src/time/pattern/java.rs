//! Java's patterns, in American English. A letter is a code unless it is in single quotes.

use super::{Field, Item, Letters, Name, Notation, Number, push_text};
use crate::Result;

const MOST_LETTERS: usize = 19;

pub(super) fn compile(pattern: &str, notation: Notation) -> Result<Vec<Item>> {
    let mut items = Vec::new();
    let mut is_quoted = false;
    let mut letters = pattern.chars().peekable();
    while let Some(letter) = letters.next() {
        if letter == '\'' && letters.next_if_eq(&'\'').is_none() {
            is_quoted = !is_quoted;
        } else if !is_quoted && notation == Notation::Java && "[]{}#".contains(letter) {
            return refuse!(
                "{letter} is not supported in a pattern; put it in single quotes, or leave an optional part out"
            );
        } else if is_quoted || !letter.is_ascii_alphabetic() {
            push_text(&mut items, letter);
        } else {
            let count = 1 + std::iter::from_fn(|| letters.next_if_eq(&letter)).count();
            let item = code(letter, count, notation).filter(|_| count <= MOST_LETTERS);
            items.push(item.ok_or_else(|| refusal!("{count} times the letter {letter} is not supported in a pattern; put text in single quotes"))?);
        }
    }
    if is_quoted {
        return refuse!("a quote in the pattern is not closed");
    }
    Ok(items)
}

fn code(letter: char, count: usize, notation: Notation) -> Option<Item> {
    let is_old = notation == Notation::OldJava;
    let name = |name| Some(Item::Name(name, Letters::AsWritten, 0));
    let number = match (letter, count) {
        ('M' | 'L', 3) => return name(Name::ShortMonth),
        ('M' | 'L', 4) => return name(Name::Month),
        ('E', ..=3) => return name(Name::ShortDay),
        ('E', 4) => return name(Name::Day),
        ('a', _) => return name(Name::Half),
        ('X', ..=3) => return Some(Item::Offset("Z")),
        ('Z', ..=3) => return Some(Item::Offset("+0000")),
        ('G', ..=3) => return name(Name::Era),
        ('u', _) if is_old => Number::Field(Field::IsoDayOfWeek),
        ('y' | 'u', 2) => Number::Short(Field::Year, 2),
        ('y' | 'u', _) => Number::Field(Field::Year),
        ('Y', 1 | 3..) => Number::SundayWeekYear,
        ('Q' | 'q', ..=2) => Number::Field(Field::Quarter),
        ('M' | 'L', ..=2) => Number::Field(Field::Month),
        ('w', _) => Number::SundayWeek,
        ('W', _) => Number::SundayWeekOfMonth,
        ('d', _) => Number::Field(Field::Day),
        ('D', _) => Number::Field(Field::DayOfYear),
        ('e' | 'c', ..=2) => Number::Weekday,
        ('H', _) => Number::Field(Field::Hour),
        ('h', _) => Number::Hour(12, 12),
        ('K', _) => Number::Hour(12, 0),
        ('k', _) => Number::Hour(24, 24),
        ('m', _) => Number::Field(Field::Minute),
        ('s', _) => Number::Field(Field::Second),
        ('S', _) if is_old => Number::Short(Field::Millisecond, 3),
        ('S', ..=9) => Number::Fraction(count as u32),
        _ => return None,
    };
    Some(Item::Number(number, count))
}
