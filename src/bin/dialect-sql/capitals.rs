//! Lets a query name a column such as `ID` without quotes. DataFusion looks only for `id`.

use datafusion::common::{Column, SchemaError};
use datafusion::error::DataFusionError;
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};

use crate::script::offsets_in;

/// The statement with quotes around the name that `error` misses, if one column has it in other letters.
pub fn quoted(sql: &str, error: &DataFusionError) -> Option<String> {
    let DataFusionError::SchemaError(error, _) = error.find_root() else {
        return None;
    };
    let SchemaError::FieldNotFound {
        field,
        valid_fields,
    } = error.as_ref()
    else {
        return None;
    };
    let spelling = sole_spelling(field, valid_fields)?;

    let mut tokens = Tokenizer::new(&GenericDialect, sql)
        .tokenize_with_location()
        .ok()?;
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    let at = |place: Option<usize>| {
        place
            .and_then(|place| tokens.get(place))
            .map_or(&Token::EOF, |token| &token.token)
    };
    let mut offset_of = offsets_in(sql);
    let mut rewritten = String::new();
    let mut copied = 0;
    for (place, token) in tokens.iter().enumerate() {
        let around = [
            place.checked_sub(2),
            place.checked_sub(1),
            Some(place),
            Some(place + 1),
        ]
        .map(at);
        if names_column(field, around) {
            rewritten += &sql[copied..offset_of(token.span.start)];
            rewritten += &format!("\"{spelling}\"");
            copied = offset_of(token.span.end);
        }
    }
    (copied > 0).then(|| rewritten + &sql[copied..])
}

fn sole_spelling<'a>(missing: &Column, columns: &'a [Column]) -> Option<&'a str> {
    let table = |column: &Column| {
        column
            .relation
            .as_ref()
            .map(|table| table.table().to_owned())
    };
    let fits = |column: &&Column| {
        column.name.to_lowercase() == missing.name.to_lowercase()
            && (missing.relation.is_none() || table(column) == table(missing))
    };
    let mut spellings = columns
        .iter()
        .filter(fits)
        .map(|column| column.name.as_str());
    let first = spellings.next()?;
    spellings.all(|other| other == first).then_some(first)
}

/// Whether the third of these tokens is the column, and not a keyword, type, function or table of its name.
fn names_column(column: &Column, [second_last, last, token, next]: [&Token; 4]) -> bool {
    let keyword = |token: &Token| match token {
        Token::Word(word) => word.keyword,
        _ => Keyword::NoKeyword,
    };
    let is_named = matches!(token, Token::Word(word) if word.quote_style.is_none() && word.value.to_lowercase() == column.name.to_lowercase());
    let has_its_table = match (&column.relation, second_last, last) {
        (Some(table), Token::Word(word), Token::Period) => {
            word.value.eq_ignore_ascii_case(table.table())
        }
        (table, ..) => table.is_none() && *last != Token::Period,
    };
    let is_type = *last == Token::DoubleColon
        || (keyword(last) == Keyword::AS
            && matches!(
                keyword(token),
                Keyword::DATE | Keyword::TIME | Keyword::TIMESTAMP | Keyword::TEXT
            ));
    let is_table = keyword(last) == Keyword::JOIN
        || (keyword(last) == Keyword::FROM && *next != Token::RParen);
    let is_other = matches!(
        next,
        Token::LParen | Token::Period | Token::SingleQuotedString(_)
    ) || matches!(last, Token::SingleQuotedString(_))
        || keyword(next) == Keyword::BY
        || keyword(second_last) == Keyword::EXTRACT;
    is_named && has_its_table && !is_type && !is_table && !is_other
}
