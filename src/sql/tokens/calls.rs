//! The forms that become plain function calls, or plain arguments of one.

use datafusion::common::Result;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Span, Token, TokenWithSpan};

use super::{Group, Translator};
use crate::config::Dialect;
use crate::dialect::{aggregates, catalog};
use crate::sql::words::{Tokens, is_significant, keyword, syntax_error};

impl Translator {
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
            if index > 0 {
                self.out.push(TokenWithSpan::new(Token::Comma, span));
            }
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
    pub(super) fn join_qualified_name(&mut self) -> Option<(usize, Keyword)> {
        let mut before = self.before(self.out.len());
        let (_, name) = before.next()?;
        let (_, period) = before.next()?;
        let (place, qualifier) = before.next()?;
        let (Token::Word(name_word), Token::Period, Token::Word(qualifier_word)) =
            (&name.token, &period.token, &qualifier.token)
        else {
            return None;
        };
        let names_table = before.next().is_some_and(|(_, word)| {
            word.token == Token::Period
                || (self.is_declaring && keyword(word) == Keyword::ON)
                || matches!(
                    keyword(word),
                    Keyword::TABLE
                        | Keyword::INTO
                        | Keyword::INSERT
                        | Keyword::OVERWRITE
                        | Keyword::VIEW
                        | Keyword::EXISTS
                        | Keyword::JOIN
                        | Keyword::FUNCTION
                        | Keyword::COPY
                        | Keyword::REFERENCES
                )
        });
        let dialect = qualifier_word.value.parse().ok()?;
        let bare = name_word.value.to_ascii_lowercase();
        let is_known =
            catalog::qualified(dialect, &bare).is_some() || aggregates::contains(dialect, &bare);
        if names_table || !is_known {
            return None;
        }
        let span = qualifier.span.union(&name.span);
        let head = (place, keyword(name));
        drop(before);
        self.out.truncate(place);
        self.push_name(dialect, &bare, span);
        Some(head)
    }

    /// `MAP[k1, v1, k2, v2]` becomes `flink.map_from_arrays([k1, k2], [v1, v2])`.
    pub(super) fn map_constructor(&mut self, head: usize, group: &Group) -> Result<()> {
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
    pub(super) fn position(
        &mut self,
        head: usize,
        group: &Group,
        close: TokenWithSpan,
    ) -> Result<()> {
        let span = self.out[head].span;
        let name = self.out[head].to_string();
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
            let option = tokens.next().unwrap_or_else(|| close.clone());
            let arrow = tokens.next();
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
