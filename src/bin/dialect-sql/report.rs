//! Messages for the user, in which nothing from the data can steer the terminal.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{Write, stderr};

/// Writes a line to standard error, which may be closed.
pub fn report(message: impl Display) {
    let _ = writeln!(stderr(), "{}", harmless(&message.to_string()));
}

/// With control characters but the line feed, and those that reverse text, written as escapes.
pub fn harmless(text: &str) -> Cow<'_, str> {
    let is_harmful = |letter: char| {
        (letter.is_control() && letter != '\n')
            || matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    if !text.contains(is_harmful) {
        return text.into();
    }
    let mut shown = String::new();
    for letter in text.chars() {
        if is_harmful(letter) {
            shown.extend(letter.escape_default());
        } else {
            shown.push(letter);
        }
    }
    shown.into()
}
