//! Refuses, from its tokens alone, a statement whose syntax tree would be too deep to plan.
//!
//! The parser limits brackets, but builds `a + b + c` in a loop. Whatever walks that tree later
//! recurses once for each operator, and much of DataFusion's planning does so at each level anew.

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};

use super::words::{is_significant, keyword, syntax_error};
use crate::config::{CHAIN_SETTING, Options};
use kernels::column::limit::DEPTH_SETTING;

/// The operators read so far within one pair of brackets, loosest binding first.
#[derive(Default)]
struct Chain {
    set_operators: usize,
    ors: usize,
    ands: usize,
    others: usize,
    /// How many subscripts in a row came last. Each takes longer to plan than the one before.
    subscripts: usize,
    /// The greatest length within brackets that are part of the expression at hand.
    inner: usize,
    /// The greatest length of any expression here.
    longest: usize,
}

impl Chain {
    fn start_expression(&mut self) {
        self.ors = 0;
        self.ands = 0;
        self.others = 0;
        self.inner = 0;
    }

    fn take(&mut self, token: &TokenWithSpan, previous: &Token) {
        use Keyword::*;
        match (&token.token, keyword(token)) {
            (Token::Comma | Token::SemiColon, _)
            | (_, SELECT | WHERE | HAVING | QUALIFY | JOIN | ON | BY) => self.start_expression(),
            (_, UNION | INTERSECT | EXCEPT) => self.set_operators += 1,
            (_, OR) => {
                self.ors += 1;
                self.ands = 0;
                self.others = 0;
            }
            (_, AND) => {
                self.ands += 1;
                self.others = 0;
            }
            (
                _,
                IS | IN | LIKE | ILIKE | RLIKE | REGEXP | SIMILAR | AT | COLLATE | XOR | DIV
                | NOTNULL | OPERATOR,
            ) => self.others += 1,
            (Token::LBracket, _) if *previous == Token::RBracket => {
                self.subscripts += 1;
                self.others += self.subscripts;
            }
            (Token::LBracket, _) => self.subscripts = 0,
            (
                Token::Word(_)
                | Token::Number(..)
                | Token::SingleQuotedString(_)
                | Token::Placeholder(_),
                _,
            ) => {}
            (Token::LParen | Token::LBrace, _) => {}
            _ => self.others += 1,
        }
    }

    fn length(&mut self) -> usize {
        self.longest = self
            .longest
            .max(self.ors + self.ands + self.others + self.inner);
        self.set_operators + self.longest
    }
}

pub(super) fn check(tokens: &[TokenWithSpan], config: &ConfigOptions) -> Result<()> {
    let options = Options::of(config);
    check_types(tokens, options.max_nesting_depth)?;
    let mut outer: Vec<Chain> = Vec::new();
    let mut chain = Chain::default();
    let mut previous = &Token::EOF;
    for token in tokens.iter().filter(|token| is_significant(token)) {
        match (&token.token, keyword(token)) {
            (Token::LParen | Token::LBracket | Token::LBrace, _) | (_, Keyword::CASE) => {
                chain.take(token, previous);
                outer.push(std::mem::take(&mut chain));
            }
            (Token::RParen | Token::RBracket | Token::RBrace, _) | (_, Keyword::END) => {
                if let Some(mut around) = outer.pop() {
                    around.inner = around.inner.max(chain.length());
                    chain = around;
                }
            }
            (_, Keyword::WHEN | Keyword::THEN | Keyword::ELSE) => chain.start_expression(),
            _ => chain.take(token, previous),
        }
        if chain.length() > options.max_chain_length {
            let message = format!("a chain of operators is longer than {CHAIN_SETTING} allows");
            return Err(syntax_error(message, token.span));
        }
        if outer.len() > 2 * config.sql_parser.recursion_limit.get() {
            return Err(syntax_error(
                "brackets nest deeper than datafusion.sql_parser.recursion_limit allows",
                token.span,
            ));
        }
        previous = &token.token;
    }
    Ok(())
}

/// The parser does not limit `int[][]..`, `array(array(..` or `ARRAY<ARRAY<..`.
fn check_types(tokens: &[TokenWithSpan], max_depth: usize) -> Result<()> {
    let mut squares = 0;
    let mut containers = 0usize;
    let significant = tokens.iter().filter(|token| is_significant(token));
    for (previous, token) in significant.clone().zip(significant.skip(1)) {
        match token.token {
            Token::RBracket if previous.token == Token::LBracket => squares += 1,
            Token::LBracket | Token::RBracket | Token::Number(..) => {}
            _ => squares = 0,
        }
        match token.token {
            Token::Lt
                if matches!(
                    keyword(previous),
                    Keyword::ARRAY | Keyword::MAP | Keyword::STRUCT
                ) =>
            {
                containers += 1
            }
            Token::LParen if keyword(previous) == Keyword::ARRAY => containers += 1,
            Token::Gt | Token::RParen => containers = containers.saturating_sub(1),
            Token::ShiftRight => containers = containers.saturating_sub(2),
            _ => {}
        }
        if squares.max(containers) > max_depth {
            return Err(syntax_error(
                format!("a type nests deeper than {DEPTH_SETTING} allows"),
                token.span,
            ));
        }
    }
    Ok(())
}
