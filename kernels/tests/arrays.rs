//! The array kernels that build arrays without Arrow's checks: each result passes those checks, and
//! equals what a plain loop gives.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, ListArray, StringArray};
use arrow::buffer::OffsetBuffer;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field};
use datafusion_dialects_kernels::array::copy::concat::concat;
use datafusion_dialects_kernels::array::copy::reverse::reverse;
use datafusion_dialects_kernels::array::copy::slice::drop_nulls;
use datafusion_dialects_kernels::array::sets::distinct;
use datafusion_dialects_kernels::array::sets::overlap::{Overlap, overlaps};
use datafusion_dialects_kernels::array::sort::order::{Direction, NullOrder, Orders};
use datafusion_dialects_kernels::array::sort::sort;
use datafusion_dialects_kernels::array::text::join::{Fillers, join};
use datafusion_dialects_kernels::column::limit::Limit;
use datafusion_dialects_kernels::column::{Lists, NewLists, Operand, Strings};
use rand::prelude::*;

const ROWS: usize = 24;

/// Each element has 15 digits, so that it has one order as a number and as text, and lies outside a view.
type Row = Vec<Option<String>>;

fn column(rng: &mut StdRng, element: &DataType, longest: usize, null_share: f64) -> ArrayRef {
    let offsets =
        OffsetBuffer::<i32>::from_lengths((0..ROWS).map(|_| rng.random_range(0..=longest)));
    let values = StringArray::from_iter((0..offsets[ROWS]).map(|_| {
        let number = 10_i64.pow(14) + rng.random_range(0..longest as i64 * 9) * 123_456_789;
        (!rng.random_bool(null_share)).then(|| number.to_string())
    }));
    let field = Arc::new(Field::new_list_field(element.clone(), true));
    Arc::new(ListArray::new(
        field,
        offsets,
        cast(&values, element).unwrap(),
        None,
    ))
}

fn rows_of(column: &ArrayRef) -> Vec<Row> {
    let row = |elements: ArrayRef| {
        let texts = cast(&elements, &DataType::Utf8).unwrap();
        Row::from_iter(
            texts
                .as_string::<i32>()
                .iter()
                .map(|text| text.map(str::to_owned)),
        )
    };
    column.as_list::<i32>().iter().flatten().map(row).collect()
}

/// Calls `test` with two columns, for each type of element, length of rows and share of NULLs.
fn each_pair(test: impl Fn([&ArrayRef; 2], [&Lists; 2], Limit)) {
    let rng = &mut StdRng::seed_from_u64(1);
    for element in [
        DataType::Int64,
        DataType::Utf8,
        DataType::LargeUtf8,
        DataType::Utf8View,
    ] {
        for (longest, null_share) in [(4, 0.0), (20, 0.0), (20, 0.2), (300, 0.0), (300, 0.2)] {
            let columns = [(); 2].map(|()| column(rng, &element, longest, null_share));
            let lists = columns
                .clone()
                .map(|column| Lists::new(&Operand::column(column)).unwrap());
            test(
                columns.each_ref(),
                lists.each_ref(),
                Limit::new(1 << 30, &element),
            );
        }
    }
}

fn check(
    kernel: impl Fn([&Lists; 2], Limit) -> datafusion_dialects_kernels::Result<NewLists>,
    naive: impl Fn(Row, Row) -> Row,
) {
    each_pair(|[first, second], lists, limit| {
        let result = kernel(lists, limit)
            .unwrap()
            .into_array(first.data_type())
            .unwrap();
        result.to_data().validate_full().unwrap();
        let pairs = rows_of(first).into_iter().zip(rows_of(second));
        let expected = Vec::from_iter(pairs.map(|(first, second)| naive(first, second)));
        assert_eq!(rows_of(&result), expected, "{}", first.data_type());
    });
}

#[test]
fn copies() {
    check(
        |lists, limit| concat(&lists, None, limit),
        |first, second| [first, second].concat(),
    );
    check(
        |[lists, _], limit| reverse(lists, limit),
        |row, _| row.into_iter().rev().collect(),
    );
    check(
        |[lists, _], limit| drop_nulls(lists, limit),
        |row, _| row.into_iter().filter(Option::is_some).collect(),
    );
}

#[test]
fn sorts() {
    let orders = Orders(vec![(Direction::Ascending, NullOrder::First)]);
    check(
        |[lists, _], limit| sort(lists, &orders, limit),
        |mut row, _| {
            row.sort();
            row
        },
    );
}

#[test]
fn sets() {
    check(
        |[lists, _], limit| distinct(lists, limit),
        |row, _| {
            let firsts = (0..row.len()).filter(|&place| !row[..place].contains(&row[place]));
            firsts.map(|place| row[place].clone()).collect()
        },
    );
    each_pair(|[first, second], lists, _| {
        let pairs = rows_of(first).into_iter().zip(rows_of(second));
        let expected = pairs.map(|(first, second)| first.iter().any(|each| second.contains(each)));
        let result = overlaps(lists[0], lists[1], Overlap::Any).unwrap();
        assert!(result.values().iter().eq(expected), "{}", first.data_type());
    });
}

#[test]
fn joins() {
    let comma = Operand::constant(Arc::new(StringArray::from(vec![", "])), ROWS);
    let fillers = Fillers::new(&Strings::new(&comma).unwrap(), None);
    each_pair(|[column, _], [lists, _], limit| {
        let texts = lists.with_elements(cast(&lists.elements, &DataType::Utf8).unwrap());
        let result = join(&texts, &fillers, None, limit)
            .unwrap()
            .into_array(&DataType::Utf8)
            .unwrap();
        result.to_data().validate_full().unwrap();
        let joined = |row: Row| Vec::from_iter(row.into_iter().flatten()).join(", ");
        let expected = StringArray::from_iter_values(rows_of(column).into_iter().map(joined));
        assert_eq!(result.as_string::<i32>(), &expected);
    });
}

#[test]
fn bytes_do_not_become_text() {
    let rng = &mut StdRng::seed_from_u64(1);
    let [texts, bytes] = [DataType::Utf8View, DataType::BinaryView]
        .map(|element| Lists::new(&Operand::column(column(rng, &element, 4, 0.0))).unwrap());
    assert!(
        concat(
            &[&texts, &bytes],
            None,
            Limit::new(1 << 30, &DataType::Utf8View)
        )
        .is_err()
    );
}
