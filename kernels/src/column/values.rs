//! Reads and converts the values of primitive arrays.

use arrow::array::{Array, ArrayData, ArrayRef, make_array};
use arrow::buffer::{Buffer, NullBuffer, ScalarBuffer};
use arrow::datatypes::{ArrowNativeType, DataType};
use fearless_simd::dispatch;

use crate::Result;
use crate::simd;

/// The values of a primitive array, as any type of their width.
pub(crate) fn raw_values<T: ArrowNativeType>(array: &ArrayRef) -> ScalarBuffer<T> {
    let data = array.to_data();
    ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len())
}

/// Like `map` and `collect`, but in the CPU's widest vectors.
#[inline(always)]
pub fn mapped<T: Copy, U: Copy + Default>(values: &[T], convert: impl Fn(T) -> U) -> Vec<U> {
    #[inline(always)]
    fn fill<T: Copy, U>(results: &mut [U], values: &[T], convert: impl Fn(T) -> U) {
        for (result, &value) in results.iter_mut().zip(values) {
            *result = convert(value);
        }
    }
    let mut results = vec![U::default(); values.len()];
    dispatch!(simd::level(), _simd => fill(&mut results, values, convert));
    results
}

/// The reverse of [`raw_values`].
pub(crate) fn from_raw_values(
    data_type: &DataType,
    count: usize,
    values: Buffer,
    nulls: Option<NullBuffer>,
) -> Result<ArrayRef> {
    let data = ArrayData::builder(data_type.clone())
        .len(count)
        .add_buffer(values)
        .nulls(nulls);
    Ok(make_array(data.build()?))
}
