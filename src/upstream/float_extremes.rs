//! In groups, DataFusion's `max` and `min` of floats forget all that came before a NaN, and never give
//! an infinity of the other sign. So they take the first value in order, where NaN is the greatest.
//!
//! No release is known to end this.

use std::sync::Arc;

use datafusion::functions_aggregate::first_last::first_value_udaf;

use super::call::{Call, Rows};

pub(super) fn by_order(call: &mut Call) -> bool {
    let (Rows::Groups(order), [value]) = (&mut call.rows, call.args.as_slice()) else {
        return false;
    };
    let name = call.function.name();
    if !matches!(name, "min" | "max") || !call.result_type.is_floating() {
        return false;
    }
    **order = vec![value.clone().sort(name == "min", false)];
    *call.function = Arc::clone(&first_value_udaf());
    true
}
