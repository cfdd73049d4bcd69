//! DataFusion merges `x IN (..) AND x IN (..)` and its kin as if the lists held distinct constants and
//! nothing were NULL. It reads `x = a OR x = b` as such a list too. So a list is hidden from that rule
//! unless it holds constants and stands where NULL is as good as false.
//!
//! DataFusion 56 ends this.

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::utils::split_binary;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, Operator};

use crate::functions::internal::OPAQUE;
use crate::planning::walk::{input_schema, node_contains, rewrite_roots};

#[derive(Clone, Copy, PartialEq)]
enum Place {
    /// One of the conditions that a filter joins by `AND`.
    Condition,
    /// Below an `OR` in one of those.
    Alternative,
    Value,
}

pub(super) fn keep_apart(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let may_be_list = |expr: &Expr| matches!(expr, Expr::InList(_)) || is_chain(expr, Operator::Or);
    if !node_contains(&node, may_be_list) {
        return Ok(Transformed::no(node));
    }
    let place = match node {
        LogicalPlan::Filter(_) | LogicalPlan::Join(_) => Place::Condition,
        _ => Place::Value,
    };
    let schema = input_schema(&node)?;
    rewrite_roots(node, |root| hide_lists(root, place, &schema))
}

fn is_chain(expr: &Expr, operator: Operator) -> bool {
    matches!(expr, Expr::BinaryExpr(binary) if binary.op == operator)
}

fn hide_lists(expr: Expr, place: Place, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let is_constant = |member: &&Expr| {
        !member.any_column_refs()
            && !member.contains_outer()
            && matches!(member.nullable(schema), Ok(false))
    };
    let is_harmless = match members(&expr) {
        Some(members) => {
            let is_negated = matches!(&expr, Expr::InList(list) if list.negated);
            let fits = place == Place::Condition || (place == Place::Alternative && !is_negated);
            fits && members.iter().all(is_constant)
        }
        None => true,
    };
    let of_operands = match place {
        Place::Condition if is_chain(&expr, Operator::And) => Place::Condition,
        Place::Value => Place::Value,
        _ if is_chain(&expr, Operator::And) || is_chain(&expr, Operator::Or) => Place::Alternative,
        _ => Place::Value,
    };
    let inner = hide_in_operands(expr, of_operands, schema)?;
    if is_harmless {
        return Ok(inner);
    }
    Ok(Transformed::yes(OPAQUE.call(vec![inner.data])))
}

/// A long chain of `OR`s is one list, however it nests.
fn hide_in_operands(expr: Expr, place: Place, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let is_alternatives = is_chain(&expr, Operator::Or);
    expr.map_children(|operand| {
        if is_alternatives && is_chain(&operand, Operator::Or) {
            return hide_in_operands(operand, place, schema);
        }
        hide_lists(operand, place, schema)
    })
}

/// What one value is compared with, if DataFusion may read `expr` as a list.
fn members(expr: &Expr) -> Option<Vec<&Expr>> {
    if let Expr::InList(list) = expr {
        return Some(list.list.iter().collect());
    }
    if !is_chain(expr, Operator::Or) {
        return None;
    }
    let mut members = Vec::new();
    for alternative in split_binary(expr, Operator::Or) {
        match alternative {
            Expr::InList(list) => members.extend(&list.list),
            Expr::BinaryExpr(equality) if equality.op == Operator::Eq => {
                let is_tested = equality.left.any_column_refs();
                members.push(if is_tested {
                    &equality.right
                } else {
                    &equality.left
                });
            }
            _ => return None,
        }
    }
    Some(members)
}
