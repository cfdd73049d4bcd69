//! Functions that treat arrays as sets.

use crate::adapter::prelude::*;
use kernels::array::sets::overlap::{Overlap, overlaps};
use kernels::array::sets::{self, Operation, Order, Repeats};

#[derive(Debug)]
pub(crate) struct Distinct;

impl Function for Distinct {
    fn spec(&self) -> Spec {
        Spec::new(
            Family::Array,
            "The first occurrence of each value, NULL included.",
        )
        .takes("array", Kind::Array)
        .example("[2, NULL, 2, 1, NULL]", "[2, NULL, 1]")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(types::part_of(&args[0]))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        sets::distinct(&call.lists(0)?, call.limit)?.into_array(call.result_type)
    }
}

#[derive(Debug)]
pub(crate) enum Combine {
    Union(Repeats),
    Intersect(Repeats, Order),
    Except,
    Test(Overlap),
}

impl Function for Combine {
    fn spec(&self) -> Spec {
        let (description, arguments, result) = match self {
            Self::Union(Repeats::Drop) => (
                "The distinct values of both arrays, in order of first occurrence.",
                "[1, 1, 2], [2, 3, 3]",
                "[1, 2, 3]",
            ),
            Self::Union(Repeats::Keep) => (
                "The first array as it is, then the distinct values that only the second has.",
                "[1, 1, 2], [2, 3, 3]",
                "[1, 1, 2, 3]",
            ),
            Self::Intersect(Repeats::Keep, _) => (
                "The elements of the first array that the second has too, repeats included.",
                "[3, 3, 1], [1, 2, 3, 4]",
                "[3, 3, 1]",
            ),
            Self::Intersect(_, Order::OfFirst) => (
                "The distinct values that both arrays have, in the order of the first.",
                "[3, 3, 1], [1, 2, 3, 4]",
                "[3, 1]",
            ),
            Self::Intersect(_, Order::OfLonger) => (
                "The distinct values that both arrays have, in the order of the longer one, or else the first.",
                "[3, 3, 1], [1, 2, 3, 4]",
                "[1, 3]",
            ),
            Self::Except => (
                "The distinct values of the first array that the second lacks, in their order.",
                "[3, 1, 3, 2], [2]",
                "[3, 1]",
            ),
            Self::Test(Overlap::Any) => (
                "Whether the arrays share a value.",
                "[1, 2], [2, 3]",
                "true",
            ),
            Self::Test(Overlap::All) => (
                "Whether the first array holds every value of the second; also written `first @> second`.",
                "[1, 2], [2, 3]",
                "false",
            ),
        };
        Spec::new(Family::Array, description)
            .note("NULL elements equal each other; a NULL array gives NULL.")
            .takes("first", Kind::Array)
            .takes("second", Kind::Array)
            .compares_elements()
            .example(arguments, result)
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        types::merged(args, &[]).map(|merged| {
            if matches!(self, Self::Test(_)) {
                DataType::Boolean
            } else {
                merged
            }
        })
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let element_type =
            types::common([0, 1].map(|index| types::element_type(call.arg_type(index))))?;
        let first = call.lists_of(0, &element_type)?;
        let second = call.lists_of(1, &element_type)?;
        let operation = match *self {
            Self::Test(overlap) => return Ok(Arc::new(overlaps(&first, &second, overlap)?)),
            Self::Union(repeats) => Operation::Union(repeats),
            Self::Intersect(repeats, order) => Operation::Intersect(repeats, order),
            Self::Except => Operation::Except,
        };
        sets::combine(&first, &second, operation, call.limit)?.into_array(call.result_type)
    }
}
