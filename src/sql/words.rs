//! Questions about single tokens, and errors that point at one.

use datafusion::common::{DataFusionError, Result, plan_datafusion_err};
use datafusion::execution::SessionState;
use datafusion::sql::sqlparser::dialect::{Dialect as ParserDialect, dialect_from_str};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::ParserError;
use datafusion::sql::sqlparser::tokenizer::{Span, Token, TokenWithSpan};

pub(super) type Tokens = Vec<TokenWithSpan>;

pub(super) fn parser_dialect(state: &SessionState) -> Result<Box<dyn ParserDialect>> {
    let name = state.config_options().sql_parser.dialect;
    dialect_from_str(name).ok_or_else(|| plan_datafusion_err!("unknown SQL parser dialect {name}"))
}

pub(super) fn keyword(token: &TokenWithSpan) -> Keyword {
    match &token.token {
        Token::Word(word) => word.keyword,
        _ => Keyword::NoKeyword,
    }
}

/// Whether it is `word` without quotes, in any letter case.
pub(super) fn is_word(token: &TokenWithSpan, word: &str) -> bool {
    matches!(&token.token, Token::Word(its) if its.quote_style.is_none() && its.value.eq_ignore_ascii_case(word))
}

pub(super) fn is_significant(token: &TokenWithSpan) -> bool {
    !matches!(token.token, Token::Whitespace(_))
}

/// A syntax error at the place where the user wrote `at`.
pub(super) fn syntax_error(message: impl std::fmt::Display, at: Span) -> DataFusionError {
    ParserError::ParserError(format!("{message}{}", at.start)).into()
}
