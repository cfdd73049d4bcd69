//! Reads text in whatever encoding it was saved, also compressed. Every text input comes through here.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use datafusion::common::exec_datafusion_err;
use datafusion::error::Result;
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

pub fn parse_encoding(label: &str) -> Result<&'static Encoding, String> {
    Encoding::for_label(label.as_bytes())
        .ok_or_else(|| "expected a name such as utf-8, windows-1252 or shift_jis".to_owned())
}

pub fn open(
    path: &Path,
    encoding: Option<&'static Encoding>,
) -> Result<Decoded<Box<dyn Read + Send>>> {
    let bytes = decompressed(path)
        .map_err(|error| exec_datafusion_err!("cannot open {}: {error}", path.display()))?;
    decode(bytes, &path.display().to_string(), encoding)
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

pub fn read_all(mut text: impl Read) -> Result<String> {
    let mut all = String::new();
    text.read_to_string(&mut all)
        .map_err(|error| exec_datafusion_err!("{error}"))?;
    Ok(all)
}

/// A byte-order mark decides, then `encoding`, then the zero bytes of UTF-16; otherwise UTF-8.
/// A code page cannot be told from its bytes, so it is never guessed.
pub fn decode<R: Read>(
    source: R,
    name: &str,
    encoding: Option<&'static Encoding>,
) -> Result<Decoded<R>> {
    let mut source = BufReader::with_capacity(1 << 16, source);
    let start = source
        .fill_buf()
        .map_err(|error| exec_datafusion_err!("cannot read {name}: {error}"))?;
    let encoding = match start {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err(exec_datafusion_err!(
                "{name} is in UTF-32; save it as UTF-8"
            ));
        }
        [1..=255, 0, _, 0, ..] => encoding.unwrap_or(UTF_16LE),
        [0, 1..=255, 0, ..] => encoding.unwrap_or(UTF_16BE),
        _ => encoding.unwrap_or(UTF_8),
    };
    Ok(Decoded {
        source,
        decoder: encoding.new_decoder(),
        name: name.to_owned(),
        ready: Cursor::default(),
        lines: 0,
        is_done: false,
        after_return: false,
        first_line_end: None,
        keeps_lone_returns: false,
    })
}

/// UTF-8 text whose lines end in a line feed. Bytes that do not decode are an error.
pub struct Decoded<R> {
    source: BufReader<R>,
    decoder: encoding_rs::Decoder,
    name: String,
    ready: Cursor<Vec<u8>>,
    lines: usize,
    is_done: bool,
    after_return: bool,
    first_line_end: Option<u8>,
    keeps_lone_returns: bool,
}

impl<R: Read> Decoded<R> {
    /// In a text whose lines end in a line feed, a carriage return is then data.
    pub fn keeping_lone_returns(mut self) -> Self {
        self.keeps_lone_returns = true;
        self
    }

    pub fn ends_lines_in_feeds(&self) -> bool {
        self.first_line_end == Some(b'\n')
    }

    fn refill(&mut self) -> io::Result<()> {
        let bytes = self
            .source
            .fill_buf()
            .map_err(|error| io::Error::other(format!("cannot read {}: {error}", self.name)))?;
        self.is_done = bytes.is_empty();
        let mut text = vec![0; 3 * bytes.len() + 16];
        let (outcome, read, written) =
            self.decoder
                .decode_to_utf8_without_replacement(bytes, &mut text, self.is_done);
        self.source.consume(read);
        text.truncate(written);
        if self.first_line_end.is_none() {
            self.first_line_end = memchr::memchr2(b'\r', b'\n', &text).map(|place| text[place]);
        }
        let keeps_returns = self.keeps_lone_returns && self.ends_lines_in_feeds();
        if !keeps_returns && (self.after_return || text.contains(&b'\r')) {
            text.retain_mut(|byte| {
                let was_after_return = std::mem::replace(&mut self.after_return, *byte == b'\r');
                let is_kept = !(was_after_return && *byte == b'\n');
                if self.after_return {
                    *byte = b'\n';
                }
                is_kept
            });
        }
        self.lines += memchr::memchr_iter(b'\n', &text).count();
        self.ready = Cursor::new(text);
        if let DecoderResult::Malformed(..) = outcome {
            let name = &self.name;
            let line = self.lines + 1;
            let encoding = self.decoder.encoding().name();
            let advice = "save it as UTF-8, or name its encoding, as in --encoding windows-1252";
            return Err(io::Error::other(format!(
                "{name}, line {line}: the text is not {encoding}; {advice}"
            )));
        }
        Ok(())
    }
}

impl<R: Read> Read for Decoded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty() && !self.is_done {
            self.refill()?;
        }
        self.ready.read(buffer)
    }
}
