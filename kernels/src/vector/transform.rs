//! Turns each vector into another. A row is NULL when the vector or any element is.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, ArrowPrimitiveType, AsArray, BinaryArray, BinaryBuilder, LargeListViewArray,
    NullBufferBuilder, PrimitiveArray, make_array,
};
use arrow::datatypes::Field;
use arrow::datatypes::{DataType, Float16Type, Float32Type, Float64Type};
use half::f16;

use super::elementwise::Precision;
use super::reader::{Vectors, check_lengths};
use super::rescale;
use super::score::Scorer;
use crate::Result;
use crate::array::copy::compact::compact;
use crate::column::limit::Limit;
use crate::column::strict_cast;
use crate::column::{Lists, NewLists};
use crate::scalar::math::map_floats;
use crate::simd;

/// Rounds a constant to the precision of the column it is compared with, so that the text of a
/// stored vector equals that vector. An element that the narrower type cannot hold stays.
pub fn round_to(constant: &Lists, precision: &DataType) -> Result<Lists> {
    let round: fn(f64) -> f64 = match precision {
        DataType::Float16 => |value| f16::from_f64(value).to_f64(),
        DataType::Float32 => |value| f64::from(value as f32),
        _ => |value| value,
    };
    let wide = constant.cast_elements(&DataType::Float64)?;
    let rounded = wide
        .elements
        .as_primitive::<Float64Type>()
        .unary::<_, Float64Type>(|value| {
            Some(round(value))
                .filter(|rounded| rounded.is_normal())
                .unwrap_or(value)
        });
    Ok(constant.with_elements(Arc::new(rounded)))
}

/// Scales to length 1; a zero vector stays. `to` is a List, LargeList or FixedSizeList of floats.
pub fn normalize(lists: &Lists, to: &DataType, limit: Limit) -> Result<ArrayRef> {
    // A NULL row of a FixedSizeList takes as much room as any other.
    let null_length = if let DataType::FixedSizeList(_, size) = to {
        *size as usize
    } else {
        0
    };
    let normalized = match Precision::of(to) {
        Precision::Half => normalize_to::<Float16Type>(lists, null_length, limit, f16::from_f64),
        Precision::Single => {
            normalize_to::<Float32Type>(lists, null_length, limit, |value| value as f32)
        }
        Precision::Double => normalize_to::<Float64Type>(lists, null_length, limit, |value| value),
    };
    normalized?.into_array(to)
}

fn normalize_to<T: ArrowPrimitiveType>(
    lists: &Lists,
    null_length: usize,
    limit: Limit,
    narrow: impl Fn(f64) -> T::Native,
) -> Result<NewLists> {
    if lists.shares_elements() {
        limit.check(lists.element_count().saturating_mul(size_of::<T::Native>()))?;
    }
    let vectors = Vectors::new(lists)?;
    let mut scorer = Scorer::new(simd::level());
    let [mut scratch, mut widened] = Default::default();
    let mut values = Vec::with_capacity(lists.element_count());
    let mut offsets = vec![0];
    let mut nulls = NullBufferBuilder::new(lists.rows());
    for row in 0..lists.rows() {
        let vector = vectors.get(row, &mut scratch);
        if let Some(vector) = vector {
            let mut norm = scorer.norm(vector);
            let mut factor = 1.0;
            let elements = vector.widened(&mut widened);
            if !norm.is_normal() {
                factor = rescale::factor(elements.iter().copied());
                norm = rescale::norm(elements.iter().map(|value| value * factor));
            }
            if norm == 0.0 {
                values.resize(values.len() + elements.len(), T::Native::default());
            } else {
                values.extend(elements.iter().map(|value| narrow(value * factor / norm)));
            }
        } else {
            values.resize(values.len() + null_length, T::Native::default());
        }
        nulls.append(vector.is_some());
        offsets.push(values.len() as i64);
    }
    Ok(NewLists {
        elements: Arc::new(PrimitiveArray::<T>::new(values.into(), None)),
        offsets,
        nulls: nulls.finish(),
    })
}

/// One bit for each element, set where it exceeds its threshold or else zero. Element `i` is bit
/// `i mod 8` of byte `i / 8`, lowest bit first. Users store these bytes: the layout is final.
pub fn quantize(lists: &Lists, thresholds: Option<&Lists>, limit: Limit) -> Result<BinaryArray> {
    let size = limit.total((0..lists.rows()).map(|row| lists.row(row).len().div_ceil(8)))?;
    let vectors = Vectors::new(lists)?;
    let bounds = thresholds.map(Vectors::new).transpose()?;
    let [
        mut scratch,
        mut widened,
        mut bound_scratch,
        mut bound_widened,
        mut zeros,
    ] = Default::default();
    let mut out = BinaryBuilder::with_capacity(lists.rows(), size);
    let mut bytes = Vec::new();
    for row in 0..lists.rows() {
        thresholds.map_or(Ok(()), |thresholds| check_lengths(lists, thresholds, row))?;
        let bounds = match &bounds {
            Some(bounds) => bounds
                .get(row, &mut bound_scratch)
                .map(|bounds| bounds.widened(&mut bound_widened)),
            None => {
                Vec::resize(&mut zeros, lists.row(row).len(), 0.0);
                Some(zeros.as_slice())
            }
        };
        let pair = vectors.get(row, &mut scratch).zip(bounds);
        if let Some((vector, bounds)) = pair {
            bytes.resize(vector.len().div_ceil(8), 0);
            let (eights, tail) = vector.widened(&mut widened).as_chunks::<8>();
            let (bound_eights, bound_tail) = bounds.as_chunks::<8>();
            for (byte, (values, bounds)) in bytes.iter_mut().zip(eights.iter().zip(bound_eights)) {
                *byte = exceeding(values, bounds);
            }
            if let Some(last) = bytes.get_mut(eights.len()) {
                *last = exceeding(tail, bound_tail);
            }
        }
        out.append_option(pair.map(|_| &bytes));
    }
    Ok(out.finish())
}

#[inline(always)]
fn exceeding(values: &[f64], bounds: &[f64]) -> u8 {
    values
        .iter()
        .zip(bounds)
        .enumerate()
        .fold(0, |byte, (bit, (value, bound))| {
            byte | u8::from(value > bound) << bit
        })
}

/// The same rows as a LargeListView.
pub fn views(lists: &Lists) -> Result<ArrayRef> {
    let mut elements = Arc::clone(&lists.elements);
    // Each use of the views would count the elements' NULLs again. Those under NULL rows can go.
    if elements.nulls().is_some() {
        let vectors = Vectors::new(lists)?;
        let is_whole = |row| vectors.place(row).is_some() || !lists.shape.is_valid(row);
        if (0..lists.rows()).all(is_whole) {
            elements = make_array(elements.to_data().into_builder().nulls(None).build()?);
        }
    }
    let rows = (0..lists.rows()).map(|row| lists.row(row));
    Ok(Arc::new(LargeListViewArray::try_new(
        Arc::new(Field::new_list_field(elements.data_type().clone(), true)),
        rows.clone().map(|row| row.start as i64).collect(),
        rows.map(|row| row.len() as i64).collect(),
        elements,
        lists.shape.nulls(),
    )?))
}

/// The same arrays of floats, with 0 for each -0.
pub fn with_plain_zeros(arrays: &ArrayRef) -> Result<ArrayRef> {
    let arrays = compact(arrays)?.to_data();
    let [elements] = arrays.child_data() else {
        return refuse!("{} is no vector", arrays.data_type());
    };
    let sums = map_floats(&make_array(elements.clone()), |element| element + 0.0)?;
    let elements = strict_cast(&sums, elements.data_type())?.to_data();
    Ok(make_array(
        arrays.into_builder().child_data(vec![elements]).build()?,
    ))
}
