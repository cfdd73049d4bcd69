//! `&`, `|` and `#` of integers.
//!
//! DataFusion's optimizer takes `-n` for the complement of `n`, and so makes 0 of `n & -n`. It also
//! makes 0 of `n # n` where `n` is NULL. It cannot see into a call.

use arrow::array::Int64Array;

use crate::adapter::prelude::*;
use kernels::column::{Integers, strict_cast};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Bitwise {
    And,
    Or,
    Xor,
}

impl Function for Bitwise {
    fn spec(&self) -> Spec {
        let (description, result) = match self {
            Self::And => ("Written `a & b`. The bits that both have.", "2"),
            Self::Or => ("Written `a | b`. The bits that either has.", "7"),
            Self::Xor => ("Written `a # b`. The bits that only one has.", "5"),
        };
        Spec::new(Family::Scalar, description)
            .takes_all(&[("a", Kind::Integer), ("b", Kind::Integer)])
            .example("6, 3", result)
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        let common = types::common([args[0].data_type(), args[1].data_type()])?;
        Ok(if common.is_integer() {
            common
        } else {
            DataType::Int64
        })
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let integers = |index: usize| Integers::new(&call.args[index].cast(&DataType::Int64)?);
        let [a, b] = [integers(0)?, integers(1)?];
        let values = (0..call.rows).map(|row| match self {
            Self::And => a.get(row) & b.get(row),
            Self::Or => a.get(row) | b.get(row),
            Self::Xor => a.get(row) ^ b.get(row),
        });
        let wide: ArrayRef = Arc::new(Int64Array::new(values.collect(), call.any_null()));
        strict_cast(&wide, call.result_type)
    }
}
