//! JSON Lines. NaN and the infinities, which JSON lacks, are written as Python writes them.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Float64Array, RecordBatch, StringArray, StructArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, FieldRef, Schema};
use arrow::error::ArrowError;
use arrow::json::writer::{Encoder, EncoderFactory, EncoderOptions, NullableEncoder, make_encoder};
use datafusion::error::Result;

/// The keys are the names in `schema`.
pub(super) fn encode(schema: &Schema, batch: &RecordBatch) -> Result<Vec<u8>> {
    let columns = schema.fields().iter().zip(batch.columns());
    let named = columns.map(|(field, column)| {
        (
            Arc::new(Field::new(field.name(), column.data_type().clone(), true)),
            Arc::clone(column),
        )
    });
    let objects: ArrayRef = Arc::new(StructArray::from(named.collect::<Vec<_>>()));
    let mut out = Vec::new();
    for object in texts(&objects)?.iter().flatten() {
        out.extend_from_slice(object.as_bytes());
        out.push(b'\n');
    }
    Ok(out)
}

/// Each value as JSON.
pub(super) fn texts(column: &ArrayRef) -> Result<StringArray> {
    let field = Arc::new(Field::new("", column.data_type().clone(), true));
    let options = EncoderOptions::default()
        .with_explicit_nulls(true)
        .with_encoder_factory(Arc::new(NonFinite));
    let mut encoder = make_encoder(&field, column, &options)?;
    let text = |row| {
        column.is_valid(row).then(|| {
            let mut json = Vec::new();
            encoder.encode(row, &mut json);
            String::from_utf8_lossy(&json).into_owned()
        })
    };
    Ok((0..column.len()).map(text).collect())
}

#[derive(Debug)]
struct NonFinite;

impl EncoderFactory for NonFinite {
    fn make_default_encoder<'a>(
        &self,
        _: &'a FieldRef,
        array: &'a dyn Array,
        _: &'a EncoderOptions,
    ) -> Result<Option<NullableEncoder<'a>>, ArrowError> {
        if !array.data_type().is_floating() {
            return Ok(None);
        }
        let numbers: Float64Array = cast(array, &DataType::Float64)?.as_primitive().clone();
        if numbers.values().iter().all(|number| number.is_finite()) {
            return Ok(None);
        }
        let floats = Floats {
            numbers,
            is_double: *array.data_type() == DataType::Float64,
        };
        Ok(Some(NullableEncoder::new(
            Box::new(floats),
            array.nulls().cloned(),
        )))
    }
}

struct Floats {
    numbers: Float64Array,
    is_double: bool,
}

impl Encoder for Floats {
    fn encode(&mut self, row: usize, out: &mut Vec<u8>) {
        let mut buffer = ryu::Buffer::new();
        let text = match self.numbers.value(row) {
            f64::INFINITY => "Infinity",
            f64::NEG_INFINITY => "-Infinity",
            number if self.is_double => buffer.format(number),
            number => buffer.format(number as f32),
        };
        out.extend_from_slice(text.as_bytes());
    }
}
