//! Reads the rows of a CSV file, with what tells NULL from text: quotes, and blank lines.

use std::io::{self, BufRead, BufReader, Read};

use csv_core::{ReadFieldResult, ReaderBuilder};

#[derive(Clone, Default)]
pub(super) struct Cell {
    pub(super) text: String,
    pub(super) is_quoted: bool,
}

#[derive(Clone, Default)]
pub(super) struct Record {
    /// A blank line has one empty cell.
    pub(super) cells: Vec<Cell>,
    pub(super) line: u64,
    pub(super) has_open_quote: bool,
}

impl Record {
    pub(super) fn filled(&self) -> usize {
        self.cells
            .iter()
            .filter(|cell| !cell.text.trim().is_empty())
            .count()
    }
}

pub(super) struct Records<R> {
    source: BufReader<R>,
    parser: csv_core::Reader,
    line: u64,
    piece: Vec<u8>,
}

impl<R: Read> Records<R> {
    pub(super) fn new(text: R, delimiter: u8) -> Self {
        Self {
            source: BufReader::with_capacity(1 << 16, text),
            parser: ReaderBuilder::new().delimiter(delimiter).build(),
            line: 1,
            piece: vec![0; 1 << 14],
        }
    }

    fn skip(&mut self, byte: u8) -> io::Result<bool> {
        let is_next = self.source.fill_buf()?.first() == Some(&byte);
        self.source.consume(usize::from(is_next));
        Ok(is_next)
    }

    fn record(&mut self) -> io::Result<Option<Record>> {
        let mut record = Record {
            line: self.line,
            ..Record::default()
        };
        if self.source.fill_buf()?.is_empty() {
            return Ok(None);
        }
        // The parser would pass over a blank line.
        if self.skip(b'\r')? | self.skip(b'\n')? {
            self.line += 1;
            record.cells.push(Cell::default());
            return Ok(Some(record));
        }
        while self.add_cell(&mut record)? {}
        Ok(Some(record))
    }

    /// Tells whether the record goes on.
    fn add_cell(&mut self, record: &mut Record) -> io::Result<bool> {
        let ahead = self.source.fill_buf()?;
        let spaces = ahead.iter().take_while(|&&byte| byte == b' ').count();
        let is_quoted =
            ahead.get(spaces) == Some(&b'"') && (spaces == 0 || !record.cells.is_empty());
        self.source.consume(if is_quoted { spaces } else { 0 });

        let mut bytes = Vec::new();
        let mut quotes = 0;
        loop {
            let input = self.source.fill_buf()?;
            let (outcome, read, written) = self.parser.read_field(input, &mut self.piece);
            record.has_open_quote = input.is_empty() && is_quoted && quotes % 2 == 1;
            quotes += memchr::memchr_iter(b'"', &input[..read]).count();
            self.line += memchr::memchr_iter(b'\n', &input[..read]).count() as u64;
            let ends_in_return = input[..read].ends_with(b"\r");
            self.source.consume(read);
            bytes.extend_from_slice(&self.piece[..written]);
            let goes_on = match outcome {
                ReadFieldResult::InputEmpty | ReadFieldResult::OutputFull => continue,
                ReadFieldResult::Field { record_end } => !record_end,
                ReadFieldResult::End => false,
            };
            if ends_in_return && self.skip(b'\n')? {
                self.line += 1;
            }
            let text = String::from_utf8(bytes).map_err(io::Error::other)?;
            record.cells.push(Cell { text, is_quoted });
            return Ok(goes_on);
        }
    }
}

impl<R: Read> Iterator for Records<R> {
    type Item = io::Result<Record>;

    fn next(&mut self) -> Option<Self::Item> {
        self.record().transpose()
    }
}
