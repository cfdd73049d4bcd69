//! The first pass over CSV files, which finds their layouts and what their columns hold.

use datafusion::common::exec_err;
use datafusion::error::Result;

use super::cells::needs_quotes;
use super::column::Column;
use super::layout::Layout;
use super::records::{Cell, Quoting, Record};
use super::totals::{LastRow, Sums};
use crate::files::read::options::Reading;
use crate::files::read::text::TextFile;

/// What the files so far have shown.
#[derive(Clone, Default)]
pub(super) struct Survey {
    pub(super) columns: Vec<Column>,
    /// A program that quotes ordinary words means nothing by quoting a number.
    pub(super) quotes_needlessly: bool,
    pub(super) has_rows: bool,
    has_empty_rows: bool,
    pub(super) notices: Vec<String>,
}

impl Survey {
    /// The first way of quoting that fits the whole file is the file's.
    pub(super) fn add<'a>(
        &mut self,
        file: &'a TextFile,
        first: Option<&Layout>,
        reading: &Reading,
    ) -> Result<Layout<'a>> {
        let attempt = |quoting| {
            let (mut survey, mut layout) = (self.clone(), Layout::detect(file, quoting, reading)?);
            if let Some(first) = first.filter(|first| first.names() != layout.names()) {
                return exec_err!(
                    "{} and {} have different headers; if they have none, pass --header no",
                    first.file.name,
                    file.name
                );
            }
            survey.add_rows(&mut layout, reading)?;
            Ok((survey, layout))
        };
        let has_tabs = |(_, layout): &(Self, Layout)| layout.delimiter == b'\t';
        let (survey, layout) = attempt(Quoting::Doubled).or_else(|error| {
            let other = attempt(Quoting::Backslash).ok();
            other
                .or_else(|| attempt(Quoting::Bare).ok().filter(has_tabs))
                .ok_or(error)
        })?;
        *self = survey;
        Ok(layout)
    }

    fn add_rows(&mut self, layout: &mut Layout, reading: &Reading) -> Result<()> {
        let (name, names) = (&layout.file.name, layout.names());
        self.columns.resize(names.len(), Column::default());
        if layout.has_title {
            self.notices.push(format!(
                "{name}: skipped what stands above the header, {}",
                names.join(", ")
            ));
        }
        self.note_quotes(&layout.header);
        let (mut sums, mut last) = (Sums::new(names.len(), reading.numbers), None);
        layout.each_row(reading, |row| {
            if let Some(earlier) = last.replace(row) {
                sums.add(&earlier);
                self.add_row(&earlier, name, reading);
            }
            Ok(())
        })?;
        let Some(last) = last else {
            return Ok(());
        };
        let place = format!("{name}, line {}", last.line);
        match sums.judge(&last, self.quotes_needlessly) {
            LastRow::Totals => {
                self.notices
                    .push(format!("{place}: skipped a row of totals"));
                layout.totals_line = Some(last.line);
                return Ok(());
            }
            LastRow::Doubtful => self.notices.push(format!(
                "{place} is read as data, but may be a row of totals"
            )),
            LastRow::Data => {}
        }
        self.add_row(&last, name, reading);
        Ok(())
    }

    fn add_row(&mut self, row: &Record, file: &str, reading: &Reading) {
        let place = || format!("{file}, line {}", row.line);
        let is_empty = row
            .cells
            .iter()
            .all(|cell| cell.text.is_empty() && !cell.is_quoted);
        if is_empty && !self.has_empty_rows {
            self.notices.push(format!(
                "{}: rows with no content are read as NULLs",
                place()
            ));
        }
        (self.has_rows, self.has_empty_rows) = (true, self.has_empty_rows || is_empty);
        self.note_quotes(row);
        for (column, cell) in self.columns.iter_mut().zip(&row.cells) {
            column.add(cell, reading.numbers, || {
                format!("{}: '{:.40}'", place(), cell.text)
            });
        }
    }

    fn note_quotes(&mut self, row: &Record) {
        let is_needless = |cell: &Cell| cell.is_quoted && !needs_quotes(&cell.text);
        self.quotes_needlessly = self.quotes_needlessly || row.cells.iter().any(is_needless);
    }
}
