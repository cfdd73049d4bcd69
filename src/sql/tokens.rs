//! Rearranges tokens into forms that the parser knows.
//!
//! Strings, comments and quoted identifiers are single tokens and pass unchanged. Every token
//! keeps its place in the text, so errors point at what the user wrote.

use datafusion::common::Result;
use datafusion::execution::SessionState;
use datafusion::sql::sqlparser::dialect::Dialect as ParserDialect;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Span, Token, TokenWithSpan};

use super::syntax_error;
use super::types::ResolvedTypes;
use crate::dialect::{Dialect, catalog};
use crate::functions::naming::LONG_ARRAY;
use crate::functions::options::Options;
use crate::functions::udf::Udf;
use crate::kernels::limit::DEPTH_SETTING;

type Tokens = Vec<TokenWithSpan>;

pub(super) fn keyword(token: &TokenWithSpan) -> Keyword {
    match &token.token {
        Token::Word(word) => word.keyword,
        _ => Keyword::NoKeyword,
    }
}

fn is_significant(token: &TokenWithSpan) -> bool {
    !matches!(token.token, Token::Whitespace(_))
}

/// An open bracket. All places are indexes into the output.
struct Group {
    open: usize,
    /// The word before the bracket.
    head: Option<(usize, Keyword)>,
    commas: Vec<usize>,
    first_in: Option<usize>,
}

struct Translator<'a> {
    state: &'a SessionState,
    out: Tokens,
    groups: Vec<Group>,
    /// Within the part of a CREATE, ALTER or PREPARE statement that declares types.
    is_declaring: bool,
    /// How many `[]` in a row came last.
    dimensions: usize,
    /// Whether a comma or a closing parenthesis follows the `]` at hand.
    ends_argument: bool,
}

pub(super) fn translate(
    written: Tokens,
    state: &SessionState,
    dialect: &dyn ParserDialect,
) -> Result<(Tokens, ResolvedTypes)> {
    let max_dimensions = Options::of(state.config_options()).max_nesting_depth;
    let max_groups = state.config_options().sql_parser.recursion_limit.get();
    let (mut translator, mut types) = (
        Translator {
            state,
            out: Vec::with_capacity(written.len()),
            groups: Vec::new(),
            is_declaring: false,
            dimensions: 0,
            ends_argument: false,
        },
        ResolvedTypes::default(),
    );
    let mut rest = written.into_iter();
    while let Some(first) = rest.as_slice().first() {
        let span = first.span;
        if matches!(keyword(first), Keyword::ARRAY | Keyword::MAP)
            && translator.expects_type()
            && let Some((word, length)) = types.read(rest.as_slice(), state, dialect)?
        {
            rest.nth(length - 1);
            translator.out.push(TokenWithSpan::new(word, span));
        } else if let Some(token) = rest.next() {
            let next = || rest.as_slice().iter().find(|token| is_significant(token));
            translator.ends_argument = token.token == Token::RBracket
                && next().is_some_and(|next| matches!(next.token, Token::Comma | Token::RParen));
            translator.take(token)?;
        }
        if translator.dimensions > max_dimensions {
            return Err(syntax_error(
                format!("a type nests deeper than {DEPTH_SETTING} allows"),
                span,
            ));
        }
        if translator.groups.len() > 2 * max_groups {
            return Err(syntax_error(
                "brackets nest deeper than datafusion.sql_parser.recursion_limit allows",
                span,
            ));
        }
    }
    Ok((translator.out, types))
}

impl Translator<'_> {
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
                });
            }
            (Token::Comma, _) => self
                .groups
                .last_mut()
                .into_iter()
                .for_each(|group| group.commas.push(here)),
            (Token::RParen | Token::RBracket | Token::RBrace, _) => {
                if let Some(group) = self.groups.pop() {
                    return self.close(group, token);
                }
            }
            (_, Keyword::IN) => self
                .groups
                .last_mut()
                .into_iter()
                .for_each(|group| group.first_in = group.first_in.or(Some(here))),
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
        if is_significant(&token) && !matches!(token.token, Token::LBracket | Token::Number(..)) {
            self.dimensions = 0;
        }
        self.out.push(token);
        Ok(())
    }

    fn close(&mut self, mut group: Group, close: TokenWithSpan) -> Result<()> {
        let is_square =
            self.out[group.open].token == Token::LBracket && close.token == Token::RBracket;
        let is_round = self.out[group.open].token == Token::LParen && close.token == Token::RParen;
        let last = self.last().map(|(place, _)| place);
        self.dimensions += usize::from(is_square && last == Some(group.open));
        if let Some(comma) = group.commas.pop_if(|&mut comma| {
            is_square
                && last == Some(comma)
                && self
                    .before(comma)
                    .next()
                    .is_some_and(|(place, _)| place != group.open)
        }) {
            self.out.truncate(comma);
        }
        if is_square && group.commas.len() >= LONG_ARRAY && self.quote_vector(&group) {
            return Ok(());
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

    /// Turns a long array of numbers that a vector function takes into its text, which that
    /// function reads too. One token costs the parser and planner far less than thousands.
    fn quote_vector(&mut self, array: &Group) -> bool {
        let Some((call, (head, _))) = self.groups.last().and_then(|call| Some((call, call.head?)))
        else {
            return false;
        };
        let function = self
            .state
            .scalar_functions()
            .get(&self.out[head].to_string().to_ascii_lowercase());
        let takes_vectors = function
            .and_then(|function| function.inner().downcast_ref::<Udf>())
            .is_some_and(Udf::takes_only_vectors);
        let is_first = array
            .head
            .is_some_and(|(before, _)| before == call.open || call.commas.last() == Some(&before));
        if !takes_vectors || !is_first || !self.ends_argument {
            return false;
        }
        let (mut text, mut previous) = (String::new(), &Token::Comma);
        for token in self.out[array.open + 1..]
            .iter()
            .filter(|token| is_significant(token))
        {
            match (previous, &token.token) {
                (Token::Comma | Token::Minus, Token::Number(digits, false))
                    if !digits.contains('_') =>
                {
                    text.push_str(digits)
                }
                (Token::Comma, Token::Minus) => text.push('-'),
                (Token::Number(..), Token::Comma) => text.push(','),
                _ => return false,
            }
            previous = &token.token;
        }
        // Integers would lose their type, which decides how they are rounded.
        let is_floats = matches!(previous, Token::Number(..)) && text.contains('.');
        if is_floats {
            let span = self.out[array.open].span;
            self.out.truncate(array.open);
            self.out.push(TokenWithSpan::new(
                Token::SingleQuotedString(format!("[{text}]")),
                span,
            ));
        }
        is_floats
    }

    /// Takes the group's content off the output, cut at `separators`, and all from `start` on.
    fn split_off(&mut self, start: usize, group: &Group, separators: &[usize]) -> Vec<Tokens> {
        let mut items: Vec<_> = separators
            .iter()
            .rev()
            .chain([&group.open])
            .map(|&place| self.out.drain(place..).skip(1).collect())
            .collect();
        items.reverse();
        self.out.truncate(start);
        items
    }

    fn push_list(
        &mut self,
        [open, close]: [Token; 2],
        items: impl IntoIterator<Item = Tokens>,
        span: Span,
    ) {
        self.out.push(TokenWithSpan::new(open, span));
        for (index, item) in items.into_iter().enumerate() {
            self.out
                .extend((index > 0).then(|| TokenWithSpan::new(Token::Comma, span)));
            self.out.extend(item);
        }
        self.out.push(TokenWithSpan::new(close, span));
    }

    /// One word, which DataFusion looks up as it is and the parser takes for an ordinary call.
    fn push_name(&mut self, dialect: Dialect, name: &str, span: Span) {
        self.out.push(TokenWithSpan::new(
            Token::make_word(&format!("{dialect}.{name}"), None),
            span,
        ));
    }

    /// Makes one word of a `FLINK.SPLIT` that has just ended, and returns its place and keyword.
    /// As three tokens it would keep its capitals, take no subscript, and hide errors in its arguments.
    fn join_qualified_name(&mut self) -> Option<(usize, Keyword)> {
        let mut before = self.before(self.out.len());
        let ((_, name), (_, period), (place, qualifier)) =
            (before.next()?, before.next()?, before.next()?);
        let (Token::Word(name_word), Token::Period, Token::Word(qualifier_word)) =
            (&name.token, &period.token, &qualifier.token)
        else {
            return None;
        };
        let names_table = before.next().is_some_and(|(_, word)| {
            word.token == Token::Period
                || matches!(
                    keyword(word),
                    Keyword::TABLE
                        | Keyword::INTO
                        | Keyword::VIEW
                        | Keyword::EXISTS
                        | Keyword::JOIN
                        | Keyword::FUNCTION
                )
        });
        let (dialect, bare) = (
            qualifier_word.value.parse().ok().filter(|_| !names_table)?,
            name_word.value.to_ascii_lowercase(),
        );
        let is_known = catalog::qualified(dialect, &bare).is_some()
            || (dialect == Dialect::Flink && catalog::is_aggregate(&bare));
        let (span, head) = (
            qualifier.span.union(&name.span),
            is_known.then_some((place, keyword(name)))?,
        );
        drop(before);
        self.out.truncate(place);
        self.push_name(dialect, &bare, span);
        Some(head)
    }

    /// `MAP[k1, v1, k2, v2]` becomes `flink.map_from_arrays([k1, k2], [v1, v2])`.
    fn map_constructor(&mut self, head: usize, group: &Group) -> Result<()> {
        let span = self.out[head].span;
        let items = self.split_off(head, group, &group.commas);
        if items.len() % 2 == 1 || items.iter().any(|item| !item.iter().any(is_significant)) {
            return Err(syntax_error("MAP[..] takes a value for each key", span));
        }
        self.push_name(Dialect::Flink, "map_from_arrays", span);
        let arrays = [0, 1].map(|first| {
            let start = self.out.len();
            self.push_list(
                [Token::LBracket, Token::RBracket],
                items.iter().skip(first).step_by(2).cloned(),
                span,
            );
            self.out.split_off(start)
        });
        self.push_list([Token::LParen, Token::RParen], arrays, span);
        Ok(())
    }

    /// `position(a in b, start => s)` becomes `hyper.strpos(b, a, s, 1)`. The parser's own grammar
    /// for it knows neither the options nor a qualifier.
    fn position(&mut self, head: usize, group: &Group, close: TokenWithSpan) -> Result<()> {
        let (span, name) = (self.out[head].span, self.out[head].to_string());
        let qualifier = name
            .split_once('.')
            .and_then(|(qualifier, _)| qualifier.parse().ok());
        let within = group.first_in.filter(|&place| {
            group
                .commas
                .first()
                .map_or(qualifier.is_some(), |&comma| place < comma)
        });
        let Some(within) = within else {
            self.out.push(close);
            return Ok(());
        };
        let mut items = self.split_off(head, group, &[&[within], group.commas.as_slice()].concat());
        let mut options: [Option<Tokens>; 2] = [None, None];
        for item in items.split_off(2) {
            let mut tokens = item.into_iter().filter(is_significant);
            let (option, arrow) = (
                tokens.next().unwrap_or_else(|| close.clone()),
                tokens.next(),
            );
            let slot = ["start", "occurrence"]
                .iter()
                .position(|known| known.eq_ignore_ascii_case(&option.to_string()));
            match slot.map(|slot| &mut options[slot]) {
                Some(slot @ None) if arrow.is_some_and(|arrow| arrow.token == Token::RArrow) => {
                    *slot = Some(tokens.collect())
                }
                _ => {
                    return Err(syntax_error(
                        format!("Expected: start => or occurrence =>, once each, found: {option}"),
                        option.span,
                    ));
                }
            }
        }
        items.swap(0, 1);
        let one = || vec![TokenWithSpan::new(Token::Number("1".into(), false), span)];
        self.push_name(qualifier.unwrap_or(Dialect::Hyper), "strpos", span);
        self.push_list(
            [Token::LParen, Token::RParen],
            items
                .into_iter()
                .chain(options.map(|option| option.unwrap_or_else(one))),
            span,
        );
        Ok(())
    }
}
