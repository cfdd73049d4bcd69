//! Lets a query name a column such as `ID` without quotes. DataFusion looks only for `id`.

use std::collections::HashMap;

use datafusion::common::{Column, SchemaError, TableReference};
use datafusion::error::DataFusionError;
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

/// The statement with quotes around the names that `error` misses, if one column has each in other letters.
pub(super) fn quoted(sql: &str, error: &DataFusionError) -> Option<String> {
    let mut tokens = Tokenizer::new(&GenericDialect, sql)
        .tokenize_with_location()
        .ok()?;
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    let (missing, known) = missing_and_known(error);
    let has_one_scope = has_one_scope(&tokens);
    let at = |place: Option<usize>| {
        place
            .and_then(|place| tokens.get(place))
            .map_or(&Token::EOF, |token| &token.token)
    };

    let mut lines = Vec::from_iter(sql.split('\n').map(|line| Vec::from_iter(line.chars())));
    let mut has_changed = false;
    for (place, token) in tokens.iter().enumerate().rev() {
        let around = [
            place.checked_sub(2),
            place.checked_sub(1),
            Some(place),
            Some(place + 1),
        ]
        .map(at);
        let Some(written) = as_column(around) else {
            continue;
        };
        // Planning tells of only a few names at a time, so the others are mended with them where that is safe.
        let is_surely_missing = has_one_scope
            && keyword(&token.token) == Keyword::NoKeyword
            && !is_alias(&written.name, &tokens);
        if (is_surely_missing || missing.iter().any(|column| is_same(column, &written)))
            && let Some(spelling) = sole_spelling(&written, known.get(&written.name))
        {
            let columns = token.span.start.column as usize - 1..token.span.end.column as usize - 1;
            lines[token.span.start.line as usize - 1]
                .splice(columns, format!("\"{spelling}\"").chars());
            has_changed = true;
        }
    }
    has_changed.then(|| String::from_iter(lines.join(&'\n')))
}

/// The names that were not found, and by their lower-case names the columns that were there.
fn missing_and_known(error: &DataFusionError) -> (Vec<&Column>, HashMap<String, Vec<&Column>>) {
    let (mut missing, mut known) = (Vec::new(), HashMap::<_, Vec<_>>::new());
    for error in error.iter() {
        if let DataFusionError::SchemaError(error, _) = error.find_root()
            && let SchemaError::FieldNotFound {
                field,
                valid_fields,
            } = error.as_ref()
        {
            missing.push(field.as_ref());
            for column in valid_fields {
                known
                    .entry(column.name.to_lowercase())
                    .or_default()
                    .push(column);
            }
        }
    }
    (missing, known)
}

fn keyword(token: &Token) -> Keyword {
    match token {
        Token::Word(word) => word.keyword,
        _ => Keyword::NoKeyword,
    }
}

/// Whether every name in the statement is looked up among the same columns.
fn has_one_scope(tokens: &[TokenWithSpan]) -> bool {
    let count = |wanted| {
        tokens
            .iter()
            .filter(|token| keyword(&token.token) == wanted)
            .count()
    };
    count(Keyword::SELECT) == 1
        && count(Keyword::JOIN)
            + count(Keyword::INSERT)
            + count(Keyword::CREATE)
            + count(Keyword::PARTITIONED)
            == 0
}

/// Whether the statement also gives that name to a result or a table.
fn is_alias(name: &str, tokens: &[TokenWithSpan]) -> bool {
    let is_name =
        |token: &Token| matches!(token, Token::Word(word) if word.value.eq_ignore_ascii_case(name));
    tokens.windows(2).any(|pair| {
        let (first, second) = (&pair[0].token, &pair[1].token);
        (keyword(first) == Keyword::AS && is_name(second))
            || (*second == Token::Period && is_name(first))
    })
}

fn table_of(column: &Column) -> Option<String> {
    column
        .relation
        .as_ref()
        .map(|table| table.table().to_lowercase())
}

fn is_same(missing: &Column, written: &Column) -> bool {
    missing.name.to_lowercase() == written.name && table_of(missing) == table_of(written)
}

fn sole_spelling<'a>(written: &Column, columns: Option<&Vec<&'a Column>>) -> Option<&'a str> {
    let fits =
        |column: &&&Column| written.relation.is_none() || table_of(column) == table_of(written);
    let mut spellings = columns?
        .iter()
        .filter(fits)
        .map(|column| column.name.as_str());
    let first = spellings.next()?;
    (first != written.name && spellings.all(|other| other == first)).then_some(first)
}

/// The third of these tokens in lower case, if it may be a column, and not a keyword, type, function or table.
fn as_column([second_last, last, token, next]: [&Token; 4]) -> Option<Column> {
    let name = match token {
        Token::Word(word) if word.quote_style.is_none() => word.value.to_lowercase(),
        _ => return None,
    };
    let table = match (second_last, last) {
        (Token::Word(word), Token::Period) => Some(TableReference::bare(word.value.as_str())),
        (_, Token::Period) => return None,
        _ => None,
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
    (!is_type && !is_table && !is_other).then(|| Column::new(table, name))
}
