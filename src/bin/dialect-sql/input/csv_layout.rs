//! Finds the separator and the header of a CSV file, and the rows below it.

use std::io::Read;
use std::path::{Path, PathBuf};

use datafusion::common::{exec_datafusion_err, exec_err};
use datafusion::error::Result;

use super::csv_cells::DELIMITERS;
use super::csv_records::{Record, Records};
use super::{Reading, text_file};

/// How much of a file decides its separator and its header.
const SAMPLE_BYTES: u64 = 1 << 20;
const SAMPLE_ROWS: usize = 50;

pub(super) fn parse_delimiter(argument: &str) -> Result<u8, String> {
    match argument.as_bytes() {
        b"\\t" | b"tab" => Ok(b'\t'),
        &[byte] => Ok(byte),
        _ => Err("expected one ASCII character, or tab".to_owned()),
    }
}

pub(super) struct Layout {
    pub(super) path: PathBuf,
    delimiter: u8,
    pub(super) header: Record,
    /// Whether something such as a title stands above the header.
    pub(super) has_title: bool,
    /// Commas, line feeds and a header on the first line: as programs write it, and spreadsheets do not.
    is_plain: bool,
}

fn filled_rows(sample: &str, delimiter: u8) -> Vec<Record> {
    let rows = Records::new(sample.as_bytes(), delimiter).map_while(Result::ok);
    rows.filter(|row| row.filled() > 0)
        .take(SAMPLE_ROWS)
        .collect()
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
    fn under(delimiter: u8, sample: &str) -> Option<Self> {
        let mut rows = filled_rows(sample, delimiter);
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

    fn best(path: &Path, sample: &str, given: Option<u8>) -> Result<Self> {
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
                path.display()
            );
        }
        if let Some(best) = guesses.into_iter().next() {
            return Ok(best);
        }
        let delimiter = given.unwrap_or(b',');
        match filled_rows(sample, delimiter).into_iter().next() {
            Some(header) => Ok(Self {
                delimiter,
                header,
                has_title: false,
                fit: 1.0,
            }),
            None => exec_err!("{} is empty", path.display()),
        }
    }
}

impl Layout {
    pub(super) fn detect(path: &Path, reading: &Reading) -> Result<Self> {
        let mut sample = Vec::new();
        let mut text = text_file::open(path, reading.encoding)?.keeping_lone_returns();
        let read = text.by_ref().take(SAMPLE_BYTES).read_to_end(&mut sample);
        read.map_err(|error| exec_datafusion_err!("{error}"))?;
        let sample = String::from_utf8_lossy(&sample);
        // Excel can name the separator on a first line of its own.
        let declared = sample
            .strip_prefix("sep=")
            .and_then(|rest| rest.bytes().next());
        let Guess {
            delimiter,
            header,
            has_title,
            ..
        } = Guess::best(path, &sample, reading.delimiter.or(declared))?;
        let is_plain = delimiter == b',' && header.line == 1 && text.ends_lines_in_feeds();
        Ok(Self {
            path: path.to_owned(),
            delimiter,
            header,
            has_title,
            is_plain,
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
        mut visit: impl FnMut(&Record) -> Result<()>,
    ) -> Result<()> {
        let path = self.path.display();
        let width = self.header.cells.len();
        let text = text_file::open(&self.path, reading.encoding)?.keeping_lone_returns();
        for row in Records::new(text, self.delimiter) {
            let row = row.map_err(|error| exec_datafusion_err!("{error}"))?;
            if row.has_open_quote {
                return exec_err!("{path}, line {}: a quote is never closed", row.line);
            }
            let is_padding = row.filled() == 0
                && !(row.cells.len() == width && (self.is_plain || row.cells[0].is_quoted));
            if row.line <= self.header.line || is_padding {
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
            visit(&row)?;
        }
        Ok(())
    }
}
