//! Random searches on awkward vectors, with and without an index. `INDEX_ROUNDS` sets how many seeds are tried.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, ListArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::datasource::MemTable;
use datafusion::parquet::file::properties::WriterProperties;
use datafusion::prelude::SessionContext;
use rand::prelude::*;

use super::same_as_scan;
use crate::query::rows;
use crate::scan::files::{eager_config, products_with, session_with, to_parquet};
use crate::scan::remote;

type Vector = Option<Vec<Option<f64>>>;

/// Near one of a few centres, so that many scores tie or nearly do.
fn vector(random: &mut StdRng, centres: &[Vec<f64>], oddness: f64) -> Vector {
    let noise = *[0.0, 1e-7, 1e-3, 1.0, 5.0, 5.0, 5.0, 5.0].choose(random)?;
    let centre = centres.choose(random)?.iter();
    let mut values =
        Vec::from_iter(centre.map(|x| Some(x + noise * random.random_range(-1.0..1.0))));
    if random.random_bool(oddness) {
        let scale = [0.0, -1.0, 1e-4, 1e4, 1e-29, 1e29, 1e-170, 1e170].choose(random)?;
        match random.random_range(0..6) {
            0 => return None,
            1 => {
                values[0] =
                    *[None, Some(f64::NAN), Some(f64::INFINITY), Some(1e4)].choose(random)?
            }
            _ => values.iter_mut().flatten().for_each(|x| *x *= scale),
        }
    }
    Some(values)
}

/// In some tables, one row of shop 3 has another length.
fn column(random: &mut StdRng, centres: &[Vec<f64>]) -> ArrayRef {
    let oddness = *[0.0, 0.01, 0.2].choose(random).unwrap();
    let mut vectors = Vec::from_iter(
        (0..random.random_range(200..700)).map(|_| vector(random, centres, oddness)),
    );
    let element = [
        DataType::Float16,
        DataType::Float32,
        DataType::Float32,
        DataType::Float64,
    ]
    .choose(random)
    .unwrap()
    .clone();
    let layout = match random.random_range(0..5) {
        0 => DataType::new_fixed_size_list(element, centres[0].len() as i32, true),
        1 => DataType::new_large_list(element, true),
        2 => {
            vectors[157] = Some(vec![Some(0.0); centres[0].len() + 1]);
            DataType::new_list(element, true)
        }
        _ => DataType::new_list(element, true),
    };
    cast(
        &ListArray::from_iter_primitive::<Float64Type, _, _>(vectors),
        &layout,
    )
    .unwrap()
}

async fn indexed_session(
    random: &mut StdRng,
    centres: &[Vec<f64>],
    path: &std::path::Path,
) -> SessionContext {
    let mut config = eager_config(
        random.random_range(1..4),
        *[20, 50, 8192].choose(random).unwrap(),
    );
    if random.random() {
        let optimizer = &mut config.options_mut().optimizer;
        optimizer.hash_join_single_partition_threshold = 0;
        optimizer.hash_join_single_partition_threshold_rows = 0;
    }
    let ctx = session_with(config);
    let all = products_with(column(random, centres), true);
    let piece = *[70, 1000].choose(random).unwrap();
    let properties = WriterProperties::builder()
        .set_max_row_group_row_count(Some(piece * 2))
        .set_write_batch_size(40)
        .set_data_page_size_limit(300);
    let file = to_parquet(
        &all,
        properties
            .set_dictionary_enabled(random.random())
            .set_offset_index_disabled(true)
            .set_statistics_enabled(
                datafusion::parquet::file::properties::EnabledStatistics::Chunk,
            ),
    );
    match random.random_range(0..4) {
        0 => remote::put(&ctx, file).await,
        1 => {
            std::fs::write(path, file).unwrap();
            ctx.register_parquet("t", path.to_str().unwrap(), Default::default())
                .await
                .unwrap();
        }
        _ => {
            let starts = (0..all.num_rows()).step_by(piece);
            let batches = starts.map(|start| all.slice(start, piece.min(all.num_rows() - start)));
            ctx.register_table(
                "t",
                Arc::new(MemTable::try_new(all.schema(), vec![batches.collect()]).unwrap()),
            )
            .unwrap();
        }
    }
    rows(&ctx, "CREATE INDEX ON t (v)").await;
    rows(
        &ctx,
        "CREATE TABLE q AS SELECT * FROM t WHERE id IN (1, 2, 5) ORDER BY id LIMIT 3",
    )
    .await;
    rows(
        &ctx,
        "CREATE TABLE shops (shop BIGINT) AS VALUES (0), (1), (1), (4), (8)",
    )
    .await;
    rows(
        &ctx,
        "CREATE TABLE many AS SELECT value * 3 % 1000 AS id, value % 7 AS kind FROM range(20000) WHERE value % 5 < 3",
    )
    .await;
    ctx
}

const SCORES: [(&str, &str); 8] = [
    ("cosine_similarity(t.v, Q)", "> 0.8"),
    ("cosine_distance(Q, t.v)", "<= 0.1"),
    ("1 - spice.cosine_distance(t.v, Q)", ">= 0.9"),
    ("pgvector.cosine_distance(t.v, Q)", "< 0.3"),
    ("dot_product(t.v, Q)", "> 50"),
    ("-inner_product(t.v, Q) * 0.5 + 1e15", "< 1e15 - 20"),
    ("l2_distance(t.v, Q)", "BETWEEN 0.001 AND 9"),
    ("array_distance(t.v, Q)", "> 30"),
];

const SEARCHES: [&str; 22] = [
    "SELECT id, title, SCORE FROM t WHERE FILTER ORDER BY KEY WAY, id LIMIT COUNT",
    "SELECT id, v FROM t WHERE FILTER ORDER BY KEY WAY, id LIMIT COUNT OFFSET 2",
    "SELECT id, SCORE FROM t WHERE FILTER AND SCORE CUT ORDER BY id",
    "SELECT id, SCORE FROM t WHERE SCORE CUT AND FILTER ORDER BY KEY WAY, id LIMIT COUNT",
    "SELECT id, SCORE FROM t JOIN shops USING (shop) WHERE FILTER ORDER BY KEY WAY, id LIMIT COUNT",
    "SELECT id, SCORE FROM t JOIN shops USING (shop) WHERE SCORE CUT ORDER BY KEY WAY, id LIMIT COUNT",
    "SELECT id, SCORE FROM t WHERE FILTER AND nullif(shop, 2) NOT IN (SELECT shop FROM shops) ORDER BY KEY WAY, id LIMIT COUNT",
    "SELECT id, SCORE FROM t WHERE FILTER AND NOT EXISTS (SELECT 1 FROM shops s WHERE s.shop = t.shop) ORDER BY KEY WAY, id LIMIT COUNT",
    "SELECT id, SCORE FROM t WHERE FILTER QUALIFY rank() OVER (PARTITION BY shop % 2 ORDER BY KEY WAY) <= COUNT ORDER BY id",
    "SELECT id / 4, min(KEY) AS s FROM t WHERE FILTER GROUP BY 1 ORDER BY s, 1 LIMIT COUNT",
    "SELECT id, SCORE FROM t WHERE FILTER AND id IN (SELECT id FROM many WHERE kind < 5) ORDER BY KEY WAY, id LIMIT COUNT",
    "SELECT id, SCORE FROM t WHERE FILTER AND (shop = 1 OR EXISTS (SELECT 1 FROM many m WHERE m.id = t.id)) ORDER BY KEY WAY, id LIMIT COUNT",
    "SELECT t.id, kind FROM t LEFT JOIN many USING (id) WHERE FILTER ORDER BY KEY WAY, 1, 2 LIMIT COUNT",
    "SELECT id, s.shop FROM t JOIN shops s ON t.shop <> s.shop WHERE FILTER ORDER BY KEY WAY, 1, 2 LIMIT COUNT",
    "SELECT id FROM t WHERE FILTER AND any_match([id, 4], x -> x % 3 = shop % 3) ORDER BY KEY WAY, id LIMIT COUNT",
    "SELECT id, SCORE FROM (SELECT * FROM t WHERE shop < 2 UNION ALL SELECT * FROM t WHERE id > 99) t WHERE FILTER ORDER BY KEY WAY, id LIMIT COUNT",
    "SELECT t.id FROM q, (SELECT * FROM t WHERE id IN (SELECT id FROM many) UNION ALL SELECT * FROM t) t WHERE q.id = 2 AND FILTER ORDER BY PAIR WAY, t.id LIMIT COUNT",
    "SELECT max(KEY) FROM t WHERE FILTER",
    "SELECT t.id, PAIR FROM q, t WHERE q.id = 2 AND FILTER ORDER BY PAIR WAY, t.id LIMIT COUNT",
    "SELECT q.id AS asked, t.id, PAIR FROM q, t WHERE FILTER QUALIFY rank() OVER (PARTITION BY q.id ORDER BY PAIR WAY) <= COUNT ORDER BY 1, 2",
    "SELECT q.id AS asked, n.id FROM q, LATERAL (SELECT t.id FROM t WHERE t.id <> q.id AND FILTER ORDER BY PAIR + q.id WAY, t.id LIMIT COUNT) n ORDER BY 1, 2",
    "SELECT q.id AS asked, t.id FROM q LEFT JOIN t ON PAIR CUT AND FILTER ORDER BY 1, 2",
];

fn search(random: &mut StdRng, centres: &[Vec<f64>], template: &str) -> String {
    let (score, cut) = SCORES.choose(random).unwrap();
    let near = Vec::from_iter(
        centres[0]
            .iter()
            .map(|x| x + random.random_range(-3.0..3.0)),
    );
    let questions = [
        format!("{near:?}"),
        format!("{:?}", centres[1]),
        "(SELECT v FROM q WHERE id = 5)".to_owned(),
    ];
    let filters = [
        "true",
        "true",
        "t.shop <> 3",
        "t.shop < 3",
        "t.v IS NOT NULL AND t.id > 20",
        "vector_norm(t.v) > 12",
    ];
    let score_of_constant = score.replace('Q', questions.choose(random).unwrap());
    template
        .replace(
            "KEY",
            ["SCORE", "SCORE", "SCORE + t.shop / 50.0"]
                .choose(random)
                .unwrap(),
        )
        .replace("SCORE", &score_of_constant)
        .replace("PAIR", &score.replace('Q', "q.v"))
        .replace("CUT", cut)
        .replace("FILTER", filters.choose(random).unwrap())
        .replace(
            "WAY",
            ["", "DESC", "DESC NULLS LAST", "NULLS FIRST"]
                .choose(random)
                .unwrap(),
        )
        .replace("COUNT", ["1", "3", "20"].choose(random).unwrap())
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn an_index_gives_the_bits_of_the_scan() {
    let rounds: u64 = std::env::var("INDEX_ROUNDS").map_or(12, |rounds| rounds.parse().unwrap());
    let mut gains = [0; SEARCHES.len()];
    for seed in 0..rounds {
        println!("seed {seed}");
        let (random, folder) = (
            &mut StdRng::seed_from_u64(seed),
            tempfile::tempdir().unwrap(),
        );
        let length = *[1, 3, 8, 16, 31, 31].choose(random).unwrap();
        let centres =
            [0; 3].map(|_| Vec::from_iter((0..length).map(|_| random.random_range(-9.0..9.0))));
        let ctx = indexed_session(random, &centres, &folder.path().join("t.parquet")).await;
        for (template, gains) in SEARCHES.iter().zip(&mut gains) {
            let scored = same_as_scan(&ctx, &search(random, &centres, template)).await;
            *gains += u64::from(scored.is_some_and(|scored| scored < 200));
        }
    }
    assert!(
        gains.iter().all(|&count| count * 8 >= rounds),
        "the index was seldom of use: {gains:?}"
    );
}
