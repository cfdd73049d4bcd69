//! Tells columns and scores in a plan apart.

use datafusion::common::Column;
use datafusion::logical_expr::Expr;

use super::deferred::SCORE;
use crate::adapter::udf::Udf;
use crate::planning::walk::{contains, our_call};

pub(super) fn column(name: &str) -> Expr {
    Expr::Column(Column::new_unqualified(name))
}

pub(super) fn is_column(expr: &Expr, name: &str) -> bool {
    matches!(expr, Expr::Column(column) if column.name == name)
}

/// A call that compares two vectors, neither of them a constant.
pub(super) fn is_pair_score(expr: &Expr) -> bool {
    let varies = |arg: &Expr| arg.any_column_refs() || arg.contains_outer();
    our_call(expr).is_some_and(|(call, function)| {
        let is_score = Udf::compares_vectors(function) || call.func == *SCORE;
        is_score && call.args.iter().rev().take(2).all(varies)
    })
}

pub(super) fn has_pair_score(root: &Expr) -> bool {
    contains(root, is_pair_score)
}
