//! Sets, sorting and joining on rows of many values, at the lengths where the kernels change method.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::arrow::array::*;
use datafusion::arrow::datatypes::{Float64Type, IntervalDayTime};
use rand::prelude::*;

use crate::invoke::{argument, invoke};
use crate::layouts::{Layout, Row, lists, pick};

const VALUES: usize = 3000;
const LENGTHS: [usize; 14] = [0, 1, 7, 23, 24, 25, 40, 41, 48, 49, 73, 300, 2048, 5000];

type List = Vec<Option<usize>>;

/// Each holds distinct values in ascending order, so that an index is a rank.
fn pools(rng: &mut StdRng) -> Vec<ArrayRef> {
    fn ascending<T: Ord>(mut make: impl FnMut() -> T) -> Vec<T> {
        let mut values = std::collections::BTreeSet::new();
        while values.len() < VALUES {
            values.insert(make());
        }
        values.into_iter().collect()
    }
    let wide = ascending(|| rng.random::<i64>());
    let uneven = ascending(|| rng.random::<i64>() >> rng.random_range(0..63));
    let floats = uneven
        .iter()
        .enumerate()
        .map(|(rank, _)| (rank as f64 - 900.0).powi(3));
    let mut text = |start: &str, longest: usize| {
        ascending(|| {
            let letters =
                (0..rng.random_range(0..longest)).map(|_| ['\0', 'a', 'é'][rng.random_range(0..3)]);
            start.chars().chain(letters).collect::<String>()
        })
    };
    vec![
        Arc::new(Float64Array::from_iter_values(floats)),
        Arc::new(Int64Array::from(wide)),
        Arc::new(Int64Array::from(uneven)),
        Arc::new(Int32Array::from_iter_values(0..VALUES as i32)),
        Arc::new(StringArray::from(text("", 24))),
        Arc::new(StringViewArray::from(text("https://example.org/", 12))),
        Arc::new(IntervalDayTimeArray::from_iter_values(
            (0..VALUES as i32).map(|rank| IntervalDayTime::new(rank / 50, rank % 50)),
        )),
    ]
}

fn random_rows(rng: &mut StdRng, count: usize, null_share: f64) -> Vec<List> {
    let mut row = |_| {
        let bound = *[3, 60, VALUES].choose(rng).unwrap();
        let length = *LENGTHS.choose(rng).unwrap();
        let item = |_| (!rng.random_bool(null_share)).then(|| rng.random_range(0..bound));
        (0..length).map(item).collect()
    };
    (0..count).map(&mut row).collect()
}

fn distinct(items: impl IntoIterator<Item = Option<usize>>) -> List {
    let mut seen = HashSet::new();
    items
        .into_iter()
        .filter(|&item| seen.insert(item))
        .collect()
}

/// The elements of `a` that `b` has, or those that it lacks.
fn sifted(a: &List, b: &List, is_wanted: bool) -> List {
    let others: HashSet<_> = b.iter().collect();
    let kept = a.iter().filter(|item| others.contains(item) == is_wanted);
    kept.copied().collect()
}

fn sorted(a: &List) -> List {
    let mut sorted = a.clone();
    sorted.sort();
    sorted
}

type Naive<T> = fn(&List, &List) -> T;

#[rustfmt::skip]
const LIST_CASES: [(&str, usize, Naive<List>); 7] = [
    ("array_concat", 2, |a, b| [a.clone(), b.clone()].concat()),
    ("array_distinct", 1, |a, _| distinct(a.clone())),
    ("array_sort", 1, |a, _| sorted(a)),
    ("flink.array_sort", 1, |a, _| sorted(a).into_iter().rev().collect()),
    ("array_union", 2, |a, b| distinct([a.clone(), b.clone()].concat())),
    ("array_except", 2, |a, b| distinct(sifted(a, b, false))),
    ("flink.array_intersect", 2, |a, b| distinct(sifted(a, b, true))),
];

const TEST_CASES: [(&str, Naive<bool>); 2] = [
    ("array_has_any", |a, b| !sifted(a, b, true).is_empty()),
    ("array_has_all", |a, b| sifted(b, a, false).is_empty()),
];

#[test]
fn sets_and_sorts_match_their_naive_versions() {
    const ROWS: usize = 24;
    let rng = &mut StdRng::seed_from_u64(12);
    for pool in pools(rng) {
        for (null_share, constant) in [(0.0, None), (0.1, None), (0.0, Some(0)), (0.1, Some(1))] {
            let mut sides = [0, 1].map(|_| random_rows(rng, ROWS, null_share));
            if let Some(side) = constant {
                sides[side] = vec![sides[side][0].clone(); ROWS];
            }
            let args = [0, 1].map(|side| {
                let rows: Vec<Row> = sides[side].iter().cloned().map(Some).collect();
                argument(
                    lists(rng, &pool, &rows, Layout::List),
                    constant == Some(side),
                )
            });
            let pairs = || sides[0].iter().zip(&sides[1]).enumerate();
            let context = format!("{} {null_share} {constant:?}", pool.data_type());
            for (name, count, naive) in LIST_CASES {
                let mut args = args[..count].to_vec();
                if name == "flink.array_sort" {
                    args.push(argument(Arc::new(BooleanArray::from(vec![false])), true));
                }
                let result = invoke(name, args, ROWS).unwrap();
                for (row, (a, b)) in pairs() {
                    let expected = pick(&pool, naive(a, b));
                    let is_right = *result.as_list::<i32>().value(row) == *expected;
                    assert!(is_right, "{name} of {context}: {a:?} {b:?}");
                }
            }
            for (name, naive) in TEST_CASES {
                let result = invoke(name, args.to_vec(), ROWS).unwrap();
                for (row, (a, b)) in pairs() {
                    let answer = result.as_boolean().value(row);
                    assert_eq!(answer, naive(a, b), "{name} of {context}: {a:?} {b:?}");
                }
            }
        }
    }
}

/// The one shared value is the last that a search reaches.
#[test]
fn an_overlap_is_found_at_the_end_of_rows_of_any_length() {
    let rng = &mut StdRng::seed_from_u64(13);
    let pool: ArrayRef = Arc::new(Int64Array::from_iter_values(0..10_001));
    let lengths = || LENGTHS.iter().flat_map(|&a| LENGTHS.map(|b| (a, b)));
    let evens = |length| (1..=length).rev().map(|n| Some(2 * n));
    let odds = |length| (0..length).map(|n| Some(2 * n + 1));
    for last in [None, Some(Some(2))] {
        let a: Vec<Row> = lengths().map(|(a, _)| Some(evens(a).collect())).collect();
        let b: Vec<Row> = lengths()
            .map(|(_, b)| Some(odds(b).chain(last).collect()))
            .collect();
        let args = [&a, &b].map(|rows| argument(lists(rng, &pool, rows, Layout::List), false));
        let result = invoke("array_has_any", args.to_vec(), a.len()).unwrap();
        let expected: Vec<_> = lengths().map(|(a, _)| a > 0 && last.is_some()).collect();
        assert_eq!(result.as_boolean(), &BooleanArray::from(expected));
    }
}

/// Each ascends from the least value of its type, or near it, to the greatest.
fn extreme_pools() -> [ArrayRef; 12] {
    [
        Arc::new(Int8Array::from(vec![i8::MIN, -1, 0, 1, i8::MAX])),
        Arc::new(Int16Array::from(vec![i16::MIN, -1, 0, 1, i16::MAX])),
        Arc::new(Int32Array::from(vec![i32::MIN, -1, 0, 1, i32::MAX])),
        Arc::new(Int64Array::from(vec![i64::MIN, -1, 0, 1, i64::MAX])),
        Arc::new(UInt8Array::from(vec![0, 1, 127, 128, u8::MAX])),
        Arc::new(UInt16Array::from(vec![0, 1, 2, 1 << 15, u16::MAX])),
        Arc::new(UInt32Array::from(vec![0, 1, 2, 1 << 31, u32::MAX])),
        Arc::new(UInt64Array::from(vec![0, 1, 2, 1 << 63, u64::MAX])),
        Arc::new(Float32Array::from(vec![
            f32::MIN,
            -2.0,
            -1.0,
            0.0,
            f32::INFINITY,
        ])),
        Arc::new(Float64Array::from(vec![
            f64::NEG_INFINITY,
            -1.0,
            0.0,
            0.5,
            f64::MAX,
        ])),
        Arc::new(Date32Array::from(vec![-400, -1, 0, 1, 20_000])),
        Arc::new(TimestampSecondArray::from(vec![-9, -1, 0, 1, 1 << 32]).with_timezone("+01:00")),
    ]
}

#[test]
fn very_short_and_long_rows_of_numbers_are_sorted_in_every_width() {
    const ROWS: usize = 60;
    let rng = &mut StdRng::seed_from_u64(13);
    let shortest = [0, 0, 0, 1, 1, 1, 2, 3];
    let short = [0, 1, 1, 2, 2, 3, 4, 5];
    let longer = [0, 1, 2, 3, 5, 7, 8, 9];
    let long = [0, 3, 300, 600, 600, 900, 900, 900];
    for pool in extreme_pools() {
        for (lengths, null_share) in [
            (shortest, 0.0),
            (short, 0.0),
            (longer, 0.0),
            (long, 0.0),
            (long, 0.1),
        ] {
            let mut row = |_| {
                let length = *lengths.choose(rng).unwrap();
                let item = |_| (!rng.random_bool(null_share)).then(|| rng.random_range(0..5));
                Some((0..length).map(item).collect())
            };
            let rows: Vec<Row> = (0..ROWS).map(&mut row).collect();
            let mut flags = || Vec::from_iter((0..ROWS).map(|_| rng.random_bool(0.5)));
            let (is_ascending, nulls_first) = (flags(), flags());
            let args = vec![
                argument(lists(rng, &pool, &rows, Layout::List), false),
                argument(Arc::new(BooleanArray::from(is_ascending.clone())), false),
                argument(Arc::new(BooleanArray::from(nulls_first.clone())), false),
            ];
            let result = invoke("flink.array_sort", args, ROWS).unwrap();
            for (row, items) in rows.iter().flatten().enumerate() {
                let mut expected = sorted(items);
                if !is_ascending[row] {
                    expected.reverse();
                }
                expected.sort_by_key(|item| item.is_none() != nulls_first[row]);
                let answer = result.as_list::<i32>().value(row);
                assert_eq!(*answer, *pick(&pool, expected), "{items:?}");
            }
        }
    }
}

#[test]
fn a_short_row_keeps_the_order_of_its_zeros_and_ends_with_nan() {
    let rows = [[0.0, -0.0, -1.0], [-f64::NAN, 1.0, 2.0]].map(|row| Some(row.map(Some)));
    let rows = ListArray::from_iter_primitive::<Float64Type, _, _>(rows);
    let result = invoke("array_sort", vec![argument(Arc::new(rows), false)], 2).unwrap();
    let values = result
        .as_list::<i32>()
        .values()
        .as_primitive::<Float64Type>();
    assert_eq!(
        format!("{:?}", &values.values()[..]),
        "[-1.0, 0.0, -0.0, 1.0, 2.0, NaN]"
    );
}

#[test]
fn words_of_any_length_are_joined_with_any_separator() {
    const ROWS: usize = 200;
    let rng = &mut StdRng::seed_from_u64(17);
    let words: Vec<_> = (0..24)
        .map(|count| "é".repeat(count / 2) + &"a".repeat(count % 2))
        .collect();
    let pool: ArrayRef = Arc::new(StringArray::from(words.clone()));
    let mut row = |_| {
        let items =
            Vec::from_iter((0..rng.random_range(0..6)).map(|_| Some(rng.random_range(0..24))));
        rng.random_bool(0.9).then_some(items)
    };
    let rows: Vec<Row> = (0..ROWS).map(&mut row).collect();
    let arrays = lists(rng, &pool, &rows, Layout::List);
    for separator in ["", ",", "sixteen bytes in", "seventeen bytes:-"] {
        let args = vec![
            argument(Arc::clone(&arrays), false),
            argument(Arc::new(StringArray::from(vec![separator])), true),
        ];
        let result = invoke("array_to_string", args, ROWS).unwrap();
        for (answer, row) in result.as_string::<i32>().iter().zip(&rows) {
            let expected = row.as_ref().map(|items| {
                Vec::from_iter(items.iter().flatten().map(|&word| &*words[word])).join(separator)
            });
            assert_eq!(answer, expected.as_deref());
        }
    }
}
