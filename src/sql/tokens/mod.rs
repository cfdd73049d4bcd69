//! Rearranges tokens into forms that the parser knows.
//!
//! Strings, comments and quoted identifiers are single tokens and pass unchanged. Every token
//! keeps its place in the text, so errors point at what the user wrote.

mod calls;
mod nearest;
pub(super) mod vectors;

use datafusion::common::Result;
use datafusion::execution::SessionState;
use datafusion::sql::sqlparser::dialect::Dialect as ParserDialect;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan, Whitespace};

use super::pgvector;
use super::types::ResolvedTypes;
use super::words::{Tokens, is_significant, keyword};
use crate::config::{Dialect, Options};

/// An open bracket. All places are indexes into the output.
struct Group {
    open: usize,
    /// The word before the bracket.
    head: Option<(usize, Keyword)>,
    commas: Vec<usize>,
    /// The first IN outside of any CASE.
    first_in: Option<usize>,
    open_cases: usize,
}

impl Group {
    fn note(&mut self, word: Keyword, place: usize) {
        match word {
            Keyword::CASE => self.open_cases += 1,
            Keyword::END => self.open_cases = self.open_cases.saturating_sub(1),
            Keyword::IN if self.open_cases == 0 => self.first_in = self.first_in.or(Some(place)),
            _ => {}
        }
    }
}

struct Translator {
    out: Tokens,
    groups: Vec<Group>,
    /// Within the part of a CREATE, ALTER or PREPARE statement that declares types.
    is_declaring: bool,
}

pub(super) fn translate(
    written: Tokens,
    state: &SessionState,
    dialect: &dyn ParserDialect,
) -> Result<(Tokens, ResolvedTypes)> {
    let mut types = ResolvedTypes::default();
    types.has_pgvector = Options::of(state.config_options()).dialect == Some(Dialect::PgVector)
        && written.iter().any(pgvector::names_a_type);
    let mut translator = Translator {
        out: Vec::with_capacity(written.len()),
        groups: Vec::new(),
        is_declaring: false,
    };
    let mut rest = without_materialized(written).into_iter();
    while let Some(first) = rest.as_slice().first() {
        let span = first.span;
        if matches!(keyword(first), Keyword::ARRAY | Keyword::MAP | Keyword::ROW)
            && translator.expects_type()
            && let Some((word, length)) = types.read(rest.as_slice(), state, dialect)?
        {
            rest.nth(length - 1);
            translator.out.push(TokenWithSpan::new(word, span));
        } else if let Some(token) = rest.next() {
            translator.take(token)?;
        }
    }
    Ok((nearest::translate(translator.out, state)?, types))
}

/// In standard SQL, a text goes on in the next one if that starts on a later line.
pub(super) fn join_continued_texts(written: Tokens) -> Tokens {
    let mut out: Tokens = Vec::with_capacity(written.len());
    for token in written {
        if let Token::SingleQuotedString(more) = &token.token
            && let Some(last) = out.iter_mut().rfind(|token| is_significant(token))
            && let Token::SingleQuotedString(text) = &mut last.token
            && last.span.end.line < token.span.start.line
        {
            *text += more;
            last.span.end = token.span.end;
        } else {
            out.push(token);
        }
    }
    out
}

/// `WITH t AS [NOT] MATERIALIZED (..)` only advises a planner.
fn without_materialized(mut tokens: Tokens) -> Tokens {
    let places = Vec::from_iter((0..tokens.len()).filter(|&place| is_significant(&tokens[place])));
    for (index, &place) in places.iter().enumerate() {
        let word = |back: usize| Some(keyword(&tokens[places[index.checked_sub(back)?]]));
        let hint = match (&tokens[place].token, word(1), word(2), word(3)) {
            (Token::LParen, Some(Keyword::MATERIALIZED), Some(Keyword::AS), _) => 1,
            (Token::LParen, Some(Keyword::MATERIALIZED), Some(Keyword::NOT), Some(Keyword::AS)) => {
                2
            }
            _ => continue,
        };
        for &place in &places[index - hint..index] {
            tokens[place].token = Token::Whitespace(Whitespace::Space);
        }
    }
    tokens
}

impl Translator {
    /// The significant tokens so far, last first, with their places.
    fn before(&self, end: usize) -> impl Iterator<Item = (usize, &TokenWithSpan)> {
        self.out[..end]
            .iter()
            .enumerate()
            .rev()
            .filter(|(_, token)| is_significant(token))
    }

    fn last(&self) -> Option<(usize, &TokenWithSpan)> {
        self.before(self.out.len()).next()
    }

    fn head(&self) -> Keyword {
        self.groups
            .last()
            .and_then(|group| group.head)
            .map_or(Keyword::NoKeyword, |(_, keyword)| keyword)
    }

    fn expects_type(&self) -> bool {
        self.last().is_some_and(|(_, last)| {
            let is_cast = keyword(last) == Keyword::AS
                && matches!(
                    self.head(),
                    Keyword::CAST | Keyword::TRY_CAST | Keyword::SAFE_CAST
                );
            let is_declared = self.is_declaring
                && (self.groups.len() == 1 || keyword(last) == Keyword::RETURNS)
                && keyword(last) != Keyword::DEFAULT;
            last.token == Token::DoubleColon || is_cast || is_declared
        })
    }

    fn take(&mut self, token: TokenWithSpan) -> Result<()> {
        let here = self.out.len();
        match (&token.token, keyword(&token)) {
            (Token::LParen | Token::LBracket | Token::LBrace, _) => {
                let qualified = if token.token == Token::LParen {
                    self.join_qualified_name()
                } else {
                    None
                };
                let head =
                    qualified.or_else(|| self.last().map(|(place, word)| (place, keyword(word))));
                self.groups.push(Group {
                    open: self.out.len(),
                    head,
                    commas: Vec::new(),
                    first_in: None,
                    open_cases: 0,
                });
            }
            (Token::Comma, _) => {
                if let Some(group) = self.groups.last_mut() {
                    group.commas.push(here);
                }
            }
            (Token::RParen | Token::RBracket | Token::RBrace, _) => {
                if let Some(group) = self.groups.pop() {
                    return self.close(group, token);
                }
            }
            (_, word @ (Keyword::IN | Keyword::CASE | Keyword::END)) => {
                if let Some(group) = self.groups.last_mut() {
                    group.note(word, here);
                }
            }
            // `trim(both from s)` parses without its FROM.
            (_, Keyword::FROM) if self.head() == Keyword::TRIM => {
                let is_bare = |(place, last): (usize, &TokenWithSpan)| {
                    self.groups.last().is_some_and(|group| group.open == place)
                        || matches!(
                            keyword(last),
                            Keyword::BOTH | Keyword::LEADING | Keyword::TRAILING
                        )
                };
                if self.last().is_some_and(is_bare) {
                    return Ok(());
                }
            }
            (_, Keyword::CREATE | Keyword::ALTER | Keyword::PREPARE) => {
                self.is_declaring |= self.last().is_none()
            }
            (_, Keyword::AS | Keyword::SELECT | Keyword::VALUES) if self.groups.is_empty() => {
                self.is_declaring = false
            }
            _ => {}
        }
        self.out.push(token);
        Ok(())
    }

    fn close(&mut self, mut group: Group, close: TokenWithSpan) -> Result<()> {
        let is_square =
            self.out[group.open].token == Token::LBracket && close.token == Token::RBracket;
        let is_round = self.out[group.open].token == Token::LParen && close.token == Token::RParen;
        let last = self.last().map(|(place, _)| place);
        if is_square
            && let Some(&comma) = group.commas.last()
            && last == Some(comma)
        {
            let follows_element = self
                .before(comma)
                .next()
                .is_some_and(|(place, _)| place != group.open);
            if follows_element {
                group.commas.pop();
                self.out.truncate(comma);
            }
        }
        match group.head {
            // With a single item it is a subscript of a column named "map".
            Some((head, Keyword::MAP)) if is_square && !group.commas.is_empty() => {
                self.map_constructor(head, &group)
            }
            Some((head, Keyword::POSITION)) if is_round => self.position(head, &group, close),
            _ => {
                self.out.push(close);
                Ok(())
            }
        }
    }
}
