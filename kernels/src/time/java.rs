//! The dates and times that Flink reads without a pattern.

use chrono::{NaiveDate, NaiveDateTime, TimeDelta};

use super::literals::time_of_day;

/// Up to three numbers. Those that are left out are `missing`.
fn numbers(text: &str, separator: char, missing: u32) -> Option<[u32; 3]> {
    let mut numbers = [missing; 3];
    for (place, part) in text.split(separator).enumerate() {
        let digits = Some(part).filter(|part| part.bytes().all(|byte| byte.is_ascii_digit()))?;
        *numbers.get_mut(place)? = digits.parse().ok()?;
    }
    Some(numbers)
}

/// `2024`, `2024-3` or `2024-3-9`, and anything after a space.
pub fn date(text: &str) -> Option<NaiveDateTime> {
    let [year, month, day] = numbers(text.split_whitespace().next()?, '-', 1)?;
    let date = NaiveDate::from_ymd_opt(year as i32, month, day).filter(|_| year <= 9999)?;
    Some(date.into())
}

/// `10`, `10:30` or `10:30:15.5`, on the first day of 1970.
pub fn time(text: &str) -> Option<NaiveDateTime> {
    let since_midnight = match numbers(text, ':', 0) {
        Some([hours, 0, 0]) => TimeDelta::hours(hours.into()),
        _ => time_of_day(text).filter(|(_, rest)| rest.is_empty())?.0,
    };
    let is_plain = !text.contains(char::is_alphabetic) && since_midnight < TimeDelta::days(1);
    is_plain.then(|| NaiveDateTime::default() + since_midnight)
}

/// `2024-3-9`, and perhaps a space and a time with seconds.
pub fn timestamp(text: &str) -> Option<NaiveDateTime> {
    let (day, clock) = text.split_once(' ').unwrap_or((text, "0:0:0"));
    let is_whole = day.find('-') == Some(4)
        && day.matches('-').count() == 2
        && clock.matches(':').count() == 2;
    let (since_midnight, rest) = time_of_day(clock).filter(|_| is_whole)?;
    let is_plain = rest.is_empty() && !clock.contains(char::is_alphabetic);
    Some(date(day).filter(|_| is_plain)? + since_midnight)
}
