//! Calls of the array functions, and the data for them.

use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, Float64Array, Int64Array, ListArray, RecordBatch, StringArray,
};
use datafusion::arrow::buffer::{NullBuffer, OffsetBuffer};
use datafusion::arrow::compute::{cast, take};
use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::arrow::util::display::array_value_to_string;
use rand::prelude::*;

use crate::shape::{ELEMENTS, NULL_SHARES, ROWS, Shape, with_nulls, word};

/// `a` and `b` are arrays, `x` is a column of elements and `n` one of small numbers. `@` is a constant
/// element, and `#` a constant array of 30.
pub const CALLS: &[&str] = &[
    "array_any_value(a)",
    "array_append(a, @)",
    "array_append(a, x)",
    "array_compact(a)",
    "array_concat(a, b)",
    "array_concat(a, #)",
    "array_contains(a, @)",
    "array_contains(a, x)",
    "array_contains(#, x)",
    "array_distinct(a)",
    "array_element(a, 2)",
    "array_element(a, n)",
    "array_element(#, n)",
    "array_except(a, b)",
    "array_except(a, #)",
    "array_has_all(a, b)",
    "array_has_all(a, [@, @])",
    "array_has_all(#, a)",
    "array_has_any(a, b)",
    "array_has_any(a, #)",
    "array_has_any(a, [@, @])",
    "array_has_any(a, [@, @, @, @, @])",
    "array_intersect(a, b)",
    "array_intersect(a, #)",
    "array_length(a)",
    "array_max(a)",
    "array_min(a)",
    "array_position(a, @)",
    "array_position(a, x)",
    "array_position(#, x)",
    "array_position(a, @, 1)",
    "array_positions(a, @)",
    "array_positions(a, x)",
    "array_prepend(x, a)",
    "array_remove(a, @)",
    "array_remove(a, x)",
    "array_reverse(a)",
    "array_slice(a, 2, -2)",
    "array_slice(a, 1, 3)",
    "array_slice(a, 1, n)",
    "array_slice(a, 1, 9, 2)",
    "array_sort(a)",
    "array_sort(a, 'ASC', 'NULLS LAST')",
    "array_sort(a, 'DESC')",
    "array_to_string(a, ',')",
    "array_to_string(a, ', ', 'none')",
    "array_union(a, b)",
    "array_union(a, #)",
];

/// How many values a column draws on.
const POOL: usize = 10_000;

#[derive(Clone, Copy, PartialEq)]
enum Values {
    Ids,
    Small,
    /// Mostly small, with a long tail, as counts and prices are.
    Skewed,
    /// Small, or the greatest Int32 for "unknown".
    Sentinels,
    Codes,
    /// They rise from each element to the next.
    Times,
    Measures,
    /// Measures, zeros and NaN.
    Gaps,
    Words,
    Tags,
    Uuids,
    Addresses,
    /// They have one length, and end alike.
    Mailboxes,
}

#[rustfmt::skip]
const KINDS: [(&str, Values, DataType, &str); 18] = [
    ("ids", Values::Ids, DataType::Int64, "7"),
    ("skewed", Values::Skewed, DataType::Int64, "7"),
    ("codes", Values::Codes, DataType::Int64, "3"),
    ("times", Values::Times, DataType::Int64, "7"),
    ("i32", Values::Small, DataType::Int32, "7::int"),
    ("sentinels", Values::Sentinels, DataType::Int32, "7::int"),
    ("i16", Values::Small, DataType::Int16, "7::smallint"),
    ("f64", Values::Measures, DataType::Float64, "7.5"),
    ("f32", Values::Measures, DataType::Float32, "7.5::real"),
    ("gaps", Values::Gaps, DataType::Float64, "0.0"),
    ("words", Values::Words, DataType::Utf8, "'abcde'"),
    ("tags", Values::Tags, DataType::Utf8, "'green'"),
    ("uuids", Values::Uuids, DataType::Utf8, "'0123456789abcdef0123456789abcdef'"),
    ("urls", Values::Addresses, DataType::Utf8, "'https://example.org/shop/abcde'"),
    ("mailboxes", Values::Mailboxes, DataType::Utf8, "'0123abcd@example.org'"),
    ("large-words", Values::Words, DataType::LargeUtf8, "arrow_cast('abcde', 'LargeUtf8')"),
    ("word-views", Values::Words, DataType::Utf8View, "arrow_cast('abcde', 'Utf8View')"),
    ("url-views", Values::Addresses, DataType::Utf8View, "arrow_cast('https://example.org/shop/abcde', 'Utf8View')"),
];

fn pool(values: Values) -> ArrayRef {
    fn drawn<T>(draw: impl Fn(&mut SmallRng) -> T) -> Vec<T> {
        let rng = &mut SmallRng::seed_from_u64(1);
        (0..POOL).map(|_| draw(rng)).collect()
    }
    let integers = |values: Vec<i64>| -> ArrayRef { Arc::new(Int64Array::from(values)) };
    let floats = |values: Vec<f64>| -> ArrayRef { Arc::new(Float64Array::from(values)) };
    let texts = |values: Vec<String>| -> ArrayRef { Arc::new(StringArray::from(values)) };
    let letters: Vec<_> = ('a'..='p').collect();
    match values {
        Values::Ids | Values::Times => integers(drawn(|rng| rng.random())),
        Values::Small => integers(drawn(|rng| rng.random_range(-30_000..30_000))),
        Values::Skewed => integers(drawn(|rng| {
            rng.random_range(0..i64::MAX) >> rng.random_range(0..63)
        })),
        Values::Sentinels => integers(drawn(|rng| match rng.random_range(0..200) {
            0..10 => i32::MAX.into(),
            small => small,
        })),
        Values::Codes => integers(drawn(|rng| rng.random_range(0..5))),
        Values::Measures => floats(drawn(|rng| rng.random_range(-1e6..1e6))),
        Values::Gaps => floats(drawn(|rng| match rng.random_range(0..50) {
            0 => f64::NAN,
            1 => 0.0,
            _ => rng.random_range(-1e6..1e6),
        })),
        Values::Words => texts(drawn(|rng| word(rng, &letters))),
        Values::Tags => {
            let tags = ["red", "green", "blue", "on sale", "new", "recommended"];
            texts(drawn(|rng| tags.choose(rng).unwrap().to_string()))
        }
        Values::Uuids => texts(drawn(|rng| format!("{:032x}", rng.random::<u128>()))),
        Values::Mailboxes => texts(drawn(|rng| {
            format!("{:08x}@example.org", rng.random::<u32>())
        })),
        Values::Addresses => texts(drawn(|rng| {
            let folder = ["shop", "help/articles", "blog"].choose(rng).unwrap();
            format!("https://example.org/{folder}/{}", word(rng, &letters))
        })),
    }
}

fn elements(rng: &mut SmallRng, values: Values, data_type: &DataType, count: usize) -> ArrayRef {
    if values == Values::Times {
        let time = |index| 1000 * index as i64 + rng.random_range(0..1000);
        return Arc::new(Int64Array::from_iter_values((0..count).map(time)));
    }
    let indexes = (0..count).map(|_| rng.random_range(0..POOL as i64));
    let drawn = take(&pool(values), &Int64Array::from_iter_values(indexes), None).unwrap();
    cast(&drawn, data_type).unwrap()
}

fn batch(
    rng: &mut SmallRng,
    values: Values,
    data_type: &DataType,
    longest: usize,
    null_share: f64,
) -> RecordBatch {
    let rows = (2 * ELEMENTS / longest).min(ROWS);
    let column = |rng: &mut SmallRng, count: usize| {
        let drawn = elements(rng, values, data_type, count);
        with_nulls(rng, drawn, null_share)
    };
    let mut lists = || -> ArrayRef {
        let is_valid: NullBuffer = (0..rows).map(|_| !rng.random_bool(null_share)).collect();
        let length = |is_valid| usize::from(is_valid) * rng.random_range(0..=longest);
        let offsets = OffsetBuffer::<i32>::from_lengths(is_valid.iter().map(length));
        let elements = column(rng, offsets[rows] as usize);
        let field = Arc::new(Field::new_list_field(data_type.clone(), true));
        let nulls = (null_share > 0.0).then_some(is_valid);
        Arc::new(ListArray::new(field, offsets, elements, nulls))
    };
    let mut columns = vec![("a", lists()), ("b", lists()), ("x", column(rng, rows))];
    let numbers = Int64Array::from_iter_values((0..rows).map(|_| rng.random_range(1..10)));
    columns.push(("n", with_nulls(rng, Arc::new(numbers), null_share)));
    RecordBatch::try_from_iter(columns).unwrap()
}

fn constant_array(values: Values, data_type: &DataType) -> String {
    let drawn = elements(&mut SmallRng::seed_from_u64(2), values, data_type, 30);
    let literal = |index| {
        let text = array_value_to_string(&drawn, index).unwrap();
        format!("arrow_cast('{text}', '{data_type}')")
    };
    let literals: Vec<_> = (0..drawn.len()).map(literal).collect();
    format!("[{}]", literals.join(", "))
}

pub fn shapes() -> Vec<Shape> {
    let mut shapes = Vec::new();
    for (name, values, data_type, constant) in KINDS {
        let constant_array = constant_array(values, &data_type);
        for (mark, null_share) in NULL_SHARES {
            for longest in [4, 20, 100, 2000] {
                let data_type = data_type.clone();
                shapes.push(Shape {
                    name: format!("{name}{mark}/{longest}"),
                    make_batch: Box::new(move |rng| {
                        batch(rng, values, &data_type, longest, null_share)
                    }),
                    constant,
                    constant_array: constant_array.clone(),
                });
            }
        }
    }
    shapes
}
