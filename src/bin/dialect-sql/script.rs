//! Cuts a script into statements, and remembers where each one stands.

use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Location, Token, Tokenizer};

pub const FIRST_PLACE: Location = Location { line: 1, column: 1 };

pub struct Statement<'a> {
    pub text: &'a str,
    pub start: Location,
    /// If a semicolon ends it: the byte offset and the place right after that.
    pub next: Option<(usize, Location)>,
}

impl Statement<'_> {
    /// The text after enough blank space that places in it are those in the script.
    pub fn in_place(&self) -> String {
        format!(
            "{}{}{}",
            "\n".repeat(self.start.line as usize - 1),
            " ".repeat(self.start.column as usize - 1),
            self.text
        )
    }
}

/// A place in a text that begins at `start`, as a place in the script.
pub fn located(start: Location, line: u64, column: u64) -> Location {
    let column = if line == 1 {
        start.column + column - 1
    } else {
        column
    };
    Location::new(start.line + line - 1, column)
}

pub fn with_line_feeds(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// Text that cannot be read, such as an open quote, becomes the last statement.
pub fn statements(script: &str, first: Location) -> Vec<Statement<'_>> {
    let mut tokens = Vec::new();
    let is_readable = Tokenizer::new(&GenericDialect, script)
        .tokenize_with_location_into_buf(&mut tokens)
        .is_ok();

    let mut offset_of = offsets_in(script);
    let mut statements = Vec::new();
    let mut start = first;
    let mut offset = 0;
    let mut is_blank = true;
    for token in &tokens {
        match token.token {
            Token::Whitespace(_) => {}
            Token::SemiColon => {
                let end = offset_of(token.span.start);
                let after = located(first, token.span.end.line, token.span.end.column);
                if !is_blank {
                    statements.push(Statement {
                        text: &script[offset..end],
                        start,
                        next: Some((end + 1, after)),
                    });
                }
                (start, offset, is_blank) = (after, end + 1, true);
            }
            _ => is_blank = false,
        }
    }
    if !is_blank || !is_readable {
        statements.push(Statement {
            text: &script[offset..],
            start,
            next: None,
        });
    }
    statements
}

/// Gives the byte offset of each place in `text`. The places must come in order.
fn offsets_in(text: &str) -> impl FnMut(Location) -> usize {
    let mut characters = text.char_indices().peekable();
    let mut place = FIRST_PLACE;
    move |target| {
        while let Some((_, character)) = characters.next_if(|_| place < target) {
            place = if character == '\n' {
                Location::new(place.line + 1, 1)
            } else {
                Location::new(place.line, place.column + 1)
            };
        }
        characters.peek().map_or(text.len(), |&(offset, _)| offset)
    }
}
