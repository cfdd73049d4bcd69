//! Every text input comes through here.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use datafusion::common::{DataFusionError, exec_datafusion_err, exec_err};
use datafusion::error::Result;
use encoding_rs::{Encoding, UTF_8};

const ADVICE: &str = "save it as UTF-8, or name its encoding, as in --encoding windows-1252";

/// A text file on this machine, and what to call it.
pub(super) struct TextFile {
    pub(super) name: String,
    pub(super) path: PathBuf,
}

impl TextFile {
    pub(super) fn open(
        &self,
        encoding: Option<&'static Encoding>,
    ) -> Result<Box<dyn BufRead + Send>> {
        let bytes = decompressed(&self.path)
            .map_err(|error| exec_datafusion_err!("cannot open {}: {error}", self.name))?;
        decode(bytes, &self.name, encoding)
    }

    pub(super) fn cannot_read(&self, error: io::Error) -> DataFusionError {
        exec_datafusion_err!("cannot read {}: {error}", self.name)
    }

    /// `bytes` start on `line`.
    pub(super) fn checked(&self, bytes: Vec<u8>, line: u64) -> Result<String> {
        String::from_utf8(bytes).map_err(|error| {
            let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
            let line = line + memchr::memchr_iter(b'\n', valid).count() as u64;
            exec_datafusion_err!(
                "{}, line {line}: the text is not UTF-8; {ADVICE}",
                self.name
            )
        })
    }
}

fn decompressed(path: &Path) -> io::Result<Box<dyn Read + Send>> {
    let mut file = BufReader::new(File::open(path)?);
    Ok(match file.fill_buf()? {
        [0x1f, 0x8b, ..] => Box::new(flate2::bufread::MultiGzDecoder::new(file)),
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            Box::new(zstd::Decoder::with_buffer(file)?)
        }
        _ => Box::new(file),
    })
}

/// The text of a file such as a script. A byte-order mark decides its encoding, then `encoding`.
pub fn read_text(path: &Path, encoding: Option<&'static Encoding>) -> Result<String> {
    let file = TextFile {
        name: path.display().to_string(),
        path: path.to_owned(),
    };
    let mut bytes = Vec::new();
    file.open(encoding)?
        .read_to_end(&mut bytes)
        .map_err(|error| file.cannot_read(error))?;
    file.checked(bytes, 1)
}

/// `source` as UTF-8, without its byte-order mark. `name` is for errors.
///
/// UTF-8 itself passes through as it arrives, and is for the caller to check.
pub fn decode(
    source: impl Read + Send + 'static,
    name: &str,
    encoding: Option<&'static Encoding>,
) -> Result<Box<dyn BufRead + Send>> {
    let cannot_read = |error| exec_datafusion_err!("cannot read {name}: {error}");
    let mut source = BufReader::with_capacity(1 << 16, source);
    let marked = Encoding::for_bom(source.fill_buf().map_err(cannot_read)?);
    let (encoding, mark) = marked.unwrap_or((encoding.unwrap_or(UTF_8), 0));
    source.consume(mark);
    let mut text: Box<dyn BufRead + Send> = Box::new(source);
    if encoding != UTF_8 {
        let mut bytes = Vec::new();
        text.read_to_end(&mut bytes).map_err(cannot_read)?;
        let Some(decoded) = encoding.decode_without_bom_handling_and_without_replacement(&bytes)
        else {
            return exec_err!("{name}: the text is not {}; {ADVICE}", encoding.name());
        };
        text = Box::new(Cursor::new(decoded.into_owned()));
    }
    if text
        .fill_buf()
        .map_err(cannot_read)?
        .iter()
        .take(2)
        .any(|&byte| byte == 0)
    {
        return exec_err!(
            "{name} starts with a zero byte, as UTF-16 without a byte-order mark and UTF-32 do; save it as UTF-8, or pass --encoding utf-16le or utf-16be"
        );
    }
    Ok(text)
}
