//! Lists as Python prints them. A function for a list takes the text after `[`, and gives that after `]` too.

use std::str::SplitAsciiWhitespace;

/// NumPy's `[0.5  2. ]`.
pub(crate) fn spaced_numbers(text: &str) -> Option<(SplitAsciiWhitespace<'_>, &str)> {
    let end = memchr::memchr3(b']', b',', b'"', text.as_bytes())?;
    let rest = text[end..].strip_prefix(']')?;
    let numbers = text[..end].split_ascii_whitespace();
    numbers.clone().nth(1).map(|_| (numbers, rest))
}

/// `['oak', "it's", None]`, or NumPy's without commas. At least one string must be in single quotes.
pub(crate) fn strings(mut rest: &str) -> Option<(Vec<Option<String>>, &str)> {
    let mut strings = Vec::new();
    let mut has_single_quotes = false;
    loop {
        if let Some(after) = rest.strip_prefix("None") {
            strings.push(None);
            rest = after;
        } else {
            has_single_quotes |= rest.starts_with('\'');
            let (string, after) = string(rest)?;
            strings.push(Some(string));
            rest = after;
        }
        let next = rest.trim_ascii_start();
        if let Some(after) = next.strip_prefix(']') {
            return has_single_quotes.then_some((strings, after));
        }
        rest = match next.strip_prefix(',') {
            Some(after) => after.trim_ascii_start(),
            None if next.len() < rest.len() => next,
            None => return None,
        };
    }
}

fn string(text: &str) -> Option<(String, &str)> {
    let mut rest = text.chars();
    let quote = rest.next().filter(|quote| "'\"".contains(*quote))?;
    let mut string = String::new();
    loop {
        let letter = match rest.next()? {
            closing if closing == quote => return Some((string, rest.as_str())),
            '\\' => escaped(&mut rest)?,
            other => other,
        };
        string.push(letter);
    }
}

fn escaped(rest: &mut std::str::Chars) -> Option<char> {
    let digits = match rest.next()? {
        'n' => return Some('\n'),
        'r' => return Some('\r'),
        't' => return Some('\t'),
        'x' => 2,
        'u' => 4,
        'U' => 8,
        other => return Some(other),
    };
    let code: String = rest.take(digits).collect();
    char::from_u32(u32::from_str_radix(&code, 16).ok()?)
}

/// The number in `np.float32(0.5)`, as NumPy 2 prints one in a list, and any other text as it is.
pub(crate) fn bare_number(text: &str) -> &str {
    let call = text
        .strip_prefix("np.")
        .and_then(|call| call.strip_suffix(')')?.split_once('('));
    call.map_or(text, |(_, number)| number)
}
