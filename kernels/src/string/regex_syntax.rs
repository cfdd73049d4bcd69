//! Translates the regular expressions of RE2 and of Java for the `regex` crate, or refuses them.

use crate::Result;
use crate::column::excerpt;

/// In both, `\w`, `\d` and `\s` know only ASCII. So does `\b` in RE2.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Syntax {
    /// A dot matches a line feed too, and an empty match cannot follow another match.
    Re2,
    Java,
}

/// What Java's `$` becomes outside of multi-line mode. It also matches before a last line break.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dollar {
    EndOfText,
    EndOfLine,
}

/// A pattern for the `regex` crate, and what in it follows Java's rules only on most texts.
#[derive(Default)]
pub(super) struct Translated {
    pub(super) pattern: String,
    pub(super) has_dollar: bool,
    pub(super) has_line_start: bool,
    pub(super) has_line_end: bool,
    pub(super) ignores_ascii_case: bool,
}

/// Java's names for the ASCII classes, which Rust would read as Unicode's.
const JAVA_CLASSES: [&str; 13] = [
    "Alnum", "Alpha", "ASCII", "Blank", "Cntrl", "Digit", "Graph", "Lower", "Print", "Punct",
    "Space", "Upper", "XDigit",
];

pub(super) fn translate(pattern: &str, syntax: Syntax, dollar: Dollar) -> Result<Translated> {
    let mut translator = Translator {
        rest: pattern,
        syntax,
        dollar,
        flags: vec![String::new()],
        out: Translated::default(),
    };
    if syntax == Syntax::Re2 {
        translator.put("(?s)");
    }
    while let Some(letter) = translator.next() {
        if let Err(construct) = translator.take(letter) {
            let pattern = excerpt(pattern.as_bytes());
            return refuse!("{pattern} is not a supported regular expression: it has {construct}");
        }
    }
    Ok(translator.out)
}

/// The error is the construct that cannot be translated.
type Step = std::result::Result<(), &'static str>;

struct Translator<'a> {
    rest: &'a str,
    syntax: Syntax,
    dollar: Dollar,
    /// The letters of the flags that are on, for each open group.
    flags: Vec<String>,
    out: Translated,
}

impl<'a> Translator<'a> {
    fn next(&mut self) -> Option<char> {
        let letter = self.rest.chars().next()?;
        self.rest = &self.rest[letter.len_utf8()..];
        Some(letter)
    }

    fn skips(&mut self, start: &str) -> bool {
        let rest = self.rest.strip_prefix(start);
        self.rest = rest.unwrap_or(self.rest);
        rest.is_some()
    }

    /// What stands before the next `end`, if `is_wanted`. Both are passed then.
    fn up_to(&mut self, end: &str, is_wanted: impl Fn(&str) -> bool) -> Option<&'a str> {
        let (inside, after) = self
            .rest
            .split_once(end)
            .filter(|(inside, _)| is_wanted(inside))?;
        self.rest = after;
        Some(inside)
    }

    fn put(&mut self, text: &str) {
        self.out.pattern += text;
    }

    fn put_plain(&mut self, letter: char) {
        self.put(&regex::escape(letter.encode_utf8(&mut [0; 4])));
    }

    fn has_java_flag(&self, flag: char) -> bool {
        self.syntax == Syntax::Java && self.flags.last().is_some_and(|flags| flags.contains(flag))
    }

    fn ignores_ascii_case_only(&self) -> bool {
        self.has_java_flag('i') && !self.has_java_flag('u') && !self.has_java_flag('U')
    }

    fn take(&mut self, letter: char) -> Step {
        let is_java = self.syntax == Syntax::Java;
        match letter {
            '\\' if is_java && self.skips("Z") => self.end_of_text(),
            '\\' => self.escape()?,
            '[' => self.class()?,
            '(' => self.group()?,
            ')' => {
                self.flags.truncate(self.flags.len().max(2) - 1);
                self.put(")");
            }
            '{' => match self.up_to("}", is_repetition) {
                Some(counts) => self.quantifier(&format!("{{{counts}}}"))?,
                None if is_java => self.put("{"),
                None => self.put_plain(letter),
            },
            '*' | '+' | '?' => self.quantifier(letter.encode_utf8(&mut [0; 4]))?,
            '.' if is_java && !self.has_java_flag('s') => {
                self.put(r"[^\n\r\x{85}\x{2028}\x{2029}]")
            }
            '^' if self.has_java_flag('m') => {
                self.out.has_line_start = true;
                self.put("(?R:^)");
            }
            '$' if self.has_java_flag('m') => {
                self.out.has_line_end = true;
                self.put("(?R:$)");
            }
            '$' if is_java => self.end_of_text(),
            _ if !letter.is_ascii() && self.ignores_ascii_case_only() => {
                self.put(&format!("(?-i:{letter})"))
            }
            _ => self.out.pattern.push(letter),
        }
        Ok(())
    }

    fn end_of_text(&mut self) {
        self.out.has_dollar = true;
        self.put(if self.dollar == Dollar::EndOfText {
            "$"
        } else {
            "(?mR:$)"
        });
    }

    fn quantifier(&mut self, quantifier: &str) -> Step {
        self.put(quantifier);
        if self.skips("+") {
            return Err("a possessive quantifier");
        }
        if self.skips("?") {
            self.put("?");
        }
        Ok(())
    }

    fn group(&mut self) -> Step {
        let mut flags = self.flags.last().cloned().unwrap_or_default();
        let is_extended = self.skips("?");
        let length = self.rest.find([':', ')']).filter(|_| is_extended);
        let is_flags = |text: &&str| text.chars().all(|flag| "-idmsuxU".contains(flag));
        let Some(written) = length.map(|length| &self.rest[..length]).filter(is_flags) else {
            self.flags.push(flags);
            self.put(if is_extended { "(?" } else { "(" });
            return Ok(());
        };
        self.rest = &self.rest[written.len()..];
        let (on, off) = written.split_once('-').unwrap_or((written, ""));
        if on.contains('d') {
            return Err("the flag d");
        }
        flags += on;
        flags.retain(|flag| !off.contains(flag));
        // To Rust, Java's two flags for Unicode mean something else.
        let kept = written.replace(
            |flag| self.syntax == Syntax::Java && "uU".contains(flag),
            "",
        );
        let kept = kept.trim_end_matches('-');
        if self.skips(":") {
            self.put(&format!("(?{kept}:"));
        } else if self.skips(")") {
            self.flags.pop();
            if !kept.is_empty() {
                self.put(&format!("(?{kept})"));
            }
        }
        self.flags.push(flags);
        self.out.ignores_ascii_case |= self.ignores_ascii_case_only();
        Ok(())
    }

    /// Rust reads `--`, `~~` and `&&` in brackets as operations on sets. Java has the last, RE2 none.
    fn class(&mut self) -> Step {
        let is_java = self.syntax == Syntax::Java;
        let start = if self.skips("^") { "[^" } else { "[" };
        self.put(start);
        let mut is_first = true;
        let mut may_start_range = false;
        let mut ends_range = false;
        while let Some(letter) = self.next() {
            let mut is_single = true;
            match letter {
                ']' if !is_first => {
                    self.put("]");
                    break;
                }
                '-' if may_start_range && !self.rest.starts_with([']', '[']) => {
                    self.put("-");
                    (may_start_range, ends_range) = (false, true);
                    continue;
                }
                '[' if is_java => {
                    is_single = false;
                    self.class()?;
                }
                '[' => match self.up_to(":]", is_posix_class) {
                    Some(name) => {
                        is_single = false;
                        self.put(&format!("[{name}:]"));
                    }
                    None => self.put_plain(letter),
                },
                '&' if is_java && self.skips("&") => {
                    is_single = false;
                    self.put("&&");
                }
                '\\' => {
                    is_single = !self
                        .rest
                        .starts_with(|letter| "wWdDsSpPhHvV".contains(letter));
                    self.escape()?;
                }
                ':' => self.put(r"\:"),
                _ if (letter.is_lowercase() || letter.is_uppercase())
                    && !letter.is_ascii()
                    && self.ignores_ascii_case_only() =>
                {
                    return Err("a letter outside ASCII in brackets under (?i); write (?iu)");
                }
                _ => self.put_plain(letter),
            }
            may_start_range = is_single && !ends_range;
            (is_first, ends_range) = (false, false);
        }
        Ok(())
    }

    fn escape(&mut self) -> Step {
        let is_java = self.syntax == Syntax::Java;
        let Some(letter) = self.next() else {
            self.put("\\");
            return Ok(());
        };
        let not = if letter.is_ascii_uppercase() { "^" } else { "" };
        let translated = match letter {
            'w' | 'W' | 'd' | 'D' | 's' | 'S' if self.has_java_flag('U') => format!(r"\{letter}"),
            'w' | 'W' => format!("[[:{not}word:]]"),
            'd' | 'D' => format!("[[:{not}digit:]]"),
            's' | 'S' if is_java => format!("[[:{not}space:]]"),
            's' | 'S' => format!(r"[{not}\t\n\f\r ]"),
            'h' | 'H' if is_java => format!(r"[{not}\t\x{{180e}}\p{{Zs}}]"),
            'v' | 'V' if is_java => format!(r"[{not}\n-\r\x{{85}}\x{{2028}}\x{{2029}}]"),
            'b' | 'B' if !is_java => format!(r"(?-u:\{letter})"),
            '<' | '>' => letter.to_string(),
            'Q' => {
                let quoted = self.up_to(r"\E", |_| true);
                let quoted = quoted.unwrap_or_else(|| std::mem::take(&mut self.rest));
                if !quoted.is_ascii() && self.ignores_ascii_case_only() {
                    return Err("quoted text outside ASCII under (?i); write (?iu)");
                }
                regex::escape(quoted)
            }
            'u' | 'x'
                if self.ignores_ascii_case_only()
                    && !self
                        .rest
                        .trim_start_matches('{')
                        .starts_with(['0', '1', '2', '3', '4', '5', '6', '7']) =>
            {
                return Err("a character code under (?i); write (?iu)");
            }
            'p' | 'P' | 'x' => {
                let braced = self.up_to("}", |inside| inside.starts_with('{'));
                match braced.map(|braced| &braced[1..]) {
                    Some(class) if JAVA_CLASSES.contains(&class) && self.has_java_flag('U') => {
                        return Err("a POSIX class under (?U)");
                    }
                    Some(class) if JAVA_CLASSES.contains(&class) => {
                        format!("[[:{not}{}:]]", class.to_ascii_lowercase())
                    }
                    Some(other) => format!(r"\{letter}{{{other}}}"),
                    None => format!(r"\{letter}"),
                }
            }
            _ => format!(r"\{letter}"),
        };
        self.put(&translated);
        Ok(())
    }
}

/// `3`, `3,` or `3,5`
fn is_repetition(counts: &str) -> bool {
    let (least, most) = counts.split_once(',').unwrap_or((counts, ""));
    !least.is_empty()
        && least
            .bytes()
            .chain(most.bytes())
            .all(|byte| byte.is_ascii_digit())
}

/// `:alpha` or `:^alpha`
fn is_posix_class(inside: &str) -> bool {
    let name = inside
        .strip_prefix(':')
        .map(|name| name.trim_start_matches('^'));
    name.is_some_and(|name| name.bytes().all(|byte| byte.is_ascii_lowercase()))
}
