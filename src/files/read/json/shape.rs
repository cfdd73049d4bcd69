//! Works out the type of each JSON key from all of its values.

use std::collections::HashMap;
use std::fmt;

use arrow::datatypes::{DataType, Field, Fields};
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::records::NON_FINITE;
use crate::files::read::digits::{Digits, TOO_LONG};

const MOST_LEVELS: usize = 32;

#[derive(Default)]
pub(super) enum Shape {
    /// Only nulls so far.
    #[default]
    Unknown,
    Boolean,
    Number(Digits),
    Text,
    /// Of strings, numbers and booleans. They are read as text.
    Mix,
    Array(Box<Shape>),
    Object(Keys),
}

/// In the order of their first appearance.
#[derive(Default)]
pub(super) struct Keys {
    shapes: Vec<(String, Shape)>,
    places: HashMap<String, usize>,
}

/// Why a value cannot be read.
pub(super) struct Fault {
    /// From the innermost key outwards.
    pub(super) keys: Vec<String>,
    pub(super) cause: String,
}

fn fault(cause: impl ToString) -> Fault {
    Fault {
        keys: Vec::new(),
        cause: cause.to_string(),
    }
}

impl Shape {
    /// `json` is well formed.
    pub(super) fn add(&mut self, json: &str, level: usize) -> Result<(), Fault> {
        if level > MOST_LEVELS {
            return Err(fault(format!("it nests deeper than {MOST_LEVELS} levels")));
        }
        let own = match json.as_bytes()[0] {
            b'n' => return Ok(()),
            b't' | b'f' => Self::Boolean,
            b'[' => Self::Array(Box::default()),
            b'{' => Self::Object(Keys::default()),
            b'"' if !NON_FINITE.iter().any(|(_, quoted)| *quoted == json) => Self::Text,
            _ => Self::Number(Digits::default()),
        };
        if matches!(self, Self::Unknown) {
            *self = own;
        } else if self.noun() != own.noun() {
            if self.is_nested() || own.is_nested() {
                return Err(fault(format!(
                    "{} where earlier records have {}",
                    own.noun(),
                    self.noun()
                )));
            }
            *self = Self::Mix;
        }
        match self {
            Self::Number(digits) => digits.add(json),
            Self::Array(element) => {
                for value in serde_json::from_str::<Vec<&RawValue>>(json).map_err(fault)? {
                    element.add(value.get(), level + 1)?;
                }
            }
            Self::Object(keys) => keys.add(json, level)?,
            _ => {}
        }
        Ok(())
    }

    fn noun(&self) -> &'static str {
        match self {
            Self::Unknown => "null",
            Self::Boolean => "a boolean",
            Self::Number(_) => "a number",
            Self::Text | Self::Mix => "text",
            Self::Array(_) => "an array",
            Self::Object(_) => "an object",
        }
    }

    fn is_nested(&self) -> bool {
        matches!(self, Self::Array(_) | Self::Object(_))
    }

    /// Tells of the values at or below `key` that become text, though they are not.
    fn tell_of_texts(&self, key: &str, tell: &dyn Fn(&str, &str)) {
        match self {
            Self::Mix => tell(key, "has values of several types, and so is text"),
            Self::Number(digits) if digits.data_type() == DataType::Utf8 => tell(key, TOO_LONG),
            Self::Array(element) => element.tell_of_texts(key, tell),
            Self::Object(keys) => keys.tell_of_texts(&format!("{key}."), tell),
            _ => {}
        }
    }

    fn data_type(&self) -> DataType {
        match self {
            Self::Unknown => DataType::Null,
            Self::Boolean => DataType::Boolean,
            Self::Number(digits) => digits.data_type(),
            Self::Text | Self::Mix => DataType::Utf8,
            Self::Array(element) => DataType::new_list(element.data_type(), true),
            Self::Object(keys) => DataType::Struct(keys.fields()),
        }
    }
}

impl Keys {
    pub(super) fn add(&mut self, object: &str, level: usize) -> Result<(), Fault> {
        let members = serde_json::Deserializer::from_str(object)
            .deserialize_map(Members)
            .map_err(fault)?;
        let mut is_seen = vec![false; self.shapes.len() + members.len()];
        for (key, value) in members {
            let place = *self.places.entry(key.clone()).or_insert(self.shapes.len());
            if place == self.shapes.len() {
                self.shapes.push((key.clone(), Shape::Unknown));
            }
            let outcome = if std::mem::replace(&mut is_seen[place], true) {
                Err(fault("it appears twice"))
            } else {
                self.shapes[place].1.add(value.get(), level + 1)
            };
            if let Err(mut fault) = outcome {
                fault.keys.push(key);
                return Err(fault);
            }
        }
        Ok(())
    }

    pub(super) fn tell_of_texts(&self, prefix: &str, tell: &dyn Fn(&str, &str)) {
        for (key, shape) in &self.shapes {
            shape.tell_of_texts(&format!("{prefix}{key}"), tell);
        }
    }

    pub(super) fn fields(&self) -> Fields {
        self.shapes
            .iter()
            .map(|(key, shape)| Field::new(key, shape.data_type(), true))
            .collect()
    }
}

/// Reads an object's members in their order, repeats included.
struct Members;

impl<'a> Visitor<'a> for Members {
    type Value = Vec<(String, &'a RawValue)>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<M: MapAccess<'a>>(self, mut object: M) -> Result<Self::Value, M::Error> {
        std::iter::from_fn(|| object.next_entry().transpose()).collect()
    }
}
