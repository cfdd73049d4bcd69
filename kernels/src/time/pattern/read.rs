//! Reads a moment by a pattern.

use chrono::{Datelike, Months, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Weekday};

use super::{Field, Item, Name, Notation, Number, Pattern};
use crate::Result;

#[derive(Default)]
struct Parts {
    year: Option<i64>,
    month: Option<i64>,
    day: Option<i64>,
    day_of_year: Option<i64>,
    iso_year: Option<i64>,
    iso_week: Option<i64>,
    /// Within the week, or without one within the year.
    iso_day: Option<i64>,
    hour: i64,
    minute: i64,
    second: i64,
    nanos: i64,
    is_afternoon: bool,
    minutes_east: i64,
}

impl Parts {
    /// A date in weeks cannot be mixed with one in months.
    fn resolve_iso_date(&mut self) -> Option<()> {
        if self.year.or(self.month).or(self.day).is_some() {
            return None;
        }
        let monday = NaiveDate::from_isoywd_opt(self.iso_year?.try_into().ok()?, 1, Weekday::Mon)?;
        let days = 7 * (self.iso_week.unwrap_or(1) - 1) + self.iso_day.unwrap_or(1) - 1;
        let date = monday.checked_add_signed(TimeDelta::try_days(days)?)?;
        self.year = Some(date.year().into());
        self.day_of_year = Some(date.ordinal().into());
        Some(())
    }
}

impl Pattern {
    /// Refuses the codes that can only be printed.
    pub fn for_reading(self) -> Result<Self> {
        for item in &self.items {
            let can_be_read = match *item {
                Item::Number(number, _) => self.set(number, "0", &mut Parts::default()).is_some(),
                Item::Name(name, ..) => !matches!(name, Name::Era | Name::DottedEra),
                _ => true,
            };
            if !can_be_read {
                return refuse!(
                    "the pattern has a code that cannot be read ({item:?}); use year, month, day and time"
                );
            }
        }
        Ok(self)
    }

    /// `None` if the text does not fit.
    pub fn read(&self, text: &str) -> Option<NaiveDateTime> {
        let is_loose = self.notation == Notation::Postgres;
        let mut parts = Parts::default();
        let mut rest = text;
        for (place, item) in self.items.iter().enumerate() {
            if is_loose && !matches!(item, Item::Text(_)) {
                rest = rest.trim_start();
            }
            if is_loose && rest.is_empty() {
                break;
            }
            rest = match *item {
                Item::Text(ref own) if is_loose => skip_loosely(rest, own),
                Item::Text(ref own) => rest.strip_prefix(own.as_str())?,
                Item::Offset(_) => read_offset(rest, &mut parts)?,
                Item::Ordinal(..) => rest.get(2..)?,
                Item::Name(name, ..) => read_name(name, rest, &mut parts)?,
                Item::Number(number, width) => {
                    let is_packed = matches!(self.items.get(place + 1), Some(Item::Number(..)));
                    let digits = rest.bytes().take(if is_packed { width } else { 9 });
                    let (digits, after) =
                        rest.split_at(digits.take_while(u8::is_ascii_digit).count());
                    self.set(number, digits, &mut parts)?;
                    after
                }
            };
        }
        if self.notation == Notation::Java && !rest.is_empty() {
            return None;
        }
        if parts.iso_year.is_some() || parts.iso_week.is_some() {
            parts.resolve_iso_date()?;
        }
        self.assemble(&parts)
    }

    fn set(&self, number: Number, digits: &str, parts: &mut Parts) -> Option<()> {
        let value: i64 = digits.parse().ok()?;
        match number {
            Number::Field(Field::Year) => parts.year = Some(value),
            Number::Short(Field::Year, 2) if digits.len() > 2 => parts.year = Some(value),
            Number::Short(Field::Year, 2) => {
                // The first year that lies in the 1900s. Java's moves with the clock.
                let first_old = match self.notation {
                    Notation::Postgres => 70,
                    Notation::OldJava => 47,
                    Notation::Java => 100,
                };
                parts.year = Some(value + if value < first_old { 2000 } else { 1900 });
            }
            Number::Field(Field::Month) => parts.month = Some(value),
            Number::Field(Field::Day) => parts.day = Some(value),
            Number::Field(Field::DayOfYear) => parts.day_of_year = Some(value),
            Number::Field(Field::Hour) => parts.hour = value,
            Number::Hour(span, _) if value > span && self.notation != Notation::OldJava => {
                return None;
            }
            Number::Hour(span, _) => parts.hour = if value == span { 0 } else { value },
            Number::Field(Field::Minute) => parts.minute = value,
            Number::Field(Field::Second) => parts.second = value,
            Number::Fraction(_) => parts.nanos = value * 10i64.pow(9 - digits.len().min(9) as u32),
            Number::Short(Field::Millisecond, _) => parts.nanos = value.checked_mul(1_000_000)?,
            Number::Field(Field::IsoYear) => parts.iso_year = Some(value),
            Number::Field(Field::Week) => parts.iso_week = Some(value),
            Number::Field(Field::IsoDayOfWeek) | Number::IsoDayOfYear => {
                parts.iso_day = Some(value)
            }
            Number::Weekday | Number::Field(Field::Quarter) => {}
            _ => return None,
        }
        Some(())
    }

    fn assemble(&self, parts: &Parts) -> Option<NaiveDateTime> {
        let year = parts
            .year
            .unwrap_or(if self.notation == Notation::Postgres {
                0
            } else {
                1970
            });
        let month = parts.month.unwrap_or(1);
        let mut day = parts.day.or(parts.day_of_year).unwrap_or(1);
        let before_january = NaiveDate::from_ymd_opt(i32::try_from(year - 1).ok()?, 12, 1)?;
        let first = before_january.checked_add_months(Months::new(month.try_into().ok()?))?;
        let hour = parts.hour + 12 * i64::from(parts.is_afternoon && parts.hour < 12);
        if self.notation != Notation::OldJava {
            let last = match parts.day_of_year {
                Some(_) if parts.day.is_none() => 365 + i64::from(first.leap_year()),
                _ => first.num_days_in_month().into(),
            };
            if self.notation == Notation::Java && day <= 31 {
                day = day.min(last);
            }
            if !(1..=12).contains(&month)
                || !(1..=last).contains(&day)
                || hour > 23
                || parts.minute > 59
                || parts.second > 59
            {
                return None;
            }
        }
        let mut seconds = day - 1;
        for (count, part) in [(24, hour), (60, parts.minute), (60, parts.second)] {
            seconds = seconds.checked_mul(count)?.checked_add(part)?;
        }
        // The newer notation gives the time on the clock, whatever its offset.
        if self.notation == Notation::OldJava {
            seconds = seconds.checked_sub(60 * parts.minutes_east)?;
        }
        let since =
            TimeDelta::try_seconds(seconds)?.checked_add(&TimeDelta::nanoseconds(parts.nanos))?;
        first.and_time(NaiveTime::MIN).checked_add_signed(since)
    }
}

/// A separator steps over one separator if there is one, and a letter or digit over any character.
fn skip_loosely<'a>(mut rest: &'a str, own: &str) -> &'a str {
    for letter in own.chars() {
        let fits = |next: char| letter.is_alphanumeric() || !next.is_alphanumeric();
        rest = rest.strip_prefix(fits).unwrap_or(rest);
    }
    rest
}

/// `Z`, `+08`, `+0800` or `+08:00`.
fn read_offset<'a>(text: &'a str, parts: &mut Parts) -> Option<&'a str> {
    let two_digits =
        |text: &'a str| Some((i64::from(text.get(..2)?.parse::<u8>().ok()?), &text[2..]));
    let (sign, rest) = match text.split_at_checked(1)? {
        ("Z", rest) => return Some(rest),
        ("+", rest) => (1, rest),
        ("-", rest) => (-1, rest),
        _ => return None,
    };
    let (hours, rest) = two_digits(rest)?;
    let (minutes, rest) = two_digits(rest.strip_prefix(':').unwrap_or(rest)).unwrap_or((0, rest));
    parts.minutes_east = sign * (60 * hours + minutes);
    Some(rest)
}

fn read_name<'a>(name: Name, text: &'a str, parts: &mut Parts) -> Option<&'a str> {
    let starts_with = |choice: &str| {
        text.get(..choice.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(choice))
    };
    let fitting = name
        .choices()
        .iter()
        .enumerate()
        .filter(|(_, choice)| starts_with(choice));
    let (place, choice) = fitting.max_by_key(|(_, choice)| choice.len())?;
    match name {
        Name::Month | Name::ShortMonth | Name::RomanMonth => parts.month = Some(place as i64 + 1),
        Name::Half | Name::DottedHalf => parts.is_afternoon = place == 1,
        _ => {}
    }
    Some(&text[choice.len()..])
}
