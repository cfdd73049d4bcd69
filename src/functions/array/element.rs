//! Functions that return one element of an array.

use crate::adapter::prelude::*;
use kernels::array::copy::pick;
use kernels::array::copy::pick::Negative;
use kernels::array::sort::extreme::{self, Extreme};

#[derive(Debug)]
pub(crate) enum Element {
    At(Negative),
    Sole,
    FirstNotNull,
    Extreme(Extreme),
}

impl Function for Element {
    fn spec(&self) -> Spec {
        let spec = |description| {
            Spec::new(Family::Array, description)
                .risky(if matches!(self, Self::Sole) {
                    &[0]
                } else {
                    &[]
                })
                .takes("array", Kind::Array)
        };
        let at = || {
            spec("The element at a position counted from 1, or NULL outside the array.")
                .takes("position", Kind::Integer)
        };
        match self {
            Self::At(Negative::FromEnd) => at()
                .note("A negative position counts from the end.")
                .example("[1, 2, 3], -1", "3"),
            Self::At(Negative::BeforeStart) => at().example("[1, 2, 3], -1", "NULL"),
            Self::Sole => {
                spec("The only element. NULL for an empty array and an error for a longer one.")
                    .example("['a']", "a")
            }
            Self::FirstNotNull => {
                spec("The first element that is not NULL.").example("[NULL, 4, 5]", "4")
            }
            Self::Extreme(Extreme::Least) => {
                spec("The least element that is not NULL.").example("[2, NULL, 1]", "1")
            }
            Self::Extreme(Extreme::Greatest) => {
                spec("The greatest element that is not NULL. NaN is above every number.")
                    .example("[2, NULL, 1]", "2")
            }
        }
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(types::element_type(args[0].data_type()).clone())
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let lists = call.lists(0)?;
        match *self {
            Self::At(negative) => pick::at(&lists, &call.integers(1)?, negative, call.limit),
            Self::Sole => pick::sole(&lists, call.limit),
            Self::FirstNotNull => pick::first_valid(&lists, call.limit),
            Self::Extreme(extreme) => extreme::extreme(&lists, extreme, call.limit),
        }
    }
}
