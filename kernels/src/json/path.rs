//! JSON paths of keys, indexes and wildcards, such as `lax $.items[*]['unit price']`.

use super::read::{Json, Shape};
use crate::Result;
use crate::column::excerpt;

enum Step {
    Key(String),
    /// From 0, or if negative from the end.
    Index(i64),
    All,
}

pub struct Path {
    /// Whether a missing value counts as empty and not as an error.
    pub is_lax: bool,
    steps: Vec<Step>,
}

pub enum Found<'a> {
    Nothing,
    One(Json<'a>),
    /// What a path with a wildcard gives, even if that is none.
    Many(Vec<Json<'a>>),
}

impl Path {
    pub fn new(text: &str) -> Result<Self> {
        Self::read(text).ok_or_else(|| {
            refusal!(
                "{} is not a supported JSON path; use $ followed by .key, ['key'], [index] and [*]",
                excerpt(text.as_bytes())
            )
        })
    }

    fn read(text: &str) -> Option<Self> {
        let (mode, mut rest) = text.trim().split_once('$')?;
        let is_lax = match mode.trim().to_ascii_lowercase().as_str() {
            "lax" => true,
            "strict" | "" => false,
            _ => return None,
        };
        let mut steps = Vec::new();
        while !rest.is_empty() {
            let step;
            (step, rest) = match rest.strip_prefix('[').or(rest.strip_prefix(".[")) {
                Some(inside) => read_bracket(inside)?,
                None => read_key(rest.strip_prefix('.')?)?,
            };
            steps.push(step);
        }
        Some(Self { is_lax, steps })
    }

    pub fn find<'a>(&self, mut value: Json<'a>) -> Found<'a> {
        for (place, step) in self.steps.iter().enumerate() {
            value = match step {
                Step::All if matches!(value.shape(), Shape::Array | Shape::Object) => {
                    return Found::Many(find_all(&self.steps[place..], value));
                }
                _ => match step.child(value) {
                    Some(child) => child,
                    None => return Found::Nothing,
                },
            };
        }
        match value.shape() {
            Shape::Null => Found::Nothing,
            _ => Found::One(value),
        }
    }
}

fn find_all<'a>(steps: &[Step], root: Json<'a>) -> Vec<Json<'a>> {
    let mut values = vec![root];
    for step in steps {
        for value in std::mem::take(&mut values) {
            match (step, value.shape()) {
                (Step::All, Shape::Object) => {
                    values.extend(value.members().map(|(_, member)| member))
                }
                (Step::All, _) => values.extend(value.children()),
                _ => values.extend(step.child(value)),
            }
        }
    }
    values
}

impl Step {
    fn child<'a>(&self, value: Json<'a>) -> Option<Json<'a>> {
        match *self {
            Self::Key(ref key) => Some(value.members().filter(|(own, _)| own == key).last()?.1),
            Self::Index(index) if value.shape() == Shape::Array => {
                let from_start = if index < 0 {
                    index + value.children().count() as i64
                } else {
                    index
                };
                value.children().nth(from_start.try_into().ok()?)
            }
            _ => None,
        }
    }
}

fn read_key(text: &str) -> Option<(Step, &str)> {
    let (key, rest) = text.split_at(text.find(['.', '[']).unwrap_or(text.len()));
    match key {
        "*" => Some((Step::All, rest)),
        _ if key.is_empty() || key.contains(['(', ' ']) => None,
        _ => Some((Step::Key(key.to_owned()), rest)),
    }
}

fn read_bracket(text: &str) -> Option<(Step, &str)> {
    if let Some(quote @ ('\'' | '"')) = text.chars().next() {
        let (key, rest) = text[1..]
            .split_once(quote)
            .filter(|(key, _)| !key.contains('\\'))?;
        return Some((Step::Key(key.to_owned()), rest.strip_prefix(']')?));
    }
    match text.split_once(']')? {
        ("*", rest) => Some((Step::All, rest)),
        (index, rest) => Some((Step::Index(index.trim().parse().ok()?), rest)),
    }
}
