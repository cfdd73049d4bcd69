//! Each function that `register_all` replaces, beside DataFusion's own, on one core.
//!
//! Prints DataFusion's time over ours for each shape of data. An argument keeps the calls that contain it.

#[path = "functions/prepared.rs"]
mod prepared;

use std::sync::Arc;
use std::time::{Duration, Instant};

use datafusion::arrow::array::{
    Array, ArrayRef, BooleanArray, Float64Array, Int64Array, ListArray, RecordBatch, StringArray,
};
use datafusion::arrow::buffer::{NullBuffer, OffsetBuffer};
use datafusion::arrow::compute::{cast, nullif};
use datafusion::arrow::datatypes::{DataType, Field};
use rand::prelude::*;

use prepared::Prepared;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// `a` and `b` are arrays, `x` is a column of elements, and `@` is a constant element.
const ARRAY_CALLS: &[&str] = &[
    "array_any_value(a)",
    "array_append(a, @)",
    "array_compact(a)",
    "array_concat(a, b)",
    "array_contains(a, @)",
    "array_contains(a, x)",
    "array_distinct(a)",
    "array_element(a, 2)",
    "array_except(a, b)",
    "array_has_all(a, b)",
    "array_has_any(a, b)",
    "array_has_any(a, [@, @])",
    "array_intersect(a, b)",
    "array_length(a)",
    "array_max(a)",
    "array_position(a, @)",
    "array_position(a, x)",
    "array_positions(a, @)",
    "array_prepend(x, a)",
    "array_remove(a, @)",
    "array_remove(a, x)",
    "array_reverse(a)",
    "array_slice(a, 2, -2)",
    "array_sort(a)",
    "array_sort(a, 'DESC')",
    "array_to_string(a, ',')",
    "array_union(a, b)",
];

/// `s` is a text, `w` a word, `h` its hexadecimal form, and `n` a small number.
const STRING_CALLS: &[&str] = &[
    "chr(n + 200)",
    "concat(s, w)",
    "concat_ws('-', s, w)",
    "decode(h, 'hex')",
    "encode(s, 'base64')",
    "encode(s, 'hex')",
    "ifnull(s, w)",
    "initcap(s)",
    "lower(s)",
    "lpad(s, 100, 'xy')",
    "lpad(s, n, w)",
    "repeat(s, 3)",
    "replace(s, ' ', '_')",
    "replace(s, 'ab', 'XYZ')",
    "replace(s, w, 'XYZ')",
    "reverse(s)",
    "rpad(s, 30)",
    "split_part(s, ' ', 3)",
    "split_part(s, ' ', -1)",
    "split_part(s, 'ab', 2)",
    "strpos(s, 'a')",
    "strpos(s, 'abc')",
    "strpos(s, w)",
    "to_hex(n * 1000003)",
    "upper(s)",
];

/// A batch of long rows has fewer than DataFusion's usual number, so that it holds about so many.
const ELEMENTS: usize = 640_000;
const ROWS: usize = 8192;
const BATCHES: u64 = 4;

struct Shape {
    name: String,
    /// Several, so that the CPU cannot learn the branches of one by heart.
    batches: Vec<RecordBatch>,
    constant: &'static str,
}

fn word(rng: &mut SmallRng, letters: &[char]) -> String {
    (0..rng.random_range(3..12))
        .map(|_| letters[rng.random_range(0..letters.len())])
        .collect()
}

fn with_nulls(rng: &mut SmallRng, array: ArrayRef, share: f64) -> ArrayRef {
    if share == 0.0 {
        return array;
    }
    let is_null: Vec<_> = (0..array.len()).map(|_| rng.random_bool(share)).collect();
    nullif(&array, &BooleanArray::from(is_null)).unwrap()
}

/// Drawn from 10,000 wide values.
fn elements(rng: &mut SmallRng, data_type: &DataType, count: usize, null_share: f64) -> ArrayRef {
    let letters: Vec<_> = ('a'..='p').collect();
    let seeds = (0..count).map(|_| SmallRng::seed_from_u64(rng.random_range(0..10_000)));
    let values: ArrayRef = match data_type {
        DataType::Utf8 => Arc::new(StringArray::from_iter_values(
            seeds.map(|mut rng| word(&mut rng, &letters)),
        )),
        DataType::Int64 => Arc::new(Int64Array::from_iter_values(
            seeds.map(|mut rng| rng.random()),
        )),
        _ => Arc::new(Float64Array::from_iter_values(
            seeds.map(|mut rng| rng.random_range(-1e6..1e6)),
        )),
    };
    with_nulls(rng, cast(&values, data_type).unwrap(), null_share)
}

fn array_batch(seed: u64, data_type: &DataType, longest: usize, null_share: f64) -> RecordBatch {
    let rng = &mut SmallRng::seed_from_u64(seed);
    let rows = (2 * ELEMENTS / longest).min(ROWS);
    let mut lists = || -> ArrayRef {
        let is_valid: NullBuffer = (0..rows).map(|_| !rng.random_bool(null_share)).collect();
        let length = |is_valid| usize::from(is_valid) * rng.random_range(0..=longest);
        let offsets = OffsetBuffer::<i32>::from_lengths(is_valid.iter().map(length));
        let values = elements(rng, data_type, offsets[rows] as usize, null_share);
        let field = Arc::new(Field::new_list_field(data_type.clone(), true));
        let nulls = (null_share > 0.0).then_some(is_valid);
        Arc::new(ListArray::new(field, offsets, values, nulls))
    };
    let columns = [("a", lists()), ("b", lists())];
    let x = ("x", elements(rng, data_type, rows, null_share));
    RecordBatch::try_from_iter(columns.into_iter().chain([x])).unwrap()
}

fn array_shapes() -> Vec<Shape> {
    let mut shapes = Vec::new();
    for (name, data_type, constant) in [
        ("i64", DataType::Int64, "7"),
        ("i32", DataType::Int32, "7::int"),
        ("f64", DataType::Float64, "7.5"),
        ("text", DataType::Utf8, "'abcde'"),
    ] {
        for (mark, null_share) in [("", 0.0), ("?", 0.1)] {
            for longest in [4, 20, 2000] {
                shapes.push(Shape {
                    name: format!("{name}{mark} {longest}"),
                    batches: (0..BATCHES)
                        .map(|seed| array_batch(seed, &data_type, longest, null_share))
                        .collect(),
                    constant,
                });
            }
        }
    }
    shapes
}

fn string_batch(
    seed: u64,
    layout: &DataType,
    letters: &str,
    longest: usize,
    null_share: f64,
) -> RecordBatch {
    let rng = &mut SmallRng::seed_from_u64(seed);
    let letters: Vec<_> = letters.chars().collect();
    let rows = (ELEMENTS / longest).min(ROWS);
    let text = |rng: &mut SmallRng| {
        let words = (0..rng.random_range(1..=longest)).map(|_| word(rng, &letters));
        words.collect::<Vec<_>>().join(" ")
    };
    let texts: Vec<_> = (0..rows).map(|_| text(rng)).collect();
    let words = (0..rows).map(|_| word(rng, &letters)).collect();
    let digits = texts.iter().map(const_hex::encode).collect();
    let mut columns = Vec::new();
    for (name, values) in [("s", texts), ("w", words), ("h", digits)] {
        let values = cast(&StringArray::from(values), layout).unwrap();
        columns.push((name, with_nulls(rng, values, null_share)));
    }
    let numbers = Int64Array::from_iter_values((0..rows).map(|_| rng.random_range(0..100)));
    columns.push(("n", with_nulls(rng, Arc::new(numbers), null_share)));
    RecordBatch::try_from_iter(columns).unwrap()
}

fn string_shapes() -> Vec<Shape> {
    let mut shapes = Vec::new();
    for (name, letters) in [
        ("ascii", "abcdefgHIJklmnop"),
        ("latin", "abcdéfgHIJklmnop"),
        ("cyrillic", "abвгдежЗИЙклмноп"),
        ("chinese", "ab中文字符串函数ß"),
    ] {
        for (mark, layout, null_share) in
            [("", DataType::Utf8View, 0.0), ("?", DataType::Utf8, 0.1)]
        {
            for longest in [1, 20, 400] {
                shapes.push(Shape {
                    name: format!("{name}{mark} {longest}"),
                    batches: (0..BATCHES)
                        .map(|seed| string_batch(seed, &layout, letters, longest, null_share))
                        .collect(),
                    constant: "",
                });
            }
        }
    }
    shapes
}

/// DataFusion's best time over ours. They take turns, so that both meet the same noise.
fn ratio(call: &str, shape: &Shape) -> f64 {
    let ours = call.replace('@', shape.constant);
    // DataFusion's `array_remove` takes out only the first match.
    let theirs = ours.replace("array_remove", "array_remove_all");
    let calls = [("ours", ours), ("datafusion", theirs)]
        .map(|(engine, sql)| Prepared::new(engine, &sql, &shape.batches[0]));
    let mut best = [Duration::MAX; 2];
    let begun = Instant::now();
    let mut rounds = 0;
    while rounds < 3 || begun.elapsed() < Duration::from_millis(15) {
        for (call, best) in calls.iter().zip(&mut best) {
            let start = Instant::now();
            for batch in &shape.batches {
                std::hint::black_box(call.evaluate(batch));
            }
            *best = start.elapsed().min(*best);
        }
        rounds += 1;
    }
    best[1].div_duration_f64(best[0])
}

fn main() {
    let filters: Vec<_> = std::env::args()
        .skip(1)
        .filter(|arg| arg != "--bench")
        .collect();
    let is_chosen =
        |call: &&&str| filters.is_empty() || filters.iter().any(|part| call.contains(part));
    println!("A shape is a type, `?` if a tenth is NULL, and the most elements or words in a row.");
    println!("Text without NULLs is Utf8View, and with them Utf8.");
    for (calls, shapes) in [
        (ARRAY_CALLS, array_shapes()),
        (STRING_CALLS, string_shapes()),
    ] {
        let names: Vec<_> = shapes.iter().map(|shape| shape.name.as_str()).collect();
        println!("\n{}", names.join(", "));
        for call in calls.iter().filter(is_chosen) {
            let ratios: Vec<_> = shapes.iter().map(|shape| ratio(call, shape)).collect();
            let cells: String = ratios.iter().map(|ratio| format!("{ratio:5.1}")).collect();
            let least = ratios.into_iter().fold(f64::INFINITY, f64::min);
            println!("{call:25}{cells}  least {least:.2}");
        }
    }
}
