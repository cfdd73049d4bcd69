//! `encode`, `decode`, `to_hex`, `to_base64`, `chr`.

use arrow::error::ArrowError;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{Expr, lit};

use crate::adapter::prelude::*;
use kernels::column::{Integers, Strings, excerpt};
use kernels::string::encode::{Format, characters, decode, encode, encode_integers};

/// The conventions of `encode` and `decode`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Convention {
    /// base64 on one line, and text stands for its UTF-8 bytes.
    Plain,
    /// base64 in lines, and text is a `bytea` literal.
    Postgres,
}

impl Convention {
    /// The format of each row. A constant is read once.
    fn formats(self, names: &Strings) -> impl Fn(usize) -> Result<Format, ArrowError> {
        let constant = names.constant().and_then(|_| self.format(names, 0).ok());
        move |row| match constant {
            Some(format) => Ok(format),
            None => self.format(names, row),
        }
    }

    fn format(self, names: &Strings, row: usize) -> Result<Format, ArrowError> {
        match (names.get(row), self) {
            (b"hex", _) => Ok(Format::Hex),
            (b"escape", _) => Ok(Format::Escape),
            (b"base64", Self::Postgres) => Ok(Format::Base64Lines),
            (b"base64" | b"base64pad", _) => Ok(Format::Base64),
            (other, _) => Err(ArrowError::ComputeError(format!(
                "the format is {}; expected 'base64', 'hex' or 'escape'",
                excerpt(other)
            ))),
        }
    }
}

#[derive(Debug)]
pub(crate) struct Encode(pub(crate) Convention);

impl Function for Encode {
    fn spec(&self) -> Spec {
        Spec::new(Family::String, "Bytes as text, in the format 'base64', 'hex' or 'escape'.")
            .risky(if self.0 == Convention::Plain { &[1] } else { &[0, 1] })
            .note(match self.0 {
                Convention::Plain => "base64 is padded and on one line.",
                Convention::Postgres => "base64 is padded, with a line feed after every 76 characters. Text is read as a `bytea` literal.",
            })
            .takes("data", Kind::TextOrBinary)
            .takes("format", Kind::Text)
            .example("X'61', 'base64'", "YQ==")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(types::offset_text_like(&args[0]))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let mut data = call.strings(0)?;
        let names = call.strings(1)?;
        if self.0 == Convention::Postgres && data.is_text() {
            data = Strings::of(
                decode(&data, |_| Ok(Format::Literal), None, call.limit)?
                    .into_array(&DataType::LargeBinary)?,
            )?;
        }
        encode(
            &data,
            self.0.formats(&names),
            names.shape.nulls(),
            call.limit,
        )?
        .into_array(call.result_type)
    }
}

#[derive(Debug)]
pub(crate) struct Decode(pub(crate) Convention);

impl Function for Decode {
    fn spec(&self) -> Spec {
        Spec::new(Family::String, "The bytes behind text in the format 'base64', 'hex' or 'escape'. White space in base64 is skipped.")
            .risky(&[0, 1])
            .note(if self.0 == Convention::Plain { "Its padding is optional." } else { "" })
            .takes("text", Kind::TextOrBinary)
            .takes("format", Kind::Text)
            .example("'YQ==', 'base64'", "61")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(
            if types::offset_text_like(&args[0]) == DataType::LargeUtf8 {
                DataType::LargeBinary
            } else {
                DataType::Binary
            },
        )
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let names = call.strings(1)?;
        decode(
            &call.strings(0)?,
            self.0.formats(&names),
            names.shape.nulls(),
            call.limit,
        )?
        .into_array(call.result_type)
    }
}

#[derive(Debug)]
pub(crate) struct ParseBytes;

impl Function for ParseBytes {
    fn spec(&self) -> Spec {
        Spec::new(Family::String, "Reads a `bytea` literal: `\\x` and hexadecimal digits, or text with octal escapes. Casts from text to `bytea` call this.")
            .risky(&[0])
            .takes("text", Kind::Text)
            .example("'a\\001'", "6101")
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Binary)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        decode(&call.strings(0)?, |_| Ok(Format::Literal), None, call.limit)?
            .into_array(call.result_type)
    }
}

#[derive(Debug)]
pub(crate) struct EncodeBytes(pub(crate) Format);

impl Function for EncodeBytes {
    fn spec(&self) -> Spec {
        let (description, result) = match self.0 {
            Format::Hex => ("The bytes in hexadecimal.", "00ff"),
            _ => (
                "The bytes in padded base64, with a line feed after every 76 characters.",
                "AP8=",
            ),
        };
        Spec::new(Family::String, description)
            .takes("data", Kind::Binary)
            .example("X'00ff'", result)
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(types::offset_text_like(&args[0]))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        encode(&call.strings(0)?, |_| Ok(self.0), None, call.limit)?.into_array(call.result_type)
    }
}

#[derive(Debug)]
pub(crate) struct EncodeInteger(pub(crate) Format);

impl Function for EncodeInteger {
    fn spec(&self) -> Spec {
        let (description, result) = match self.0 {
            Format::Hex => ("The number in hexadecimal.", "ffffffff"),
            _ => (
                "The number's bytes in base64, most significant first and without leading zeros.",
                "/////w==",
            ),
        };
        Spec::new(Family::String, description)
            .note("A negative one takes 32 bits, or 64 as a BIGINT.")
            .takes("number", Kind::Integer)
            .example("-1", result)
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Utf8)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let width = call.arg_type(0).primitive_width().unwrap_or(0).max(4);
        encode_integers(&Integers::bits(&call.args[0])?, width, self.0)?
            .into_array(call.result_type)
    }

    /// A literal that fits is an INT in Hyper, but always a BIGINT in DataFusion.
    fn analyze(&self, call: &ScalarFunction, _: &DFSchema) -> Result<Option<Expr>> {
        let Expr::Literal(ScalarValue::Int64(Some(number)), _) = &call.args[0] else {
            return Ok(None);
        };
        Ok(i32::try_from(*number)
            .ok()
            .map(|number| call.func.call(vec![lit(number)])))
    }
}

#[derive(Debug)]
pub(crate) struct Character;

impl Function for Character {
    fn spec(&self) -> Spec {
        Spec::new(
            Family::String,
            "The character with a Unicode code point. 0 is an error.",
        )
        .risky(&[0])
        .takes("code", Kind::Integer)
        .example("233", "é")
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Utf8)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        characters(&call.integers(0)?)?.into_array(call.result_type)
    }
}
