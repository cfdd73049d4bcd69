//! Regular expressions as RE2 and Java read them, and the patterns of `LIKE` and `SIMILAR TO`.

use regex::Regex;

pub use super::regex_syntax::Syntax;
use super::regex_syntax::{self, Dollar, Translated};
use crate::Result;
use crate::column::excerpt;

/// The same pattern for the `regex` crate. Under `Java`, `$` is the end of the text.
pub fn translate(pattern: &str, syntax: Syntax) -> Result<String> {
    Ok(regex_syntax::translate(pattern, syntax, Dollar::EndOfText)?.pattern)
}

/// A pattern that is ready to match.
pub struct Compiled {
    usual: Regex,
    /// For a text that ends in its only line break, if the pattern has Java's `$`.
    for_one_line: Option<Regex>,
    facts: Translated,
}

impl Compiled {
    /// The expression that matches in `text` as the original does.
    #[inline(always)]
    pub fn on(&self, text: &str) -> Result<&Regex> {
        let facts = &self.facts;
        let ends_line = text.ends_with(['\n', '\r']);
        let has_anchor = facts.has_dollar || facts.has_line_start || facts.has_line_end;
        let obstacle = if has_anchor
            && !text.is_ascii()
            && text.contains(['\u{85}', '\u{2028}', '\u{2029}'])
        {
            "^ or $ in a text with Unicode's line breaks"
        } else if facts.has_line_start
            && (ends_line || text.is_empty())
            && self.matches_at_end(text)
        {
            "^ under (?m) at the very end of a text"
        } else if facts.ignores_ascii_case
            && !text.is_ascii()
            && text.contains(['\u{17f}', '\u{212a}'])
        {
            "(?i) in a text with a long s or a Kelvin sign"
        } else if let Some(for_one_line) = self.for_one_line.as_ref().filter(|_| ends_line) {
            let line = text.strip_suffix("\r\n").unwrap_or(&text[..text.len() - 1]);
            // Where `$` finds nothing at any line's end, it finds nothing at the last one's.
            if !line.contains(['\n', '\r']) || !for_one_line.is_match(text) {
                return Ok(for_one_line);
            }
            "$ in a text of several lines that ends in a line break; write \\z, or trim the text"
        } else {
            return Ok(&self.usual);
        };
        refuse!("cannot match as Java does with {obstacle}")
    }

    fn matches_at_end(&self, text: &str) -> bool {
        self.usual.is_match_at(text, text.len())
    }
}

pub fn compile(pattern: &str, syntax: Syntax) -> Result<Compiled> {
    let facts = regex_syntax::translate(pattern, syntax, Dollar::EndOfText)?;
    let mut for_one_line = None;
    if facts.has_dollar {
        let translated = regex_syntax::translate(pattern, syntax, Dollar::EndOfLine)?;
        for_one_line = Some(build(&translated.pattern, pattern)?);
    }
    Ok(Compiled {
        usual: build(&facts.pattern, pattern)?,
        for_one_line,
        facts,
    })
}

fn build(translated: &str, pattern: &str) -> Result<Regex> {
    Regex::new(translated).map_err(|error| {
        let message = error.to_string();
        let cause = message
            .lines()
            .last()
            .unwrap_or_default()
            .trim_start_matches("error: ");
        refusal!(
            "{} is not a supported regular expression: {cause}",
            excerpt(pattern.as_bytes())
        )
    })
}

/// Calls `visit` with the start and end of each match, from left to right, while it gives `true`.
#[inline(always)]
pub fn each_match(
    regex: &Regex,
    text: &str,
    syntax: Syntax,
    mut visit: impl FnMut(usize, usize) -> Result<bool>,
) -> Result<()> {
    let mut from = 0;
    let mut last_end = None;
    while let Some(found) = regex.find_at(text, from) {
        let is_skipped =
            syntax == Syntax::Re2 && found.is_empty() && last_end == Some(found.start());
        if !is_skipped && !visit(found.start(), found.end())? {
            break;
        }
        last_end = Some(found.end());
        from = found.end();
        if found.is_empty() {
            let Some(next) = text[from..].chars().next() else {
                break;
            };
            from += next.len_utf8();
        }
    }
    Ok(())
}

/// A pattern of `LIKE` with another escape character or none, as one that has the backslash.
pub fn like_with_backslash(pattern: &str, escape: Option<char>) -> Result<String> {
    let mut out = String::new();
    let mut rest = pattern.chars();
    while let Some(mut letter) = rest.next() {
        let is_escaped = Some(letter) == escape;
        if is_escaped {
            letter = rest.next().ok_or_else(|| ends_in_escape(pattern))?;
        }
        if letter == '\\' || (is_escaped && "%_".contains(letter)) {
            out.push('\\');
        }
        out.push(letter);
    }
    Ok(out)
}

fn ends_in_escape(pattern: &str) -> arrow::error::ArrowError {
    refusal!(
        "the pattern {} ends with its escape character",
        excerpt(pattern.as_bytes())
    )
}

/// A pattern of `SIMILAR TO`, as one for the `regex` crate. Under `Java` a dot matches any character.
pub fn similar_as_regex(pattern: &str, escape: Option<char>, syntax: Syntax) -> Result<String> {
    let mut out = String::new();
    let mut brackets = 0;
    let mut rest = pattern.chars();
    while let Some(letter) = rest.next() {
        match letter {
            _ if Some(letter) == escape => {
                let escaped = rest.next().ok_or_else(|| ends_in_escape(pattern))?;
                match escaped {
                    'a'..='z' | 'A'..='Z' if syntax == Syntax::Re2 => out.extend(['\\', escaped]),
                    _ => out += &regex::escape(escaped.encode_utf8(&mut [0; 4])),
                }
            }
            '\\' => out += r"\\",
            '[' | ']' => {
                brackets = (brackets + if letter == '[' { 1 } else { -1 }).max(0);
                out.push(letter);
            }
            _ if brackets > 0 => out.push(letter),
            '%' => out += "(?s:.*)",
            '_' => out += "(?s:.)",
            '.' if syntax == Syntax::Java => out.push(letter),
            '.' | '^' | '$' => out.extend(['\\', letter]),
            _ => out.push(letter),
        }
    }
    // The standard writes the names of classes in capitals.
    out = out.replace("[:WHITESPACE:]", "[:SPACE:]");
    for class in ["Alpha", "Upper", "Lower", "Digit", "Space", "Alnum"] {
        out = out.replace(
            &format!("[:{}:]", class.to_ascii_uppercase()),
            &format!(r"\p{{{class}}}"),
        );
    }
    translate(&format!("^(?:{out})$"), syntax)
}
