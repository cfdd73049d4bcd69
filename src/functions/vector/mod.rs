//! Vector functions.

pub(crate) mod bits;
pub(crate) mod score;
pub(crate) mod transform;

use super::prelude::*;
use crate::kernels::list::Lists;
use crate::kernels::list::parse::{Malformed, Unbracketed, parse};
use crate::kernels::text::Strings;
use crate::kernels::vector::transform::round_to;

impl Call<'_> {
    /// Floats and integers are read in place. Text and other numbers become Float64.
    fn vectors(&self, index: usize) -> Result<Lists> {
        let arg = &self.args[index];
        if arg.array.data_type().is_string() {
            let target = DataType::new_large_list(DataType::Float64, true);
            let parsed = parse(
                &Strings::of(Arc::clone(&arg.array))?,
                &target,
                Unbracketed::Refuse,
                Malformed::Refuse,
            )?;
            return Ok(Lists::new(&arg.with_array(parsed))?);
        }
        match types::element_type(arg.array.data_type()) {
            native if native.is_floating() || native.is_integer() => self.lists(index),
            _ => self.lists_of(index, &DataType::Float64),
        }
    }

    /// The first two arguments, with a constant rounded to the precision of the other vector.
    fn adapted_vectors(&self) -> Result<[Lists; 2]> {
        let (a, b) = (self.vectors(0)?, self.vectors(1)?);
        let adapt = |lists: &Lists, other: &Lists| match lists.shape.is_constant()
            && lists.elements.data_type().is_floating()
        {
            true => round_to(lists, other.elements.data_type()),
            false => Ok(lists.clone()),
        };
        Ok([adapt(&a, &b)?, adapt(&b, &a)?])
    }
}
