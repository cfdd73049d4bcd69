//! Adds vectors up by group, in double precision.

use arrow::array::{Array, ArrayRef, BooleanArray};
use arrow::datatypes::DataType;

use super::elementwise::{Widener, Written, build};
use crate::Result;
use crate::column::Lists;
use crate::column::limit::Limit;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Summary {
    Sum,
    Mean,
}

/// The sum of `count` vectors.
#[derive(Debug, Clone, Default)]
pub struct Total {
    pub sums: Vec<f64>,
    pub count: u64,
}

impl Total {
    /// Adds `sums`, which is the sum of `count` vectors.
    pub fn add(&mut self, sums: &[f64], count: u64) -> Result<()> {
        if self.count == 0 {
            self.sums = sums.to_vec();
        } else if self.sums.len() == sums.len() {
            self.sums
                .iter_mut()
                .zip(sums)
                .for_each(|(sum, more)| *sum += more);
        } else {
            return refuse!(
                "vectors have {} and {} elements",
                self.sums.len(),
                sums.len()
            );
        }
        self.count += count;
        Ok(())
    }
}

/// Offers each row that passes `filter` and holds no NULL.
pub fn for_each_vector(
    lists: &Lists,
    filter: Option<&BooleanArray>,
    mut take: impl FnMut(usize, &[f64]) -> Result<()>,
) -> Result<()> {
    let mut vectors = Widener::new(lists)?;
    for row in 0..lists.rows() {
        let passes = filter.is_none_or(|filter| filter.is_valid(row) && filter.value(row));
        if passes && let Some(values) = vectors.get(row) {
            take(row, values)?;
        }
    }
    Ok(())
}

/// One row for each total; NULL for one of no vectors. `to` is a list of floats.
pub fn summarize(totals: &[Total], summary: Summary, to: &DataType) -> Result<ArrayRef> {
    build(totals.len(), to, Limit::NONE, |row, out| {
        let Total { sums, count } = &totals[row];
        let divisor = match summary {
            _ if *count == 0 => return Ok(Written::Null),
            Summary::Sum => 1.0,
            Summary::Mean => *count as f64,
        };
        out.extend(sums.iter().map(|sum| sum / divisor));
        Ok(Written::Vector)
    })
}
