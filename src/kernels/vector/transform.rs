//! Turns each vector into another. A row is NULL when the vector or any element is.

use std::sync::Arc;

use arrow::array::{ArrowPrimitiveType, AsArray, NullBufferBuilder, PrimitiveArray};
use arrow::datatypes::{DataType, Float16Type, Float32Type, Float64Type};
use fearless_simd::Level;
use half::f16;

use super::reader::{Vectors, check_lengths};
use super::rescale;
use super::score::Scorer;
use crate::kernels::Result;
use crate::kernels::limit::Limit;
use crate::kernels::list::{Lists, NewLists};
use crate::kernels::text::NewStrings;

/// Rounds a constant to the precision of the column it is compared with, so that the text of a
/// stored vector equals that vector. An element that the narrower type cannot hold stays.
pub(crate) fn round_to(constant: &Lists, precision: &DataType) -> Result<Lists> {
    let round: fn(f64) -> f64 = match precision {
        DataType::Float16 => |value| f16::from_f64(value).to_f64(),
        DataType::Float32 => |value| f64::from(value as f32),
        _ => return Ok(constant.clone()),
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

/// Scales to length 1; a zero vector stays. Floats keep their type and integers become Float64.
pub(crate) fn normalize(lists: &Lists, limit: Limit) -> Result<NewLists> {
    match lists.elements.data_type() {
        DataType::Float16 => normalize_to::<Float16Type>(lists, limit, f16::from_f64),
        DataType::Float32 => normalize_to::<Float32Type>(lists, limit, |value| value as f32),
        _ => normalize_to::<Float64Type>(lists, limit, |value| value),
    }
}

fn normalize_to<T: ArrowPrimitiveType>(
    lists: &Lists,
    limit: Limit,
    narrow: impl Fn(f64) -> T::Native,
) -> Result<NewLists> {
    if lists.shares_elements() {
        limit.check(lists.element_count().saturating_mul(size_of::<T::Native>()))?;
    }
    let (vectors, mut scorer) = (Vectors::new(lists)?, Scorer::new(Level::new()));
    let [mut scratch, mut widened] = Default::default();
    let (mut values, mut nulls) = (
        Vec::with_capacity(lists.element_count()),
        NullBufferBuilder::new(lists.rows()),
    );
    let mut offsets = Vec::with_capacity(lists.rows() + 1);
    offsets.push(0);
    for row in 0..lists.rows() {
        let vector = vectors.get(row, &mut scratch);
        if let Some(vector) = vector {
            let (mut norm, mut factor, elements) =
                (scorer.norm(vector), 1.0, vector.widened(&mut widened));
            if !norm.is_normal() {
                factor = rescale::factor(elements.iter().copied());
                norm = Some(rescale::norm(elements.iter().map(|value| value * factor)))
                    .filter(|&norm| norm != 0.0)
                    .unwrap_or(1.0);
            }
            values.extend(elements.iter().map(|value| narrow(value * factor / norm)));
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
pub(crate) fn quantize(
    lists: &Lists,
    thresholds: Option<&Lists>,
    limit: Limit,
) -> Result<NewStrings> {
    let size = limit.total((0..lists.rows()).map(|row| lists.row(row).len().div_ceil(8)))?;
    let (vectors, bounds) = (
        Vectors::new(lists)?,
        thresholds.map(Vectors::new).transpose()?,
    );
    let [
        mut scratch,
        mut widened,
        mut bound_scratch,
        mut bound_widened,
        mut zeros,
    ] = Default::default();
    let (mut out, mut nulls) = (
        NewStrings::with_capacity(lists.rows(), size),
        NullBufferBuilder::new(lists.rows()),
    );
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
            let bytes = out.grow(vector.len().div_ceil(8));
            let ((eights, tail), (bound_eights, bound_tail)) = (
                vector.widened(&mut widened).as_chunks::<8>(),
                bounds.as_chunks::<8>(),
            );
            for (byte, (values, bounds)) in bytes.iter_mut().zip(eights.iter().zip(bound_eights)) {
                *byte = exceeding(values, bounds);
            }
            if let Some(last) = bytes.get_mut(eights.len()) {
                *last = exceeding(tail, bound_tail);
            }
        }
        nulls.append(pair.is_some());
        out.end_row();
    }
    Ok(out.with_nulls(nulls.finish()))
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
