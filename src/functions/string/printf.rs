//! Flink's `PRINTF`.

use crate::adapter::prelude::*;
use kernels::column::Strings;
use kernels::string::print::{Notation, print};
use kernels::string::template::{Argument, Class, Template};

#[derive(Debug)]
pub(crate) struct Printf;

impl Function for Printf {
    fn spec(&self) -> Spec {
        Spec::new(
            Family::String,
            "The values in a template of Java's `String.format`; NULL if they do not fit it.",
        )
        .risky(&[0])
        .note("A NULL value prints as `null`.")
        .takes("template", Kind::Text)
        .may_take("value", Kind::AsText)
        .last_repeats()
        .example("'%s: %05.1f', 'a', 2.25::double", "a: 002.3")
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Utf8)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let mut templates = call.prepared(0)?;
        let mut columns = Vec::new();
        for value in &call.args[1..] {
            let printed = value.with_array(print(&value.array, Notation::Java)?);
            columns.push((Strings::new(&printed)?, class(value.array.data_type())));
        }
        let mut arguments = Vec::new();
        let texts = call.each_given(&[0]).texts(|row, out| {
            arguments.clear();
            for &(ref texts, class) in &columns {
                let text = texts.try_get(row).map(|_| texts.text(row)).transpose()?;
                arguments.push(Argument { text, class });
            }
            templates
                .get(row, Template::new)?
                .print(&arguments, call.limit, out)
        })?;
        texts.into_array(call.result_type)
    }
}

fn class(data_type: &DataType) -> Class {
    match (data_type, data_type.primitive_width()) {
        (DataType::Boolean, _) => Class::Boolean,
        (_, Some(bytes)) if data_type.is_integer() => Class::Integer(8 * bytes as u32),
        _ if data_type.is_numeric() => Class::Fractional,
        _ => Class::Other,
    }
}
