//! Reads an argument as vectors.

use std::collections::VecDeque;
use std::sync::{PoisonError, RwLock};

use arrow::datatypes::Field;

use crate::adapter::prelude::*;
use kernels::array::text::parse::{Malformed, Unbracketed, parse};
use kernels::column::{Lists, Operand, Strings, decoded, decoded_type, element_field};
use kernels::vector::transform::views;

fn parse_vectors(texts: &Strings) -> Computed<ArrayRef> {
    let target = DataType::new_large_list(DataType::Float64, true);
    parse(texts, &target, Unbracketed::Refuse, Malformed::Refuse)
}

/// The last few are remembered, since parsing takes as long as scoring a small batch. Making
/// the text an array in the plan instead would cost more: DataFusion prints it at every step.
fn parse_constant(text: &Strings) -> Computed<ArrayRef> {
    const REMEMBERED: usize = 64;
    const LONGEST: usize = 256 << 10;
    static RECENT: RwLock<VecDeque<(Vec<u8>, ArrayRef)>> = RwLock::new(VecDeque::new());
    let Some(bytes) = text.try_get(0).filter(|bytes| bytes.len() <= LONGEST) else {
        return parse_vectors(text);
    };
    let recent = RECENT.read().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, vector)) = recent.iter().find(|(known, _)| known == bytes) {
        return Ok(Arc::clone(vector));
    }
    drop(recent);
    let vector = parse_vectors(text)?;
    let mut recent = RECENT.write().unwrap_or_else(PoisonError::into_inner);
    recent.truncate(REMEMBERED - 1);
    recent.push_front((bytes.to_vec(), Arc::clone(&vector)));
    Ok(vector)
}

/// Floats and integers are read in place. Text and other numbers become Float64.
pub(crate) fn vectors(arg: &Operand) -> Computed<Lists> {
    if arg.array.data_type().is_string() {
        let texts = Strings::of(Arc::clone(&arg.array))?;
        let parsed = if arg.shape.is_constant() {
            parse_constant(&texts)?
        } else {
            parse_vectors(&texts)?
        };
        return Lists::new(&arg.with_array(parsed));
    }
    let lists = Lists::new(arg)?;
    match lists.elements.data_type() {
        native if native.is_floating() || native.is_integer() => Ok(lists),
        _ => Ok(lists.cast_elements(&DataType::Float64)?),
    }
}

/// The type that [`as_views`] gives.
pub(crate) fn view_type(vector: &DataType) -> DataType {
    let element = match element_field(decoded_type(vector)).map(|field| field.data_type()) {
        Some(native) if native.is_floating() || native.is_integer() => native.clone(),
        _ => DataType::Float64,
    };
    DataType::LargeListView(Arc::new(Field::new_list_field(element, true)))
}

/// The same vectors, in a layout from which rows are picked without a copy of their elements.
pub(crate) fn as_views(column: ArrayRef) -> Computed<ArrayRef> {
    views(&vectors(&Operand::column(decoded(&column)?))?)
}

impl Call<'_> {
    pub(super) fn vectors(&self, index: usize) -> Computed<Lists> {
        vectors(&self.args[index])
    }
}
