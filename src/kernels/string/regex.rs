//! Regular expressions as RE2 and Java read them, and the patterns of `LIKE` and `SIMILAR TO`.

use regex::Regex;

use crate::kernels::Result;
use crate::kernels::column::excerpt;

/// In both, `\w`, `\d` and `\s` know only ASCII. So does `\b` in RE2.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Syntax {
    /// A dot matches a line feed too, and an empty match cannot follow another match.
    Re2,
    Java,
}

/// Java's names for the ASCII classes, which Rust would read as Unicode's.
const JAVA_CLASSES: [&str; 13] = [
    "Alnum", "Alpha", "ASCII", "Blank", "Cntrl", "Digit", "Graph", "Lower", "Print", "Punct",
    "Space", "Upper", "XDigit",
];

/// The same pattern for the `regex` crate.
pub(crate) fn translate(pattern: &str, syntax: Syntax) -> String {
    let mut out = String::from(if syntax == Syntax::Re2 { "(?s)" } else { "" });
    let mut rest = pattern.chars();
    while let Some(letter) = rest.next() {
        if letter != '\\' {
            out.push(letter);
            continue;
        }
        let Some(escaped) = rest.next() else {
            out.push(letter);
            break;
        };
        let negation = if escaped.is_ascii_uppercase() {
            "^"
        } else {
            ""
        };
        match escaped {
            'w' | 'W' => out += &format!("[[:{negation}word:]]"),
            'd' | 'D' => out += &format!("[[:{negation}digit:]]"),
            's' | 'S' => out += &format!("[[:{negation}space:]]"),
            'b' | 'B' if syntax == Syntax::Re2 => out += &format!(r"(?-u:\{escaped})"),
            '<' | '>' => out.push(escaped),
            'Q' => {
                let (quoted, after) = rest
                    .as_str()
                    .split_once(r"\E")
                    .unwrap_or((rest.as_str(), ""));
                out += &regex::escape(quoted);
                rest = after.chars();
            }
            'p' | 'P' if let Some((class, after)) = java_class(rest.as_str()) => {
                out += &format!("[[:{negation}{}:]]", class.to_ascii_lowercase());
                rest = after.chars();
            }
            _ => out.extend([letter, escaped]),
        }
    }
    out
}

fn java_class(text: &str) -> Option<(&str, &str)> {
    let (class, after) = text.strip_prefix('{')?.split_once('}')?;
    JAVA_CLASSES.contains(&class).then_some((class, after))
}

pub(crate) fn compile(pattern: &str, syntax: Syntax) -> Result<Regex> {
    Regex::new(&translate(pattern, syntax)).map_err(|error| {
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
pub(crate) fn each_match(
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
pub(crate) fn like_with_backslash(pattern: &str, escape: Option<char>) -> Result<String> {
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
pub(crate) fn similar_as_regex(
    pattern: &str,
    escape: Option<char>,
    syntax: Syntax,
) -> Result<String> {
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
    for class in ["ALPHA", "UPPER", "LOWER", "DIGIT", "SPACE", "ALNUM"] {
        out = out.replace(
            &format!("[:{class}:]"),
            &format!("[:{}:]", class.to_ascii_lowercase()),
        );
    }
    out = out.replace("[:WHITESPACE:]", "[:space:]");
    Ok(translate(&format!("^(?:{out})$"), syntax))
}
