//! Text to and from other codes: digits, character sets, URLs and hashes.

use std::io::Write;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_PAD_INDIFFERENT};
use sha2::Digest;

use crate::adapter::prelude::*;
use kernels::column::excerpt;
use kernels::column::rows::put;
use kernels::string::charset::Charset;
use kernels::string::url;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum OfInteger {
    Binary,
    Hex,
    Character,
}

impl Function for OfInteger {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        let (description, result) = match self {
            Self::Binary => ("The binary digits of a 64-bit integer.", "101001010"),
            Self::Hex => ("The hexadecimal digits of a 64-bit integer.", "14A"),
            Self::Character => ("The character whose code is the number's lowest byte; empty for a negative number.", "J"),
        };
        Spec::new(Family::String, description).takes("number", Kind::Integer).example("330", result)
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Utf8)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let numbers = call.integers(0)?;
        call.texts(|row, out| {
            match (self, numbers.get(row)) {
                (Self::Binary, number) => write!(out, "{number:b}")?,
                (Self::Hex, number) => write!(out, "{number:X}")?,
                (Self::Character, ..0) => {}
                (Self::Character, number) => write!(out, "{}", char::from(number as u8))?,
            }
            Ok(true)
        })
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Recode {
    Hex,
    FromHex,
    Base64,
    FromBase64,
    Url,
    FromUrl,
    Charset,
    FromCharset,
}

impl Function for Recode {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        let spec = |description| Spec::new(Family::String, description).takes("data", Kind::TextOrBinary);
        let with_charset = |description| spec(description).note("It is UTF-8, UTF-16, UTF-16BE, UTF-16LE, ISO-8859-1 or US-ASCII.").takes("charset", Kind::Text).risky(&[1]);
        match self {
            Self::Hex => spec("Two hexadecimal digits for each byte.").example("'aé'", "61C3A9"),
            Self::FromHex => spec("The bytes behind hexadecimal digits; NULL for other text.").example("'61c3'", "61c3"),
            Self::Base64 => spec("The bytes in base64.").example("'hello'", "aGVsbG8="),
            Self::FromBase64 => spec("The text behind base64.").risky(&[0]).example("'aGVsbG8='", "hello"),
            Self::Url => spec("The text encoded as in a web form.").example("'a b/é'", "a+b%2F%C3%A9"),
            Self::FromUrl => spec("The text behind the encoding of a web form; NULL if that is broken.").example("'a+b%2F'", "a b/"),
            Self::Charset => with_charset("The text's bytes in a character set.").example("'é', 'ISO-8859-1'", "e9"),
            Self::FromCharset => with_charset("The text behind bytes in a character set.").example("X'e9', 'ISO-8859-1'", "é"),
        }
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(match self {
            Self::FromHex | Self::Charset => DataType::Binary,
            _ => types::offset_text_like(&args[0]),
        })
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let data = call.strings(0)?;
        let mut charsets = call.optional(1, Call::prepared)?;
        let mut decoded = Vec::new();
        call.texts(|row, out| {
            let bytes = data.get(row);
            decoded.clear();
            match (self, &mut charsets) {
                (Self::Charset, Some(charsets)) => charsets
                    .get(row, Charset::named)?
                    .encode(data.text(row)?, out),
                (_, Some(charsets)) => charsets.get(row, Charset::named)?.decode(bytes, out),
                (Self::Hex, _) => return Ok(put(out, Some(const_hex::encode_upper(bytes)))),
                (Self::FromHex, _) => return Ok(push_unhexed(bytes, out)),
                (Self::Base64, _) => return Ok(put(out, Some(STANDARD.encode(bytes)))),
                (Self::Url, _) => url::encode(bytes, out),
                (Self::FromBase64, _) => {
                    let outcome = STANDARD_PAD_INDIFFERENT.decode_vec(bytes, &mut decoded);
                    outcome
                        .map_err(|cause| refusal!("{} is not base64: {cause}", excerpt(bytes)))?;
                    Charset::Utf8.decode(&decoded, out);
                }
                _ if url::decode(bytes, &mut decoded).is_none() => return Ok(false),
                _ => Charset::Utf8.decode(&decoded, out),
            }
            Ok(true)
        })
    }
}

/// Of an odd number of digits, the first gives a zero byte.
fn push_unhexed(digits: &[u8], out: &mut Vec<u8>) -> bool {
    let (odd, pairs) = digits.split_at(digits.len() % 2);
    out.resize(out.len() + odd.len(), 0);
    digits.iter().all(u8::is_ascii_hexdigit) && put(out, const_hex::decode(pairs).ok())
}

/// The bits of the hash, unless an argument gives them. 160 stands for SHA-1.
#[derive(Debug)]
pub(crate) struct Sha(pub(crate) Option<i64>);

impl Function for Sha {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        let spec = |description| Spec::new(Family::String, description).risky(&[1]).takes("data", Kind::TextOrBinary);
        match self.0 {
            Some(160) => spec("The SHA-1 hash, in hexadecimal digits.").example("'a'", "86f7e437faa5a7fce15d1ddcb9eaeaea377667b8"),
            Some(_) => spec("The SHA-2 hash of that size, in hexadecimal digits.").example("NULL", "NULL"),
            None => spec("The SHA-2 hash of 224, 256, 384 or 512 bits, in hexadecimal digits.").takes("bits", Kind::Integer)
                .example("'a', 224", "abd37534c7d9a2efb9465de931cd7055ffdb8879563ae98078d6d6d5"),
        }
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Utf8)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let data = call.strings(0)?;
        let bits = call.integers_or(1, self.0.unwrap_or_default())?;
        call.texts(|row, out| {
            let bytes = data.get(row);
            let digits = match bits.get(row) {
                160 if self.0.is_some() => const_hex::encode(sha1::Sha1::digest(bytes)),
                224 => const_hex::encode(sha2::Sha224::digest(bytes)),
                256 => const_hex::encode(sha2::Sha256::digest(bytes)),
                384 => const_hex::encode(sha2::Sha384::digest(bytes)),
                512 => const_hex::encode(sha2::Sha512::digest(bytes)),
                other => return refuse!("the bits must be 224, 256, 384 or 512, not {other}"),
            };
            Ok(put(out, Some(digits)))
        })
    }
}

#[derive(Debug)]
pub(crate) struct ParseUrl;

impl Function for ParseUrl {
    fn spec(&self) -> Spec {
        Spec::new(Family::String, "A URL's 'PROTOCOL', 'AUTHORITY', 'USERINFO', 'HOST', 'FILE', 'PATH', 'QUERY' or 'REF', or one key of its query; NULL without one.")
            .takes_all(&[("url", Kind::Text), ("part", Kind::Text)])
            .may_take("key", Kind::Text)
            .example("'https://example.org/a?k=1', 'QUERY', 'k'", "1")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(types::offset_text_like(&args[0]))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let [urls, parts] = [call.strings(0)?, call.strings(1)?];
        let keys = call.optional(2, Call::strings)?;
        call.texts(|row, out| {
            let name = parts.text(row)?;
            let part = url::part(urls.text(row)?, name);
            let Some(keys) = &keys else {
                return Ok(put(out, part));
            };
            let key = keys.text(row)?;
            Ok(name == "QUERY" && put(out, part.and_then(|query| url::parameter(query, key))))
        })
    }
}
