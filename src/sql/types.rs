//! Reads the types `array(T [not null])`, `ARRAY<T [NOT NULL]>`, `MAP<K, V>` and `ROW<a T, ..>`.
//!
//! The parser has no place for them. So each is resolved here and handed on as one word,
//! which the parser takes for a custom type and [`ResolvedTypes`] looks up again. The word is the
//! type as it was written, so a view's definition can be read back.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::{DFSchema, Result};
use datafusion::execution::SessionState;
use datafusion::logical_expr::ExprSchemable;
use datafusion::logical_expr::planner::TypePlanner;
use datafusion::sql::sqlparser::ast::{self, ExprWithAlias, ObjectNamePart, Value};
use datafusion::sql::sqlparser::dialect::Dialect as ParserDialect;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::Parser;
use datafusion::sql::sqlparser::tokenizer::{Span, Token, TokenWithSpan};

use super::pgvector;
use super::words::{is_significant, keyword, syntax_error};
use crate::config::Options;
use crate::dialect::language::Language;
use kernels::column::limit::DEPTH_SETTING;

use crate::syntax::cast;

#[derive(Debug, Default, Clone)]
pub(super) struct ResolvedTypes {
    by_text: HashMap<String, DataType>,
    /// Whether pgvector's types may be named.
    pub(super) has_pgvector: bool,
    pub(super) language: Option<&'static Language>,
    /// The session's own planner.
    pub(super) next: Option<Arc<dyn TypePlanner>>,
}

impl ResolvedTypes {
    pub(super) fn is_empty(&self) -> bool {
        self.by_text.is_empty() && !self.has_pgvector && self.language.is_none()
    }

    /// Whether this very array type was written in our syntax. An equal one may not have been.
    pub(super) fn made(&self, data_type: &DataType) -> bool {
        let DataType::List(element) = data_type else {
            return false;
        };
        self.by_text.values().any(
            |ours| matches!(ours, DataType::List(our_element) if Arc::ptr_eq(our_element, element)),
        )
    }

    /// If `tokens` start with such a type: the word that stands for it, and how many it takes.
    pub(super) fn read(
        &mut self,
        tokens: &[TokenWithSpan],
        state: &SessionState,
        dialect: &dyn ParserDialect,
    ) -> Result<Option<(Token, usize)>> {
        let mut reader = Reader {
            tokens,
            position: 0,
            is_half_read: false,
            is_new_syntax: false,
            state,
            dialect,
        };
        let read = reader.container(Options::of(state.config_options()).max_nesting_depth);
        // Whatever else this is, DataFusion is the one to read or refuse it.
        if !reader.is_new_syntax {
            return Ok(None);
        }
        let Some(data_type) = read? else {
            return Ok(None);
        };
        if reader.is_half_read {
            return Err(syntax_error(
                "a type has one > too many",
                reader.peek().span,
            ));
        }
        let text: String = tokens[..reader.position]
            .iter()
            .map(|token| token.to_string())
            .collect();
        let word = Token::make_word(&text, None);
        self.by_text.insert(text, data_type);
        Ok(Some((word, reader.position)))
    }
}

impl TypePlanner for ResolvedTypes {
    fn plan_type_field(&self, sql_type: &ast::DataType) -> Result<Option<FieldRef>> {
        if let ast::DataType::Custom(name, _) = sql_type
            && let [ObjectNamePart::Identifier(word)] = name.0.as_slice()
            && let Some(data_type) = self.by_text.get(&word.value)
        {
            return Ok(Some(Arc::new(Field::new("", data_type.clone(), true))));
        }
        if self.has_pgvector
            && let Some(data_type) = pgvector::resolve_type(sql_type)?
        {
            return Ok(Some(Arc::new(Field::new("", data_type, true))));
        }
        if let Some(data_type) = self
            .language
            .and_then(|language| super::language::types::resolve(sql_type, language))
        {
            return Ok(Some(Arc::new(Field::new("", data_type, true))));
        }
        self.next
            .as_ref()
            .map_or(Ok(None), |next| next.plan_type_field(sql_type))
    }
}

struct Reader<'a> {
    tokens: &'a [TokenWithSpan],
    position: usize,
    /// Whether the first half of a `>>` has been taken.
    is_half_read: bool,
    is_new_syntax: bool,
    state: &'a SessionState,
    dialect: &'a dyn ParserDialect,
}

impl Reader<'_> {
    fn significant(&self) -> impl Iterator<Item = (usize, &TokenWithSpan)> {
        self.tokens
            .iter()
            .enumerate()
            .skip(self.position)
            .filter(|(_, token)| is_significant(token))
    }

    fn peek(&self) -> TokenWithSpan {
        match self.significant().next() {
            Some((_, token)) if token.token == Token::ShiftRight => {
                TokenWithSpan::new(Token::Gt, token.span)
            }
            Some((_, token)) => token.clone(),
            None => TokenWithSpan::new(
                Token::EOF,
                self.tokens.last().map_or(Span::empty(), |last| {
                    Span::new(last.span.end, last.span.end)
                }),
            ),
        }
    }

    fn advance(&mut self) {
        let Some((index, is_double)) = self
            .significant()
            .next()
            .map(|(index, token)| (index, token.token == Token::ShiftRight))
        else {
            return;
        };
        self.is_half_read = is_double && !self.is_half_read;
        self.position = index + usize::from(!self.is_half_read);
    }

    fn expect(&mut self, expected: &Token) -> Result<()> {
        let found = self.peek();
        if found.token != *expected {
            return Err(syntax_error(
                format!("Expected: {expected} in a type, found: {found}"),
                found.span,
            ));
        }
        self.advance();
        Ok(())
    }

    /// `None`, with nothing read, unless an array or map type comes next.
    fn container(&mut self, room: usize) -> Result<Option<DataType>> {
        let start = self.peek();
        let (is_map, close) = match (
            keyword(&start),
            self.significant().nth(1).map(|(_, token)| &token.token),
        ) {
            (Keyword::ARRAY, Some(Token::LParen)) => (false, Token::RParen),
            (Keyword::ARRAY, Some(Token::Lt)) => (false, Token::Gt),
            (Keyword::MAP, Some(Token::Lt)) => (true, Token::Gt),
            (Keyword::ROW, Some(Token::Lt)) => (false, Token::Gt),
            (Keyword::ROW, Some(Token::LParen)) => (false, Token::RParen),
            _ => return Ok(None),
        };
        let is_row = keyword(&start) == Keyword::ROW;
        self.is_new_syntax |= is_map || is_row || close == Token::RParen || room == 0;
        let Some(room) = room.checked_sub(1) else {
            return Err(syntax_error(
                format!("a type nests deeper than {DEPTH_SETTING} allows"),
                start.span,
            ));
        };
        self.advance();
        self.advance();
        if is_row {
            let row = self.row(room)?;
            return self.expect(&close).map(|()| Some(row));
        }
        let first = self.field(room)?;
        let data_type = if is_map {
            self.expect(&Token::Comma)?;
            let key = first.with_name("key").with_nullable(false);
            let value = self.field(room)?.with_name("value");
            Field::new_map("", "entries", key, value, false, true)
                .data_type()
                .clone()
        } else {
            DataType::List(Arc::new(first))
        };
        self.expect(&close).map(|()| Some(data_type))
    }

    /// Names and their types, with commas between them.
    fn row(&mut self, room: usize) -> Result<DataType> {
        let mut fields = Vec::new();
        loop {
            let name = match self.peek().token {
                Token::Word(word) if word.quote_style.is_some() => word.value,
                Token::Word(word) => word.value.to_ascii_lowercase(),
                found => {
                    return Err(syntax_error(
                        format!("Expected: the name of a field, found: {found}"),
                        self.peek().span,
                    ));
                }
            };
            self.advance();
            fields.push(self.field(room)?.with_name(name));
            if self.peek().token != Token::Comma {
                return Ok(DataType::Struct(fields.into()));
            }
            self.advance();
        }
    }

    fn field(&mut self, room: usize) -> Result<Field> {
        let data_type = match self.container(room)? {
            Some(container) => container,
            None => self.other_type()?,
        };
        let is_required = keyword(&self.peek()) == Keyword::NOT;
        if is_required {
            self.advance();
        }
        match self.peek() {
            null if keyword(&null) == Keyword::NULL => {
                self.is_new_syntax = true;
                self.advance();
            }
            found if is_required => {
                return Err(syntax_error(
                    format!("Expected: NULL after NOT, found: {found}"),
                    found.span,
                ));
            }
            _ => {}
        }
        Ok(Field::new_list_field(data_type, !is_required))
    }

    /// Has DataFusion read and resolve a type of its own.
    fn other_type(&mut self) -> Result<DataType> {
        let start = self.peek().span;
        let mut tokens = Vec::new();
        let mut depth = 0usize;
        loop {
            let token = self.peek();
            match token.token {
                Token::EOF => break,
                Token::RParen | Token::Gt | Token::Comma if depth == 0 => break,
                _ if depth == 0 && matches!(keyword(&token), Keyword::NOT | Keyword::NULL) => break,
                Token::LParen | Token::Lt => depth += 1,
                Token::RParen | Token::Gt => depth -= 1,
                _ => {}
            }
            tokens.push(token);
            self.advance();
        }
        if tokens.is_empty() || tokens.len() > 1000 {
            return Err(syntax_error("Expected: a type", start));
        }
        let mut parser = Parser::new(self.dialect).with_tokens_with_locations(tokens);
        let data_type = parser.parse_data_type()?;
        parser.expect_token(&Token::EOF)?;
        // Flink's name for binary.
        if let ast::DataType::Bytes(_) = data_type {
            self.is_new_syntax = true;
            return Ok(DataType::Binary);
        }
        let language = Language::of(Options::of(self.state.config_options()).dialect);
        if let Some(own) =
            language.and_then(|language| super::language::types::resolve(&data_type, language))
        {
            self.is_new_syntax = true;
            return Ok(own);
        }
        let expr = cast(ast::Expr::value(Value::Null), data_type);
        let schema = DFSchema::empty();
        let cast = self
            .state
            .create_logical_expr_from_sql_expr(ExprWithAlias { expr, alias: None }, &schema);
        cast.and_then(|cast| cast.get_type(&schema))
            .map_err(|error| syntax_error(error.message(), start))
    }
}
