//! The patterns of `to_char`. Whatever is no code stands for itself.

use super::{Field, Item, Letters, Name, Number, push_text};

/// A code that starts another comes after it.
#[rustfmt::skip]
const NUMBERS: &[(&str, Number, usize)] = &[
    ("HH24", Number::Field(Field::Hour), 2), ("HH12", Number::Hour(12, 12), 2), ("HH", Number::Hour(12, 12), 2),
    ("MI", Number::Field(Field::Minute), 2), ("SSSS", Number::SecondOfDay, 1), ("SS", Number::Field(Field::Second), 2),
    ("MS", Number::Fraction(3), 3), ("US", Number::Fraction(6), 6),
    ("YYYY", Number::Field(Field::Year), 4), ("YYY", Number::Short(Field::Year, 3), 3),
    ("YY", Number::Short(Field::Year, 2), 2), ("Y", Number::Short(Field::Year, 1), 1),
    ("IYYY", Number::Field(Field::IsoYear), 4), ("IYY", Number::Short(Field::IsoYear, 3), 3),
    ("IY", Number::Short(Field::IsoYear, 2), 2), ("IDDD", Number::IsoDayOfYear, 3),
    ("ID", Number::Field(Field::IsoDayOfWeek), 1), ("IW", Number::Field(Field::Week), 2),
    ("I", Number::Short(Field::IsoYear, 1), 1), ("MM", Number::Field(Field::Month), 2),
    ("DDD", Number::Field(Field::DayOfYear), 3), ("DD", Number::Field(Field::Day), 2), ("D", Number::Weekday, 1),
    ("WW", Number::SevenDaysOfYear, 2), ("W", Number::SevenDaysOfMonth, 1),
    ("CC", Number::Field(Field::Century), 2), ("J", Number::JulianDay, 1), ("Q", Number::Field(Field::Quarter), 1),
];

/// As each is written to get the name as it is.
#[rustfmt::skip]
const NAMES: &[(&str, Name, usize)] = &[
    ("Month", Name::Month, 9), ("Mon", Name::ShortMonth, 0), ("RM", Name::RomanMonth, 4),
    ("Day", Name::Day, 9), ("Dy", Name::ShortDay, 0),
    ("AM", Name::Half, 0), ("PM", Name::Half, 0), ("A.M.", Name::DottedHalf, 0), ("P.M.", Name::DottedHalf, 0),
    ("AD", Name::Era, 0), ("BC", Name::Era, 0), ("A.D.", Name::DottedEra, 0), ("B.C.", Name::DottedEra, 0),
];

/// Timestamps are printed in UTC.
const ZONES: &[(&str, &str)] = &[
    ("TZH", "+00"),
    ("TZM", "00"),
    ("TZ", "UTC"),
    ("tz", "utc"),
    ("OF", "+00"),
];

pub(super) fn compile(pattern: &str) -> Vec<Item> {
    let mut items = Vec::new();
    let mut rest = pattern;
    while let Some(letter) = rest.chars().next() {
        let is_bare = take(&mut rest, "FM").is_some();
        if !take_code(&mut rest, is_bare, &mut items) && !is_bare {
            rest = &rest[letter.len_utf8()..];
            if letter == '"' {
                take_quoted(&mut rest, &mut items);
            } else {
                push_text(&mut items, letter);
            }
        }
    }
    items
}

/// Steps over `code` if it comes next as it is, in capitals or without any.
fn take(rest: &mut &str, code: &str) -> Option<Letters> {
    let written = rest
        .get(..code.len())
        .filter(|written| written.eq_ignore_ascii_case(code))?;
    let letters = if !written.bytes().any(|byte| byte.is_ascii_lowercase()) {
        Letters::Upper
    } else if !written.bytes().any(|byte| byte.is_ascii_uppercase()) {
        Letters::Lower
    } else if written == code {
        Letters::AsWritten
    } else {
        return None;
    };
    *rest = &rest[code.len()..];
    Some(letters)
}

fn take_code(rest: &mut &str, is_bare: bool, items: &mut Vec<Item>) -> bool {
    for &(code, name, width) in NAMES {
        if let Some(letters) = take(rest, code) {
            items.push(Item::Name(name, letters, if is_bare { 0 } else { width }));
            return true;
        }
    }
    if take(rest, "Y,YYY").is_some() {
        items.extend([
            Item::Number(Number::Thousands, 1),
            Item::Text(",".into()),
            Item::Number(Number::Short(Field::Year, 3), 3),
        ]);
        return true;
    }
    for &(code, number, width) in NUMBERS {
        if take(rest, code).is_some() {
            let keeps_zeros = !is_bare || matches!(number, Number::Fraction(_));
            items.push(Item::Number(number, if keeps_zeros { width } else { 1 }));
            items.extend(take(rest, "TH").map(|letters| Item::Ordinal(number, letters)));
            return true;
        }
    }
    for &(code, text) in ZONES {
        if let Some(after) = rest.strip_prefix(code) {
            *rest = after;
            items.push(Item::Text(text.into()));
            return true;
        }
    }
    take(rest, "FX").is_some()
}

fn take_quoted(rest: &mut &str, items: &mut Vec<Item>) {
    let mut letters = rest.chars();
    while let Some(letter) = letters.next() {
        match letter {
            '"' => break,
            '\\' => push_text(items, letters.next().unwrap_or(letter)),
            _ => push_text(items, letter),
        }
    }
    *rest = letters.as_str();
}
