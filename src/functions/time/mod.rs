//! Functions of dates, times and intervals.

pub(crate) mod arithmetic;
pub(crate) mod extract;
pub(crate) mod format;
pub(crate) mod make;
pub(crate) mod round;

use arrow::datatypes::{DataType, TimeUnit};

pub(crate) const TIMESTAMP: DataType = DataType::Timestamp(TimeUnit::Microsecond, None);
pub(crate) const TIME: DataType = DataType::Time64(TimeUnit::Microsecond);

pub(crate) fn timestamp_in_utc(unit: TimeUnit) -> DataType {
    DataType::Timestamp(unit, Some("+00:00".into()))
}

/// A timestamp type as it is, and [`TIMESTAMP`] for a date.
fn as_timestamp(moment: &DataType) -> DataType {
    match moment {
        DataType::Timestamp(..) => moment.clone(),
        _ => TIMESTAMP,
    }
}
