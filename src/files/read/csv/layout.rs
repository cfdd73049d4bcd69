//! Finds the separator and the header of a CSV file, and the rows below it.

use std::io::Cursor;

use datafusion::common::exec_err;
use datafusion::error::Result;

use super::cells::DELIMITERS;
use super::records::{Cell, Lines, Quoting, Record, Records};
use crate::files::read::options::{Header, Reading};
use crate::files::read::text::TextFile;

/// How much of a file decides its separator and its header.
const SAMPLE_BYTES: usize = 1 << 20;
const SAMPLE_ROWS: usize = 50;

pub(super) struct Layout<'a> {
    pub(super) file: &'a TextFile,
    pub(super) delimiter: u8,
    quoting: Quoting,
    pub(super) header: Record,
    /// Whether something such as a title stands above the header.
    pub(super) has_title: bool,
    /// Commas, line feeds and a header on the first line: as programs write it, and spreadsheets do not.
    is_plain: bool,
    pub(super) totals_line: Option<u64>,
}

/// The first lines of a file.
struct Sample<'a> {
    file: &'a TextFile,
    text: String,
    quoting: Quoting,
}

impl Sample<'_> {
    /// A row that cannot be read so has no cells.
    fn filled_rows(&self, delimiter: u8) -> Vec<Record> {
        let lines = Lines::new(self.file, Box::new(Cursor::new(self.text.clone())));
        let mut records = Records {
            lines,
            delimiter: delimiter.into(),
            quoting: self.quoting,
        };
        let rows = std::iter::from_fn(|| records.next().unwrap_or(Some(Record::default())));
        rows.filter(|row| row.cells.is_empty() || row.filled() > 0)
            .take(SAMPLE_ROWS)
            .collect()
    }
}

/// A way to read the sample.
struct Guess {
    delimiter: u8,
    header: Record,
    has_title: bool,
    /// The share of the rows that are as wide as the header.
    fit: f64,
}

impl Guess {
    /// The header is the first row that is more than a lone cell at the left.
    fn under(delimiter: u8, sample: &Sample) -> Option<Self> {
        let mut rows = sample.filled_rows(delimiter);
        let skipped = rows.iter().position(|row| {
            row.cells.len() > 1 && (row.filled() > 1 || row.cells[0].text.is_empty())
        })?;
        let width = rows[skipped].cells.len();
        let agreeing = rows[skipped..]
            .iter()
            .filter(|row| row.cells.len() == width)
            .count();
        let fit = agreeing as f64 / rows.len() as f64;
        Some(Self {
            delimiter,
            header: rows.swap_remove(skipped),
            has_title: skipped > 0,
            fit,
        })
    }

    fn best(sample: &Sample, given: Option<u8>) -> Result<Self> {
        let candidates = given.map_or(DELIMITERS.to_vec(), |delimiter| vec![delimiter]);
        let mut guesses: Vec<_> = candidates
            .into_iter()
            .filter_map(|delimiter| Self::under(delimiter, sample))
            .collect();
        // Commas in the cells of a single column, or in a title, agree with few rows.
        guesses.retain(|guess| !guess.has_title || guess.fit >= 0.5 || given.is_some());
        guesses.sort_by(|a, b| b.fit.total_cmp(&a.fit));
        if let [a, b, ..] = &guesses[..]
            && a.fit == b.fit
        {
            let [a, b] = [a.delimiter, b.delimiter].map(char::from);
            return exec_err!(
                "{}: the separator could be {a:?} or {b:?}; choose with --delimiter",
                sample.file.name
            );
        }
        if let Some(best) = guesses.into_iter().next() {
            return Ok(best);
        }
        let delimiter = given.unwrap_or(b',');
        match sample.filled_rows(delimiter).into_iter().next() {
            Some(header) if header.cells.is_empty() => exec_err!(
                "{}: the quotes in the first row do not match",
                sample.file.name
            ),
            Some(header) => Ok(Self {
                delimiter,
                header,
                has_title: false,
                fit: 1.0,
            }),
            None => exec_err!("{} is empty", sample.file.name),
        }
    }
}

impl<'a> Layout<'a> {
    pub(super) fn detect(file: &'a TextFile, quoting: Quoting, reading: &Reading) -> Result<Self> {
        let mut lines = Lines::new(file, file.open(reading.encoding)?);
        let mut sample = Sample {
            file,
            text: String::new(),
            quoting,
        };
        while sample.text.len() < SAMPLE_BYTES
            && let Some(line) = lines.next()?
        {
            sample.text += &line;
        }
        // Excel can name the separator on a first line of its own.
        let declared = sample
            .text
            .strip_prefix("sep=")
            .and_then(|rest| rest.bytes().next());
        let given = reading.delimiter.or(declared).filter(u8::is_ascii);
        let Guess {
            delimiter,
            mut header,
            mut has_title,
            ..
        } = Guess::best(&sample, given)?;
        let is_plain = delimiter == b',' && header.line == 1 && lines.ends_in_feeds == Some(true);
        if reading.header == Some(Header::No) {
            let name = |number| Cell {
                text: format!("column_{number}"),
                is_quoted: false,
            };
            header.cells = (1..=header.cells.len()).map(name).collect();
            (header.line, has_title) = (declared.is_some().into(), false);
        }
        Ok(Self {
            file,
            delimiter,
            quoting,
            header,
            has_title,
            is_plain,
            totals_line: None,
        })
    }

    pub(super) fn names(&self) -> Vec<&str> {
        self.header
            .cells
            .iter()
            .map(|cell| cell.text.trim())
            .collect()
    }

    /// Visits each row below the header. One without content counts in a plain file, if it has the header's width.
    pub(super) fn each_row(
        &self,
        reading: &Reading,
        mut visit: impl FnMut(Record) -> Result<()>,
    ) -> Result<()> {
        let (path, width) = (&self.file.name, self.header.cells.len());
        let lines = Lines::new(self.file, self.file.open(reading.encoding)?);
        let mut records = Records {
            lines,
            delimiter: self.delimiter.into(),
            quoting: self.quoting,
        };
        // A title need not be CSV.
        for _ in 1..self.header.line {
            records.lines.next()?;
        }
        while let Some(row) = records.next()? {
            let is_padding = row.filled() == 0
                && !(row.cells.len() == width && (self.is_plain || row.cells[0].is_quoted));
            if row.line <= self.header.line || is_padding || Some(row.line) == self.totals_line {
                continue;
            }
            if row.cells.len() < width
                || row.cells[width..]
                    .iter()
                    .any(|cell| !cell.text.trim().is_empty())
            {
                let advice = "check its quotes, remove notes around the table, or name the separator with --delimiter";
                return exec_err!(
                    "{path}, line {}: {} fields where the header on line {} has {width}; {advice}",
                    row.line,
                    row.cells.len(),
                    self.header.line
                );
            }
            visit(row)?;
        }
        Ok(())
    }
}
