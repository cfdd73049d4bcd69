//! Cuts JSON text into its records: one on each line, spread over lines, or within one array.

use std::io::{self, BufRead, BufReader, Read};

/// Python writes these without quotes. They become strings, which Arrow reads as floats, spelt with an
/// escape that tells them from real text.
pub(super) const NON_FINITE: [(&str, &str); 3] = [
    ("NaN", r#""\u004eaN""#),
    ("Infinity", r#""\u0049nfinity""#),
    ("-Infinity", r#""-\u0049nfinity""#),
];

pub(super) struct Records {
    bytes: io::Bytes<BufReader<Box<dyn BufRead + Send>>>,
    /// Of the next byte.
    line: u64,
    in_array: bool,
}

pub(super) struct Record {
    pub(super) line: u64,
    pub(super) json: Vec<u8>,
}

impl Records {
    pub(super) fn new(text: Box<dyn BufRead + Send>) -> Self {
        Self {
            bytes: BufReader::new(text).bytes(),
            line: 1,
            in_array: false,
        }
    }

    #[inline]
    fn byte(&mut self) -> Result<Option<u8>, String> {
        let byte = self
            .bytes
            .next()
            .transpose()
            .map_err(|error| error.to_string())?;
        self.line += u64::from(byte == Some(b'\n'));
        Ok(byte)
    }

    /// An error is the message that follows the file's name.
    pub(super) fn next(&mut self) -> Result<Option<Record>, String> {
        loop {
            match (self.byte()?, self.in_array) {
                (Some(b'{'), _) => return self.rest_of_object().map(Some),
                (Some(b' ' | b'\t' | b'\r' | b'\n'), _) | (Some(b','), true) => {}
                (Some(b'['), false) | (Some(b']'), true) => self.in_array = !self.in_array,
                (None, false) => return Ok(None),
                (None, true) => {
                    return Err(format!(
                        "line {}: the array of records is never closed",
                        self.line
                    ));
                }
                _ => return Err(format!("line {}: expected a record in braces", self.line)),
            }
        }
    }

    fn rest_of_object(&mut self) -> Result<Record, String> {
        let line = self.line;
        let mut json = vec![b'{'];
        let mut depth = 1;
        let mut in_string = false;
        while depth > 0 {
            let Some(byte) = self.byte()? else {
                return Err(format!("line {line}: the record is never closed"));
            };
            json.push(byte);
            match (byte, in_string) {
                (b'"', _) => in_string = !in_string,
                (b'\\', true) => json.extend(self.byte()?),
                (b'\n', true) => {
                    return Err(format!("line {}: a string is never closed", self.line - 1));
                }
                (b'{', false) => depth += 1,
                (b'}', false) => depth -= 1,
                (b'N' | b'y', false) => quote_non_finite(&mut json),
                _ => {}
            }
        }
        Ok(Record { line, json })
    }
}

fn quote_non_finite(json: &mut Vec<u8>) {
    // The longest first, since it ends as another does.
    if let Some((bare, quoted)) = NON_FINITE
        .iter()
        .rev()
        .find(|(bare, _)| json.ends_with(bare.as_bytes()))
    {
        json.truncate(json.len() - bare.len());
        json.extend_from_slice(quoted.as_bytes());
    }
}
