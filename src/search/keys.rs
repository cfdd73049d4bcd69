//! Turns the keys of a join or a group into bytes that are equal where the keys are.

use arrow::array::ArrayRef;
use arrow::buffer::NullBuffer;
use arrow::datatypes::DataType;
use arrow::row::{RowConverter, Rows, SortField};
use datafusion::common::utils::normalize_float_zero;
use datafusion::common::{NullEquality, Result};

use kernels::column::is_valid;

pub(super) struct RowKeys {
    count: usize,
    /// Absent without columns, where all rows have the empty key.
    rows: Option<Rows>,
    /// Marks the rows that equal nothing.
    nulls: Option<NullBuffer>,
}

impl RowKeys {
    pub(super) fn supports(key: &DataType) -> bool {
        !key.is_nested() && RowConverter::supports_fields(&[SortField::new(key.clone())])
    }

    pub(super) fn new(
        columns: &[ArrayRef],
        count: usize,
        null_equality: NullEquality,
    ) -> Result<Self> {
        let columns = Vec::from_iter(columns.iter().map(normalize_float_zero));
        let mut keys = Self {
            count,
            rows: None,
            nulls: None,
        };
        if !columns.is_empty() {
            let fields = columns
                .iter()
                .map(|column| SortField::new(column.data_type().clone()));
            keys.rows = Some(RowConverter::new(fields.collect())?.convert_columns(&columns)?);
        }
        if null_equality == NullEquality::NullEqualsNothing {
            for column in &columns {
                keys.nulls =
                    NullBuffer::union(keys.nulls.as_ref(), column.logical_nulls().as_ref());
            }
        }
        Ok(keys)
    }

    /// All NULLs are one group.
    pub(super) fn of_groups(columns: &[ArrayRef], count: usize) -> Result<Self> {
        Self::new(columns, count, NullEquality::NullEqualsNull)
    }

    /// `None` for a row that equals nothing.
    pub(super) fn get(&self, row: usize) -> Option<&[u8]> {
        let key = self.rows.as_ref().map(|rows| rows.row(row).data());
        is_valid(self.nulls.as_ref(), row).then(|| key.unwrap_or_default())
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (u32, &[u8])> {
        (0..self.count).filter_map(|row| Some((row as u32, self.get(row)?)))
    }

    pub(super) fn bytes(&self) -> usize {
        self.rows.as_ref().map_or(0, Rows::size)
    }
}
