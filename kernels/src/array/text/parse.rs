//! Reads arrays written as text: `[1, 2]` or `{1, 2}`.
//!
//! An element is `NULL` in any letter case, bare text, a nested array, or text in double quotes
//! where a backslash makes the next character literal. Space around an element is ignored.
//!
//! Python's notations read too: NumPy's `[1. 2.]`, and outside Hyper `['oak', None]`.

use std::str::FromStr;
use std::sync::Arc;

use arrow::array::{
    ArrayBuilder, ArrayRef, ArrowPrimitiveType, AsArray, Float32Builder, Float64Builder,
    Int32Builder, Int64Builder, LargeStringBuilder, NullBufferBuilder, PrimitiveBuilder,
};
use arrow::datatypes::DataType;

use super::{intervals, python};
use crate::Result;
use crate::column::limit::Limit;
use crate::column::{NewLists, Strings, element_field, excerpt, strict_cast};
use crate::string::encode::{Format, decode};

/// What becomes of text that does not start with a bracket.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Unbracketed {
    Refuse,
    /// An array of that one element, as in Arrow's cast.
    SoleElement,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Malformed {
    Refuse,
    Null,
}

pub fn parse(
    texts: &Strings,
    target: &DataType,
    unbracketed: Unbracketed,
    malformed: Malformed,
) -> Result<ArrayRef> {
    let rows = || (0..texts.rows()).map(|row| texts.try_get(row));
    let parsed = parse_rows(&mut rows(), target, unbracketed);
    if parsed.is_ok() || malformed == Malformed::Refuse {
        return parsed;
    }
    let parses =
        |text: &&[u8]| parse_rows(&mut std::iter::once(Some(*text)), target, unbracketed).is_ok();
    parse_rows(
        &mut rows().map(|text| text.filter(parses)),
        target,
        unbracketed,
    )
}

type Rows<'a, 'b> = &'a mut dyn Iterator<Item = Option<&'b [u8]>>;

fn parse_rows(rows: Rows, target: &DataType, unbracketed: Unbracketed) -> Result<ArrayRef> {
    let mut levels = Vec::new();
    let mut leaf_type = target;
    while let Some(field) = element_field(leaf_type) {
        levels.push(Level {
            data_type: leaf_type,
            offsets: vec![0],
            nulls: NullBufferBuilder::new(0),
        });
        leaf_type = field.data_type();
    }
    let rules = Rules {
        unbracketed,
        has_numbers: leaf_type.is_numeric(),
    };
    let mut elements = match leaf_type {
        DataType::Float16 | DataType::Float32 => read::<Float32Builder>(rows, &mut levels, rules),
        DataType::Float64 => read::<Float64Builder>(rows, &mut levels, rules),
        DataType::Int32 => read::<Int32Builder>(rows, &mut levels, rules),
        DataType::Int64 => read::<Int64Builder>(rows, &mut levels, rules),
        _ => read::<LargeStringBuilder>(rows, &mut levels, rules),
    }?;
    if leaf_type.is_binary() {
        elements = decode(
            &Strings::of(elements)?,
            |_| Ok(Format::Literal),
            None,
            Limit::NONE,
        )?
        .into_array(&DataType::LargeBinary)?;
    }
    if let DataType::Interval(_) = leaf_type {
        elements = intervals::in_words(elements.as_string());
    }
    elements = strict_cast(&elements, leaf_type)?;
    for Level {
        data_type,
        offsets,
        mut nulls,
    } in levels.into_iter().rev()
    {
        elements = NewLists {
            elements,
            offsets,
            nulls: nulls.finish(),
        }
        .into_array(data_type)?;
    }
    Ok(elements)
}

#[derive(Clone, Copy)]
struct Rules {
    unbracketed: Unbracketed,
    has_numbers: bool,
}

/// The lists at one depth of nesting.
struct Level<'a> {
    data_type: &'a DataType,
    offsets: Vec<i64>,
    nulls: NullBufferBuilder,
}

/// Collects the innermost elements.
trait Leaves: ArrayBuilder + Default {
    fn push(&mut self, text: Option<&str>) -> std::result::Result<(), String>;
}

impl<T: ArrowPrimitiveType<Native: FromStr>> Leaves for PrimitiveBuilder<T> {
    #[inline(always)]
    fn push(&mut self, text: Option<&str>) -> std::result::Result<(), String> {
        let number = |text: &str| {
            text.parse()
                .or_else(|_| text.trim_ascii().parse())
                .map_err(|_| format!("{} is no {}", excerpt(text.as_bytes()), T::DATA_TYPE))
        };
        self.append_option(text.map(number).transpose()?);
        Ok(())
    }
}

impl Leaves for LargeStringBuilder {
    fn push(&mut self, text: Option<&str>) -> std::result::Result<(), String> {
        self.append_option(text);
        Ok(())
    }
}

fn read<L: Leaves>(rows: Rows, levels: &mut [Level], rules: Rules) -> Result<ArrayRef> {
    let mut reader = Reader {
        rest: "",
        levels,
        leaves: L::default(),
        unescaped: String::new(),
        rules,
    };
    for bytes in rows {
        let Some(bytes) = bytes else {
            reader.end_list(0, false);
            continue;
        };
        let Ok(text) = simdutf8::basic::from_utf8(bytes) else {
            return refuse!("array text is not UTF-8");
        };
        if let Err(cause) = reader.row(text) {
            let position = text[..text.len() - reader.rest.len()].chars().count() + 1;
            return refuse!(
                "cannot read {} as an array: {cause} at character {position}",
                excerpt(bytes)
            );
        }
    }
    Ok(Arc::new(reader.leaves.finish()))
}

struct Reader<'a, 'b, L> {
    rest: &'a str,
    levels: &'a mut [Level<'b>],
    leaves: L,
    unescaped: String,
    rules: Rules,
}

impl<'a, L: Leaves> Reader<'a, '_, L> {
    fn row(&mut self, text: &'a str) -> std::result::Result<(), String> {
        self.rest = text.trim_ascii_start();
        if self.rules.unbracketed == Unbracketed::SoleElement && !self.rest.starts_with(['[', '{'])
        {
            self.leaves.push(Some(text))?;
            (0..self.levels.len())
                .rev()
                .for_each(|depth| self.end_list(depth, true));
            return Ok(());
        }
        self.list(0)?;
        if self.rest.trim_ascii().is_empty() {
            Ok(())
        } else {
            Err("text follows the closing bracket".into())
        }
    }

    fn end_list(&mut self, depth: usize, is_valid: bool) {
        let end = self
            .levels
            .get(depth + 1)
            .map_or(self.leaves.len(), |inner| inner.offsets.len() - 1);
        self.levels[depth].offsets.push(end as i64);
        self.levels[depth].nulls.append(is_valid);
    }

    /// Skips space, then `byte` if it comes next.
    #[inline(always)]
    fn eat(&mut self, byte: u8) -> bool {
        self.rest = self.rest.trim_ascii_start();
        let found = self.rest.as_bytes().first() == Some(&byte);
        self.rest = &self.rest[usize::from(found)..];
        found
    }

    /// Recurses no deeper than the target type nests.
    fn list(&mut self, depth: usize) -> std::result::Result<(), String> {
        let close = match () {
            () if self.eat(b'[') => b']',
            () if self.eat(b'{') => b'}',
            () => return Err("expected [ or {".into()),
        };
        let mut closed = self.eat(close);
        if !closed && close == b']' && depth + 1 == self.levels.len() {
            closed = self.python_list()?;
        }
        while !closed {
            if depth + 1 == self.levels.len() {
                self.leaf()?;
            } else if self.rest.trim_ascii_start().starts_with(['[', '{']) {
                self.list(depth + 1)?;
            } else if self.bare()?.is_none() {
                self.end_list(depth + 1, false);
            } else {
                return Err("expected a nested array".into());
            }
            if !self.eat(b',') {
                closed = self.eat(close);
                // NumPy puts nothing but space between the rows of a matrix.
                let is_next_row = self.rules.has_numbers
                    && depth + 1 < self.levels.len()
                    && self.rest.starts_with('[');
                if !closed && !is_next_row {
                    return Err(format!("expected a comma or {}", char::from(close)));
                }
            }
        }
        self.end_list(depth, true);
        Ok(())
    }

    /// Reads the rest of a list if it is in one of Python's notations, and tells whether it was.
    fn python_list(&mut self) -> std::result::Result<bool, String> {
        if self.rules.has_numbers {
            let Some((numbers, rest)) = python::spaced_numbers(self.rest) else {
                return Ok(false);
            };
            for number in numbers {
                self.leaves.push(Some(number))?;
            }
            self.rest = rest;
            return Ok(true);
        }
        if self.rules.unbracketed == Unbracketed::Refuse {
            return Ok(false);
        }
        let Some((texts, rest)) = python::strings(self.rest) else {
            return Ok(false);
        };
        for text in texts {
            self.leaves.push(text.as_deref())?;
        }
        self.rest = rest;
        Ok(true)
    }

    #[inline(always)]
    fn leaf(&mut self) -> std::result::Result<(), String> {
        if !self.eat(b'"') {
            let text = self.bare()?;
            let is_number = self.rules.has_numbers;
            return self.leaves.push(text.map(|text| {
                if is_number {
                    python::bare_number(text)
                } else {
                    text
                }
            }));
        }
        self.unescaped.clear();
        let mut characters = self.rest.chars();
        loop {
            match characters.next() {
                Some('"') => break,
                Some('\\') => self.unescaped.extend(characters.next()),
                Some(character) => self.unescaped.push(character),
                None => return Err("a quote is never closed".into()),
            }
        }
        self.rest = characters.as_str();
        self.leaves.push(Some(&self.unescaped))
    }

    /// An unquoted element; `None` for NULL.
    #[inline(always)]
    fn bare(&mut self) -> std::result::Result<Option<&'a str>, String> {
        let end = self
            .rest
            .bytes()
            .position(|byte| ENDS_BARE_TEXT[usize::from(byte)])
            .unwrap_or(self.rest.len());
        let (text, rest) = self.rest.split_at(end);
        self.rest = rest;
        match text.trim_ascii() {
            "" if rest.starts_with(['[', '{']) => Err("the text nests deeper than the type".into()),
            "" => Err("expected an element".into()),
            text => Ok(Some(text).filter(|text| !text.eq_ignore_ascii_case("null"))),
        }
    }
}

const ENDS_BARE_TEXT: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0;
    while byte < 256 {
        table[byte] = matches!(byte as u8, b',' | b'[' | b']' | b'{' | b'}' | b'"' | b'\\');
        byte += 1;
    }
    table
};
