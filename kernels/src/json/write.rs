//! Writes values of any type as JSON, without spaces and with keys in order.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::DataType;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::syntax::{push_list, push_string};
use crate::Result;
use crate::column::limit::Limit;
use crate::column::rows::{Rows, put};
use crate::column::{Lists, NewStrings, Operand, Strings, as_text, decoded, element_field};
use crate::scalar::digits::Digits;
use crate::string::print::{Notation, print};
use crate::time::moments::Moments;

/// `members` have JSON texts as their values, and `None` for a null.
pub fn push_object(
    members: BTreeMap<&[u8], Option<&[u8]>>,
    limit: Limit,
    out: &mut Vec<u8>,
) -> Result<()> {
    push_list(*b"{}", members, out, |(key, value), out| {
        push_string(as_text(key)?, out)?;
        out.push(b':');
        out.extend_from_slice(value.unwrap_or(b"null"));
        limit.check(out.len())
    })
}

pub fn push_array<'a>(
    values: impl Iterator<Item = Option<&'a [u8]>>,
    limit: Limit,
    out: &mut Vec<u8>,
) -> Result<()> {
    push_list(*b"[]", values, out, |value, out| {
        out.extend_from_slice(value.unwrap_or(b"null"));
        limit.check(out.len())
    })
}

/// A NULL stays NULL, but within an array, map or row it becomes `null`.
pub fn to_json(array: &ArrayRef, limit: Limit) -> Result<NewStrings> {
    let array = decoded(array)?;
    let rows = Rows {
        count: array.len(),
        nulls: array.logical_nulls(),
        limit,
    };
    let inner =
        |array: &ArrayRef| Strings::of(to_json(array, limit)?.into_array(&DataType::LargeUtf8)?);
    let operand = Operand::column(Arc::clone(&array));
    match array.data_type() {
        DataType::Map(..) => {
            let maps = Lists::new(&operand)?;
            let keys = Strings::of(print(maps.elements.as_struct().column(0), Notation::Java)?)?;
            let values = inner(maps.elements.as_struct().column(1))?;
            rows.texts(|row, out| {
                let members = maps
                    .row(row)
                    .map(|entry| (keys.get(entry), values.try_get(entry)));
                push_object(members.collect(), limit, out).map(|()| true)
            })
        }
        DataType::Struct(fields) => {
            let columns = array
                .as_struct()
                .columns()
                .iter()
                .map(inner)
                .collect::<Result<Vec<_>>>()?;
            rows.texts(|row, out| {
                let names = fields.iter().map(|field| field.name().as_bytes());
                let members = names.zip(columns.iter().map(|column| column.try_get(row)));
                push_object(members.collect(), limit, out).map(|()| true)
            })
        }
        list if element_field(list).is_some() => {
            let lists = Lists::new(&operand)?;
            let elements = inner(&lists.elements)?;
            rows.texts(|row, out| {
                push_array(
                    lists.row(row).map(|index| elements.try_get(index)),
                    limit,
                    out,
                )
                .map(|()| true)
            })
        }
        DataType::Boolean => {
            rows.texts(|row, out| Ok(put(out, Some(array.as_boolean().value(row).to_string()))))
        }
        DataType::Timestamp(_, zone) => {
            let moments = Moments::new(&operand)?;
            let zone = if zone.is_some() { "Z" } else { "" };
            rows.texts(|row, out| {
                let mut text = format!("{:?}", moments.get(row)?);
                if text.contains('.') {
                    text.truncate(text.trim_end_matches('0').len());
                }
                Ok(put(out, Some(format!("\"{text}{zone}\""))))
            })
        }
        binary if binary.is_binary() => {
            let bytes = Strings::new(&operand)?;
            rows.texts(|row, out| push_string(&STANDARD.encode(bytes.get(row)), out).map(|()| true))
        }
        other => {
            let texts = Strings::of(print(&array, Notation::Java)?)?;
            rows.texts(|row, out| {
                let text = as_text(texts.get(row))?;
                match Digits::read(text).filter(|_| other.is_numeric()) {
                    Some(digits) if text.contains('E') => {
                        out.extend(text.starts_with('-').then_some(b'-'));
                        Ok(put(out, Some(digits.like_big_decimal())))
                    }
                    Some(_) => Ok(put(out, Some(text))),
                    None => push_string(text, out).map(|()| true),
                }
            })
        }
    }
}
