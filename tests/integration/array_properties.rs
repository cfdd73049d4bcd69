//! Compares each collection function with a naive version, over types, layouts and constants.
//!
//! The naive versions work on ranks. A pool holds two values for each rank, in ascending order;
//! the two are equal, but differ in their bytes where the type allows (0 and -0, two NaNs).

use std::sync::Arc;

use datafusion::arrow::array::*;
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use rand::prelude::*;
use serde_json::{Value, json};

use crate::invoke::{argument, invoke, values_of};
use crate::layouts::{LAYOUTS, Row, lists, pick};
use crate::query::session;

const RANKS: usize = 5;
type Item = Option<usize>;
type List = Vec<Item>;

async fn pools() -> Vec<ArrayRef> {
    let doubled = |array: ArrayRef| pick(&array, (0..2 * RANKS).map(|index| Some(index / 2)));
    let as_types = |array: ArrayRef, types: &[&str]| {
        types
            .iter()
            .map(|name| cast(&array, &name.parse::<DataType>().unwrap()).unwrap())
            .collect::<Vec<_>>()
    };
    let small = doubled(Arc::new(Int32Array::from(vec![-100, -1, 0, 1, 100])));
    let floats: ArrayRef = Arc::new(Float64Array::from(vec![
        f64::NEG_INFINITY,
        f64::NEG_INFINITY,
        -1.5,
        -1.5,
        0.0,
        -0.0,
        2.0,
        2.0,
        f64::NAN,
        -f64::NAN,
    ]));
    let texts = doubled(Arc::new(StringArray::from(vec![
        "",
        "a",
        "a text of over 16 bytes",
        "a text of over 16 bytes too",
        "é",
    ])));
    let mut pools = [
        as_types(
            small,
            &[
                "Int8",
                "Int16",
                "Int32",
                "Int64",
                "Date32",
                "Timestamp(ms)",
                "Decimal128(9, 2)",
                "Decimal256(50, 2)",
            ],
        ),
        as_types(Arc::clone(&floats), &["Float16", "Float32", "Float64"]),
        as_types(
            texts,
            &[
                "Utf8",
                "LargeUtf8",
                "Utf8View",
                "Binary",
                "Dictionary(Int32, Utf8)",
            ],
        ),
        vec![
            doubled(Arc::new(Int64Array::from(vec![
                i64::MIN,
                -1,
                0,
                1,
                i64::MAX,
            ]))),
            doubled(Arc::new(UInt64Array::from(vec![
                0,
                1,
                2,
                1 << 63,
                u64::MAX,
            ]))),
        ],
    ]
    .concat();
    let ctx = session(None);
    let ranked = RecordBatch::try_from_iter([
        ("x", floats),
        (
            "i",
            Arc::new(Int64Array::from_iter_values(0..10)) as ArrayRef,
        ),
    ])
    .unwrap();
    ctx.register_batch("ranked", ranked).unwrap();
    let nested = "SELECT [x, 1], struct('a', [x]), CASE WHEN i % 2 = 0 THEN map(['a', 'b'], [x, 1]) ELSE map(['b', 'a'], [1, x]) END FROM ranked";
    pools.extend_from_slice(ctx.sql(nested).await.unwrap().collect().await.unwrap()[0].columns());
    pools
}

/// One row of arguments.
struct Args {
    a: Option<List>,
    b: Option<List>,
    x: Item,
    i: Option<i64>,
    j: Option<i64>,
}

enum Answer {
    Items(List),
    Item(Item),
    Other(Value),
    Error,
}

use Answer::{Error, Items, Other};

fn distinct(items: List) -> List {
    items
        .iter()
        .enumerate()
        .filter(|(index, item)| !items[..*index].contains(item))
        .map(|(_, item)| *item)
        .collect()
}

fn keep(items: &List, keep: impl Fn(i128, &Item) -> bool) -> List {
    (1..)
        .zip(items)
        .filter(|(position, item)| keep(*position, item))
        .map(|(_, item)| *item)
        .collect()
}

fn positions(items: &List, x: Item) -> Vec<usize> {
    (1..=items.len())
        .filter(|position| items[position - 1] == x)
        .collect()
}

fn from_end(bound: i64, items: &List) -> i128 {
    if bound < 0 {
        i128::from(bound) + items.len() as i128 + 1
    } else {
        bound.into()
    }
}

fn sorted(mut items: List, descending: bool, nulls_first: bool) -> List {
    items.sort_by_key(|item| {
        (
            item.is_none() != nulls_first,
            item.map(|rank| if descending { RANKS - rank } else { rank }),
        )
    });
    items
}

/// A name, its arguments among `a b x i j` and the constants `T F D`, and its answer; `None` is NULL.
type Case = (&'static str, &'static str, fn(Args) -> Option<Answer>);

#[rustfmt::skip]
const CASES: &[Case] = &[
    ("array_length", "a", |r| Some(Other(r.a?.len().into()))),
    ("flink.cardinality", "a", |r| Some(Other(r.a?.len().into()))),
    ("array_element", "ai", |r| { let (a, i) = (r.a?, r.i?); Some(Answer::Item(keep(&a, |p, _| p == from_end(i, &a)).pop()?)) }),
    ("hyper.subscript", "ai", |r| { let i = r.i?; Some(Answer::Item(keep(&r.a?, |p, _| p == i.into()).pop()?)) }),
    ("element", "a", |r| match r.a?[..] { [] => None, [item] => Some(Answer::Item(item)), _ => Some(Error) }),
    ("array_any_value", "a", |r| Some(Answer::Item(r.a?.into_iter().flatten().next()))),
    ("array_min", "a", |r| Some(Answer::Item(r.a?.into_iter().flatten().min()))),
    ("array_max", "a", |r| Some(Answer::Item(r.a?.into_iter().flatten().max()))),
    ("hyper.slice", "aij", |r| { let (i, j) = (r.i?.into(), r.j?.into()); Some(Items(keep(&r.a?, |p, _| (i..=j).contains(&p)))) }),
    ("array_slice", "aij", |r| { let (a, i, j) = (r.a?, r.i?, r.j?); Some(Items(keep(&a, |p, _| from_end(i, &a) <= p && p <= from_end(j, &a)))) }),
    ("flink.array_slice", "aij", |r| { let (a, i, j) = (r.a?, r.i?, r.j?); Some(Items(keep(&a, |p, _| from_end(i, &a) <= p && p <= from_end(if j == 0 { 1 } else { j }, &a)))) }),
    ("array_slice", "ai", |r| { let (a, i) = (r.a?, r.i?); Some(Items(keep(&a, |p, _| from_end(i, &a) <= p))) }),
    ("array_remove_at", "ai", |r| { let i = r.i?; Some(Items(keep(&r.a?, |p, _| p != i.into()))) }),
    ("trim_array", "ai", |r| { let (a, i) = (r.a?, r.i?); Some(if i < 0 || i > a.len() as i64 { Error } else { Items(a[..a.len() - i as usize].to_vec()) }) }),
    ("array_compact", "a", |r| Some(Items(keep(&r.a?, |_, item| item.is_some())))),
    ("array_reverse", "a", |r| Some(Items(r.a?.into_iter().rev().collect()))),
    ("array_append", "ax", |r| Some(Items([r.a.unwrap_or_default(), vec![r.x]].concat()))),
    ("flink.array_append", "ax", |r| Some(Items([r.a?, vec![r.x]].concat()))),
    ("hyper.array_prepend", "xa", |r| Some(Items([vec![r.x], r.a.unwrap_or_default()].concat()))),
    ("flink.array_prepend", "ax", |r| Some(Items([vec![r.x], r.a?].concat()))),
    ("array_concat", "ab", |r| Some(Items([r.a, r.b].into_iter().flatten().reduce(|a, b| [a, b].concat())?))),
    ("flink.array_concat", "aba", |r| Some(Items([r.a.clone()?, r.b?, r.a?].concat()))),
    ("array_contains", "ax", |r| Some(Other(r.a?.contains(&r.x).into()))),
    ("hyper.array_contains", "ax", |r| Some(Other(r.a.unwrap_or_default().contains(&r.x).into()))),
    ("spice.array_contains", "ax", |r| Some(Other(r.a?.contains(&Some(r.x?)).into()))),
    ("array_position", "ax", |r| Some(Other((*positions(&r.a?, r.x).first()?).into()))),
    ("array_position", "axi", |r| { let (a, i) = (r.a?, r.i?); Some(if i < 1 || i > a.len() as i64 + 1 { Error } else { Other(positions(&a, r.x).into_iter().find(|&p| p >= i as usize)?.into()) }) }),
    ("flink.array_position", "ax", |r| Some(Other(positions(&r.a?, Some(r.x?)).first().copied().unwrap_or(0).into()))),
    ("array_positions", "ax", |r| Some(Other(positions(&r.a?, r.x).into()))),
    ("array_remove", "ax", |r| Some(Items(keep(&r.a?, |_, item| *item != r.x)))),
    ("array_distinct", "a", |r| Some(Items(distinct(r.a?)))),
    ("array_union", "ab", |r| Some(Items(distinct([r.a?, r.b?].concat())))),
    ("hstream.array_union", "ab", |r| { let a = r.a?; Some(Items([a.clone(), keep(&distinct(r.b?), |_, item| !a.contains(item))].concat())) }),
    ("array_except", "ab", |r| { let b = r.b?; Some(Items(keep(&distinct(r.a?), |_, item| !b.contains(item)))) }),
    ("flink.array_intersect", "ab", |r| { let b = r.b?; Some(Items(keep(&distinct(r.a?), |_, item| b.contains(item)))) }),
    ("hstream.array_intersect", "ab", |r| { let b = r.b?; Some(Items(keep(&r.a?, |_, item| b.contains(item)))) }),
    ("array_intersect", "ab", |r| { let mut both = [r.b?, r.a?]; both.sort_by_key(Vec::len); let [short, long] = both; Some(Items(keep(&distinct(long), |_, item| short.contains(item)))) }),
    ("array_contains_any", "ab", |r| { let a = r.a?; Some(Other(r.b?.iter().any(|item| a.contains(item)).into())) }),
    ("array_has_all", "ab", |r| { let a = r.a?; Some(Other(r.b?.iter().all(|item| a.contains(item)).into())) }),
    ("array_sort", "a", |r| Some(Items(sorted(r.a?, false, true)))),
    ("array_sort", "aD", |r| Some(Items(sorted(r.a?, true, true)))),
    ("array_sort", "aF", |r| Some(Items(sorted(r.a?, true, false)))),
    ("array_sort", "aTF", |r| Some(Items(sorted(r.a?, false, false)))),
];

fn random_rows(rng: &mut StdRng, count: usize) -> Vec<Row> {
    let (longest, is_fixed, null_share) = (
        *[1, 4, 4, 36, 140].choose(rng).unwrap(),
        rng.random_bool(0.3),
        *[0.0, 0.25].choose(rng).unwrap(),
    );
    // Rare values make a search run past the first 64 elements.
    let common = if longest > 64 { 2 } else { 2 * RANKS };
    let item = |rng: &mut StdRng| {
        let bound = if rng.random_bool(0.02) {
            2 * RANKS
        } else {
            common
        };
        (!rng.random_bool(null_share)).then(|| rng.random_range(0..bound))
    };
    let row = |rng: &mut StdRng| {
        (0..if is_fixed {
            longest
        } else {
            rng.random_range(0..=longest)
        })
            .map(|_| item(rng))
            .collect()
    };
    (0..count)
        .map(|_| (!rng.random_bool(null_share)).then(|| row(rng)))
        .collect()
}

fn unsigned_zero(value: Value) -> Value {
    value.to_string().replace("-0.0", "0.0").parse().unwrap()
}

#[tokio::test]
async fn functions_match_their_naive_versions() {
    let rng = &mut StdRng::seed_from_u64(3);
    for pool in pools().await {
        let shown = values_of(&pool);
        let show = |item: Item| item.map_or(Value::Null, |rank| shown[2 * rank].clone());
        for (&(name, letters, naive), layout) in CASES
            .iter()
            .flat_map(|case| LAYOUTS.map(|layout| (case, layout)))
        {
            let rows = *[0, 1, 3, 6].choose(rng).unwrap();
            let constant: [bool; 5] = std::array::from_fn(|_| rng.random_bool(0.3));
            let slots = constant.map(|constant| if constant { 1 } else { rows });
            let (a, b) = (random_rows(rng, slots[0]), random_rows(rng, slots[1]));
            let x: List = (0..slots[2])
                .map(|_| rng.random_bool(0.8).then(|| rng.random_range(0..2 * RANKS)))
                .collect();
            let mut integers = |count| -> Vec<_> {
                let choices = [i64::MIN, -40, -2, -1, 0, 1, 1, 2, 3, 40, i64::MAX];
                (0..count)
                    .map(|_| rng.random_bool(0.9).then(|| *choices.choose(rng).unwrap()))
                    .collect()
            };
            let (i, j) = (integers(slots[3]), integers(slots[4]));
            let other_layout = *LAYOUTS.choose(rng).unwrap();
            let arrays = [
                lists(rng, &pool, &a, layout),
                lists(rng, &pool, &b, other_layout),
                pick(&pool, x.clone()),
                Arc::new(Int64Array::from(i.clone())),
                Arc::new(Int64Array::from(j.clone())),
            ];
            let args = letters.chars().map(|letter| match "abxij".find(letter) {
                Some(index) => argument(Arc::clone(&arrays[index]), constant[index]),
                None if letter == 'D' => argument(Arc::new(StringArray::from(vec!["desc"])), true),
                None => argument(Arc::new(BooleanArray::from(vec![letter == 'T'])), true),
            });
            let result = invoke(name, args.collect(), rows);

            let ranks = |row: &Row| {
                row.as_ref().map(|items| {
                    items
                        .iter()
                        .map(|item| item.map(|index| index / 2))
                        .collect()
                })
            };
            let expected: Option<Vec<_>> = (0..rows)
                .map(|row| {
                    let at = constant.map(|constant| if constant { 0 } else { row });
                    match naive(Args {
                        a: ranks(&a[at[0]]),
                        b: ranks(&b[at[1]]),
                        x: x[at[2]].map(|index| index / 2),
                        i: i[at[3]],
                        j: j[at[4]],
                    }) {
                        None => Some(Value::Null),
                        Some(Items(items)) => Some(items.into_iter().map(show).collect()),
                        Some(Answer::Item(item)) => Some(show(item)),
                        Some(Other(value)) => Some(value),
                        Some(Error) => None,
                    }
                })
                .collect();
            let context = format!(
                "{name}({letters}) of {} in {layout:?}, constants {constant:?}: {a:?} {b:?} {x:?} {i:?} {j:?}",
                pool.data_type()
            );
            match (result, expected) {
                (Ok(result), Some(expected)) => {
                    assert_eq!(
                        unsigned_zero(values_of(&result).into()),
                        unsigned_zero(expected.into()),
                        "{context}"
                    );
                    if let (DataType::List(field) | DataType::LargeList(field), false) = (
                        result.data_type(),
                        name == "array_positions" || result.data_type() == pool.data_type(),
                    ) {
                        // DataFusion drops the metadata when it makes a constant.
                        assert_eq!(field.name(), "element", "{context}");
                        assert!(
                            constant[0] || field.metadata()["unit"] == "kept",
                            "{context}"
                        );
                    }
                }
                // A constant is evaluated even for an empty batch.
                (Err(error), expected) => assert!(
                    expected.is_none()
                        || (rows == 0
                            && ["element", "trim_array", "array_position"].contains(&name)),
                    "{context}: {error}"
                ),
                (Ok(_), None) => panic!("{context}: expected an error"),
            }
        }
    }
}

#[test]
fn joins_and_maps_match_their_naive_versions() {
    let rng = &mut StdRng::seed_from_u64(4);
    let words: Vec<_> = (0..2 * RANKS).map(|index| "é".repeat(index * 2)).collect();
    let (texts, numbers): (ArrayRef, ArrayRef) = (
        Arc::new(StringViewArray::from_iter_values(&words)),
        Arc::new(Int64Array::from_iter_values(0..10)),
    );
    let text = |text: &str| argument(Arc::new(StringArray::from(vec![text])), true);
    for layout in LAYOUTS.repeat(20) {
        let rows = random_rows(rng, 5);
        let joined = |null_text: Option<&str>| -> Vec<Value> {
            let join = |row: &List| {
                row.iter()
                    .filter_map(|item| item.map(|index| words[index].as_str()).or(null_text))
                    .collect::<Vec<_>>()
                    .join("--")
            };
            rows.iter()
                .map(|row| row.as_ref().map(join).into())
                .collect()
        };
        let column = lists(rng, &texts, &rows, layout);
        assert_eq!(
            values_of(&invoke("array_join", vec![column.clone().into(), text("--")], 5).unwrap()),
            joined(None)
        );
        assert_eq!(
            values_of(
                &invoke("array_join", vec![column.into(), text("--"), text("?")], 5).unwrap()
            ),
            joined(Some("?"))
        );

        // The keys are the values with NULL as 0; the second map gives key 0 another value.
        let keys: Vec<Row> = rows
            .iter()
            .map(|row| {
                row.as_ref()
                    .map(|items| items.iter().map(|item| item.or(Some(0))).collect())
            })
            .collect();
        let maps = invoke(
            "map_from_arrays",
            vec![
                lists(rng, &numbers, &keys, layout).into(),
                lists(rng, &numbers, &rows, layout).into(),
            ],
            5,
        )
        .unwrap();
        let second = [0, 9].map(|value| {
            argument(
                lists(rng, &numbers, &[Some(vec![Some(value)])], layout),
                true,
            )
        });
        let second = argument(invoke("map_from_arrays", second.to_vec(), 1).unwrap(), true);
        let naive = |row: &Row| {
            row.as_ref().map(|items| {
                items
                    .iter()
                    .map(|item| (item.unwrap_or(0), *item))
                    .collect::<std::collections::BTreeMap<_, _>>()
            })
        };
        let shown = |map: Option<std::collections::BTreeMap<usize, Item>>| {
            map.map_or(
                Value::Null,
                |map| json!({ "map": map.into_iter().collect::<Vec<_>>() }),
            )
        };
        assert_eq!(
            values_of(&maps),
            rows.iter().map(naive).map(shown).collect::<Vec<_>>()
        );
        let merged = rows
            .iter()
            .map(naive)
            .map(|map| shown(map.map(|map| map.into_iter().chain([(0, Some(9))]).collect())));
        assert_eq!(
            values_of(&invoke("map_union", vec![maps.clone().into(), second], 5).unwrap()),
            merged.collect::<Vec<_>>()
        );
        let found = invoke(
            "flink.subscript",
            vec![maps.into(), numbers.slice(0, 5).into()],
            5,
        )
        .unwrap();
        let expected = rows
            .iter()
            .enumerate()
            .map(|(key, row)| json!(naive(row).and_then(|map| *map.get(&key)?)));
        assert_eq!(values_of(&found), expected.collect::<Vec<_>>());
    }
}

#[test]
fn series_match_counting() {
    let bounds = [i64::MIN, i64::MIN + 3, -4, 0, 5, i64::MAX - 3, i64::MAX];
    let steps = [i64::MIN, -(1 << 62), -2, -1, 1, 3, 1 << 62, i64::MAX];
    for (start, stop, step) in bounds.iter().flat_map(|&start| {
        bounds
            .iter()
            .flat_map(move |&stop| steps.map(|step| (start, stop, step)))
    }) {
        let within = |value: &i64| {
            if step > 0 {
                *value <= stop
            } else {
                *value >= stop
            }
        };
        let expected: Vec<_> = std::iter::successors(Some(start), |value| value.checked_add(step))
            .take_while(within)
            .take(100)
            .collect();
        let series = invoke(
            "array_generate_series",
            [start, stop, step]
                .map(|n| argument(Arc::new(Int64Array::from(vec![n])), false))
                .to_vec(),
            1,
        );
        assert_eq!(
            series.ok().map(|series| values_of(&series)),
            (expected.len() < 100).then(|| vec![json!(expected)]),
            "{start} {stop} {step}"
        );
    }
}
