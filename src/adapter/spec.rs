//! A function's parameters and documentation. Argument checks, error messages, `SHOW FUNCTIONS`
//! and the reference pages all come from here.

use std::fmt::{self, Display};

use arrow::datatypes::{DataType, Field, FieldRef, IntervalUnit};

use super::types::{element_type, is_list};
use kernels::column::decoded_type;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Family {
    Array,
    Map,
    Vector,
    String,
    Scalar,
    Time,
    Json,
}

impl Family {
    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::Array => "Array Functions",
            Self::Map => "Map Functions",
            Self::Vector => "Vector Functions",
            Self::String => "String Functions",
            Self::Scalar => "Math and Type Functions",
            Self::Time => "Date and Time Functions",
            Self::Json => "JSON Functions",
        }
    }
}

/// The types that a parameter takes. Each takes an untyped NULL too.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Any,
    Array,
    Map,
    ArrayOrMap,
    /// An array, map or struct.
    Nested,
    /// An array of numbers, or its text.
    Vector,
    Boolean,
    Integer,
    Number,
    Text,
    Binary,
    TextOrBinary,
    /// Anything not nested. It is cast to text.
    AsText,
    /// Anything not nested. It is cast to an integer.
    AsInteger,
    /// A date or timestamp.
    Moment,
    Interval,
    /// A date, time, timestamp or interval.
    Temporal,
}

impl Kind {
    fn accepts(self, data_type: &DataType) -> bool {
        let is_map = matches!(data_type, DataType::Map(..));
        data_type.is_null()
            || match self {
                Self::Any => true,
                Self::Array => is_list(data_type),
                Self::Map => is_map,
                Self::ArrayOrMap => is_list(data_type) || is_map,
                Self::Nested => data_type.is_nested(),
                Self::Vector => {
                    data_type.is_string()
                        || (is_list(data_type)
                            && Self::Number.accepts(decoded_type(element_type(data_type))))
                }
                Self::Boolean => *data_type == DataType::Boolean,
                Self::Integer => data_type.is_integer(),
                Self::Number => data_type.is_numeric(),
                Self::Text => data_type.is_string(),
                Self::Binary => data_type.is_binary(),
                Self::TextOrBinary => data_type.is_string() || data_type.is_binary(),
                Self::AsText => !data_type.is_nested(),
                Self::AsInteger => data_type.is_numeric() || data_type.is_string(),
                Self::Moment => matches!(
                    data_type,
                    DataType::Date32 | DataType::Date64 | DataType::Timestamp(..)
                ),
                Self::Temporal => {
                    data_type.is_temporal() && !matches!(data_type, DataType::Duration(_))
                }
                Self::Interval => matches!(data_type, DataType::Interval(_)),
            }
    }

    /// Whether an argument of this type must be read as another, which can fail.
    pub(crate) fn parses(self, data_type: &DataType) -> bool {
        let data_type = decoded_type(data_type);
        match self {
            Self::Vector | Self::AsInteger => data_type.is_string(),
            Self::AsText => data_type.is_binary(),
            _ => false,
        }
    }

    fn label(self) -> &'static str {
        match self {
            Self::Any => "any",
            Self::Array => "array",
            Self::Map => "map",
            Self::ArrayOrMap => "array or map",
            Self::Nested => "array, map or struct",
            Self::Vector => "vector",
            Self::Boolean => "boolean",
            Self::Integer | Self::AsInteger => "integer",
            Self::Number => "number",
            Self::Text | Self::AsText => "text",
            Self::Binary => "binary",
            Self::TextOrBinary => "text or binary",
            Self::Moment => "date or timestamp",
            Self::Interval => "interval",
            Self::Temporal => "date, time or interval",
        }
    }

    /// What `SHOW FUNCTIONS` shows for it.
    pub(crate) fn sample_type(self) -> DataType {
        match self {
            Self::Any | Self::Integer | Self::AsInteger => DataType::Int64,
            Self::Array | Self::ArrayOrMap | Self::Nested => {
                DataType::new_list(DataType::Int64, true)
            }
            Self::Map => {
                let key = Field::new("key", DataType::Int64, false);
                let value = Field::new("value", DataType::Int64, true);
                Field::new_map("map", "entries", key, value, false, true)
                    .data_type()
                    .clone()
            }
            Self::Vector => DataType::new_list(DataType::Float32, true),
            Self::Boolean => DataType::Boolean,
            Self::Number => DataType::Float64,
            Self::Text | Self::AsText => DataType::Utf8,
            Self::Binary | Self::TextOrBinary => DataType::Binary,
            Self::Moment | Self::Temporal => DataType::Date32,
            Self::Interval => DataType::Interval(IntervalUnit::MonthDayNano),
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Parameter {
    pub(crate) name: &'static str,
    pub(crate) kind: Kind,
}

impl Display for Parameter {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.kind.label() {
            label if label == self.name => f.write_str(label),
            label => write!(f, "{}: {label}", self.name),
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Spec {
    pub(crate) family: Family,
    pub(crate) description: String,
    pub(crate) parameters: Vec<Parameter>,
    required: usize,
    last_repeats: bool,
    /// Arguments in SQL, and the result as Arrow displays it. A test runs each.
    pub(crate) example: (&'static str, &'static str),
    /// For a function of one argument: whether a dictionary gives a dictionary.
    pub(crate) keeps_dictionary: bool,
    /// Whether the elements of its arguments are brought to one type.
    pub(crate) compares_elements: bool,
    /// Whether small arguments can ask for a huge result.
    pub(crate) expands: bool,
    /// Whether it gives a number for two vectors, and NULL if either is NULL.
    pub(crate) is_score: bool,
    /// A least number of arguments, and the places that are risky in such a call.
    risks: Vec<(usize, &'static [usize])>,
}

impl Spec {
    pub(crate) fn new(family: Family, description: &str) -> Self {
        let description = description.to_owned();
        Self {
            family,
            description,
            parameters: Vec::new(),
            required: 0,
            last_repeats: false,
            example: ("", ""),
            keeps_dictionary: false,
            compares_elements: false,
            expands: false,
            is_score: false,
            risks: Vec::new(),
        }
    }

    /// Adds a sentence to the description, unless it is empty.
    pub(crate) fn note(mut self, sentence: &str) -> Self {
        if !sentence.is_empty() {
            self.description = format!("{} {sentence}", self.description);
        }
        self
    }

    pub(crate) fn takes(self, name: &'static str, kind: Kind) -> Self {
        Self {
            required: self.parameters.len() + 1,
            ..self.may_take(name, kind)
        }
    }

    pub(crate) fn takes_all(self, parameters: &[(&'static str, Kind)]) -> Self {
        parameters
            .iter()
            .fold(self, |spec, &(name, kind)| spec.takes(name, kind))
    }

    pub(crate) fn may_take(mut self, name: &'static str, kind: Kind) -> Self {
        self.parameters.push(Parameter { name, kind });
        self
    }

    pub(crate) fn last_repeats(mut self) -> Self {
        self.last_repeats = true;
        self
    }

    pub(crate) fn keeps_dictionary(mut self) -> Self {
        self.keeps_dictionary = true;
        self
    }

    pub(crate) fn compares_elements(mut self) -> Self {
        self.compares_elements = true;
        self
    }

    pub(crate) fn expands(mut self) -> Self {
        self.expands = true;
        self
    }

    pub(crate) fn scores(mut self) -> Self {
        self.is_score = true;
        self
    }

    /// Names the arguments whose value in some row can cause an error. The planner makes them NULL in
    /// the rows that a condition excludes.
    pub(crate) fn risky(self, places: &'static [usize]) -> Self {
        self.risky_from(0, places)
    }

    /// The same, for calls with at least `count` arguments.
    pub(crate) fn risky_from(mut self, count: usize, places: &'static [usize]) -> Self {
        self.risks.push((count, places));
        self
    }

    pub(crate) fn is_risky(&self, place: usize, count: usize) -> bool {
        let mut risks = self.risks.iter();
        risks.any(|(least, places)| count >= *least && places.contains(&place))
    }

    pub(crate) fn example(self, arguments: &'static str, result: &'static str) -> Self {
        Self {
            example: (arguments, result),
            ..self
        }
    }

    /// What the argument at `place` must be; `None` if there are too many.
    pub(crate) fn kind_at(&self, place: usize) -> Option<Kind> {
        match self.parameters.get(place) {
            Some(parameter) => Some(parameter.kind),
            None if self.last_repeats => Some(self.parameters.last()?.kind),
            None => None,
        }
    }

    pub(crate) fn accepts(&self, args: &[FieldRef]) -> bool {
        let fits = |(place, arg): (usize, &FieldRef)| {
            self.kind_at(place)
                .is_some_and(|kind| kind.accepts(arg.data_type()))
        };
        args.len() >= self.required && args.iter().enumerate().all(fits)
    }

    /// Such as `f(array, first: integer [, last: integer])`.
    pub(crate) fn syntax(&self, name: &str) -> String {
        let (required, optional) = self.parameters.split_at(self.required);
        let required: Vec<_> = required.iter().map(Parameter::to_string).collect();
        let optional: String = optional
            .iter()
            .map(|parameter| format!(" [, {parameter}]"))
            .collect();
        format!(
            "{name}({}{optional}{})",
            required.join(", "),
            if self.last_repeats { ", ..." } else { "" }
        )
    }
}
