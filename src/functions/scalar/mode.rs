//! The last step of Hyper's `mode()`.

use arrow::array::{Array, UInt64Array, make_comparator};
use arrow::compute::{SortOptions, take};

use crate::adapter::prelude::*;

#[derive(Debug)]
pub(crate) struct LongestRun;

impl Function for LongestRun {
    fn spec(&self) -> Spec {
        Spec::new(
            Family::Scalar,
            "Finishes `mode()`: the element of the first longest run of equal ones.",
        )
        .takes("sorted", Kind::Array)
        .example("[1, 2, 2, 3, 3]", "2")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(types::element_type(args[0].data_type()).clone())
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let lists = call.lists(0)?;
        let elements: &dyn Array = &lists.elements;
        let compare = make_comparator(elements, elements, SortOptions::default())?;
        let longest_in = |row| {
            if !lists.shape.is_valid(row) {
                return None;
            }
            let mut start = lists.row(row).start;
            let mut best = None;
            let mut longest = 0;
            for place in lists.row(row) {
                if compare(start, place).is_ne() {
                    start = place;
                }
                if place - start >= longest {
                    best = Some(start as u64);
                    longest = place - start + 1;
                }
            }
            best
        };
        let places: UInt64Array = (0..call.rows).map(longest_in).collect();
        take(elements, &places, None)
    }
}
