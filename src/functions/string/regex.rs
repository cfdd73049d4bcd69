//! Regular expressions, and the patterns of `LIKE` and `SIMILAR TO`.

use arrow::datatypes::Int64Type;
use regex::Regex;

use crate::adapter::prelude::*;
use kernels::column::characters::{count, skip};
use kernels::column::prepared::Prepared;
use kernels::column::rows::put;
use kernels::column::{Strings, excerpt};
use kernels::string::regex::{
    Compiled, Syntax, compile, each_match, like_with_backslash, similar_as_regex, translate,
};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Matching {
    Test,
    Count,
    Position,
    Substring,
    Group,
    AllGroups,
    Replace,
}

#[derive(Debug)]
pub(crate) struct Regexp(pub(crate) Matching, pub(crate) Syntax);

impl Function for Regexp {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        let spec = |description, result| {
            Spec::new(Family::String, description).risky(if self.1 == Syntax::Java { &[0, 1] } else { &[1] }).takes_all(&[("text", Kind::Text), ("pattern", Kind::Text)]).example("'a12b3', '[0-9]+'", result)
        };
        let spec = match (self.0, self.1) {
            (Matching::Test, _) => return spec("Whether the regular expression matches anywhere.", "true"),
            (Matching::Count, _) => spec("How often the regular expression matches.", "2"),
            (Matching::Position, _) => spec("Where the regular expression first matches, counted from 1; 0 if nowhere.", "2"),
            (Matching::Substring, _) => spec("The first match of the regular expression; NULL without one.", "12"),
            (Matching::Group, _) => return spec("A group of the first match, by default the whole; NULL without one.", "12").may_take("group", Kind::Integer),
            (Matching::AllGroups, _) => return spec("A group of each match, by default the first group.", "")
                .may_take("group", Kind::Integer).example("'a12b3', '([0-9]+)'", "[12, 3]"),
            (Matching::Replace, Syntax::Java) => return spec("The text with every match replaced. The replacement is taken as it is.", "")
                .takes("replacement", Kind::Text).example("'a12b3', '[0-9]+', '_'", "a_b_"),
            (Matching::Replace, Syntax::Re2) => return spec(r"The text with the first match replaced, in which `\1` is a group. The flag `g` replaces all, and `i` ignores case.", "")
                .takes("replacement", Kind::Text).may_take("flags", Kind::Text).example(r"'a12b3', '([0-9]+)', '<\1>'", "a<12>b3"),
        };
        if self.1 == Syntax::Re2 { spec.may_take("start", Kind::Integer) } else { spec }
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(match self.0 {
            Matching::Test => DataType::Boolean,
            Matching::Count | Matching::Position => DataType::Int32,
            Matching::AllGroups => DataType::new_list(types::offset_text_like(&args[0]), true),
            _ => types::offset_text_like(&args[0]),
        })
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let texts = call.strings(0)?;
        let mut patterns = call.prepared(1)?;
        let compile = |pattern: &str| compile(pattern, self.1);
        match self.0 {
            Matching::Test => Ok(Arc::new(call.each().flags(|row| {
                Ok(Some(
                    patterns
                        .get(row, compile)?
                        .on(texts.text(row)?)?
                        .is_match(texts.text(row)?),
                ))
            })?)),
            Matching::Replace => self.replace(call, &texts),
            Matching::Group | Matching::AllGroups => self.groups(call, &texts, patterns),
            Matching::Count | Matching::Position | Matching::Substring => {
                self.search(call, &texts, patterns)
            }
        }
    }
}

impl Regexp {
    fn search(
        &self,
        call: &Call,
        texts: &Strings,
        mut patterns: Prepared<Compiled>,
    ) -> Computed<ArrayRef> {
        let starts = call.integers_or(2, 1)?;
        let compile = |pattern: &str| compile(pattern, self.1);
        let rest_of = |row| {
            let Some(skipped) = starts.count(row).checked_sub(1) else {
                return refuse!("the start must be at least 1, got {}", starts.get(row));
            };
            let text = texts.text(row)?;
            Ok((skipped, &text[skip(text.as_bytes(), skipped)..]))
        };
        if self.0 == Matching::Substring {
            return call.texts(|row, out| {
                Ok(put(
                    out,
                    patterns
                        .get(row, compile)?
                        .on(texts.text(row)?)?
                        .find(rest_of(row)?.1)
                        .map(|found| found.as_str()),
                ))
            });
        }
        call.counts(call.each().values::<Int64Type>(|row| {
            let (skipped, text) = rest_of(row)?;
            let regex = patterns.get(row, compile)?.on(texts.text(row)?)?;
            if self.0 == Matching::Position {
                let position = regex
                    .find(text)
                    .map(|found| skipped + count(&text.as_bytes()[..found.start()]) + 1);
                return Ok(Some(position.unwrap_or(0) as i64));
            }
            let mut matches = 0;
            each_match(regex, text, self.1, |_, _| {
                matches += 1;
                Ok(true)
            })?;
            Ok(Some(matches))
        })?)
    }

    fn groups(
        &self,
        call: &Call,
        texts: &Strings,
        mut patterns: Prepared<Compiled>,
    ) -> Computed<ArrayRef> {
        let groups = call.integers_or(2, i64::from(self.0 == Matching::AllGroups))?;
        let compile = |pattern: &str| compile(pattern, self.1);
        let group_in = |regex: &Regex, row| {
            usize::try_from(groups.get(row))
                .ok()
                .filter(|&group| group < regex.captures_len())
        };
        if self.0 == Matching::Group {
            return call.texts(|row, out| {
                let regex = patterns.get(row, compile)?.on(texts.text(row)?)?;
                let found = group_in(regex, row).zip(regex.captures(texts.text(row)?));
                Ok(put(
                    out,
                    found.and_then(|(group, found)| Some(found.get(group)?.as_str())),
                ))
            });
        }
        let lists = call.each().text_lists(|row, push| {
            let regex = patterns.get(row, compile)?.on(texts.text(row)?)?;
            let Some(group) = group_in(regex, row) else {
                return Ok(false);
            };
            let text = texts.text(row)?;
            each_match(regex, text, self.1, |start, _| {
                push(
                    regex
                        .captures_at(text, start)
                        .and_then(|found| Some(found.get(group)?.as_str())),
                )
                .map(|()| true)
            })?;
            Ok(true)
        })?;
        lists.into_array(call.result_type)
    }

    fn replace(&self, call: &Call, texts: &Strings) -> Computed<ArrayRef> {
        let replacements = call.strings(2)?;
        let flags = call.strings_or(3, if self.1 == Syntax::Java { "g" } else { "" })?;
        let [mut exact, mut caseless] = [call.prepared(1)?, call.prepared(1)?];
        call.texts(|row, out| {
            let flags = flags.get(row);
            if !flags.iter().all(|flag| b"gi".contains(flag)) {
                return refuse!(
                    "the flags {} are not supported; use g and i",
                    excerpt(flags)
                );
            }
            let regex = if flags.contains(&b'i') {
                caseless
                    .get(row, |pattern| compile(&format!("(?i){pattern}"), self.1))?
                    .on(texts.text(row)?)?
            } else {
                exact
                    .get(row, |pattern| compile(pattern, self.1))?
                    .on(texts.text(row)?)?
            };
            let text = texts.text(row)?;
            let replacement = replacements.get(row);
            let has_groups = self.1 == Syntax::Re2 && replacement.contains(&b'\\');
            let mut copied = 0;
            each_match(regex, text, self.1, |start, end| {
                out.extend_from_slice(&text.as_bytes()[copied..start]);
                if has_groups && let Some(groups) = regex.captures_at(text, start) {
                    push_expanded(replacement, &groups, call, out)?;
                } else {
                    out.extend_from_slice(replacement);
                }
                copied = end;
                call.limit.check(out.len()).map(|()| flags.contains(&b'g'))
            })?;
            Ok(put(out, Some(&text[copied..])))
        })
    }
}

fn push_expanded(
    replacement: &[u8],
    groups: &regex::Captures,
    call: &Call,
    out: &mut Vec<u8>,
) -> Computed<()> {
    let mut bytes = replacement.iter();
    while let Some(&byte) = bytes.next() {
        if byte != b'\\' {
            out.push(byte);
            continue;
        }
        match bytes.next() {
            Some(b'\\') => out.push(byte),
            Some(&digit @ b'0'..=b'9') if usize::from(digit - b'0') < groups.len() => {
                put(
                    out,
                    groups
                        .get(usize::from(digit - b'0'))
                        .map(|group| group.as_str()),
                );
                call.limit.check(out.len())?;
            }
            _ => {
                return refuse!(
                    "in {} a backslash is followed by neither another nor the number of a group",
                    excerpt(replacement)
                );
            }
        }
    }
    Ok(())
}

/// Each rewrites a pattern for one of DataFusion's operators. A constant pattern stays a constant,
/// so those operators still prepare it once and prune files by it.
#[derive(Debug)]
pub(crate) enum RewritePattern {
    Like,
    Similar(Syntax),
    Regex(Syntax),
}

impl Function for RewritePattern {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        let (description, arguments, result) = match self {
            Self::Like => ("A pattern of `LIKE` with an escape character or none, as DataFusion's.", "'a#%', '#'", r"a\%"),
            Self::Similar(Syntax::Re2) => ("A pattern of `SIMILAR TO`, as a regular expression.", "'a|b', ''", "(?s)^(?:a|b)$"),
            Self::Similar(Syntax::Java) => ("A pattern of `SIMILAR TO`, as a regular expression.", "'a|b', ''", "^(?:a|b)$"),
            Self::Regex(_) => ("A pattern of `~`, as DataFusion's.", r"'\d'", "(?s)[[:digit:]]"),
        };
        Spec::new(Family::String, description).takes("pattern", Kind::Text).may_take("escape", Kind::Text).example(arguments, result)
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(types::offset_text_like(&args[0]))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let patterns = call.strings(0)?;
        let escapes = call.strings_or(1, "")?;
        call.texts(|row, out| {
            let pattern = patterns.text(row)?;
            let mut letters = escapes.text(row)?.chars();
            let escape = letters.next();
            if letters.next().is_some() {
                return refuse!(
                    "the escape {} is more than one character",
                    excerpt(escapes.get(row))
                );
            }
            let rewritten = match *self {
                Self::Like => like_with_backslash(pattern, escape)?,
                Self::Similar(syntax) => similar_as_regex(pattern, escape, syntax)?,
                Self::Regex(syntax) => translate(pattern, syntax)?,
            };
            Ok(put(out, Some(rewritten)))
        })
    }
}
