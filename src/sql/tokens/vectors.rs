//! Cuts SQL into tokens, and makes one of each long array of numbers that a vector function takes: its
//! text, which that function reads too. Thousands of tokens would take longer than many a search.

use datafusion::execution::SessionState;
use datafusion::sql::sqlparser::dialect::Dialect as ParserDialect;
use datafusion::sql::sqlparser::tokenizer::{
    Location, Span, Token, TokenWithSpan, Tokenizer, TokenizerError,
};

use crate::adapter::naming::LONG_ARRAY;
use crate::adapter::udf::Udf;
use crate::sql::words::{Tokens, is_significant};

pub(in crate::sql) fn tokenize(
    sql: &str,
    state: &SessionState,
    dialect: &dyn ParserDialect,
) -> Result<Tokens, TokenizerError> {
    let (mut tokens, mut done) = (Tokens::new(), 0);
    for open in memchr::memchr_iter(b'[', sql.as_bytes()) {
        let Some((written, text)) = long_array(&sql[open..]) else {
            continue;
        };
        // Only outside of texts and comments does a piece end with that bracket.
        let piece = Tokenizer::new(dialect, &sql[done..=open]).tokenize_with_location();
        let Some(piece) = piece.ok().filter(|piece| {
            piece
                .last()
                .is_some_and(|last| last.token == Token::LBracket)
        }) else {
            break;
        };
        append(&mut tokens, piece);
        done = open + 1;
        let ends_argument = sql[open + written.len()..]
            .trim_start()
            .starts_with([',', ')']);
        if let Some((bracket, before)) = tokens.split_last_mut()
            && ends_argument
            && starts_vector(before, state)
        {
            *bracket = TokenWithSpan::new(
                Token::SingleQuotedString(text),
                Span::new(bracket.span.start, after(bracket.span.start, written)),
            );
            done = open + written.len();
        }
    }
    match Tokenizer::new(dialect, &sql[done..]).tokenize_with_location() {
        Ok(rest) => append(&mut tokens, rest),
        Err(error) => {
            return Err(TokenizerError {
                location: moved(error.location, end_of(&tokens)),
                ..error
            });
        }
    }
    Ok(tokens)
}

/// If `sql` starts with one: the array as it is written, and without its spaces.
fn long_array(sql: &str) -> Option<(&str, String)> {
    let end = sql.bytes().skip(1).position(|byte| {
        !matches!(
            byte,
            b'0'..=b'9' | b'.' | b',' | b'-' | b'+' | b'e' | b'E' | b' ' | b'\t' | b'\r' | b'\n'
        )
    })? + 1;
    // Integers would lose their type, which decides how they are rounded.
    let inside =
        Some(&sql[1..end]).filter(|inside| sql[end..].starts_with(']') && inside.contains('.'))?;
    let (mut text, mut count) = (String::with_capacity(end + 1), 0);
    for number in inside.split(',').map(str::trim_ascii) {
        text.push(if count == 0 { '[' } else { ',' });
        text += Some(number).filter(|number| is_number(number))?;
        count += 1;
    }
    (count > LONG_ARRAY).then(|| (&sql[..=end], text + "]"))
}

fn is_number(text: &str) -> bool {
    let are_digits = |digits: &str| digits.bytes().all(|digit| digit.is_ascii_digit());
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    match unsigned.split_once('.') {
        Some((whole, fraction))
            if !whole.is_empty() && are_digits(whole) && are_digits(fraction) =>
        {
            true
        }
        _ => !unsigned.starts_with(['+', '-']) && unsigned.parse::<f64>().is_ok(),
    }
}

/// Whether an argument of a function that takes only vectors starts after these tokens.
fn starts_vector(tokens: &[TokenWithSpan], state: &SessionState) -> bool {
    let mut before = tokens
        .iter()
        .rev()
        .filter(|token| is_significant(token))
        .map(|token| &token.token)
        .peekable();
    if !matches!(before.peek(), Some(Token::LParen | Token::Comma)) {
        return false;
    }
    let mut depth = 1;
    let open = before.find(|token| {
        depth += i32::from(matches!(
            token,
            Token::RParen | Token::RBracket | Token::RBrace
        ));
        depth -= i32::from(matches!(
            token,
            Token::LParen | Token::LBracket | Token::LBrace
        ));
        depth == 0
    });
    let name = match [open, before.next(), before.next(), before.next()] {
        [
            Some(Token::LParen),
            Some(name),
            Some(Token::Period),
            Some(system),
        ] => format!("{system}.{name}"),
        [Some(Token::LParen), Some(name), ..] => name.to_string(),
        _ => return false,
    };
    let function = state.scalar_functions().get(&name.to_ascii_lowercase());
    function
        .and_then(|function| Udf::of(function))
        .is_some_and(Udf::takes_only_vectors)
}

fn append(tokens: &mut Tokens, piece: Tokens) {
    let start = end_of(tokens);
    let in_place = |token: TokenWithSpan| {
        TokenWithSpan::new(
            token.token,
            Span::new(moved(token.span.start, start), moved(token.span.end, start)),
        )
    };
    tokens.extend(piece.into_iter().map(in_place));
}

fn end_of(tokens: &Tokens) -> Location {
    tokens
        .last()
        .map_or(Location::new(1, 1), |last| last.span.end)
}

/// A place in a piece that begins at `start`, as a place in the whole.
fn moved(place: Location, start: Location) -> Location {
    let column = if place.line == 1 {
        start.column + place.column - 1
    } else {
        place.column
    };
    Location::new(start.line + place.line - 1, column)
}

/// `text` is ASCII.
fn after(start: Location, text: &str) -> Location {
    let last_line = text.rsplit('\n').next().unwrap_or_default();
    moved(
        Location::new(
            text.matches('\n').count() as u64 + 1,
            last_line.len() as u64 + 1,
        ),
        start,
    )
}
