//! Functions of dates, times and intervals.

pub(crate) mod arithmetic;
pub(crate) mod extract;
pub(crate) mod format;
pub(crate) mod make;
pub(crate) mod round;

use arrow::datatypes::{DataType, TimeUnit};

use crate::adapter::prelude::{Call, Computed};
use kernels::time::fields::Field;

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

/// The field or unit that the first argument names, if that is a constant and a known name.
fn constant_field(call: &Call) -> Computed<Option<Field>> {
    let names = call.strings(0)?;
    let Some(Ok(name)) = names.constant().map(str::from_utf8) else {
        return Ok(None);
    };
    Ok(Field::named(name).ok())
}
