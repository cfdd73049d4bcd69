//! `DATETOSTRING`, `STRINGTODATE`.

use crate::adapter::prelude::*;
use kernels::scalar::date;
use kernels::scalar::date::NamedFormats;

const FORMATS: &NamedFormats = &[
    ("simpleDateFormat", "%Y-%m-%d %H:%M:%S"),
    ("iso8061DateFormat", "%Y-%m-%dT%H:%M:%S%z"),
    ("webDateFormat", "%a, %d %b %Y %H:%M:%S GMT"),
    ("mailDateFormat", "%a, %d %b %Y %H:%M:%S %z"),
];

const FORMAT_NOTE: &str = "The format is a strftime pattern, or one of 'simpleDateFormat', 'iso8061DateFormat', 'webDateFormat' and 'mailDateFormat'.";

#[derive(Debug)]
pub(crate) struct FormatSeconds;

impl Function for FormatSeconds {
    fn spec(&self) -> Spec {
        Spec::new(Family::Scalar, "Seconds since 1970 as text, in UTC.")
            .risky(&[0, 1])
            .note(FORMAT_NOTE)
            .takes("seconds", Kind::Integer)
            .takes("format", Kind::Text)
            .example("86461, 'simpleDateFormat'", "1970-01-02 00:01:01")
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Utf8)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        date::format(&call.integers(0)?, &call.strings(1)?, FORMATS, call.limit)?
            .into_array(call.result_type)
    }
}

#[derive(Debug)]
pub(crate) struct ParseSeconds;

impl Function for ParseSeconds {
    fn spec(&self) -> Spec {
        Spec::new(Family::Scalar, "Text as seconds since 1970. Fields that the format lacks are those of 1970-01-01 00:00:00 UTC, and text that does not fit is an error.")
            .risky(&[0, 1])
            .note(FORMAT_NOTE)
            .takes("text", Kind::Text)
            .takes("format", Kind::Text)
            .example("'02.01.1970', '%d.%m.%Y'", "86400")
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Int64)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        Ok(Arc::new(date::parse(
            &call.strings(0)?,
            &call.strings(1)?,
            FORMATS,
        )?))
    }
}
