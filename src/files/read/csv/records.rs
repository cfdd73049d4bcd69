//! Reads the rows of a CSV file, with what tells NULL from text: quotes, and blank lines.

use std::collections::VecDeque;
use std::io::BufRead;

use datafusion::common::exec_err;
use datafusion::error::Result;

use crate::files::read::text::TextFile;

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
}

impl Record {
    pub(super) fn filled(&self) -> usize {
        self.cells
            .iter()
            .filter(|cell| !cell.text.trim().is_empty())
            .count()
    }
}

/// How a file writes a quote within a cell.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Quoting {
    /// `"a ""b"""`
    Doubled,
    /// `"a \"b\""`, as Spark does.
    Backslash,
    /// Quotes are text, as in most files with tabs.
    Bare,
}

/// The lines of a text, each with its line break.
pub(super) struct Lines<'a> {
    file: &'a TextFile,
    source: Box<dyn BufRead + Send>,
    pending: VecDeque<String>,
    count: u64,
    /// If the first line ends in a bare line feed, a carriage return in a cell is data.
    pub(super) ends_in_feeds: Option<bool>,
}

impl<'a> Lines<'a> {
    pub(super) fn new(file: &'a TextFile, source: Box<dyn BufRead + Send>) -> Self {
        Self {
            file,
            source,
            pending: VecDeque::new(),
            count: 0,
            ends_in_feeds: None,
        }
    }

    pub(super) fn next(&mut self) -> Result<Option<String>> {
        self.count += 1;
        if let Some(line) = self.pending.pop_front() {
            return Ok(Some(line));
        }
        let mut bytes = Vec::new();
        self.source
            .read_until(b'\n', &mut bytes)
            .map_err(|error| self.file.cannot_read(error))?;
        let text = self.file.checked(bytes, self.count)?;
        if *self
            .ends_in_feeds
            .get_or_insert_with(|| !text.contains('\r'))
        {
            return Ok(Some(text).filter(|text| !text.is_empty()));
        }
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        self.pending
            .extend(text.split_inclusive('\n').map(str::to_owned));
        Ok(self.pending.pop_front())
    }
}

pub(super) struct Records<'a> {
    pub(super) lines: Lines<'a>,
    pub(super) delimiter: char,
    pub(super) quoting: Quoting,
}

impl Records<'_> {
    pub(super) fn next(&mut self) -> Result<Option<Record>> {
        let Some(mut line) = self.lines.next()? else {
            return Ok(None);
        };
        let mut record = Record {
            cells: Vec::new(),
            line: self.lines.count,
        };
        let mut at = 0;
        loop {
            let unpadded =
                line[at..].trim_start_matches(|letter| letter == ' ' && self.delimiter != ' ');
            let is_quoted = self.quoting != Quoting::Bare && unpadded.starts_with('"');
            let mut quoted = None;
            if is_quoted {
                at = line.len() - unpadded.len() + 1;
                quoted = Some(self.up_to_closing_quote(&mut line, &mut at, record.line)?);
            }
            let rest = &line[at..];
            let end = rest.find(self.delimiter);
            let bare = end.map_or_else(|| without_line_break(rest), |end| &rest[..end]);
            // A program that quotes cells between tabs would have quoted this one.
            let is_stray = if is_quoted {
                !bare.trim().is_empty()
            } else {
                self.delimiter == '\t' && self.quoting != Quoting::Bare && bare.contains('"')
            };
            if is_stray {
                return exec_err!(
                    "{}, line {}: a quote ends before its cell does, at '{bare:.40}'; within quotes, write a quote twice",
                    self.lines.file.name,
                    self.lines.count
                );
            }
            record.cells.push(Cell {
                text: quoted.unwrap_or_else(|| bare.to_owned()),
                is_quoted,
            });
            match end {
                Some(end) => at += end + 1,
                None => return Ok(Some(record)),
            }
        }
    }

    /// Moves on in `line`, and to further lines, to just after that quote.
    fn up_to_closing_quote(
        &mut self,
        line: &mut String,
        at: &mut usize,
        first_line: u64,
    ) -> Result<String> {
        let escape = if self.quoting == Quoting::Backslash {
            b'\\'
        } else {
            b'"'
        };
        let mut text = String::new();
        loop {
            let rest = &line[*at..];
            let Some(mark) = memchr::memchr2(b'"', escape, rest.as_bytes()) else {
                text += rest;
                let Some(next) = self.lines.next()? else {
                    return exec_err!(
                        "{}, line {first_line}: a quote is never closed",
                        self.lines.file.name
                    );
                };
                (*line, *at) = (next, 0);
                continue;
            };
            text += &rest[..mark];
            *at += mark + 1;
            match rest.as_bytes()[mark..] {
                [first, second, ..] if first == escape && [b'"', escape].contains(&second) => {
                    text.push(second.into());
                    *at += 1;
                }
                [b'"', ..] => return Ok(text),
                _ => text.push('\\'),
            }
        }
    }
}

fn without_line_break(line: &str) -> &str {
    let line = line.strip_suffix('\n').unwrap_or(line);
    line.strip_suffix('\r').unwrap_or(line)
}
