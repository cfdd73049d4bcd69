//! Builds the same lists in every Arrow layout, with everything that a kernel could trip on.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::array::*;
use datafusion::arrow::buffer::{NullBuffer, OffsetBuffer};
use datafusion::arrow::compute::take;
use datafusion::arrow::datatypes::Field;
use rand::prelude::*;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Layout {
    List,
    Large,
    Fixed,
    View,
    LargeView,
}

pub const LAYOUTS: [Layout; 5] = [
    Layout::List,
    Layout::Large,
    Layout::Fixed,
    Layout::View,
    Layout::LargeView,
];

/// A list of indexes into a pool of values.
pub type Row = Option<Vec<Option<usize>>>;

pub fn pick(pool: &ArrayRef, indexes: impl IntoIterator<Item = Option<usize>>) -> ArrayRef {
    take(
        pool,
        &indexes
            .into_iter()
            .map(|index| index.map(|index| index as u32))
            .collect::<UInt32Array>(),
        None,
    )
    .unwrap()
}

/// The result is a slice of a longer array, its NULL rows hide values, and views lie out of order.
/// Rows of unequal length make a List in place of a FixedSizeList.
pub fn lists(rng: &mut StdRng, pool: &ArrayRef, rows: &[Row], layout: Layout) -> ArrayRef {
    let size = rows.iter().flatten().next().map_or(2, Vec::len);
    let is_fixed = layout == Layout::Fixed && rows.iter().flatten().all(|row| row.len() == size);
    let before = rng.random_range(0..3);
    let padded: Vec<&Row> = [&None]
        .repeat(before)
        .into_iter()
        .chain(rows)
        .chain([&None])
        .collect();
    let nulls = Some(
        padded
            .iter()
            .map(|row| row.is_some())
            .collect::<NullBuffer>(),
    );
    let mut leftovers = || {
        (0..if is_fixed {
            size
        } else {
            rng.random_range(0..4)
        })
            .map(|_| Some(rng.random_range(0..pool.len())))
            .collect()
    };
    let contents: Vec<Vec<_>> = padded
        .iter()
        .map(|&row| row.clone().unwrap_or_else(&mut leftovers))
        .collect();

    let mut order: Vec<_> = (0..contents.len()).collect();
    if matches!(layout, Layout::View | Layout::LargeView) {
        order.shuffle(rng);
    }
    let (mut starts, mut indexes) = (vec![0; contents.len()], vec![Some(0)]);
    for row in order {
        starts[row] = indexes.len() - 1;
        indexes.extend(&contents[row]);
    }
    let elements = pick(pool, indexes.iter().copied()).slice(1, indexes.len() - 1);
    let metadata = HashMap::from([("unit".to_owned(), "kept".to_owned())]);
    let field = Arc::new(
        Field::new(
            "element",
            pool.data_type().clone(),
            elements.null_count() > 0 || rng.random(),
        )
        .with_metadata(metadata),
    );
    let lengths = || contents.iter().map(Vec::len);
    let array: ArrayRef = match layout {
        _ if is_fixed => Arc::new(
            FixedSizeListArray::try_new_with_length(
                field,
                size as i32,
                elements,
                nulls,
                contents.len(),
            )
            .unwrap(),
        ),
        Layout::List | Layout::Fixed => Arc::new(ListArray::new(
            field,
            OffsetBuffer::from_lengths(lengths()),
            elements,
            nulls,
        )),
        Layout::Large => Arc::new(LargeListArray::new(
            field,
            OffsetBuffer::from_lengths(lengths()),
            elements,
            nulls,
        )),
        Layout::View => Arc::new(ListViewArray::new(
            field,
            starts.iter().map(|&n| n as i32).collect(),
            lengths().map(|n| n as i32).collect(),
            elements,
            nulls,
        )),
        Layout::LargeView => Arc::new(LargeListViewArray::new(
            field,
            starts.iter().map(|&n| n as i64).collect(),
            lengths().map(|n| n as i64).collect(),
            elements,
            nulls,
        )),
    };
    array.slice(before, rows.len())
}
