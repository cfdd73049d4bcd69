//! pgvector's operators, types and bit strings, and its statements about indexes.

use arrow::datatypes::DataType;
use datafusion::common::{Result, plan_err};
use datafusion::sql::sqlparser::ast::{self, CastKind, Expr};
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};

use super::words::{Tokens, is_significant, is_word};
use crate::planning::pgvector::{DISTANCES, element_of};
use crate::syntax::{call, number, take};

const MOST_DIMENSIONS: i32 = 16000;

/// Makes one token of each distance operator, however the tokenizer has cut it, and text of `B'101'` and `X'5'`.
pub(super) fn join_operators(written: Tokens) -> Tokens {
    let mut out = Vec::with_capacity(written.len());
    let mut rest = written.into_iter();
    while let Some(first) = rest.as_slice().first() {
        let span = first.span;
        if let Some((symbol, length)) = operator_at(rest.as_slice()) {
            out.push(TokenWithSpan::new(
                Token::CustomBinaryOperator(symbol.to_owned()),
                span,
            ));
            rest.nth(length - 1);
        } else if let Some(mut token) = rest.next() {
            token.token = match token.token {
                Token::SingleQuotedByteStringLiteral(bits) => Token::SingleQuotedString(bits),
                Token::HexStringLiteral(digits) if let Some(bits) = bits_of(&digits) => {
                    Token::SingleQuotedString(bits)
                }
                other => other,
            };
            out.push(token);
        }
    }
    out
}

fn bits_of(hexadecimal: &str) -> Option<String> {
    let bits = |digit: char| Some(format!("{:04b}", digit.to_digit(16)?));
    hexadecimal.chars().map(bits).collect()
}

/// The operator that `tokens` start with, and how many of them it takes.
fn operator_at(tokens: &[TokenWithSpan]) -> Option<(&'static str, usize)> {
    let may_start_one = matches!(
        tokens[0].token,
        Token::Lt | Token::Spaceship | Token::TwoWayArrow | Token::CustomBinaryOperator(_)
    );
    if !may_start_one {
        return None;
    }
    let mut text = String::new();
    for (place, token) in tokens.iter().take(3).enumerate() {
        text += &token.to_string();
        if let Some((symbol, _)) = DISTANCES.iter().find(|(symbol, _)| *symbol == text) {
            return Some((symbol, place + 1));
        }
    }
    None
}

/// Whether the statement only sets up the extension or tunes an index. Every search here is exact and
/// needs neither.
pub(super) fn has_no_effect(tokens: &[TokenWithSpan]) -> bool {
    let words: Vec<_> = tokens
        .iter()
        .filter(|token| is_significant(token))
        .collect();
    let is_at =
        |place: usize, word: &str| words.get(place).is_some_and(|token| is_word(token, word));
    let is_method = |place: usize| is_at(place, "hnsw") || is_at(place, "ivfflat");
    let is_last = |place: usize| {
        words[place + 1..]
            .iter()
            .all(|token| token.token == Token::SemiColon)
    };
    let ends = words
        .iter()
        .position(|token| token.token == Token::SemiColon);
    if ends.is_some_and(|place| !is_last(place)) {
        return false;
    }
    let mut places = 0..words.len();
    if is_at(0, "create") && is_at(1, "extension") {
        places.any(|place| is_at(place, "vector"))
    } else {
        is_at(0, "set") && (is_method(1) || (is_at(1, "local") && is_method(2)))
    }
}

/// Whether [`resolve_type`] may be needed.
pub(super) fn names_a_type(token: &TokenWithSpan) -> bool {
    let names = ["vector", "halfvec", "sparsevec", "bit", "varbit"];
    names.into_iter().any(|name| is_word(token, name))
}

pub(super) fn resolve_type(sql_type: &ast::DataType) -> Result<Option<DataType>> {
    let (name, modifiers) = match sql_type {
        ast::DataType::Bit(_) | ast::DataType::BitVarying(_) | ast::DataType::VarBit(_) => {
            return Ok(Some(DataType::Utf8View));
        }
        ast::DataType::Custom(name, modifiers) => {
            (name.to_string().to_ascii_lowercase(), modifiers)
        }
        _ => return Ok(None),
    };
    if name == "sparsevec" {
        return plan_err!("sparsevec is not supported; use vector");
    }
    let Some(element) = element_of(&name) else {
        return Ok(None);
    };
    match modifiers.as_slice() {
        [] => Ok(Some(DataType::List(element))),
        [size] if let Ok(size @ 1..=MOST_DIMENSIONS) = size.parse() => {
            Ok(Some(DataType::FixedSizeList(element, size)))
        }
        _ => plan_err!(
            "{name} takes from 1 to {MOST_DIMENSIONS} dimensions, not {}",
            modifiers.join(", ")
        ),
    }
}

/// A cast to `bit(n)` cuts or pads, and one to `varbit(n)` only cuts.
pub(super) fn translate_cast(expr: &mut Expr) {
    let Expr::Cast {
        kind: CastKind::Cast | CastKind::DoubleColon,
        expr: operand,
        data_type,
        ..
    } = expr
    else {
        return;
    };
    let (least, most) = match *data_type {
        ast::DataType::Bit(length) => (length.unwrap_or(1), length.unwrap_or(1)),
        ast::DataType::BitVarying(length) | ast::DataType::VarBit(length) => {
            (0, length.unwrap_or(i64::MAX as u64))
        }
        _ => return,
    };
    let bits = take(operand);
    *expr = call("pgvector.to_bits", [bits, number(least), number(most)]);
}
