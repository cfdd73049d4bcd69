//! Reads a page header, a struct in Thrift's compact protocol. The `parquet` crate keeps its own
//! parser private.

use std::io::{Error, ErrorKind, Result};

use super::input::Input;
use super::runs::read_varint;

/// A header for floats takes under 100 bytes. The rest is room for fields of the future.
pub(crate) const LONGEST_HEADER: u64 = 16 << 10;
const USUAL_HEADER: usize = 256;
const DEEPEST_STRUCT: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum ValueEncoding {
    Plain,
    Dictionary,
    ByteStreamSplit,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum LevelPlace {
    /// Page version 1: compressed with the values, each kind after its length.
    InBody,
    /// Page version 2: uncompressed, with these lengths.
    BeforeBody {
        repetition_bytes: usize,
        definition_bytes: usize,
        is_body_compressed: bool,
    },
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct DataHeader {
    /// One for each element, and one for each NULL or empty row.
    pub(super) slots: usize,
    pub(super) encoding: ValueEncoding,
    pub(super) levels: LevelPlace,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Content {
    Dictionary {
        entries: usize,
    },
    Data(DataHeader),
    /// An index page, which holds no rows.
    Other,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Header {
    /// The bytes of the header itself.
    pub(crate) length: usize,
    pub(crate) stored_bytes: usize,
    pub(super) plain_bytes: usize,
    /// The CRC-32 of the stored bytes, if the writer gave one.
    pub(super) checksum: Option<u32>,
    pub(super) content: Content,
}

impl Header {
    /// Fails as `Unsupported` if it cannot be parsed, since a reader that knows more may succeed.
    pub(crate) fn read(mut input: Input) -> Result<Self> {
        match Self::parse(input.peek(USUAL_HEADER)?) {
            Ok(header) => Ok(header),
            Err(_) => Self::parse(input.peek(LONGEST_HEADER as usize)?)
                .map_err(|error| Error::new(ErrorKind::Unsupported, error)),
        }
    }

    /// The field numbers and codes are those of `parquet.thrift`.
    fn parse(bytes: &[u8]) -> Result<Self> {
        let mut rest = bytes;
        let page = Struct::read(&mut rest, DEEPEST_STRUCT)?;
        let content = match page.number(1)? {
            0 => Content::Data(version_1(page.child(5)?)?),
            1 => Content::Other,
            2 => dictionary(page.child(7)?)?,
            3 => Content::Data(version_2(page.child(8)?)?),
            other => return Err(damaged!("a page has the unknown type {other}")),
        };
        Ok(Self {
            length: bytes.len() - rest.len(),
            plain_bytes: page.number(2)?,
            stored_bytes: page.number(3)?,
            checksum: match page.get(4) {
                Some(&Value::Number(signed)) => Some(signed as u32),
                _ => None,
            },
            content,
        })
    }
}

fn version_1(fields: &Struct) -> Result<DataHeader> {
    const RUN_LENGTH: usize = 3;
    if fields.number(3)? != RUN_LENGTH || fields.number(4)? != RUN_LENGTH {
        return Err(damaged!(
            "a page's levels are not encoded as the footer says"
        ));
    }
    Ok(DataHeader {
        slots: fields.number(1)?,
        encoding: value_encoding(fields.number(2)?)?,
        levels: LevelPlace::InBody,
    })
}

fn version_2(fields: &Struct) -> Result<DataHeader> {
    Ok(DataHeader {
        slots: fields.number(1)?,
        encoding: value_encoding(fields.number(4)?)?,
        levels: LevelPlace::BeforeBody {
            definition_bytes: fields.number(5)?,
            repetition_bytes: fields.number(6)?,
            is_body_compressed: !matches!(fields.get(7), Some(Value::Flag(false))),
        },
    })
}

fn dictionary(fields: &Struct) -> Result<Content> {
    match value_encoding(fields.number(2)?)? {
        ValueEncoding::ByteStreamSplit => Err(damaged!("a dictionary is not stored plain")),
        _ => Ok(Content::Dictionary {
            entries: fields.number(1)?,
        }),
    }
}

fn value_encoding(code: usize) -> Result<ValueEncoding> {
    match code {
        0 => Ok(ValueEncoding::Plain),
        2 | 8 => Ok(ValueEncoding::Dictionary),
        9 => Ok(ValueEncoding::ByteStreamSplit),
        _ => Err(damaged!(
            "a page has the encoding {code}, which the footer does not list"
        )),
    }
}

enum Value {
    Flag(bool),
    Number(i64),
    Struct(Struct),
    /// Of a type that no field we read has.
    Skipped,
}

/// Values by field number.
struct Struct(Vec<(i64, Value)>);

impl Struct {
    fn read(bytes: &mut &[u8], depth: usize) -> Result<Self> {
        let mut fields = Vec::new();
        let mut number = 0i64;
        loop {
            let tag = take(bytes, 1)?[0];
            if tag == 0 {
                return Ok(Self(fields));
            }
            number = match tag >> 4 {
                0 => read_signed(bytes)?,
                step => number.saturating_add(step.into()),
            };
            let value = match tag & 15 {
                1 => Value::Flag(true),
                2 => Value::Flag(false),
                kind => read_value(bytes, kind, depth)?,
            };
            fields.push((number, value));
        }
    }

    fn get(&self, field: i64) -> Option<&Value> {
        let (_, value) = self.0.iter().find(|(number, _)| *number == field)?;
        Some(value)
    }

    /// All numbers that we read are sizes or codes, which fit an `i32` and are not negative.
    fn number(&self, field: i64) -> Result<usize> {
        match self.get(field) {
            Some(&Value::Number(number @ 0..=0x7fff_ffff)) => Ok(number as usize),
            _ => Err(damaged!("a page header has no valid field {field}")),
        }
    }

    fn child(&self, field: i64) -> Result<&Self> {
        match self.get(field) {
            Some(Value::Struct(child)) => Ok(child),
            _ => Err(damaged!("a page header has no valid field {field}")),
        }
    }
}

/// Each value takes at least a byte, so no count can make this loop longer than the input.
fn read_value(bytes: &mut &[u8], kind: u8, depth: usize) -> Result<Value> {
    let Some(depth) = depth.checked_sub(1) else {
        return Err(damaged!("a page header nests too deeply"));
    };
    match kind {
        4..=6 => return Ok(Value::Number(read_signed(bytes)?)),
        12 => return Ok(Value::Struct(Struct::read(bytes, depth)?)),
        // A flag within a list, or a byte.
        1..=3 => _ = take(bytes, 1)?,
        // A double.
        7 => _ = take(bytes, 8)?,
        // Binary.
        8 => {
            let length = read_varint(bytes)?;
            take(bytes, usize::try_from(length).unwrap_or(usize::MAX))?;
        }
        // A list or a set.
        9 | 10 => {
            let tag = take(bytes, 1)?[0];
            let count = match tag >> 4 {
                15 => read_varint(bytes)?,
                short => short.into(),
            };
            for _ in 0..count {
                read_value(bytes, tag & 15, depth)?;
            }
        }
        _ => return Err(damaged!("a page header has a field of unknown type")),
    }
    Ok(Value::Skipped)
}

fn read_signed(bytes: &mut &[u8]) -> Result<i64> {
    let zigzag = read_varint(bytes)?;
    Ok((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
}

fn take<'a>(bytes: &mut &'a [u8], count: usize) -> Result<&'a [u8]> {
    bytes
        .split_off(..count)
        .ok_or_else(|| damaged!("a page header ends early"))
}
