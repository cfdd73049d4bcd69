//! Whether a text is made of letters or digits, or is a number.

use crate::adapter::prelude::*;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum MadeOf {
    Letters,
    Digits,
    Number,
}

impl Function for MadeOf {
    fn spec(&self) -> Spec {
        let (description, result) = match self {
            Self::Letters => ("Whether the text has letters and nothing else.", "false"),
            Self::Digits => (
                "Whether the text has the digits 0 to 9 and nothing else.",
                "false",
            ),
            Self::Number => ("Whether the text is a number.", "true"),
        };
        Spec::new(Family::String, description)
            .note("False for NULL.")
            .takes("text", Kind::AsText)
            .example("'-1.5'", result)
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Boolean)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let texts = call.strings(0)?;
        let holds = |text: &str| match self {
            Self::Letters => text.chars().all(char::is_alphabetic),
            Self::Digits => text.bytes().all(|byte| byte.is_ascii_digit()),
            Self::Number => is_java_number(text.trim_ascii()),
        };
        let flag = |row| {
            Ok(Some(
                texts.try_get(row).is_some_and(|text| !text.is_empty()) && holds(texts.text(row)?),
            ))
        };
        Ok(Arc::new(call.each_given(&[]).flags(flag)?))
    }
}

fn is_java_number(text: &str) -> bool {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let digits = unsigned
        .strip_suffix(['d', 'D', 'f', 'F'])
        .unwrap_or(unsigned);
    let starts_well = digits.starts_with(|letter: char| letter == '.' || letter.is_ascii_digit());
    matches!(unsigned, "NaN" | "Infinity") || (starts_well && digits.parse::<f64>().is_ok())
}
