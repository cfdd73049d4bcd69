//! Functions that keep or reorder elements by their position.

use arrow::array::AsArray;

use crate::adapter::prelude::*;
use kernels::array::copy::reverse::reverse;
use kernels::array::copy::slice;
use kernels::array::copy::slice::LowBounds;

#[derive(Debug)]
pub(crate) enum Keep {
    Slice(LowBounds),
    AllButOne,
    AllButLast,
    NotNull,
    Reversed,
}

impl Function for Keep {
    fn spec(&self) -> Spec {
        let spec = |description| {
            Spec::new(Family::Array, description)
                .risky(if matches!(self, Self::AllButLast) {
                    &[0, 1]
                } else {
                    &[]
                })
                .takes("array", Kind::Array)
        };
        match self {
            Self::Slice(low_bounds) => {
                let spec = spec("The elements from `first` to `last` or the end, counted from 1.").takes("first", Kind::Integer).may_take("last", Kind::Integer);
                match low_bounds {
                    LowBounds::BeforeStart => spec.note("Bounds below 1 lie before the array.").example("[1, 2, 3], -2, 2", "[1, 2]"),
                    LowBounds::FromEnd => spec.note("Negative bounds count from the end.").example("[1, 2, 3], -3, 0", "[]"),
                    LowBounds::FromEndZeroIsFirst => spec.note("Negative bounds count from the end, and 0 means 1.").example("[1, 2, 3], -3, 0", "[1]"),
                }
            }
            Self::AllButOne => spec("The array without the element at a position counted from 1, if there is one.")
                .takes("position", Kind::Integer)
                .example("[4, 5, 6], 2", "[4, 6]"),
            Self::AllButLast => spec("The array without its last `count` elements. A count below 0 or above the length is an error.")
                .takes("count", Kind::Integer)
                .example("[4, 5, 6], 2", "[4]"),
            Self::NotNull => spec("The array without its NULL elements.").example("[4, NULL, 6]", "[4, 6]"),
            Self::Reversed => spec("The elements from last to first.").example("[4, 5, 6]", "[6, 5, 4]"),
        }
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(types::part_of(&args[0]))
    }

    fn leaves_unchanged(&self, column: &ArrayRef) -> bool {
        let elements = match column.data_type() {
            DataType::List(_) => column.as_list::<i32>().values(),
            DataType::LargeList(_) => column.as_list::<i64>().values(),
            _ => return false,
        };
        matches!(self, Self::NotNull) && elements.logical_null_count() == 0
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let lists = call.lists(0)?;
        let limit = call.limit;
        let kept = match *self {
            Self::Slice(low_bounds) => slice::slice(
                &lists,
                &call.integers(1)?,
                &call.integers_or(2, i64::MAX)?,
                low_bounds,
                limit,
            ),
            Self::AllButOne => slice::remove_at(&lists, &call.integers(1)?, limit),
            Self::AllButLast => slice::drop_last(&lists, &call.integers(1)?, limit),
            Self::NotNull => slice::drop_nulls(&lists, limit),
            Self::Reversed => reverse(&lists, limit),
        };
        kept?.into_array(call.result_type)
    }
}
