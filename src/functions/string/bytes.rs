//! The string functions on binary values, where a position counts bytes, and those on single bytes and bits.

use arrow::datatypes::Int64Type;
use memchr::memmem;

use crate::adapter::prelude::*;
use kernels::column::rows::put;
use kernels::column::to_count;
use kernels::string::piece::Ends;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum OfBytes {
    Substring,
    Trim(Ends),
    Position,
}

impl Function for OfBytes {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        let spec = |description| Spec::new(Family::String, description).risky(&[2]).takes("data", Kind::Binary);
        let trim = |result| spec("The data without any of these bytes at that end.").takes("bytes", Kind::Binary).example("X'006100', X'00'", result);
        match self {
            Self::Substring => spec("`count` bytes from `start`, counted from 1, or all that follow.")
                .takes("start", Kind::Integer).may_take("count", Kind::Integer).example("X'0a0b0c', 2, 1", "0b"),
            Self::Trim(Ends::Both) => trim("61"),
            Self::Trim(Ends::Start) => trim("6100"),
            Self::Trim(Ends::End) => trim("0061"),
            Self::Position => spec("Where these bytes first stand, counted from 1; 0 if nowhere.")
                .takes("bytes", Kind::Binary).example("X'c3a962', X'62'", "3"),
        }
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        if !args.iter().any(|arg| arg.data_type().is_binary()) {
            return datafusion::common::plan_err!("this form takes binary values");
        }
        Ok(if *self == Self::Position {
            DataType::Int32
        } else {
            DataType::Binary
        })
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let data = call.strings(0)?;
        match *self {
            Self::Position => {
                let needles = call.strings(1)?;
                let position = |row| {
                    memmem::find(data.get(row), needles.get(row))
                        .map_or(0, |found| found as i64 + 1)
                };
                call.counts(
                    call.each()
                        .values::<Int64Type>(|row| Ok(Some(position(row))))?,
                )
            }
            Self::Substring => {
                let [starts, counts] = [call.integers(1)?, call.integers_or(2, i64::MAX)?];
                call.texts(|row, out| {
                    if counts.get(row) < 0 {
                        return refuse!("the count must not be negative, got {}", counts.get(row));
                    }
                    let start = starts.get(row).max(1) - 1;
                    let end =
                        to_count(start.saturating_add(counts.get(row))).min(data.get(row).len());
                    Ok(put(
                        out,
                        Some(&data.get(row)[to_count(start).min(end)..end]),
                    ))
                })
            }
            Self::Trim(ends) => {
                let unwanted = call.strings(1)?;
                call.texts(|row, out| {
                    Ok(put(
                        out,
                        Some(trimmed(data.get(row), unwanted.get(row), ends)),
                    ))
                })
            }
        }
    }
}

fn trimmed<'a>(mut data: &'a [u8], unwanted: &[u8], ends: Ends) -> &'a [u8] {
    let is_unwanted = |byte: &&u8| unwanted.contains(byte);
    if ends != Ends::End {
        data = &data[data.iter().take_while(is_unwanted).count()..];
    }
    if ends != Ends::Start {
        data = &data[..data.len() - data.iter().rev().take_while(is_unwanted).count()];
    }
    data
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Unit {
    Bit,
    Byte,
}

#[derive(Debug)]
pub(crate) enum Access {
    Get(Unit),
    Set(Unit),
}

impl Function for Access {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        let spec = |description| Spec::new(Family::String, description).risky(&[0, 1]).takes_all(&[("data", Kind::Binary), ("position", Kind::Integer)]);
        match self {
            Self::Get(Unit::Byte) => spec("The byte at a position counted from 0.").example("X'0a0b', 1", "11"),
            Self::Get(Unit::Bit) => spec("The bit at a position counted from 0, lowest bit first.").example("X'0c', 2", "1"),
            Self::Set(Unit::Byte) => spec("The data with another byte at a position counted from 0.").takes("value", Kind::Integer).example("X'0a0b', 1, 3", "0a03"),
            Self::Set(Unit::Bit) => spec("The data with another bit at a position counted from 0.").takes("value", Kind::Integer).example("X'00', 1, 1", "02"),
        }
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(if matches!(self, Self::Get(_)) {
            DataType::Int32
        } else {
            DataType::Binary
        })
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let (Self::Get(unit) | Self::Set(unit)) = *self;
        let data = call.strings(0)?;
        let positions = call.integers(1)?;
        let (each, mask) = if unit == Unit::Bit {
            (8, 1u8)
        } else {
            (1, 0xff)
        };
        // The byte, and how far up in it the unit lies.
        let locate = |row| match usize::try_from(positions.get(row)) {
            Ok(position) if position / each < data.get(row).len() => {
                Ok((position / each, position % each))
            }
            _ => refuse!(
                "position {} is outside {} bytes",
                positions.get(row),
                data.get(row).len()
            ),
        };
        if let Self::Get(_) = self {
            let get = |row| {
                locate(row).map(|(byte, shift)| Some((data.get(row)[byte] >> shift & mask).into()))
            };
            return call.counts(call.each().values::<Int64Type>(get)?);
        }
        let values = call.integers(2)?;
        call.texts(|row, out| {
            let (byte, shift) = locate(row)?;
            if unit == Unit::Bit && !(0..=1).contains(&values.get(row)) {
                return refuse!("a bit is 0 or 1, not {}", values.get(row));
            }
            let place = out.len() + byte;
            out.extend_from_slice(data.get(row));
            out[place] = out[place] & !(mask << shift) | (values.get(row) as u8) << shift;
            Ok(true)
        })
    }
}
