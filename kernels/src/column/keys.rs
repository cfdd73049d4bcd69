//! The one definition of element equality and order.
//!
//! Every type maps to keys that compare as its values should: NaN equals NaN and is the greatest
//! number, -0 equals 0, and maps with the same entries are equal in any order. The kernels that
//! search, sort and deduplicate are then written twice, not once for each type.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, ArrowPrimitiveType, AsArray, UInt64Array, make_array};
use arrow::buffer::{NullBuffer, ScalarBuffer};
use arrow::compute::take;
use arrow::datatypes::{ArrowNativeType, DataType, Float16Type, Float32Type, Float64Type};
use arrow::row::{RowConverter, SortField};
use half::f16;

use super::lists::element_field;
use super::operand::{decoded, is_valid};
use super::strings::{Strings, Tailed, word_at};
use super::values::{mapped, raw_values};
use crate::Result;

pub enum Encoding {
    /// Types of up to 64 bits.
    Words(ScalarBuffer<i64>),
    /// Text and binary as they are; every other type through `arrow-row`.
    Bytes(Strings),
}

/// Keys of two arrays are comparable when the arrays have the same type.
pub struct Keys {
    pub encoding: Encoding,
    pub nulls: Option<NullBuffer>,
}

impl Keys {
    pub fn new(array: &ArrayRef) -> Result<Self> {
        let array = decoded(array)?;
        let nulls = array.logical_nulls().filter(|nulls| nulls.null_count() > 0);
        let encoding = match words(&array) {
            Some(words) => Encoding::Words(words),
            None if Strings::reads(array.data_type()) => Encoding::Bytes(Strings::of(array)?),
            None => {
                let converter = RowConverter::new(vec![SortField::new(array.data_type().clone())])?;
                let rows = converter.convert_columns(&[canonical(array)?])?;
                Encoding::Bytes(Strings::of(Arc::new(rows.try_into_binary()?))?)
            }
        };
        Ok(Self { encoding, nulls })
    }

    #[inline(always)]
    pub fn is_valid(&self, index: usize) -> bool {
        is_valid(self.nulls.as_ref(), index)
    }

    /// `None` if either is NULL.
    #[inline(always)]
    pub fn compare(
        &self,
        index: usize,
        other: &Self,
        other_index: usize,
    ) -> Option<std::cmp::Ordering> {
        match (&self.encoding, &other.encoding) {
            _ if !self.is_valid(index) || !other.is_valid(other_index) => None,
            (Encoding::Words(a), Encoding::Words(b)) => Some(a[index].cmp(&b[other_index])),
            (Encoding::Bytes(a), Encoding::Bytes(b)) => Some(a.get(index).cmp(b.get(other_index))),
            _ => None,
        }
    }
}

fn words(array: &ArrayRef) -> Option<ScalarBuffer<i64>> {
    fn widened<T: ArrowNativeType>(array: &ArrayRef, key: impl Fn(T) -> i64) -> ScalarBuffer<i64> {
        mapped(&raw_values::<T>(array), key).into()
    }
    Some(match array.data_type() {
        DataType::Null => vec![0; array.len()].into(),
        DataType::Boolean => array.as_boolean().values().iter().map(i64::from).collect(),
        DataType::UInt8 => widened::<u8>(array, i64::from),
        DataType::UInt16 => widened::<u16>(array, i64::from),
        DataType::UInt32 => widened::<u32>(array, i64::from),
        DataType::UInt64 => widened(array, |value: u64| (value ^ (1 << 63)) as i64),
        DataType::Float16 => widened(array, |value: f16| float_key(value.to_f64())),
        DataType::Float32 => widened(array, |value: f32| float_key(value.into())),
        DataType::Float64 => widened(array, float_key),
        DataType::Interval(_) => return None,
        signed => match signed.primitive_width()? {
            1 => widened::<i8>(array, i64::from),
            2 => widened::<i16>(array, i64::from),
            4 => widened::<i32>(array, i64::from),
            8 => raw_values(array),
            _ => return None,
        },
    })
}

#[inline(always)]
fn float_key(value: f64) -> i64 {
    let magnitude = value.abs().to_bits() as i64;
    match value {
        _ if value.is_nan() => i64::MAX,
        _ if value < 0.0 => -magnitude,
        _ => magnitude,
    }
}

/// How many bytes of a value its leading key holds. The key's last byte is the length, up to one more.
pub(crate) const LEADING_BYTES: usize = 7;

/// In the order of values that share `skipped` bytes, but equal for long ones that go on alike.
#[inline(always)]
pub(crate) fn leading_key(value: Tailed, skipped: usize) -> i64 {
    let length = value.length.saturating_sub(skipped);
    let within = (1 << (8 * length.min(LEADING_BYTES))) - 1;
    let bytes = (word_at(value.bytes, skipped) & within).swap_bytes();
    (bytes | length.min(LEADING_BYTES + 1) as u64) as i64 ^ i64::MIN
}

/// Gives equal values equal bytes at every depth, which `arrow-row` alone does not.
fn canonical(array: ArrayRef) -> Result<ArrayRef> {
    fn floats<T: ArrowPrimitiveType>(array: &ArrayRef, nan: T::Native) -> ArrayRef {
        let zero = T::Native::default();
        Arc::new(
            array
                .as_primitive::<T>()
                .unary::<_, T>(|value| match value.partial_cmp(&zero) {
                    None => nan,
                    Some(std::cmp::Ordering::Equal) => zero,
                    Some(_) => value,
                }),
        )
    }
    match array.data_type() {
        DataType::Float16 => Ok(floats::<Float16Type>(&array, f16::NAN)),
        DataType::Float32 => Ok(floats::<Float32Type>(&array, f32::NAN)),
        DataType::Float64 => Ok(floats::<Float64Type>(&array, f64::NAN)),
        data_type if !varies_in_bytes(data_type) => Ok(array),
        data_type => {
            let data = array.to_data();
            let mut children = Vec::new();
            for child in data.child_data() {
                children.push(canonical(make_array(child.clone()))?);
            }
            if let (DataType::Map(..), [entries]) = (data_type, children.as_mut_slice()) {
                *entries = sorted_within_maps(entries, array.as_map().value_offsets())?;
            }
            let children = children.iter().map(|child| child.to_data()).collect();
            Ok(make_array(
                data.into_builder().child_data(children).build()?,
            ))
        }
    }
}

fn sorted_within_maps(entries: &ArrayRef, offsets: &[i32]) -> Result<ArrayRef> {
    let converter = RowConverter::new(vec![SortField::new(entries.data_type().clone())])?;
    let rows = converter.convert_columns(std::slice::from_ref(entries))?;
    let mut order = Vec::from_iter(0..entries.len() as u64);
    for map in offsets.windows(2) {
        order[map[0] as usize..map[1] as usize].sort_by_key(|&entry| rows.row(entry as usize));
    }
    take(entries, &UInt64Array::from(order), None)
}

fn varies_in_bytes(data_type: &DataType) -> bool {
    match data_type {
        DataType::Map(..) => true,
        DataType::Struct(fields) => fields
            .iter()
            .any(|field| varies_in_bytes(field.data_type())),
        DataType::Union(fields, _) => fields
            .iter()
            .any(|(_, field)| varies_in_bytes(field.data_type())),
        DataType::Dictionary(_, values) => varies_in_bytes(values),
        DataType::RunEndEncoded(_, values) => varies_in_bytes(values.data_type()),
        other => {
            other.is_floating()
                || element_field(other).is_some_and(|field| varies_in_bytes(field.data_type()))
        }
    }
}

/// Whether DataFusion can sort by a column of this type.
pub fn is_sortable(data_type: &DataType) -> bool {
    match data_type {
        DataType::List(element)
        | DataType::LargeList(element)
        | DataType::FixedSizeList(element, _) => is_sortable(element.data_type()),
        DataType::Struct(fields) => fields.iter().all(|field| is_sortable(field.data_type())),
        DataType::Dictionary(_, values) => is_sortable(values),
        DataType::RunEndEncoded(..) => false,
        other => !other.is_nested(),
    }
}
