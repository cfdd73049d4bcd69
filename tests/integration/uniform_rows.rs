//! Columns whose rows are all alike. Kernels choose a method by the mean length of rows and by a
//! sample of their values, so a mixed column never reaches some methods.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::arrow::array::*;
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::logical_expr::ColumnarValue;
use rand::prelude::*;
use serde_json::{Value, json};

use crate::invoke::{argument, invoke, values_of};
use crate::layouts::{Layout, Row, lists, pick};

const VALUES: usize = 250;
const ROWS: usize = 40;

/// An index into a pool.
type Item = Option<usize>;
type List = Vec<Item>;

/// Each holds distinct values in ascending order, so that an index is a rank.
fn pools(rng: &mut StdRng) -> Vec<ArrayRef> {
    fn ascending<T: Ord>(mut make: impl FnMut() -> T) -> Vec<T> {
        let mut values = BTreeSet::new();
        while values.len() < VALUES {
            values.insert(make());
        }
        values.into_iter().collect()
    }
    let even = Int64Array::from_iter_values(ascending(|| rng.random()));
    let unsigned = UInt64Array::from_iter_values(ascending(|| rng.random()));
    let skewed = ascending(|| rng.random::<i64>() >> rng.random_range(0..63));
    let with_sentinel = (1..VALUES as i32).chain([i32::MAX]);
    let floats = (1..VALUES).map(|rank| rank as f64 - 2.0).chain([f64::NAN]);
    let floats = Float64Array::from_iter_values(floats);
    // Many share a long start, then differ, and then go on alike again.
    let paths = StringArray::from(ascending(|| {
        let parts = ["a/", "b/", "a shared folder/", "é"];
        let part = |_| *parts.choose(rng).unwrap();
        (0..7).map(part).collect::<String>()
    }));
    let mut words = |longest: usize| {
        StringArray::from(ascending(|| {
            let length = rng.random_range(0..=longest);
            let letter = |_| *['\0', 'a'].choose(rng).unwrap();
            (0..length).map(letter).collect::<String>()
        }))
    };
    let (short_words, words) = (words(12), words(20));
    let digests = ascending(|| [0; 20].map(|_| u8::from(rng.random_bool(0.1))));
    // All have one length. The longer they are, the more differ only between their ends.
    let [codes, references, long_ids] = [2, 12, 36].map(|length| {
        StringArray::from(ascending(|| {
            let mut text = vec!['0'; length];
            for _ in 0..2 {
                text[rng.random_range(0..length)] = rng.random_range('a'..='z');
            }
            String::from_iter(text)
        }))
    });
    // They differ from their start on, and a few are shorter than eight bytes.
    let hashes = StringArray::from(ascending(|| {
        let length = if rng.random_bool(0.1) { 5 } else { 32 };
        format!("{:032x}", rng.random::<u128>())[..length].to_string()
    }));
    vec![
        Arc::new(hashes),
        cast(&long_ids, &DataType::LargeUtf8).unwrap(),
        Arc::new(long_ids),
        Arc::new(references),
        Arc::new(codes),
        Arc::new(even),
        Arc::new(unsigned),
        Arc::new(Int64Array::from(skewed)),
        Arc::new(Int32Array::from_iter_values(with_sentinel)),
        Arc::new(Int16Array::from_iter_values(ascending(|| rng.random()))),
        Arc::new(UInt8Array::from_iter_values(ascending(|| rng.random()))),
        cast(&floats, &DataType::Float32).unwrap(),
        Arc::new(floats),
        cast(&paths, &DataType::Utf8View).unwrap(),
        cast(&words, &DataType::Utf8View).unwrap(),
        cast(&paths, &DataType::LargeUtf8).unwrap(),
        cast(&short_words, &DataType::Utf8View).unwrap(),
        Arc::new(FixedSizeBinaryArray::try_from_iter(digests.into_iter()).unwrap()),
        Arc::new(paths),
        Arc::new(words),
    ]
}

#[derive(Debug, Clone, Copy)]
enum Pattern {
    Random,
    WithNulls,
    FewValues,
    Rising,
    Falling,
    /// Only the last row shows that the column is not sorted.
    RisingButLast,
    /// The same, with NULLs anywhere in a row.
    RisingWithNulls,
}

const PATTERNS: [Pattern; 7] = [
    Pattern::Random,
    Pattern::WithNulls,
    Pattern::FewValues,
    Pattern::Rising,
    Pattern::Falling,
    Pattern::RisingButLast,
    Pattern::RisingWithNulls,
];

fn item(rng: &mut StdRng, pattern: Pattern) -> Item {
    match pattern {
        Pattern::WithNulls if rng.random_bool(0.1) => None,
        Pattern::FewValues => [0, 1, VALUES - 1].choose(rng).copied(),
        _ => Some(rng.random_range(0..VALUES)),
    }
}

fn rows(rng: &mut StdRng, pattern: Pattern, longest: usize) -> Vec<List> {
    let row = |row| {
        let length = rng.random_range(0..=longest);
        let mut items: List = (0..length).map(|_| item(rng, pattern)).collect();
        match pattern {
            Pattern::Rising => items.sort(),
            Pattern::RisingButLast if row + 1 < ROWS => items.sort(),
            Pattern::RisingWithNulls if row + 1 < ROWS => {
                items.sort();
                for item in items.iter_mut().filter(|_| rng.random_bool(0.1)) {
                    *item = None;
                }
            }
            Pattern::Falling => items.sort_by(|a, b| b.cmp(a)),
            _ => {}
        }
        items
    };
    (0..ROWS).map(row).collect()
}

/// One row of the arguments.
#[derive(Debug)]
struct Args<'a> {
    a: &'a List,
    b: &'a List,
    x: Item,
    /// A position in `a`, or the one just past it.
    from: usize,
}

enum Answer {
    Items(List),
    Item(Item),
    Other(Value),
}

fn sorted(items: &List) -> List {
    let mut items = items.clone();
    items.sort();
    items
}

fn reversed(items: &List) -> List {
    items.iter().rev().copied().collect()
}

fn distinct(items: &List) -> List {
    let mut seen = BTreeSet::new();
    let is_new = |item: &Item| seen.insert(*item);
    items.iter().copied().filter(is_new).collect()
}

fn positions(args: &Args) -> Vec<usize> {
    let found = (1..).zip(args.a).filter(|&(_, &item)| item == args.x);
    found.map(|(position, _)| position).collect()
}

/// A function, a letter for each argument, and its naive version. `i` is `from`, and `f` is `false`.
type Case = (&'static str, &'static str, fn(&Args) -> Answer);

#[rustfmt::skip]
const CASES: [Case; 18] = [
    ("array_sort", "a", |args| Answer::Items(sorted(args.a))),
    ("flink.array_sort", "af", |args| Answer::Items(reversed(&sorted(args.a)))),
    ("array_reverse", "a", |args| Answer::Items(reversed(args.a))),
    ("array_concat", "ab", |args| Answer::Items([&args.a[..], args.b].concat())),
    ("array_append", "ax", |args| Answer::Items([&args.a[..], &[args.x]].concat())),
    ("array_compact", "a", |args| Answer::Items(args.a.iter().copied().filter(Item::is_some).collect())),
    ("flink.array_remove", "ax", |args| Answer::Items(args.a.iter().copied().filter(|&item| item != args.x).collect())),
    ("array_min", "a", |args| Answer::Item(args.a.iter().flatten().min().copied())),
    ("array_max", "a", |args| Answer::Item(args.a.iter().flatten().max().copied())),
    ("flink.array_contains", "ax", |args| Answer::Other(json!(args.a.contains(&args.x)))),
    ("array_position", "ax", |args| Answer::Other(json!(positions(args).first()))),
    ("array_position", "axi", |args| Answer::Other(json!(positions(args).iter().find(|&&found| found >= args.from)))),
    ("array_positions", "ax", |args| Answer::Other(json!(positions(args)))),
    ("array_distinct", "a", |args| Answer::Items(distinct(args.a))),
    ("array_union", "ab", |args| Answer::Items(distinct(&[&args.a[..], args.b].concat()))),
    ("array_except", "ab", |args| Answer::Items(distinct(args.a).into_iter().filter(|item| !args.b.contains(item)).collect())),
    ("array_has_all", "ab", |args| Answer::Other(json!(args.b.iter().all(|item| args.a.contains(item))))),
    ("array_has_any", "ab", |args| Answer::Other(json!(args.a.iter().any(|item| args.b.contains(item))))),
];

fn check(rng: &mut StdRng, pool: &ArrayRef, pattern: Pattern, longest: usize) {
    let [a, mut b] = [0, 1].map(|_| rows(rng, pattern, longest));
    let is_constant = rng.random_bool(0.3);
    let mut x: List = (0..ROWS).map(|_| item(rng, pattern)).collect();
    if is_constant {
        x = vec![x[0]; ROWS];
        b = vec![b[0].clone(); ROWS];
    }
    let [a_column, b_column] = [(&a, false), (&b, is_constant)].map(|(rows, is_constant)| {
        let rows: Vec<Row> = rows.iter().cloned().map(Some).collect();
        argument(lists(rng, pool, &rows, Layout::List), is_constant)
    });
    let from: Vec<_> = (a.iter())
        .map(|row| rng.random_range(1..=row.len() as u64 + 1))
        .collect();
    let column = |letter| match letter {
        'i' => argument(Arc::new(UInt64Array::from(from.clone())), false),
        'a' => a_column.clone(),
        'b' => b_column.clone(),
        'x' => argument(pick(pool, x.clone()), is_constant),
        _ => argument(Arc::new(BooleanArray::from(vec![false])), true),
    };
    for (name, letters, naive) in CASES {
        let result = invoke(name, letters.chars().map(column).collect(), ROWS).unwrap();
        for row in 0..ROWS {
            let args = Args {
                a: &a[row],
                b: &b[row],
                x: x[row],
                from: from[row] as usize,
            };
            let is_right = match naive(&args) {
                Answer::Items(items) => *result.as_list::<i32>().value(row) == *pick(pool, items),
                Answer::Item(item) => *result.slice(row, 1) == *pick(pool, [item]),
                Answer::Other(value) => values_of(&result.slice(row, 1)) == [value],
            };
            assert!(is_right, "{name} of {}: {args:?}", pool.data_type());
        }
    }
}

#[test]
fn each_method_matches_the_naive_version() {
    let rng = &mut StdRng::seed_from_u64(19);
    for pool in pools(rng) {
        for pattern in PATTERNS {
            for longest in [4, 7, 20, 70, 150, 700] {
                check(rng, &pool, pattern, longest);
            }
        }
    }
}

#[test]
fn a_constant_list_of_texts_is_searched_for() {
    let rng = &mut StdRng::seed_from_u64(21);
    let mut pools = pools(rng);
    pools.retain(|pool| pool.data_type().is_string());
    for pool in pools {
        for longest in [4, 40, 100, 700] {
            for count in [0, 1, 3, 8, 9, 40] {
                let pattern = *PATTERNS.choose(rng).unwrap();
                let a = rows(rng, pattern, longest);
                let sought: List = (0..count).map(|_| item(rng, Pattern::WithNulls)).collect();
                let column: Vec<Row> = a.iter().cloned().map(Some).collect();
                let args = vec![
                    argument(lists(rng, &pool, &column, Layout::List), false),
                    argument(
                        lists(rng, &pool, &[Some(sought.clone())], Layout::List),
                        true,
                    ),
                ];
                let result = invoke("array_has_any", args, ROWS).unwrap();
                let has_any = |row: &List| row.iter().any(|item| sought.contains(item));
                let expected: Vec<_> = a.iter().map(has_any).collect();
                assert_eq!(result.as_boolean(), &BooleanArray::from(expected));
            }
        }
    }
}

#[test]
fn a_zero_or_nan_from_a_column_finds_its_other_form() {
    let sought = [0.0, -0.0, f64::NAN, -f64::NAN, 1.0];
    for fillers in [0, 10, 100] {
        let row = |value: f64| Some(vec![Some(2.0); fillers].into_iter().chain([Some(-value)]));
        let rows = ListArray::from_iter_primitive::<Float64Type, _, _>(sought.map(row));
        let args = vec![
            ColumnarValue::Array(Arc::new(rows)),
            ColumnarValue::Array(Arc::new(Float64Array::from(sought.to_vec()))),
        ];
        let result = invoke("array_position", args, sought.len()).unwrap();
        let last = fillers + 1;
        assert_eq!(
            json!(values_of(&result)),
            json!([last, last, last, last, null])
        );
    }
}

#[test]
fn integers_of_every_width_are_joined() {
    let rows: [Row; 1] = [Some(vec![Some(0), Some(1)])];
    #[rustfmt::skip]
    let cases: [(ArrayRef, &str); 6] = [
        (Arc::new(Int8Array::from(vec![i8::MIN, i8::MAX])), "-128,127"),
        (Arc::new(Int16Array::from(vec![i16::MIN, i16::MAX])), "-32768,32767"),
        (Arc::new(UInt8Array::from(vec![0, u8::MAX])), "0,255"),
        (Arc::new(UInt16Array::from(vec![0, u16::MAX])), "0,65535"),
        (Arc::new(UInt32Array::from(vec![0, u32::MAX])), "0,4294967295"),
        (Arc::new(UInt64Array::from(vec![0, u64::MAX])), "0,18446744073709551615"),
    ];
    let rng = &mut StdRng::seed_from_u64(20);
    for (pool, expected) in cases {
        let args = vec![
            argument(lists(rng, &pool, &rows, Layout::List), false),
            argument(Arc::new(StringArray::from(vec![","])), true),
        ];
        let result = invoke("array_to_string", args, 1).unwrap();
        assert_eq!(values_of(&result), [json!(expected)]);
    }
}

#[test]
fn separators_and_placeholders_of_any_length_are_joined_in() {
    let rng = &mut StdRng::seed_from_u64(22);
    let fillers = ["", ",", "é, ", "sixteen letters.", "more than sixteen"];
    let filler_pool: ArrayRef = Arc::new(StringArray::from(fillers.to_vec()));
    let mut pools = pools(rng);
    pools.retain(|pool| pool.data_type().is_integer() || pool.data_type().is_string());
    for pool in pools {
        let printed = cast(&pool, &DataType::Utf8).unwrap();
        let printed = printed.as_string::<i32>();
        for pattern in [Pattern::Random, Pattern::WithNulls].repeat(8) {
            let a = rows(rng, pattern, 20);
            let column: Vec<Row> = a.iter().cloned().map(Some).collect();
            let mut args = vec![argument(lists(rng, &pool, &column, Layout::List), false)];
            let [separators, placeholders] = [0, 1].map(|_| {
                let is_constant = rng.random_bool(0.5);
                let mut draw = || {
                    let index = rng.random_range(0..fillers.len());
                    rng.random_bool(0.9).then_some(index)
                };
                let mut items: List = (0..ROWS).map(|_| draw()).collect();
                if is_constant {
                    items = vec![items[0]; ROWS];
                }
                args.push(argument(pick(&filler_pool, items.clone()), is_constant));
                items
            });
            let joined = |row: usize| {
                let placeholder = placeholders[row].map(|index| fillers[index]);
                let piece = |item: &Item| item.map(|index| printed.value(index)).or(placeholder);
                let pieces: Vec<_> = a[row].iter().filter_map(piece).collect();
                Some(pieces.join(fillers[separators[row]?]))
            };
            let expected: StringArray = (0..ROWS).map(joined).collect();
            let result = invoke("array_to_string", args, ROWS).unwrap();
            assert_eq!(result.as_string(), &expected, "{}", pool.data_type());
        }
    }
}
