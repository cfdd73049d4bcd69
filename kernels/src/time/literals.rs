//! Reads dates, times and intervals from text that comes without a pattern.

use chrono::{Month, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta};

use super::fields::Field;
use super::intervals::{Interval, scaled};
use super::moments::NANOS_PER_SECOND;

/// A moment as it was written, and the zone after it if there is one.
pub struct Written<'a> {
    pub local: NaiveDateTime,
    pub zone: &'a str,
}

/// `2024-1-5`, `1/5/2024`, `Jan 5, 2024` or `5 Jan 2024`; then perhaps a time and a zone.
pub fn moment(text: &str) -> Option<Written<'_>> {
    let mut rest = text.trim();
    let mut parts = [""; 3];
    for part in &mut parts {
        rest = rest.trim_start_matches(['-', '/', '.', ',', ' ']);
        let is_number = rest.starts_with(|letter: char| letter.is_ascii_digit());
        let ends = |letter: char| {
            if is_number {
                !letter.is_ascii_digit()
            } else {
                !letter.is_ascii_alphabetic()
            }
        };
        (*part, rest) = rest.split_at(rest.find(ends).unwrap_or(rest.len()));
    }
    let named = |name: &str| {
        name.parse::<Month>()
            .ok()
            .map(|month| month.number_from_month())
    };
    let [year, month, day] = match parts {
        [year, month, day] if year.len() > 2 && named(year).is_none() => [year, month, day],
        [day, month, year] if named(month).is_some() => [year, month, day],
        [month, day, year] => [year, month, day],
    };
    if year.len() < 3 || text.trim_start().starts_with('-') {
        return None;
    }
    let month = named(month).or_else(|| month.parse().ok())?;
    let date = NaiveDate::from_ymd_opt(year.parse().ok()?, month, day.parse().ok()?)?;
    let rest = rest.strip_prefix('T').unwrap_or(rest).trim_start();
    if rest.is_empty() {
        return Some(Written {
            local: date.into(),
            zone: "",
        });
    }
    let (since_midnight, zone) = time_of_day(rest)?;
    let local = date
        .and_time(NaiveTime::MIN)
        .checked_add_signed(since_midnight)?;
    Some(Written { local, zone })
}

/// Whether `text` would be a date but that its last part, the year, has only one or two digits.
pub fn has_short_year(text: &str) -> bool {
    let mut parts = text
        .split(['-', '/', '.', ',', ' '])
        .filter(|part| !part.is_empty());
    match [parts.next(), parts.next(), parts.next()] {
        [Some(first), Some(second), Some(year)] if year.len() <= 2 => {
            let starts_with_year = first.len() > 2 && first.parse::<u32>().is_ok();
            !starts_with_year && moment(&format!("{first} {second} 20{year:0>2}")).is_some()
        }
        _ => false,
    }
}

/// Whether `text` starts with a year, but does not go on as `2024-3-9` does.
pub fn is_odd_year_first(text: &str) -> bool {
    let text = text.trim_start();
    let after_year = text.trim_start_matches(|letter: char| letter.is_ascii_digit());
    let after_month = after_year.strip_prefix('-').unwrap_or_default();
    let after_month = after_month.trim_start_matches(|letter: char| letter.is_ascii_digit());
    text.len() - after_year.len() > 2 && !after_month.starts_with('-')
}

/// `13:05`, `13:05:07.25` or `1:05 PM`, and what follows it.
pub fn time_of_day(text: &str) -> Option<(TimeDelta, &str)> {
    let text = text.trim();
    let ends = |letter: char| !matches!(letter, '0'..='9' | ':' | '.');
    let (digits, rest) = text.split_at(text.find(ends).unwrap_or(text.len()));
    let mut time = TimeDelta::nanoseconds(clock(digits)?);
    let mut rest = rest.trim_start();
    if let Some(half) = ["am", "pm"].iter().position(|half| {
        rest.get(..2)
            .is_some_and(|own| own.eq_ignore_ascii_case(half))
    }) {
        let hours = Some(time.num_hours()).filter(|hours| *hours <= 12)?;
        time += TimeDelta::hours(hours % 12 - hours + 12 * half as i64);
        rest = rest[2..].trim_start();
    }
    (time <= TimeDelta::days(1)).then_some((time, rest))
}

/// The nanoseconds in `hours:minutes[:seconds[.fraction]]`.
fn clock(text: &str) -> Option<i64> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let mut parts = whole
        .split(':')
        .map(|part| part.parse::<u32>().ok().map(i64::from));
    let hours = parts.next()??;
    let minutes = parts.next()?.filter(|minutes| *minutes < 60)?;
    let seconds = match parts.next() {
        Some(seconds) => seconds.filter(|seconds| *seconds < 60)?,
        None if fraction.is_empty() => 0,
        None => return None,
    };
    if parts.next().is_some() || !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let digits = fraction.bytes().chain(std::iter::repeat(b'0')).take(9);
    let nanos = digits.fold(0, |nanos, digit| nanos * 10 + i64::from(digit - b'0'));
    (hours * 3600 + minutes * 60 + seconds)
        .checked_mul(NANOS_PER_SECOND)?
        .checked_add(nanos)
}

/// `1 year 2.5 days`, `3 4:05:06`, `1-2`, `2 weeks ago` or `P1DT2H`. A number alone counts `bare` units.
pub fn interval(text: &str, bare: Field) -> Option<Interval> {
    let text = text.trim().trim_start_matches('@');
    if let Some(parts) = text.strip_prefix('P') {
        return iso_interval(parts);
    }
    let mut total = Interval::ZERO;
    let mut words = text.split_whitespace().peekable();
    words.peek()?;
    while let Some(word) = words.next() {
        if word.eq_ignore_ascii_case("ago") && words.peek().is_none() {
            return total.checked_neg();
        }
        let unsigned = word.strip_prefix(['-', '+']).unwrap_or(word);
        let (number, attached) =
            unsigned.split_at(unsigned.find(char::is_alphabetic).unwrap_or(unsigned.len()));
        let part = if unsigned.contains(':') {
            Interval::new(0, 0, clock(unsigned)?)
        } else if let Some((years, months)) = unsigned.split_once('-') {
            amount(years, Field::Year)?.checked_add(amount(months, Field::Month)?)?
        } else if !attached.is_empty() {
            amount(number, Field::named(attached).ok()?)?
        } else if let Some(unit) = words.next_if(|unit| Field::named(unit).is_ok()) {
            amount(number, Field::named(unit).ok()?)?
        } else if words.peek().is_some_and(|next| next.contains(':')) {
            amount(number, Field::Day)?
        } else {
            amount(number, bare)?
        };
        total = if word.starts_with('-') {
            total.checked_sub(part)?
        } else {
            total.checked_add(part)?
        };
    }
    Some(total)
}

fn iso_interval(text: &str) -> Option<Interval> {
    let (date, time) = text.split_once('T').unwrap_or((text, ""));
    let date_units = [
        ('Y', Field::Year),
        ('M', Field::Month),
        ('W', Field::Week),
        ('D', Field::Day),
    ];
    let time_units = [
        ('H', Field::Hour),
        ('M', Field::Minute),
        ('S', Field::Second),
    ];
    let mut total = Interval::ZERO;
    for (mut rest, units) in [(date, &date_units[..]), (time, &time_units)] {
        for &(letter, unit) in units {
            if let Some((number, after)) = rest.split_once(letter) {
                total = total.checked_add(amount(number, unit)?)?;
                rest = after;
            }
        }
        if !rest.is_empty() {
            return None;
        }
    }
    Some(total)
}

fn amount(number: &str, unit: Field) -> Option<Interval> {
    let count: f64 = number.parse().ok()?;
    let length = unit.length().ok()?;
    if unit == Field::Nanosecond {
        return Some(Interval::new(0, 0, number.parse().ok()?));
    }
    let mut amount = scaled(length, |part| part * count).ok()?;
    // A fraction of a year goes no further than months.
    if unit <= Field::Year {
        amount = Interval::new(amount.months, 0, 0);
    }
    Some(amount)
}
