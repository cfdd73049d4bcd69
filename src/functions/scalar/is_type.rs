//! The `IS_*` predicates.

use arrow::array::BooleanArray;
use arrow::buffer::BooleanBuffer;

use crate::adapter::prelude::*;

#[derive(Debug)]
pub(crate) enum IsType {
    Integer,
    Float,
    Number,
    Boolean,
    Text,
    Map,
    Array,
    Date,
    Time,
}

impl IsType {
    fn holds_for(&self, data_type: &DataType) -> bool {
        match self {
            Self::Integer => data_type.is_integer(),
            Self::Float => data_type.is_numeric() && !data_type.is_integer(),
            Self::Number => data_type.is_numeric(),
            Self::Boolean => *data_type == DataType::Boolean,
            Self::Text => data_type.is_string(),
            Self::Map => matches!(data_type, DataType::Map(..)),
            Self::Array => types::is_list(data_type),
            Self::Date => matches!(data_type, DataType::Date32 | DataType::Date64),
            Self::Time => matches!(data_type, DataType::Time32(_) | DataType::Time64(_)),
        }
    }
}

impl Function for IsType {
    fn spec(&self) -> Spec {
        let (what, argument) = match self {
            Self::Integer => ("an integer", "1"),
            Self::Float => ("a float or a decimal", "1.5"),
            Self::Number => ("a number", "1"),
            Self::Boolean => ("a boolean", "false"),
            Self::Text => ("text", "'1'"),
            Self::Map => ("a map", "MAP['a', 1]"),
            Self::Array => ("an array", "[1]"),
            Self::Date => ("a date, which a timestamp is not", "DATE '2020-01-02'"),
            Self::Time => ("a time of day", "TIME '01:02:03'"),
        };
        Spec::new(
            Family::Scalar,
            &format!("Whether the value is {what}. NULL gives false."),
        )
        .takes("value", Kind::Any)
        .example(argument, "true")
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Boolean)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let answers = match call.any_null() {
            _ if !self.holds_for(call.arg_type(0)) => BooleanBuffer::new_unset(call.rows),
            Some(nulls) => nulls.into_inner(),
            None => BooleanBuffer::new_set(call.rows),
        };
        Ok(Arc::new(BooleanArray::new(answers, None)))
    }
}
