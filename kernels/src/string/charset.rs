//! The character sets that every Java has. What one cannot hold becomes `?`, and broken bytes `U+FFFD`.

use crate::Result;
use crate::column::excerpt;

#[derive(Clone, Copy, PartialEq)]
pub enum Charset {
    Utf8,
    /// Big-endian, after a byte order mark.
    Utf16,
    Utf16Big,
    Utf16Little,
    /// One byte for each character up to this one.
    UpTo(u8),
}

impl Charset {
    pub fn named(name: &str) -> Result<Self> {
        Ok(match name.to_ascii_uppercase().as_str() {
            "UTF-8" | "UTF8" => Self::Utf8,
            "UTF-16" => Self::Utf16,
            "UTF-16BE" => Self::Utf16Big,
            "UTF-16LE" => Self::Utf16Little,
            "ISO-8859-1" | "LATIN1" => Self::UpTo(0xff),
            "US-ASCII" | "ASCII" => Self::UpTo(0x7f),
            _ => {
                return refuse!(
                    "the character set {} is not supported; use UTF-8, UTF-16, ISO-8859-1 or US-ASCII",
                    excerpt(name.as_bytes())
                );
            }
        })
    }

    pub fn encode(self, text: &str, out: &mut Vec<u8>) {
        if self == Self::Utf16 && !text.is_empty() {
            out.extend([0xfe, 0xff]);
        }
        match self {
            Self::Utf8 => out.extend_from_slice(text.as_bytes()),
            Self::Utf16 | Self::Utf16Big => {
                out.extend(text.encode_utf16().flat_map(u16::to_be_bytes))
            }
            Self::Utf16Little => out.extend(text.encode_utf16().flat_map(u16::to_le_bytes)),
            Self::UpTo(last) => {
                let byte = |letter: char| u8::try_from(letter).ok().filter(|&byte| byte <= last);
                out.extend(text.chars().map(|letter| byte(letter).unwrap_or(b'?')));
            }
        }
    }

    pub fn decode(self, bytes: &[u8], out: &mut Vec<u8>) {
        let text: String = match (self, bytes) {
            (Self::Utf8, _) => {
                return out.extend_from_slice(String::from_utf8_lossy(bytes).as_bytes());
            }
            (Self::Utf16, [0xfe, 0xff, rest @ ..]) => return Self::Utf16Big.decode(rest, out),
            (Self::Utf16, [0xff, 0xfe, rest @ ..]) => return Self::Utf16Little.decode(rest, out),
            (Self::UpTo(last), _) => bytes
                .iter()
                .map(|&byte| {
                    if byte <= last {
                        byte.into()
                    } else {
                        char::REPLACEMENT_CHARACTER
                    }
                })
                .collect(),
            _ => {
                let unit = if self == Self::Utf16Little {
                    u16::from_le_bytes
                } else {
                    u16::from_be_bytes
                };
                let units = bytes
                    .chunks(2)
                    .map(|pair| pair.try_into().map_or(0xfffd, unit));
                char::decode_utf16(units)
                    .map(|letter| letter.unwrap_or(char::REPLACEMENT_CHARACTER))
                    .collect()
            }
        };
        out.extend_from_slice(text.as_bytes());
    }
}
