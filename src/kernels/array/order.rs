//! The order in which each row is to be sorted.

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Direction {
    Ascending,
    Descending,
}

impl Direction {
    /// Xor-ed with this, keys ascend in this direction.
    pub(super) fn flip(self) -> i64 {
        -i64::from(self == Self::Descending)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum NullOrder {
    First,
    Last,
}

/// One order for each row, or a single one for all.
pub(crate) struct Orders(pub(crate) Vec<(Direction, NullOrder)>);

impl Orders {
    #[inline(always)]
    pub(super) fn get(&self, row: usize) -> (Direction, NullOrder) {
        self.0[if self.0.len() == 1 { 0 } else { row }]
    }
}
