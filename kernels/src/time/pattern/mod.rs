//! Patterns for printing and reading dates and times. Each notation is compiled to the same items.

mod java;
mod postgres;
mod print;
mod read;

use super::fields::Field;
use crate::Result;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Notation {
    /// `YYYY-MM-DD HH24:MI`. In reading, any separator stands for any other, and the rest is ignored.
    Postgres,
    /// `yyyy-MM-dd HH:mm` as in Java's `DateTimeFormatter`. February 30 reads as that month's last day.
    Java,
    /// The same as in Java's `SimpleDateFormat`. February 30 reads as a day in March, and the rest is ignored.
    OldJava,
}

pub struct Pattern {
    items: Vec<Item>,
    notation: Notation,
}

impl Pattern {
    pub fn new(text: &str, notation: Notation) -> Result<Self> {
        let items = match notation {
            Notation::Postgres => postgres::compile(text),
            Notation::Java | Notation::OldJava => java::compile(text, notation)?,
        };
        Ok(Self { items, notation })
    }
}

#[derive(Debug, Clone, PartialEq)]
enum Item {
    Text(String),
    /// The offset from UTC, as UTC's own prints.
    Offset(&'static str),
    /// With zeros in front, up to a width.
    Number(Number, usize),
    /// The `st` or `th` of a number.
    Ordinal(Number, Letters),
    /// With spaces after it, up to a width.
    Name(Name, Letters, usize),
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Number {
    Field(Field),
    /// The last so many digits.
    Short(Field, u32),
    /// The first so many digits of the second's fraction.
    Fraction(u32),
    /// The hour within a span of 12 or 24, and what it is at the span's start: 0 or the span.
    Hour(i64, i64),
    SecondOfDay,
    Thousands,
    /// From 1 for Sunday.
    Weekday,
    IsoDayOfYear,
    /// The first week has the first seven days.
    SevenDaysOfMonth,
    SevenDaysOfYear,
    /// Weeks start on Sunday, and the first has the first day.
    SundayWeekOfMonth,
    SundayWeek,
    SundayWeekYear,
    JulianDay,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Name {
    Month,
    ShortMonth,
    RomanMonth,
    Day,
    ShortDay,
    Half,
    DottedHalf,
    Era,
    DottedEra,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Letters {
    Upper,
    Lower,
    AsWritten,
}

impl Name {
    #[rustfmt::skip]
    fn choices(self) -> &'static [&'static str] {
        match self {
            Self::Month => &[
                "January", "February", "March", "April", "May", "June",
                "July", "August", "September", "October", "November", "December",
            ],
            Self::ShortMonth => &["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"],
            Self::RomanMonth => &["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"],
            Self::Day => &["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"],
            Self::ShortDay => &["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"],
            Self::Half => &["AM", "PM"],
            Self::DottedHalf => &["A.M.", "P.M."],
            Self::Era => &["BC", "AD"],
            Self::DottedEra => &["B.C.", "A.D."],
        }
    }
}

fn push_text(items: &mut Vec<Item>, letter: char) {
    match items.last_mut() {
        Some(Item::Text(text)) => text.push(letter),
        _ => items.push(Item::Text(letter.into())),
    }
}
