//! Hyper's `generate_series`, which gives rows where DataFusion's gives an array or takes fewer types.

use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{
    Expr, FunctionArguments, Ident, Select, SelectItem, TableAlias, TableAliasColumnDef,
    TableFactor, UnaryOperator, visit_expressions,
};

use super::unnamed;
use crate::syntax::{call, number};

const NAME: &str = "generate_series";

/// Whether it names the column of DataFusion's table, which then keeps that name.
pub(super) fn names_value(select: &Select) -> bool {
    let search = visit_expressions(select, |expr| {
        let name = match expr {
            Expr::Identifier(name) => Some(name),
            Expr::CompoundIdentifier(parts) => parts.last(),
            _ => None,
        };
        match name {
            Some(name) if name.value.eq_ignore_ascii_case("value") => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        }
    });
    search.is_break()
}

pub(super) fn rewrite(select: &mut Select, keeps_value: bool) {
    for item in &mut select.from {
        in_from(&mut item.relation, keeps_value);
        for join in &mut item.joins {
            in_from(&mut join.relation, keeps_value);
        }
    }
    for item in &mut select.projection {
        if let SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } = item {
            as_rows(expr);
        }
    }
}

/// As an argument of another function it stays an array.
fn as_rows(expr: &mut Expr) {
    match expr {
        Expr::Cast { expr: inner, .. } | Expr::Nested(inner) => as_rows(inner),
        Expr::BinaryOp { left, right, .. } => {
            as_rows(left);
            as_rows(right);
        }
        Expr::Function(function) if function.name.to_string().eq_ignore_ascii_case(NAME) => {
            if let FunctionArguments::List(list) = &function.args {
                *expr = call("unnest", [as_array(unnamed(&list.args))]);
            }
        }
        _ => {}
    }
}

fn in_from(table: &mut TableFactor, keeps_value: bool) {
    let (name, args, alias) = match table {
        TableFactor::Table {
            name,
            args: Some(args),
            alias,
            ..
        } => (name, &args.args, alias),
        TableFactor::Function {
            name, args, alias, ..
        } => (name, &*args, alias),
        _ => return,
    };
    if !name.to_string().eq_ignore_ascii_case(NAME) {
        return;
    }
    let named = alias.get_or_insert_with(|| TableAlias {
        explicit: true,
        name: Ident::new(NAME),
        columns: Vec::new(),
        at: None,
    });
    if named.columns.is_empty() {
        let name = if keeps_value {
            Ident::new("value")
        } else {
            named.name.clone()
        };
        named.columns.push(TableAliasColumnDef {
            name,
            data_type: None,
        });
    }
    // DataFusion's table streams its integers, however many they are.
    let args = unnamed(args);
    if !args.iter().all(is_integer_constant) {
        *table = TableFactor::UNNEST {
            alias: alias.take(),
            array_exprs: vec![as_array(args)],
            with_offset: false,
            with_offset_alias: None,
            with_ordinality: false,
        };
    }
}

fn as_array(mut args: Vec<Expr>) -> Expr {
    if args.len() == 2 {
        args.push(number(1));
    }
    call("hyper.array_generate_series", args)
}

fn is_integer_constant(expr: &Expr) -> bool {
    match expr {
        Expr::Value(literal) => literal.to_string().parse::<i64>().is_ok(),
        Expr::Nested(inner)
        | Expr::UnaryOp {
            op: UnaryOperator::Minus,
            expr: inner,
        } => is_integer_constant(inner),
        Expr::BinaryOp { left, right, .. } => {
            is_integer_constant(left) && is_integer_constant(right)
        }
        _ => false,
    }
}
