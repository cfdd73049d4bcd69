//! The operators and keyword forms that DataFusion gives no planner a look at.

use datafusion::common::{Result, plan_err};
use datafusion::sql::sqlparser::ast::{
    AccessExpr, BinaryOperator, CeilFloorKind, CharacterLength, DataType, DateTimeField, Expr,
    Select, SelectItem, UnaryOperator,
};

use super::template;
use crate::dialect::language::Language;
use crate::functions::style::Style;
use crate::syntax::{call, number, take, text};

pub(super) fn rewrite(expr: &mut Expr, language: &Language) -> Result<()> {
    let own = |name: &str, args: Vec<Expr>| call(&language.name(name), args);
    let is_postgres = language.style == Style::Postgres;
    *expr = match expr {
        Expr::Like {
            pattern,
            escape_char,
            ..
        }
        | Expr::ILike {
            pattern,
            escape_char,
            ..
        } => {
            let escape = escape_char.take().map(Expr::Value);
            if escape.is_some()
                || (language.default_escape.is_empty() && may_have_backslash(pattern))
            {
                **pattern = own(
                    "like_pattern",
                    vec![take(pattern), escape.unwrap_or(text(""))],
                );
            }
            return Ok(());
        }
        Expr::SimilarTo {
            negated,
            expr: operand,
            pattern,
            escape_char,
        } => {
            let escape = escape_char
                .take()
                .map_or(text(language.default_escape), Expr::Value);
            let op = if *negated {
                BinaryOperator::PGRegexNotMatch
            } else {
                BinaryOperator::PGRegexMatch
            };
            binary(
                take(operand),
                op,
                own("similar_pattern", vec![take(pattern), escape]),
            )
        }
        Expr::BinaryOp { op, right, .. } if is_postgres && is_regex_match(op) => {
            **right = own("regex_pattern", vec![take(right)]);
            return Ok(());
        }
        Expr::BinaryOp {
            left,
            op: BinaryOperator::Overlaps,
            right,
        } if !is_postgres => overlap(left, right)?,
        Expr::Collate { .. } => {
            return plan_err!(
                "COLLATE is not supported; text is ordered by code points, so compare lower(text) to ignore case"
            );
        }
        Expr::UnaryOp {
            op: UnaryOperator::BitwiseNot,
            expr: operand,
        } => binary(take(operand), BinaryOperator::PGBitwiseXor, number(-1)),
        Expr::AnyOp {
            left,
            compare_op,
            right,
            ..
        } if is_postgres && !matches!(**right, Expr::Subquery(_)) => own(
            "any_of",
            vec![take(left), take(right), text(compare_op.to_string())],
        ),
        Expr::AllOp {
            left,
            compare_op,
            right,
        } if is_postgres && !matches!(**right, Expr::Subquery(_)) => own(
            "all_of",
            vec![take(left), take(right), text(compare_op.to_string())],
        ),
        Expr::AtTimeZone {
            timestamp,
            time_zone,
        } if is_postgres => own("at_time_zone", vec![take(timestamp), take(time_zone)]),
        Expr::Floor {
            expr: source,
            field: CeilFloorKind::DateTimeField(unit),
        } if !is_postgres && *unit != DateTimeField::NoDateTime => {
            own("floor_to", vec![text(unit.to_string()), take(source)])
        }
        Expr::Ceil {
            expr: source,
            field: CeilFloorKind::DateTimeField(unit),
        } if !is_postgres && *unit != DateTimeField::NoDateTime => {
            own("ceil_to", vec![text(unit.to_string()), take(source)])
        }
        Expr::Cast { data_type, .. } => {
            let Some((length, is_padded)) = text_length(data_type) else {
                return check_type(data_type, language);
            };
            let length = number(length);
            match (is_padded, is_postgres) {
                (false, _) => own("left", vec![take(expr), length]),
                // The padding of such a text is dropped wherever it is used.
                (true, true) => call("rtrim", [own("left", vec![take(expr), length])]),
                (true, false) => own("rpad", vec![take(expr), length, text(" ")]),
            }
        }
        Expr::CompoundFieldAccess { root, access_chain } => {
            quote_fields(root, access_chain);
            return Ok(());
        }
        _ => return Ok(()),
    };
    Ok(())
}

fn binary(left: Expr, op: BinaryOperator, right: Expr) -> Expr {
    Expr::Nested(Box::new(crate::syntax::binary(left, op, right)))
}

/// Of two periods, each a start and an end or an interval, in either order. Their ends count.
fn overlap(left: &Expr, right: &Expr) -> Result<Expr> {
    const SQL: &str = "(greatest($1, $2) >= least($3, $4) AND greatest($3, $4) >= least($1, $2))";
    let mut bounds = Vec::new();
    for period in [left, right] {
        let (Expr::Tuple(parts) | Expr::Struct { values: parts, .. }) = period else {
            return plan_err!("OVERLAPS takes two periods such as (start, end)");
        };
        match parts.as_slice() {
            [start, length @ Expr::Interval(_)] => {
                bounds.extend([
                    start.clone(),
                    binary(start.clone(), BinaryOperator::Plus, length.clone()),
                ]);
            }
            [_, _] => bounds.extend_from_slice(parts),
            _ => return plan_err!("a period of OVERLAPS has a start, and an end or an interval"),
        }
    }
    template::fill(template::parse(SQL)?, &bounds)
}

fn may_have_backslash(pattern: &Expr) -> bool {
    !matches!(pattern, Expr::Value(literal) if !literal.value.to_string().contains('\\'))
}

fn is_regex_match(op: &BinaryOperator) -> bool {
    use BinaryOperator::*;
    matches!(
        op,
        PGRegexMatch | PGRegexIMatch | PGRegexNotMatch | PGRegexNotIMatch
    )
}

/// The most characters that a text type holds, and whether a shorter text is padded to them.
fn text_length(data_type: &DataType) -> Option<(u64, bool)> {
    let (length, is_padded) = match data_type {
        DataType::Char(None) | DataType::Character(None) => return Some((1, true)),
        DataType::Char(length) | DataType::Character(length) => (length, true),
        DataType::Varchar(length) | DataType::CharacterVarying(length) => (length, false),
        _ => return None,
    };
    match (*length)? {
        CharacterLength::IntegerLength { length, .. } => Some((length, is_padded)),
        CharacterLength::Max => None,
    }
}

fn check_type(data_type: &DataType, language: &Language) -> Result<()> {
    if let DataType::Timestamp(Some(digits), _) | DataType::Time(Some(digits), _) = data_type
        && digits % 3 != 0
    {
        return plan_err!(
            "a cast to {data_type} is not supported: a second has 0, 3, 6 or 9 digits here"
        );
    }
    match language.subject_left_out(&data_type.to_string().to_ascii_lowercase()) {
        Some(subject) => {
            plan_err!("the type {data_type} is not supported: {subject} are outside this crate")
        }
        None => Ok(()),
    }
}

/// DataFusion takes a field after a subscript or a call only as a string.
fn quote_fields(root: &Expr, chain: &mut [AccessExpr]) {
    let mut is_in_name = matches!(root, Expr::Identifier(_));
    for access in chain {
        match access {
            AccessExpr::Dot(field) if !is_in_name => {
                if let Expr::Identifier(name) = field {
                    let is_folded = name.quote_style.is_none();
                    *field = text(if is_folded {
                        name.value.to_ascii_lowercase()
                    } else {
                        name.value.clone()
                    });
                }
            }
            AccessExpr::Dot(_) => {}
            AccessExpr::Subscript(_) => is_in_name = false,
        }
    }
}

/// Hyper shows a `CHAR(n)` in a result with its padding.
pub(super) fn pad_results(select: &mut Select) {
    for item in &mut select.projection {
        if let SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } = item
            && let Expr::Cast { data_type, .. } = expr
            && let Some((length @ 2.., true)) = text_length(data_type)
        {
            let length = number(length);
            *expr = call("hyper.rpad", [take(expr), length]);
        }
    }
}
