//! Steps through JSON text that `serde_json` has found valid, without building a tree.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::de::IgnoredAny;

use super::syntax::{push_list, push_string};
use crate::Result;

/// Sorting the keys of a value recurses once for each level.
const DEEPEST: usize = 128;

/// The text of one valid value, without space around it.
#[derive(Clone, Copy)]
pub struct Json<'a>(&'a str);

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Shape {
    Null,
    Scalar,
    Array,
    Object,
}

impl<'a> Json<'a> {
    /// `None` unless it is valid.
    pub fn new(text: &'a str) -> Option<Self> {
        serde_json::from_str::<IgnoredAny>(text).ok()?;
        Some(Self(text.trim()))
    }

    #[inline]
    pub fn shape(self) -> Shape {
        match self.0.as_bytes()[0] {
            b'n' => Shape::Null,
            b'[' => Shape::Array,
            b'{' => Shape::Object,
            _ => Shape::Scalar,
        }
    }

    /// A string without its quotes and escapes, and any other value as it is written.
    pub fn text(self) -> Cow<'a, str> {
        match self
            .0
            .strip_prefix('"')
            .and_then(|rest| rest.strip_suffix('"'))
        {
            Some(inner) if inner.contains('\\') => {
                serde_json::from_str(self.0).map_or(inner.into(), Cow::Owned)
            }
            Some(inner) => inner.into(),
            None => self.0.into(),
        }
    }

    /// The elements of an array, or the keys and values of an object in turn.
    pub fn children(self) -> impl Iterator<Item = Self> {
        let mut rest = match self.shape() {
            Shape::Array | Shape::Object => &self.0[1..self.0.len() - 1],
            _ => "",
        };
        std::iter::from_fn(move || {
            rest = rest.trim_start_matches([',', ':', ' ', '\t', '\n', '\r']);
            let child;
            (child, rest) = rest.split_at(value_length(rest.as_bytes()));
            (!child.is_empty()).then_some(Self(child))
        })
    }

    /// Empty unless it is an object.
    pub fn members(self) -> impl Iterator<Item = (Cow<'a, str>, Self)> {
        let mut children = self
            .children()
            .filter(move |_| self.shape() == Shape::Object);
        std::iter::from_fn(move || Some((children.next()?.text(), children.next()?)))
    }

    /// Without spaces, and with the keys of each object in order.
    pub fn push_compact(self, out: &mut Vec<u8>) -> Result<()> {
        self.push_within(DEEPEST, out)
    }

    fn push_within(self, room: usize, out: &mut Vec<u8>) -> Result<()> {
        let Some(room) = room.checked_sub(1) else {
            return refuse!("JSON nests more than {DEEPEST} levels deep");
        };
        match self.shape() {
            Shape::Array => push_list(*b"[]", self.children(), out, |child, out| {
                child.push_within(room, out)
            }),
            Shape::Object => {
                let members: BTreeMap<_, _> = self.members().collect();
                push_list(*b"{}", members, out, |(key, value), out| {
                    push_string(&key, out)?;
                    out.push(b':');
                    value.push_within(room, out)
                })
            }
            _ if self.0.starts_with('"') => push_string(&self.text(), out),
            _ => {
                out.extend_from_slice(self.0.as_bytes());
                Ok(())
            }
        }
    }
}

/// Of the valid value that `text` starts with.
fn value_length(text: &[u8]) -> usize {
    let mut depth = 0;
    let mut is_quoted = false;
    let mut bytes = text.iter().enumerate();
    while let Some((offset, byte)) = bytes.next() {
        match byte {
            b'\\' => drop(bytes.next()),
            b'"' => is_quoted = !is_quoted,
            _ if is_quoted => {}
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth -= 1,
            b',' | b':' | b' ' | b'\t' | b'\n' | b'\r' if depth == 0 => return offset,
            _ => {}
        }
    }
    text.len()
}
