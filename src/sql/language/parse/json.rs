//! Parses Flink's JSON functions, whose clauses become further arguments of plain calls.

use datafusion::sql::sqlparser::ast::{Expr, UnaryOperator, Value};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::Token;

use super::Parsed;
use crate::sql::words::is_word;
use crate::syntax::{call, cast, take, text};

type Form = fn(&mut Parser) -> Parsed;

const FORMS: [(&str, Form); 8] = [
    ("json_string", as_json),
    ("json_objectagg", object_of_rows),
    ("json_arrayagg", array_of_rows),
    ("json_object", object),
    ("json_array", array),
    ("json_exists", exists),
    ("json_value", value),
    ("json_query", query),
];

pub(super) fn call_with_clauses(parser: &mut Parser) -> Option<Parsed> {
    let [name, open] = parser.peek_tokens_ref();
    let (_, form) = FORMS
        .iter()
        .find(|(known, _)| open.token == Token::LParen && is_word(name, known))?;
    parser.advance_token();
    parser.advance_token();
    Some(form(parser).and_then(|call| parser.expect_token(&Token::RParen).map(|_| call)))
}

pub(super) fn is_json(parser: &mut Parser, left: &Expr) -> Option<Parsed> {
    let negated = words(parser, "is not json");
    if !negated && !words(parser, "is json") {
        return None;
    }
    let kind = one_of(parser, &["VALUE", "SCALAR", "ARRAY", "OBJECT"]).unwrap_or("VALUE");
    let test = call("flink.is_json", [left.clone(), text(kind)]);
    Some(Ok(if negated {
        Expr::UnaryOp {
            op: UnaryOperator::Not,
            expr: Box::new(test),
        }
    } else {
        test
    }))
}

/// Steps over these words if they come next.
fn words(parser: &mut Parser, words: &str) -> bool {
    let are_next = words
        .split(' ')
        .enumerate()
        .all(|(place, word)| is_word(parser.peek_nth_token_ref(place), word));
    if are_next {
        words.split(' ').for_each(|_| parser.advance_token());
    }
    are_next
}

fn one_of(parser: &mut Parser, choices: &[&'static str]) -> Option<&'static str> {
    choices.iter().copied().find(|choice| words(parser, choice))
}

fn on_null(parser: &mut Parser) -> Option<&'static str> {
    one_of(parser, &["NULL ON NULL", "ABSENT ON NULL"])?
        .split(' ')
        .next()
}

/// Items up to the closing parenthesis, and what their `ON NULL` clause says.
fn items(
    parser: &mut Parser,
    default: &'static str,
    mut item: impl FnMut(&mut Parser) -> Result<Vec<Expr>, ParserError>,
) -> Result<Vec<Expr>, ParserError> {
    let mut args = vec![text(default)];
    loop {
        if let Some(behaviour) = on_null(parser) {
            args[0] = text(behaviour);
        }
        if parser.peek_token_ref().token == Token::RParen {
            return Ok(args);
        }
        if args.len() > 1 {
            parser.expect_token(&Token::Comma)?;
        }
        args.extend(item(parser)?);
    }
}

/// A value as JSON text. What another constructor gives is that already.
fn as_json(parser: &mut Parser) -> Parsed {
    let value = parser.parse_expr()?;
    let constructors = ["flink.json_object", "flink.json_array", "json"];
    Ok(match &value {
        Expr::Function(inner)
            if constructors.contains(&inner.name.to_string().to_ascii_lowercase().as_str()) =>
        {
            value
        }
        _ => call("flink.json_string", [value]),
    })
}

fn member(parser: &mut Parser) -> Result<Vec<Expr>, ParserError> {
    if !is_word(parser.peek_nth_token_ref(1), "value") {
        words(parser, "key");
    }
    let key = parser.parse_subexpr(25)?;
    if !parser.consume_token(&Token::Colon) {
        parser.expect_keyword_is(Keyword::VALUE)?;
    }
    Ok(vec![key, as_json(parser)?])
}

fn object(parser: &mut Parser) -> Parsed {
    Ok(call("flink.json_object", items(parser, "NULL", member)?))
}

/// The aggregates skip a NULL, unless it has become JSON's.
fn with_json_null(value: Expr) -> Expr {
    call("coalesce", [value, text("null")])
}

fn object_of_rows(parser: &mut Parser) -> Parsed {
    let mut args = member(parser)?;
    if on_null(parser) != Some("ABSENT") {
        args[1] = with_json_null(take(&mut args[1]));
    }
    Ok(call("json_objectagg", args))
}

fn array_of_rows(parser: &mut Parser) -> Parsed {
    let mut value = as_json(parser)?;
    if on_null(parser) == Some("NULL") {
        value = with_json_null(value);
    }
    Ok(call("json_arrayagg", [value]))
}

fn array(parser: &mut Parser) -> Parsed {
    Ok(call(
        "flink.json_array",
        items(parser, "ABSENT", |parser| Ok(vec![as_json(parser)?]))?,
    ))
}

fn json_and_path(parser: &mut Parser) -> Result<Vec<Expr>, ParserError> {
    let json = parser.parse_expr()?;
    parser.expect_token(&Token::Comma)?;
    Ok(vec![json, parser.parse_expr()?])
}

/// Whether `ON ERROR` comes next. Otherwise it must be `ON EMPTY`.
fn is_on_error(parser: &mut Parser) -> Result<bool, ParserError> {
    match one_of(parser, &["ON EMPTY", "ON ERROR"]) {
        Some(clause) => Ok(clause == "ON ERROR"),
        None => parser.expected("ON EMPTY or ON ERROR", parser.peek_token()),
    }
}

fn exists(parser: &mut Parser) -> Parsed {
    let mut args = json_and_path(parser)?;
    if let Some(behaviour) = one_of(parser, &["TRUE", "FALSE", "UNKNOWN", "ERROR"]) {
        parser.expect_keywords(&[Keyword::ON, Keyword::ERROR])?;
        args.push(text(behaviour));
    }
    Ok(call("flink.json_exists", args))
}

fn value(parser: &mut Parser) -> Parsed {
    let mut args = json_and_path(parser)?;
    let returned = if words(parser, "returning") {
        Some(parser.parse_data_type()?)
    } else {
        None
    };
    let null = || Expr::value(Value::Null);
    while let Some(behaviour) = one_of(parser, &["NULL", "ERROR", "DEFAULT"]) {
        let default = if behaviour == "DEFAULT" {
            parser.parse_expr()?
        } else {
            null()
        };
        if args.len() == 2 {
            args.extend([text("NULL"), null(), text("NULL"), null()]);
        }
        let place = if is_on_error(parser)? { 4 } else { 2 };
        args[place] = text(behaviour);
        args[place + 1] = default;
    }
    let value = call("flink.json_value", args);
    Ok(match returned {
        Some(data_type) => cast(value, data_type),
        None => value,
    })
}

fn query(parser: &mut Parser) -> Parsed {
    let mut args = json_and_path(parser)?;
    if words(parser, "returning") && one_of(parser, &["STRING", "VARCHAR"]).is_none() {
        return parser.expected(
            "STRING, the only type that JSON_QUERY returns here",
            parser.peek_token(),
        );
    }
    let wrapper = one_of(
        parser,
        &["WITHOUT", "WITH CONDITIONAL", "WITH UNCONDITIONAL", "WITH"],
    );
    if wrapper.is_some() && one_of(parser, &["ARRAY WRAPPER", "WRAPPER"]).is_none() {
        return parser.expected("ARRAY WRAPPER", parser.peek_token());
    }
    let last_word = |words: &str| text(words.rsplit(' ').next().unwrap_or_default());
    args.extend([wrapper.unwrap_or("WITHOUT"), "NULL", "NULL"].map(last_word));
    while let Some(behaviour) = one_of(parser, &["NULL", "ERROR", "EMPTY ARRAY", "EMPTY OBJECT"]) {
        args[if is_on_error(parser)? { 4 } else { 3 }] = last_word(behaviour);
    }
    Ok(call("flink.json_query", args))
}
