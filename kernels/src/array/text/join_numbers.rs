//! Joins lists of numbers into one text each. They are printed straight into the result.

use std::fmt::Display;
use std::io::Write;

use arrow::array::{Array, ArrowPrimitiveType, AsArray};
use arrow::buffer::NullBuffer;
use arrow::datatypes::{
    DataType, Float32Type, Float64Type, Int8Type, Int16Type, Int32Type, Int64Type, UInt8Type,
    UInt16Type, UInt32Type, UInt64Type,
};

use super::join::Fillers;
use crate::Result;
use crate::column::limit::Limit;
use crate::column::{Lists, NewStrings};

/// For integers, and for floats in the notation of `Display`. `None` for other elements.
pub fn join_numbers(
    lists: &Lists,
    fillers: &Fillers,
    nulls: Option<NullBuffer>,
    limit: Limit,
) -> Option<Result<NewStrings>> {
    // Such a result can be far larger than the input, and is better sized ahead.
    if lists.shares_elements() || limit.check(fillers.most_bytes(lists)).is_err() {
        return None;
    }
    Some(match lists.elements.data_type() {
        DataType::Int8 => join::<Int8Type>(lists, fillers, nulls, limit, push_integer),
        DataType::Int16 => join::<Int16Type>(lists, fillers, nulls, limit, push_integer),
        DataType::Int32 => join::<Int32Type>(lists, fillers, nulls, limit, push_integer),
        DataType::Int64 => join::<Int64Type>(lists, fillers, nulls, limit, push_integer),
        DataType::UInt8 => join::<UInt8Type>(lists, fillers, nulls, limit, push_integer),
        DataType::UInt16 => join::<UInt16Type>(lists, fillers, nulls, limit, push_integer),
        DataType::UInt32 => join::<UInt32Type>(lists, fillers, nulls, limit, push_integer),
        DataType::UInt64 => join::<UInt64Type>(lists, fillers, nulls, limit, push_integer),
        DataType::Float32 => join::<Float32Type>(lists, fillers, nulls, limit, push_float),
        DataType::Float64 => join::<Float64Type>(lists, fillers, nulls, limit, push_float),
        _ => return None,
    })
}

fn join<T: ArrowPrimitiveType>(
    lists: &Lists,
    fillers: &Fillers,
    nulls: Option<NullBuffer>,
    limit: Limit,
    push: impl Fn(T::Native, &mut NewStrings) -> std::io::Result<()>,
) -> Result<NewStrings> {
    let numbers = lists.elements.as_primitive::<T>();
    NewStrings::build(lists.rows(), nulls, 8 * numbers.len(), |row, out| {
        let separator = fillers.separator(row);
        let placeholder = fillers.placeholder(row);
        let mut gap = 0;
        for index in lists.row(row) {
            if numbers.is_valid(index) {
                out.push(separator.part(0..gap).value());
                push(numbers.value(index), out)?;
            } else if let Some(placeholder) = placeholder {
                out.push(separator.part(0..gap).value());
                out.push(placeholder.value());
            } else {
                continue;
            }
            gap = separator.length;
            limit.check(out.bytes())?;
        }
        Ok(())
    })
}

fn push_integer(value: impl itoa::Integer, out: &mut NewStrings) -> std::io::Result<()> {
    out.bytes
        .write_all(itoa::Buffer::new().format(value).as_bytes())
}

fn push_float(value: impl Display, out: &mut NewStrings) -> std::io::Result<()> {
    write!(out.bytes, "{value}")
}
