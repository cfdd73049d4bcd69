//! Calls of the string functions, and the data for them.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use datafusion::arrow::compute::{cast, take};
use datafusion::arrow::datatypes::DataType;
use rand::prelude::*;

use crate::shape::{ELEMENTS, NULL_SHARES, ROWS, Shape, with_nulls, word};

/// `s` is a text, `w` a word, `h` its hexadecimal form, and `n` a small number.
pub const CALLS: &[&str] = &[
    "chr(n + 200)",
    "concat(s, w)",
    "concat(s, '-', w)",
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
    "repeat(w, n)",
    "repeat('-', n)",
    "replace(s, ' ', '_')",
    "replace(s, ' ', '')",
    "replace(s, 'a rare phrase of words', '')",
    "replace(s, 'ab', w)",
    "replace(s, 'ab', 'XYZ')",
    "replace(s, w, 'XYZ')",
    "reverse(s)",
    "rpad(s, 30)",
    "rpad(s, n)",
    "split_part(s, ' ', 3)",
    "split_part(s, ' ', 1)",
    "split_part(s, ' ', n + 1)",
    "split_part(s, w, 1)",
    "split_part('a b c d', ' ', n + 1)",
    "split_part(s, ' ', -1)",
    "split_part(s, 'ab', 2)",
    "strpos(s, 'a')",
    "strpos(s, 'abc')",
    "strpos(s, 'a rare phrase of words')",
    "strpos('abc def ghi', w)",
    "strpos(s, w)",
    "to_hex(n * 1000003)",
    "upper(s)",
];

const SCRIPTS: [(&str, &str); 4] = [
    ("ascii", "abcdefgHIJklmnop"),
    ("latin", "abcdéfgHIJklmnop"),
    ("cyrillic", "abвгдежЗИЙклмноп"),
    ("chinese", "ab中文字符串函数ß"),
];

#[derive(Clone, Copy)]
enum Layout {
    Offsets,
    Views,
    /// Views in any order into a few values, as from a Parquet dictionary or after a join.
    Scattered,
}

fn column(rng: &mut SmallRng, values: Vec<String>, layout: Layout) -> ArrayRef {
    let values = StringArray::from(values);
    let views = cast(&values, &DataType::Utf8View).unwrap();
    match layout {
        Layout::Offsets => Arc::new(values),
        Layout::Views => views,
        Layout::Scattered => {
            let rows = views.len() as i64;
            let indexes = (0..rows).map(|_| rng.random_range(0..rows / 4));
            take(&views, &Int64Array::from_iter_values(indexes), None).unwrap()
        }
    }
}

fn batch(
    rng: &mut SmallRng,
    layout: Layout,
    letters: &str,
    longest: usize,
    null_share: f64,
) -> RecordBatch {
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
        let values = column(rng, values, layout);
        columns.push((name, with_nulls(rng, values, null_share)));
    }
    let numbers = Int64Array::from_iter_values((0..rows).map(|_| rng.random_range(0..100)));
    columns.push(("n", with_nulls(rng, Arc::new(numbers), null_share)));
    RecordBatch::try_from_iter(columns).unwrap()
}

pub fn shapes() -> Vec<Shape> {
    let layouts = [
        ("", Layout::Offsets),
        ("-views", Layout::Views),
        ("-scattered", Layout::Scattered),
    ];
    let mut shapes = Vec::new();
    for (script, letters) in SCRIPTS {
        for (suffix, layout) in layouts {
            for (mark, null_share) in NULL_SHARES {
                for longest in [1, 4, 20, 400] {
                    shapes.push(Shape {
                        name: format!("{script}{suffix}{mark}/{longest}"),
                        make_batch: Box::new(move |rng| {
                            batch(rng, layout, letters, longest, null_share)
                        }),
                        constant: "",
                        constant_array: String::new(),
                    });
                }
            }
        }
    }
    shapes
}
