//! Moves moments between a time zone and UTC.

use arrow::array::timezone::Tz;
use chrono::{NaiveDateTime, Offset, TimeDelta, TimeZone};

use crate::Result;
use crate::column::excerpt;

pub struct Zone(Tz);

impl Zone {
    /// A name such as `Europe/Berlin`, or an offset such as `+02`, `-05:30` or `GMT+08:00`. None means UTC.
    pub fn named(name: &str) -> Result<Self> {
        let offset = name.strip_prefix("GMT").or(name.strip_prefix("UTC"));
        let zone = match offset.unwrap_or(name) {
            "" | "Z" | "utc" => "+00:00",
            offset if offset.starts_with(['+', '-']) => offset,
            _ => name,
        };
        let unknown = |_| {
            refusal!(
                "{} is no time zone, such as 'Europe/Berlin' or '+02:00'",
                excerpt(name.as_bytes())
            )
        };
        zone.parse().map(Self).map_err(unknown)
    }

    #[inline]
    pub fn to_local(&self, utc: NaiveDateTime) -> Option<NaiveDateTime> {
        utc.checked_add_offset(self.0.offset_from_utc_datetime(&utc).fix())
    }

    /// A time that the clocks show twice is the later. One that they skip has the offset from before.
    #[inline]
    pub fn to_utc(&self, local: NaiveDateTime) -> Option<NaiveDateTime> {
        let offset = match self.0.offset_from_local_datetime(&local).latest() {
            Some(offset) => offset,
            None => self
                .0
                .offset_from_utc_datetime(&local.checked_sub_signed(TimeDelta::days(1))?),
        };
        local.checked_sub_offset(offset.fix())
    }
}
