//! The spellings of numbers and booleans that a system reads in a cast, as Rust's own.

use std::borrow::Cow;

/// What a number is read as.
#[derive(Clone, Copy, PartialEq)]
pub enum Target {
    Integer,
    Float,
    Decimal,
}

/// Hyper also reads `(5)` as -5, `1,200` but for a decimal, and `5%` as a float.
pub fn as_in_hyper(text: &str, target: Target) -> Cow<'_, str> {
    let text = text.trim_ascii();
    if !text.contains(['(', ',', '%']) {
        return text.into();
    }
    let in_brackets = text
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'));
    let (sign, unsigned) = match in_brackets {
        Some(inside) => ("-", inside),
        None => text.split_at(usize::from(text.starts_with(['-', '+']))),
    };
    let (unsigned, power) = match unsigned.strip_suffix('%') {
        Some(share) if target == Target::Float => (share.trim_ascii_end(), "e-2"),
        _ => (unsigned, ""),
    };
    let (whole, rest) = unsigned.split_at(unsigned.find(['.', 'e', 'E']).unwrap_or(unsigned.len()));
    let mut groups = whole.split(',');
    let is_grouped = groups
        .next()
        .is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'))
        && groups.all(|group| group.len() == 3);
    if is_grouped && target != Target::Decimal {
        return format!("{sign}{}{rest}{power}", whole.replace(',', "")).into();
    }
    format!("{sign}{unsigned}{power}").into()
}

/// Flink drops an integer's fraction, and reads floats as Java does. What it does not read is empty.
pub fn as_in_flink(text: &str, target: Target) -> Cow<'_, str> {
    let text = text.trim_ascii();
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    match (target, text.split_once('.')) {
        (Target::Integer, Some((whole, fraction)))
            if fraction.bytes().all(|byte| byte.is_ascii_digit()) =>
        {
            if unsigned.starts_with('.') {
                "0"
            } else {
                whole
            }
        }
        (Target::Float, _) if matches!(unsigned, "NaN" | "Infinity") => text,
        (Target::Float, _) if unsigned.starts_with(char::is_alphabetic) => "",
        (Target::Float, _) => text.strip_suffix(['d', 'D', 'f', 'F']).unwrap_or(text),
        _ => text,
    }
    .into()
}

pub fn is_boolean_in_hyper(text: &str) -> bool {
    let word = text.trim_ascii();
    is_boolean(word) || word.eq_ignore_ascii_case("on") || word.eq_ignore_ascii_case("off")
}

pub fn is_boolean(text: &str) -> bool {
    let words = ["t", "true", "y", "yes", "1", "f", "false", "n", "no", "0"];
    words.iter().any(|word| text.eq_ignore_ascii_case(word))
}
