//! Makes JSON text.

use std::collections::BTreeMap;
use std::io::Write;

use crate::adapter::prelude::*;
use kernels::column::excerpt;
use kernels::column::rows::put;
use kernels::json::read::Json;
use kernels::json::write::{push_array, push_object, to_json};

#[derive(Debug, PartialEq)]
pub(crate) enum Build {
    Value,
    Array,
    Object,
    Compact,
    Quote,
    Unquote,
}

impl Function for Build {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        let spec = |description| Spec::new(Family::Json, description).risky(if *self == Self::Compact { &[0] } else { &[] });
        let of_parts = |description| spec(description).takes("on_null", Kind::Text).may_take("part", Kind::Text).last_repeats();
        match self {
            Self::Value => spec("Any value as JSON, with the keys of maps and rows in order.").takes("value", Kind::Any).example("['a', NULL]", r#"["a",null]"#),
            Self::Array => of_parts("Written `JSON_ARRAY(value, ... [NULL ON NULL])`.").example("'ABSENT', '1', NULL", "[1]"),
            Self::Object => of_parts("Written `JSON_OBJECT(key VALUE value, ... [ABSENT ON NULL])`.").example("'NULL', 'k', '1'", r#"{"k":1}"#),
            Self::Compact => spec("JSON text without spaces, which `JSON_OBJECT` and `JSON_ARRAY` take as JSON and not as a string.")
                .takes("text", Kind::Text).example("'[1, 2]'", "[1,2]"),
            Self::Quote => spec("A text as a JSON string of ASCII characters.").takes("text", Kind::Text).example("'é'", r#""\u00e9""#),
            Self::Unquote => spec("The text in a JSON string; any other text stays as it is.").takes("text", Kind::Text).example(r#"'"a"'"#, "a"),
        }
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        if *self == Self::Object && args.len().is_multiple_of(2) {
            return datafusion::common::plan_err!("takes a value for each key");
        }
        Ok(DataType::Utf8)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        match self {
            Self::Value => {
                let texts =
                    to_json(&call.args[0].array, call.limit)?.into_array(call.result_type)?;
                return call.args[0].with_array(texts).spread();
            }
            Self::Array | Self::Object => return self.of_parts(call),
            _ => {}
        }
        let texts = call.strings(0)?;
        call.texts(|row, out| {
            let text = texts.text(row)?;
            match (self, Json::new(text)) {
                (Self::Quote, _) => push_ascii_string(text, out).map(|()| true),
                (Self::Unquote, Some(json)) if text.starts_with('"') => {
                    Ok(put(out, Some(&*json.text())))
                }
                (Self::Unquote, _) => Ok(put(out, Some(text))),
                (_, Some(json)) => json.push_compact(out).map(|()| true),
                _ if text.trim().is_empty() => Ok(false),
                _ => refuse!("{} is not JSON", excerpt(text.as_bytes())),
            }
        })
    }
}

impl Build {
    fn of_parts(&self, call: &Call) -> Computed<ArrayRef> {
        let on_null = call.strings(0)?;
        let parts = (1..call.args.len())
            .map(|index| call.strings(index))
            .collect::<Computed<Vec<_>>>()?;
        let built = call.each_given(&[0]).texts(|row, out| {
            let is_kept = |value: &Option<&[u8]>| value.is_some() || on_null.get(row) == b"NULL";
            if *self == Self::Array {
                let values = parts.iter().map(|part| part.try_get(row)).filter(is_kept);
                return push_array(values, call.limit, out).map(|()| true);
            }
            let mut members = BTreeMap::new();
            for [key, value] in parts.as_chunks().0 {
                let key = key.try_get(row).ok_or_else(|| refusal!("a key is NULL"))?;
                members.extend(Some((key, value.try_get(row))).filter(|(_, value)| is_kept(value)));
            }
            push_object(members, call.limit, out).map(|()| true)
        });
        built?.into_array(call.result_type)
    }
}

fn push_ascii_string(text: &str, out: &mut Vec<u8>) -> Computed<()> {
    let mut quoted = Vec::new();
    kernels::json::syntax::push_string(text, &mut quoted)?;
    for unit in String::from_utf8_lossy(&quoted).encode_utf16() {
        match u8::try_from(unit) {
            Ok(b'/') => out.extend(br"\/"),
            Ok(byte @ ..0x80) => out.push(byte),
            _ => write!(out, r"\u{unit:04x}")?,
        }
    }
    Ok(())
}
