//! Finds a last row that adds up the others.

use super::cells::{is_total_label, plain_number};
use super::records::{Cell, Record};
use crate::files::read::options::Numbers;

/// The sums of the rows so far.
pub(super) struct Sums {
    of_columns: Vec<f64>,
    rows: usize,
    numbers: Option<Numbers>,
}

pub(super) enum LastRow {
    Data,
    /// It has the label or the sums, but not both.
    Doubtful,
    Totals,
}

impl Sums {
    pub(super) fn new(width: usize, numbers: Option<Numbers>) -> Self {
        Self {
            of_columns: vec![0.0; width],
            rows: 0,
            numbers,
        }
    }

    fn number(&self, cell: &Cell) -> Option<f64> {
        plain_number(cell.text.trim(), self.numbers).parse().ok()
    }

    pub(super) fn add(&mut self, row: &Record) {
        self.rows += 1;
        for (place, cell) in row.cells.iter().enumerate().take(self.of_columns.len()) {
            self.of_columns[place] += self.number(cell).unwrap_or(0.0);
        }
    }

    /// A label that is in quotes for no other reason marks data, as in what we write.
    pub(super) fn judge(&self, row: &Record, quotes_needlessly: bool) -> LastRow {
        let is_sum = |(cell, &sum): (&Cell, &f64)| {
            let is_near = |number: f64| (number - sum).abs() <= 0.005 + 1e-9 * sum.abs();
            self.number(cell)
                .map(|number| number != 0.0 && is_near(number))
        };
        let sums = Vec::from_iter(row.cells.iter().zip(&self.of_columns).filter_map(is_sum));
        let mut labels = row
            .cells
            .iter()
            .filter(|cell| !cell.text.trim().is_empty() && self.number(cell).is_none());
        let has_label = match (labels.next(), labels.next()) {
            (Some(label), None) => {
                is_total_label(&label.text) && (!label.is_quoted || quotes_needlessly)
            }
            _ => false,
        };
        let has_only_sums =
            !sums.is_empty() && !sums.contains(&false) && row.cells[0].text.trim().is_empty();
        match (has_label, sums.contains(&true)) {
            _ if self.rows == 0 => LastRow::Data,
            (true, true) => LastRow::Totals,
            (true, false) => LastRow::Doubtful,
            _ if has_only_sums && self.rows > 1 => LastRow::Doubtful,
            _ => LastRow::Data,
        }
    }
}
