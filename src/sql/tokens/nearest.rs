//! `JOIN t [EXACT | APPROX] NEAREST [k] BY SIMILARITY | DISTANCE expr`.
//!
//! It becomes `JOIN t ON dialects.nearest(k, is_similarity, expr)`.

use datafusion::common::Result;
use datafusion::execution::SessionState;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::Parser;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};

use crate::search::plan::markers::NEAREST;
use crate::sql::retries::FewRetries;
use crate::sql::words::{Tokens, is_significant, is_word, keyword, syntax_error};

/// The words before the expression.
struct Clause {
    /// The place of the first, and the place after the last.
    start: usize,
    end: usize,
    count: Token,
    is_similarity: bool,
}

/// The parser finds where each expression ends, so all other syntax must have been translated.
pub(super) fn translate(mut tokens: Tokens, state: &SessionState) -> Result<Tokens> {
    // From the last to the first, so that an expression holds no further clause when it is parsed.
    for place in (0..tokens.len()).rev() {
        if !is_word(&tokens[place], "nearest") {
            continue;
        }
        let Some(clause) = clause_at(&tokens, place)? else {
            continue;
        };
        let rest = tokens[clause.end..].to_vec();
        let dialect = FewRetries::new(state, &rest)?;
        let mut parser = Parser::new(&dialect)
            .with_recursion_limit(state.config_options().sql_parser.recursion_limit.get())
            .with_tokens_with_locations(rest);
        parser.parse_expr()?;
        let end = (clause.end + parser.index()).min(tokens.len());

        let span = tokens[place].span;
        let direction = if clause.is_similarity {
            "TRUE"
        } else {
            "FALSE"
        };
        let opening = [
            Token::make_keyword("ON"),
            Token::make_word(NEAREST.name(), None),
            Token::LParen,
            clause.count,
            Token::Comma,
            Token::make_keyword(direction),
            Token::Comma,
        ];
        tokens.insert(end, TokenWithSpan::new(Token::RParen, span));
        let opening = opening.map(|token| TokenWithSpan::new(token, span));
        tokens.splice(clause.start..clause.end, opening);
    }
    Ok(tokens)
}

/// `None` if the word at `place` is only a name.
fn clause_at(tokens: &[TokenWithSpan], place: usize) -> Result<Option<Clause>> {
    let significant = |(_, token): &(usize, &TokenWithSpan)| is_significant(token);
    let mut after = tokens
        .iter()
        .enumerate()
        .skip(place + 1)
        .filter(significant)
        .peekable();
    let is_count = |token: &Token| matches!(token, Token::Number(..) | Token::Placeholder(_));
    let count = after.next_if(|(_, next)| is_count(&next.token));
    if after
        .next()
        .is_none_or(|(_, next)| keyword(next) != Keyword::BY)
    {
        return Ok(None);
    }
    let is_direction = |word| is_word(word, "similarity") || is_word(word, "distance");
    let Some((last, direction)) = after.next().filter(|(_, word)| is_direction(word)) else {
        return Err(syntax_error(
            "Expected: SIMILARITY or DISTANCE after NEAREST k BY",
            tokens[place].span,
        ));
    };
    let before = tokens[..place].iter().enumerate().rfind(significant);
    let exactness = before.filter(|(_, word)| is_word(word, "exact") || is_word(word, "approx"));
    Ok(Some(Clause {
        start: exactness.map_or(place, |(start, _)| start),
        end: last + 1,
        count: count.map_or(Token::Number("1".into(), false), |(_, count)| {
            count.token.clone()
        }),
        is_similarity: is_word(direction, "similarity"),
    }))
}
