//! The operators that DataFusion's parser lacks, or groups otherwise than the systems do.

mod json;

use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::helpers::attached_token::AttachedToken;
use datafusion::sql::sqlparser::ast::{BinaryOperator, CaseWhen, Expr, visit_expressions};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::Token;

use crate::dialect::language::Language;
use crate::functions::style::Style;
use crate::sql::words::{is_word, keyword};
use crate::syntax::{binary, call};

type Parsed = Result<Expr, ParserError>;

/// On the parser's scale, where `=` has 20, `+` 30 and `*` 40.
const IS: u8 = 17;
const COMPARISON: u8 = 20;
const OTHER_OPERATOR: u8 = 25;
const POWER: u8 = 45;

pub(in crate::sql) fn precedence(language: &Language, parser: &Parser) -> Option<u8> {
    use Token::*;
    if null_test(language, parser).is_some() {
        return Some(IS);
    }
    match (&parser.peek_token_ref().token, language.style) {
        (Caret, Style::Postgres) => Some(POWER),
        (
            StringConcat
            | Pipe
            | Ampersand
            | Sharp
            | ShiftLeft
            | ShiftRight
            | Tilde
            | TildeAsterisk
            | ExclamationMarkTilde
            | ExclamationMarkTildeAsterisk
            | DoubleTilde
            | AtArrow
            | ArrowAt,
            Style::Postgres,
        ) => Some(OTHER_OPERATOR),
        _ => None,
    }
}

/// The test that `ISNULL` or `NOTNULL` stands for, if one comes next.
fn null_test(language: &Language, parser: &Parser) -> Option<fn(Box<Expr>) -> Expr> {
    match parser.peek_token_ref() {
        _ if language.style == Style::Java => None,
        word if is_word(word, "isnull") => Some(Expr::IsNull),
        word if is_word(word, "notnull") => Some(Expr::IsNotNull),
        _ => None,
    }
}

/// Flink's `POSITION(needle IN text FROM start)`, and DataFusion's `position(text, needle)`.
fn position_from(parser: &mut Parser) -> Parsed {
    parser.advance_token();
    parser.advance_token();
    let mut args = vec![parser.parse_subexpr(COMPARISON)?];
    let is_plain_call = parser.consume_token(&Token::Comma);
    if !is_plain_call {
        parser.expect_keyword_is(Keyword::IN)?;
    }
    args.push(parser.parse_expr()?);
    if parser.parse_keyword(Keyword::FROM) {
        args.push(parser.parse_expr()?);
    }
    parser.expect_token(&Token::RParen)?;
    Ok(call(
        if is_plain_call {
            "position"
        } else {
            "flink.locate"
        },
        args,
    ))
}

/// Flink's `CASE x WHEN 1, 2 THEN ..`.
fn case_with_lists(parser: &mut Parser) -> Parsed {
    let case_token = AttachedToken(parser.next_token());
    let operand = Some(Box::new(parser.parse_expr()?));
    let mut conditions = Vec::new();
    parser.expect_keyword_is(Keyword::WHEN)?;
    loop {
        let values = parser.parse_comma_separated(Parser::parse_expr)?;
        parser.expect_keyword_is(Keyword::THEN)?;
        let result = parser.parse_expr()?;
        if values.len() > 1 && has_case(&result) {
            return parser.expected(
                "one value before a result that holds a CASE; use WHEN x IN (..)",
                parser.peek_token(),
            );
        }
        for condition in values {
            conditions.push(CaseWhen {
                condition,
                result: result.clone(),
            });
        }
        if !parser.parse_keyword(Keyword::WHEN) {
            break;
        }
    }
    let mut else_result = None;
    if parser.parse_keyword(Keyword::ELSE) {
        else_result = Some(Box::new(parser.parse_expr()?));
    }
    let end_token = AttachedToken(parser.expect_keyword(Keyword::END)?);
    Ok(Expr::Case {
        case_token,
        end_token,
        operand,
        conditions,
        else_result,
    })
}

/// A result is copied for each of its values, which must not happen within another such copy.
fn has_case(result: &Expr) -> bool {
    let search = visit_expressions(result, |part| match part {
        Expr::Case {
            operand: Some(_), ..
        } => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    });
    search.is_break()
}

pub(in crate::sql) fn prefix(language: &Language, parser: &mut Parser) -> Option<Parsed> {
    if language.style == Style::Java {
        let [first, second] = parser.peek_tokens_ref().map(keyword);
        if first == Keyword::CASE && second != Keyword::WHEN {
            return Some(case_with_lists(parser));
        }
        if first == Keyword::POSITION && parser.peek_nth_token_ref(1).token == Token::LParen {
            return Some(position_from(parser));
        }
        return json::call_with_clauses(parser);
    }
    let (name, length) = match parser.peek_tokens_ref::<2>().map(|token| &token.token) {
        // A minus sign binds more tightly than `^`.
        [Token::Minus, Token::Number(..)] if parser.peek_nth_token_ref(2).token == Token::Caret => {
            parser.advance_token();
            return Some(parser.parse_prefix().map(|number| Expr::UnaryOp {
                op: datafusion::sql::sqlparser::ast::UnaryOperator::Minus,
                expr: Box::new(number),
            }));
        }
        [Token::Pipe, Token::Div] => ("sqrt", 2),
        [Token::StringConcat, Token::Div] => ("cbrt", 2),
        [Token::PGSquareRoot, _] => ("sqrt", 1),
        [Token::PGCubeRoot, _] => ("cbrt", 1),
        [Token::AtSign, _] => ("abs", 1),
        _ => return None,
    };
    (0..length).for_each(|_| parser.advance_token());
    Some(
        parser
            .parse_subexpr(OTHER_OPERATOR)
            .map(|operand| call(&language.name(name), [operand])),
    )
}

pub(in crate::sql) fn infix(
    language: &Language,
    parser: &mut Parser,
    left: &Expr,
    precedence: u8,
) -> Option<Parsed> {
    let is_postgres = language.style == Style::Postgres;
    if let Some(test) = null_test(language, parser) {
        parser.advance_token();
        return Some(Ok(test(Box::new(left.clone()))));
    }
    if is_postgres && parser.consume_token(&Token::Sharp) {
        return Some(
            parser
                .parse_subexpr(precedence)
                .map(|right| binary(left.clone(), BinaryOperator::PGBitwiseXor, right)),
        );
    }
    if is_postgres && parser.consume_token(&Token::Caret) {
        return Some(
            parser
                .parse_subexpr(precedence)
                .map(|right| call(&language.name("power"), [left.clone(), right])),
        );
    }
    // DataFusion's parser takes all that follows as the right side, even an `AND`.
    if parser.parse_keywords(&[Keyword::IS, Keyword::DISTINCT, Keyword::FROM]) {
        return Some(
            parser
                .parse_subexpr(precedence)
                .map(|right| Expr::IsDistinctFrom(Box::new(left.clone()), Box::new(right))),
        );
    }
    if parser.parse_keywords(&[Keyword::IS, Keyword::NOT, Keyword::DISTINCT, Keyword::FROM]) {
        return Some(
            parser
                .parse_subexpr(precedence)
                .map(|right| Expr::IsNotDistinctFrom(Box::new(left.clone()), Box::new(right))),
        );
    }
    let negated = keyword(parser.peek_token_ref()) == Keyword::NOT;
    let between = usize::from(negated);
    let mode = parser.peek_nth_token_ref(between + 1);
    let is_symmetric = is_word(mode, "symmetric");
    if keyword(parser.peek_nth_token_ref(between)) == Keyword::BETWEEN
        && (is_symmetric || is_word(mode, "asymmetric"))
    {
        (0..between + 2).for_each(|_| parser.advance_token());
        let range = parser.parse_between(left.clone(), negated);
        return Some(if is_symmetric {
            range.map(either_way)
        } else {
            range
        });
    }
    if is_postgres {
        None
    } else {
        json::is_json(parser, left)
    }
}

fn either_way(range: Expr) -> Expr {
    let mut reversed = range.clone();
    let Expr::Between {
        low, high, negated, ..
    } = &mut reversed
    else {
        return range;
    };
    std::mem::swap(low, high);
    let op = if *negated {
        BinaryOperator::And
    } else {
        BinaryOperator::Or
    };
    Expr::Nested(Box::new(binary(range, op, reversed)))
}
