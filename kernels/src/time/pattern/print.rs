//! Prints a moment by a pattern.

use chrono::{Datelike, NaiveDateTime, Timelike};

use super::{Field, Item, Letters, Name, Number, Pattern};
use crate::Result;
use crate::time::fields::of_moment;
use crate::time::intervals::Interval;

impl Pattern {
    pub fn print(&self, moment: NaiveDateTime, out: &mut Vec<u8>) {
        for item in &self.items {
            match *item {
                Item::Text(ref text) => match *text.as_bytes() {
                    [byte] => out.push(byte),
                    _ => out.extend_from_slice(text.as_bytes()),
                },
                Item::Offset(text) => out.extend_from_slice(text.as_bytes()),
                Item::Number(number, width) => {
                    push_number(number.of(moment).unsigned_abs(), width, out)
                }
                Item::Ordinal(number, letters) => {
                    push_word(ordinal(number.of(moment)), letters, 0, out)
                }
                Item::Name(name, letters, width) => push_word(name.of(moment), letters, width, out),
            }
        }
    }

    /// Its parts print as they are: 36 hours are no day.
    pub fn print_interval(&self, interval: Interval, out: &mut Vec<u8>) -> Result<()> {
        let seconds = interval.nanoseconds / 1_000_000_000;
        for item in &self.items {
            let (number, width) = match *item {
                Item::Text(ref text) => {
                    out.extend_from_slice(text.as_bytes());
                    continue;
                }
                Item::Number(number, width) => (Some(number), width),
                _ => (None, 0),
            };
            let value = match number {
                Some(Number::Field(Field::Year)) => (interval.months / 12).into(),
                Some(Number::Short(Field::Year, digits)) => {
                    i64::from(interval.months / 12) % 10i64.pow(digits)
                }
                Some(Number::Field(Field::Month)) => (interval.months % 12).into(),
                Some(Number::Field(Field::Day)) => interval.days.into(),
                Some(Number::Field(Field::Hour)) => seconds / 3600,
                Some(Number::Hour(span, _)) if seconds / 3600 % span == 0 => span,
                Some(Number::Hour(span, _)) => seconds / 3600 % span,
                Some(Number::Field(Field::Minute)) => seconds / 60 % 60,
                Some(Number::Field(Field::Second)) => seconds % 60,
                Some(Number::SecondOfDay) => seconds,
                Some(Number::Fraction(digits)) => {
                    interval.nanoseconds % 1_000_000_000 / 10i64.pow(9 - digits)
                }
                _ => {
                    return refuse!(
                        "an interval has no names, weeks or ordinals; use YYYY, MM, DD, HH24, MI, SS, MS and US"
                    );
                }
            };
            if value < 0 {
                out.push(b'-');
            }
            push_number(
                value.unsigned_abs(),
                width.saturating_sub(usize::from(value < 0)),
                out,
            );
        }
        Ok(())
    }
}

#[inline(always)]
fn push_number(number: u64, width: usize, out: &mut Vec<u8>) {
    if width == 2 && number < 100 {
        return out.extend_from_slice(&[b'0' + (number / 10) as u8, b'0' + (number % 10) as u8]);
    }
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(number);
    out.resize(out.len() + width.saturating_sub(digits.len()), b'0');
    out.extend_from_slice(digits.as_bytes());
}

fn push_word(word: &str, letters: Letters, width: usize, out: &mut Vec<u8>) {
    let start = out.len();
    out.extend_from_slice(word.as_bytes());
    match letters {
        Letters::Upper => out[start..].make_ascii_uppercase(),
        Letters::Lower => out[start..].make_ascii_lowercase(),
        Letters::AsWritten => {}
    }
    out.resize(out.len().max(start + width), b' ');
}

fn ordinal(number: i64) -> &'static str {
    match (number % 100, number % 10) {
        (11..=13, _) => "th",
        (_, 1) => "st",
        (_, 2) => "nd",
        (_, 3) => "rd",
        _ => "th",
    }
}

impl Name {
    fn of(self, moment: NaiveDateTime) -> &'static str {
        let place = match self {
            Self::Month | Self::ShortMonth | Self::RomanMonth => moment.month0(),
            Self::Day | Self::ShortDay => moment.weekday().num_days_from_sunday(),
            Self::Half | Self::DottedHalf => moment.hour() / 12,
            Self::Era | Self::DottedEra => u32::from(moment.year() > 0),
        };
        self.choices()[place as usize]
    }
}

impl Number {
    #[inline(always)]
    fn of(self, moment: NaiveDateTime) -> i64 {
        let field = |field| of_moment(field, moment).0;
        let sunday_week = |day: Field| (field(day) - field(Field::DayOfWeek) + 12) / 7;
        // The week that has the next year's first day belongs to that year.
        let ends_next_year =
            || moment.month() == 12 && field(Field::Day) - field(Field::DayOfWeek) >= 26;
        match self {
            Self::Field(own) => of_moment(own, moment).0,
            Self::Short(own, digits) => field(own) % 10i64.pow(digits),
            Self::Fraction(digits) => i64::from(moment.nanosecond()) / 10i64.pow(9 - digits),
            Self::Hour(span, start) => match i64::from(moment.hour()) % span {
                0 => start,
                hour => hour,
            },
            Self::SecondOfDay => moment.num_seconds_from_midnight().into(),
            Self::Thousands => field(Field::Year) / 1000,
            Self::Weekday => field(Field::DayOfWeek) + 1,
            Self::IsoDayOfYear => (field(Field::Week) - 1) * 7 + field(Field::IsoDayOfWeek),
            Self::SevenDaysOfMonth => (field(Field::Day) + 6) / 7,
            Self::SevenDaysOfYear => (field(Field::DayOfYear) + 6) / 7,
            Self::SundayWeekOfMonth => sunday_week(Field::Day),
            Self::SundayWeek if ends_next_year() => 1,
            Self::SundayWeek => sunday_week(Field::DayOfYear),
            Self::SundayWeekYear => field(Field::Year) + i64::from(ends_next_year()),
            Self::JulianDay => i64::from(moment.num_days_from_ce()) + 1_721_425,
        }
    }
}
