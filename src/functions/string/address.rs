//! IPv4 addresses as numbers and as text.

use std::io::Write;
use std::net::Ipv4Addr;

use arrow::datatypes::Int64Type;

use crate::adapter::prelude::*;

#[derive(Debug, PartialEq)]
pub(crate) enum Address {
    ToNumber,
    ToText,
}

impl Function for Address {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        match self {
            Self::ToNumber => Spec::new(Family::String, "An IPv4 address as a number; NULL for other text. `127.1` is `127.0.0.1`.")
                .takes("address", Kind::Text).example("'10.0.1.2'", "167772418"),
            Self::ToText => Spec::new(Family::String, "A number as an IPv4 address; NULL if it is none.")
                .takes("number", Kind::Integer).example("167772418", "10.0.1.2"),
        }
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(if *self == Self::ToNumber {
            DataType::Int64
        } else {
            DataType::Utf8
        })
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        if *self == Self::ToNumber {
            let texts = call.strings(0)?;
            return Ok(Arc::new(
                call.each()
                    .values::<Int64Type>(|row| Ok(number(texts.text(row)?)))?,
            ));
        }
        let numbers = call.integers(0)?;
        call.texts(|row, out| {
            let Ok(bits) = u32::try_from(numbers.get(row)) else {
                return Ok(false);
            };
            write!(out, "{}", Ipv4Addr::from(bits))?;
            Ok(true)
        })
    }
}

/// The last part is the lowest byte, however few come before it.
fn number(address: &str) -> Option<i64> {
    let mut bytes = [0; 4];
    let mut parts = address.split('.');
    let byte = |part: &str| part.parse::<u8>().ok().filter(|_| !part.starts_with('+'));
    bytes[3] = byte(parts.next_back()?)?;
    for (place, part) in parts.enumerate() {
        *bytes[..3].get_mut(place)? = byte(part)?;
    }
    Some(u32::from_be_bytes(bytes).into())
}
