//! Vector functions over types, layouts and kinds of constant.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, BinaryArray, Float64Array, ListArray, RecordBatch};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::Float32Type;
use datafusion::common::ScalarValue;
use datafusion::prelude::ParquetReadOptions;
use datafusion_dialects::DialectSql;
use rand::prelude::*;
use serde_json::{Value, json};

use crate::invoke::{argument, invoke, values_of};
use crate::layouts::{LAYOUTS, Layout, Row, lists};
use crate::query::{assert_refused, rows, rows_of, session, value};

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

type Naive = fn(&[f64], &[f64]) -> Value;

/// With small whole numbers every sum is exact, so results can be compared exactly.
const SCORES: [(&str, Naive); 8] = [
    ("dot_product", |a, b| json!(dot(a, b))),
    ("inner_product", |a, b| json!(dot(a, b))),
    ("cosine_similarity", |a, b| {
        json!(dot(a, b) / (dot(a, a) * dot(b, b)).sqrt())
    }),
    ("cosine_distance", |a, b| {
        json!(1.0 - dot(a, b) / (dot(a, a) * dot(b, b)).sqrt())
    }),
    ("l2_distance", |a, b| {
        json!((dot(a, a) - 2.0 * dot(a, b) + dot(b, b)).sqrt())
    }),
    ("array_distance", |a, b| {
        json!((dot(a, a) - 2.0 * dot(a, b) + dot(b, b)).sqrt())
    }),
    ("l1_distance", |a, b| {
        json!(a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum::<f64>())
    }),
    ("binary_quantize", |a, b| {
        let byte = |start: usize| {
            (start..a.len().min(start + 8))
                .map(|i| u8::from(a[i] > b[i]) << (i % 8))
                .sum::<u8>()
        };
        json!({ "hex": (0..a.len()).step_by(8).map(|start| format!("{:02x}", byte(start))).collect::<String>() })
    }),
];

#[test]
fn scores_match_naive_versions_in_every_layout() {
    let rng = &mut StdRng::seed_from_u64(7);
    let numbers: ArrayRef = Arc::new(Float64Array::from_iter_values((0..9).map(f64::from)));
    let pools = [
        "Float16",
        "Float32",
        "Float64",
        "Int8",
        "UInt16",
        "Int64",
        "Decimal128(5, 1)",
    ]
    .map(|name| cast(&numbers, &name.parse().unwrap()).unwrap());
    for (pool, layout) in pools.iter().flat_map(|pool| {
        LAYOUTS
            .repeat(6)
            .into_iter()
            .map(move |layout| (pool, layout))
    }) {
        // DataFusion cannot repeat a constant FixedSizeList of size 0, as `l2_normalize` would return.
        let length = *[0, 1, 15, 16, 41].choose(rng).unwrap();
        let constant = [length > 0 && rng.random_bool(0.3), rng.random_bool(0.4)];
        let [a, b]: [Vec<Row>; 2] = constant.map(|constant| {
            let mut row = || {
                rng.random_bool(0.85).then(|| {
                    (0..length)
                        .map(|_| rng.random_bool(0.99).then(|| rng.random_range(0..9)))
                        .collect()
                })
            };
            (0..if constant { 1 } else { 5 }).map(|_| row()).collect()
        });
        let (other_pool, other_layout) =
            (pools.choose(rng).unwrap(), *LAYOUTS.choose(rng).unwrap());
        let args = vec![
            argument(lists(rng, pool, &a, layout), constant[0]),
            argument(lists(rng, other_pool, &b, other_layout), constant[1]),
        ];
        let vector = |rows: &[Row], row: usize| {
            rows[row % rows.len()]
                .as_ref()?
                .iter()
                .map(|item| item.map(|n| n as f64))
                .collect::<Option<Vec<_>>>()
        };
        let expect = |naive: Naive, b: &[Row]| {
            (0..5)
                .map(|row| {
                    vector(&a, row)
                        .zip(vector(b, row))
                        .map_or(Value::Null, |(a, b)| naive(&a, &b))
                })
                .collect::<Vec<_>>()
        };
        for (name, naive) in SCORES {
            assert_eq!(
                values_of(&invoke(name, args.clone(), 5).unwrap()),
                expect(naive, &b),
                "{name} of {} in {layout:?}",
                pool.data_type()
            );
        }
        assert_eq!(
            values_of(&invoke("vector_norm", args[..1].to_vec(), 5).unwrap()),
            expect(|a, _| json!(dot(a, a).sqrt()), &a)
        );
        let unit = invoke("l2_normalize", args[..1].to_vec(), 5).unwrap();
        for (unit, original) in values_of(&unit)
            .iter()
            .zip((0..5).map(|row| vector(&a, row)))
        {
            assert_eq!(unit.is_null(), original.is_none());
            let original = original.unwrap_or_default();
            let norm = dot(&original, &original).sqrt().max(1.0);
            assert!(
                original
                    .iter()
                    .enumerate()
                    .all(|(index, x)| (unit[index].as_f64().unwrap() - x / norm).abs() < 1e-3)
            );
        }
    }
}

#[test]
fn a_score_has_the_same_bits_in_every_layout_and_batch() {
    let rng = &mut StdRng::seed_from_u64(8);
    let pool: ArrayRef = Arc::new(Float64Array::from_iter_values(
        (0..500).map(|_| rng.random_range(-1.0..1.0)),
    ));
    let pool = cast(&pool, &"Float32".parse().unwrap()).unwrap();
    let vectors: Vec<Row> = (0..7)
        .map(|_| Some((0..100).map(|_| Some(rng.random_range(0..500))).collect()))
        .collect();
    let query = argument(lists(rng, &pool, &vectors[..1], Layout::List), true);
    for name in ["dot_product", "cosine_similarity", "l2_distance"] {
        let one_by_one = |row: &Row| {
            values_of(
                &invoke(
                    name,
                    vec![
                        lists(rng, &pool, std::slice::from_ref(row), Layout::List).into(),
                        query.clone(),
                    ],
                    1,
                )
                .unwrap(),
            )
            .remove(0)
        };
        let expected: Vec<_> = vectors.iter().map(one_by_one).collect();
        for layout in LAYOUTS {
            let (column, repeated) = (
                lists(rng, &pool, &vectors, layout),
                lists(rng, &pool, &vec![vectors[0].clone(); 7], layout),
            );
            for args in [
                vec![query.clone(), column.clone().into()],
                vec![column.into(), repeated.into()],
            ] {
                assert_eq!(
                    values_of(&invoke(name, args, 7).unwrap()),
                    expected,
                    "{name} in {layout:?}"
                );
            }
        }
    }
}

#[test]
fn bits_are_read_in_every_layout() {
    let bits: ArrayRef = Arc::new(BinaryArray::from(vec![
        Some(&[0u8, 0][..]),
        Some(&[0b1100, 1]),
        None,
        Some(&[0b0110, 1]),
    ]));
    for layout in ["Binary", "LargeBinary", "BinaryView", "FixedSizeBinary(2)"] {
        let column = cast(&bits, &layout.parse().unwrap()).unwrap().slice(1, 3);
        let compare = |name| {
            Value::from(values_of(
                &invoke(
                    name,
                    vec![column.clone().into(), argument(bits.slice(1, 1), true)],
                    3,
                )
                .unwrap(),
            ))
        };
        assert_eq!(compare("hamming_distance"), json!([0, null, 2]));
        assert_eq!(compare("hamming_similarity"), json!([1.0, null, 0.875]));
        assert_eq!(compare("jaccard_distance"), json!([0.0, null, 0.5]));
    }
}

#[tokio::test]
async fn a_subquery_may_stand_before_an_argument_that_is_used_twice() {
    let ctx = session(None);
    rows(
        &ctx,
        "CREATE TABLE t AS SELECT value AS id, [value, 1] AS v FROM range(1, 3)",
    )
    .await;
    let forms = [
        (
            "SELECT dot_product(ASKED, TWICE), TWICE FROM t ORDER BY id",
            json!([[3.0, [1, 1]], [4.0, [1, 2]]]),
        ),
        (
            "SELECT dot_product(TWICE, ASKED), TWICE FROM t ORDER BY id",
            json!([[3.0, [1, 1]], [4.0, [1, 2]]]),
        ),
        (
            "SELECT array_concat(ASKED, TWICE, ASKED), TWICE FROM t WHERE id = 2",
            json!([[[2, 1, 1, 2, 2, 1], [1, 2]]]),
        ),
        (
            "SELECT hyper.array_cat(array_reverse(ASKED), TWICE), TWICE FROM t WHERE id = 1",
            json!([[[1, 2, 1, 1], [1, 1]]]),
        ),
        (
            "SELECT id FROM t WHERE l2_distance(ASKED, TWICE) < 1.2 AND vector_norm(TWICE) > 1",
            json!([[1]]),
        ),
    ];
    for (form, answer) in forms {
        let sql = form
            .replace("ASKED", "(SELECT v FROM t WHERE id = 2)")
            .replace("TWICE", "array_reverse(v)");
        assert_eq!(rows(&ctx, &sql).await, answer, "{sql}");
    }
}

#[tokio::test]
async fn the_constant_may_be_a_literal_text_a_parameter_or_a_subquery() {
    let ctx = session(None);
    let numbers = (1..=40)
        .map(|n| format!("0.{n:02}"))
        .collect::<Vec<_>>()
        .join(", ");
    rows(
        &ctx,
        &format!("CREATE TABLE t AS SELECT [{numbers}]::real[] AS v"),
    )
    .await;
    for constant in [
        format!("[{numbers}]"),
        format!("'[{numbers}]'"),
        format!("(SELECT [{numbers}])"),
        "(SELECT v FROM t)".to_owned(),
    ] {
        let sql =
            format!("SELECT cosine_similarity(v, {constant}), l2_distance({constant}, v) FROM t");
        assert_eq!(rows(&ctx, &sql).await, json!([[1.0, 0.0]]), "{sql}");
    }
    let query = ctx
        .sql(&format!("SELECT [{numbers}]"))
        .await
        .unwrap()
        .collect()
        .await
        .unwrap();
    let bound = ctx
        .sql("SELECT cosine_similarity(v, $1) FROM t")
        .await
        .unwrap()
        .with_param_values(vec![
            ScalarValue::try_from_array(query[0].column(0), 0).unwrap(),
        ]);
    assert_eq!(
        rows_of(&bound.unwrap().collect().await.unwrap()),
        [json!([1.0])]
    );
    rows(
        &ctx,
        "PREPARE search(array(real not null)) AS SELECT cosine_similarity(v, $1) FROM t",
    )
    .await;
    assert_eq!(
        value(&ctx, &format!("EXECUTE search([{numbers}])")).await,
        json!(1.0)
    );

    let frame = ctx
        .dialect_sql(&format!(
            "SELECT dot_product(v, [{numbers}]), dot_product(v, [0.5, {}]) FROM t",
            &numbers[6..]
        ))
        .await
        .unwrap();
    assert!(
        frame
            .schema()
            .fields()
            .iter()
            .all(|field| field.name().len() < 50),
        "{}",
        frame.schema()
    );
    assert!(
        !frame
            .into_optimized_plan()
            .unwrap()
            .to_string()
            .contains("CAST")
    );
}

#[tokio::test]
async fn errors_name_their_cause() {
    let ctx = session(None);
    rows(
        &ctx,
        "CREATE TABLE t AS SELECT [1, 2]::real[] AS a, [1, 2]::double[] AS b",
    )
    .await;
    assert_refused(
        &ctx,
        "SELECT dot_product(a, b) FROM t",
        "Float32 and Float64 elements; cast",
    )
    .await;
    assert_refused(
        &ctx,
        "SELECT dot_product([1, NULL, 3], a) FROM t",
        "dot_product: vectors have 3 and 2 elements",
    )
    .await;
    assert_refused(
        &ctx,
        "SELECT dot_product(a, 1) FROM t",
        "expected dot_product(a: vector, b: vector)",
    )
    .await;
    assert_refused(
        &ctx,
        "SELECT dot_product(a, '[1, x]') FROM t",
        "'x' is no Float64",
    )
    .await;
    assert_eq!(
        value(&ctx, "SELECT inner_product(a, b) FROM t").await,
        json!(5.0)
    );
}

#[tokio::test]
async fn the_catalogue_search_matches_a_plain_loop() {
    let ctx = session(None);
    for table in ["products", "phrases"] {
        ctx.register_parquet(
            table,
            format!(
                "{}/examples/data/{table}.parquet",
                env!("CARGO_MANIFEST_DIR")
            ),
            ParquetReadOptions::default(),
        )
        .await
        .unwrap();
    }
    let floats = |vector: &Value| {
        vector
            .as_array()
            .unwrap()
            .iter()
            .map(|x| x.as_f64().unwrap())
            .collect::<Vec<_>>()
    };
    let phrase = "SELECT embedding FROM phrases WHERE text = 'make good coffee at home'";
    let query = floats(&value(&ctx, phrase).await);
    let products: Vec<RecordBatch> = ctx
        .sql("SELECT name, embedding FROM products")
        .await
        .unwrap()
        .collect()
        .await
        .unwrap();
    let mut scored: Vec<_> = rows_of(&products)
        .iter()
        .map(|row| (floats(&row[1]), json!([row[0]])))
        .map(|(v, name)| (dot(&v, &query) / dot(&v, &v).sqrt(), name))
        .collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    let found = rows(&ctx, &format!("SELECT name FROM products ORDER BY cosine_similarity(embedding, ({phrase})) DESC NULLS LAST LIMIT 5")).await;
    assert_eq!(
        found,
        scored
            .into_iter()
            .take(5)
            .map(|(_, name)| name)
            .collect::<Value>()
    );
    assert!(found[0][0].as_str().unwrap().contains("coffee"));
}

/// A column that outgrows the cache is read in two places at once.
#[test]
fn a_large_batch_scores_as_its_small_slices_do() {
    let rng = &mut StdRng::seed_from_u64(12);
    for (rows, valid_rows) in [(2001, 0..2001), (2000, 0..1100), (2000, 1500..1990)] {
        let mut vector = |row| {
            let is_valid = valid_rows.contains(&row) && rng.random_bool(0.9);
            let element = |_| rng.random_bool(0.9999).then(|| rng.random::<f32>());
            is_valid.then(|| (0..777).map(element).collect::<Vec<_>>())
        };
        let column = (0..rows).map(&mut vector);
        let column: ArrayRef =
            Arc::new(ListArray::from_iter_primitive::<Float32Type, _, _>(column));
        let query = ScalarValue::from(format!("{:?}", Vec::from_iter(0..777)));
        for name in [
            "dot_product",
            "cosine_similarity",
            "l2_distance",
            "l1_distance",
        ] {
            let scores = |part: ArrayRef| {
                let rows = part.len();
                values_of(&invoke(name, vec![part.into(), query.clone().into()], rows).unwrap())
            };
            let slices = (0..rows)
                .step_by(100)
                .map(|start| column.slice(start, 100.min(rows - start)));
            assert_eq!(
                scores(column.clone()),
                slices.flat_map(scores).collect::<Vec<_>>(),
                "{name}"
            );
        }
    }
}
