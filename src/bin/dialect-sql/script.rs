//! Cuts a script into statements, and remembers where each one stands.

use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Location, Token, Tokenizer};

pub struct Statement<'a> {
    pub text: &'a str,
    pub start: Location,
    /// Whether a semicolon ends it.
    pub is_terminated: bool,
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

    /// A place in the text as a place in the script.
    pub fn locate(&self, line: u64, column: u64) -> Location {
        Location::new(
            self.start.line + line - 1,
            if line == 1 {
                self.start.column + column - 1
            } else {
                column
            },
        )
    }
}

/// Text that cannot be read, such as an open quote, becomes the last statement.
pub fn statements(script: &str) -> Vec<Statement<'_>> {
    let mut tokens = Vec::new();
    let is_readable = Tokenizer::new(&GenericDialect, script)
        .tokenize_with_location_into_buf(&mut tokens)
        .is_ok();

    let mut offset_of = offsets_in(script);
    let mut statements = Vec::new();
    let mut start = Location::new(1, 1);
    let mut offset = 0;
    let mut is_blank = true;
    for token in &tokens {
        match token.token {
            Token::Whitespace(_) => {}
            Token::SemiColon => {
                let end = offset_of(token.span.start);
                if !is_blank {
                    statements.push(Statement {
                        text: &script[offset..end],
                        start,
                        is_terminated: true,
                    });
                }
                (start, offset, is_blank) = (token.span.end, end + 1, true);
            }
            _ => is_blank = false,
        }
    }
    if !is_blank || !is_readable {
        statements.push(Statement {
            text: &script[offset..],
            start,
            is_terminated: false,
        });
    }
    statements
}

/// Gives the byte offset of each place in `text`. The places must come in order.
pub fn offsets_in(text: &str) -> impl FnMut(Location) -> usize {
    let mut characters = text.char_indices().peekable();
    let mut place = Location::new(1, 1);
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
