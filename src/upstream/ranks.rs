//! DataFusion's ranks are unsigned, so a difference of two wraps around, and one cannot be negated.
//! They become `BIGINT`, as in every other system.
//!
//! No release is known to end this.

use datafusion::sql::sqlparser::ast::{DataType, Expr};

use crate::syntax::{cast, take};

pub(crate) fn make_signed(expr: &mut Expr) {
    let Expr::Function(call) = expr else {
        return;
    };
    let is_rank = || {
        let name = call.name.to_string().to_ascii_lowercase();
        matches!(
            name.as_str(),
            "row_number" | "rank" | "dense_rank" | "ntile"
        )
    };
    if call.over.is_some() && is_rank() {
        *expr = cast(take(expr), DataType::BigInt(None));
    }
}
