//! Compares each way to write a similarity join with ranking and filtering all pairs by hand.
//!
//! `JOIN_ROUNDS` sets how many seeded tables are tried.

use std::cmp::Ordering;
use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int64Array, ListArray, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type, Int64Type};
use datafusion::common::Result;
use datafusion::datasource::MemTable;
use datafusion::physical_plan::{collect, displayable};
use datafusion::prelude::{SessionConfig, SessionContext};
use kernels::simd::Level;
use rand::prelude::*;

use super::replace::{Setting, replace_joins};
use super::search::Partitions;
use crate::{DialectSql, register_all};
use kernels::simd::levels;

const SCORES: [&str; 20] = [
    "pgvector.cosine_distance(q.v, t.v)",
    "cosine_similarity(q.v, t.v)",
    "cosine_distance(t.v, q.v)",
    "spice.cosine_distance(q.v, t.v)",
    "1 - cosine_distance(q.v, t.v)",
    "dot_product(q.v, t.v)",
    "-inner_product(q.v, t.v) * 0.5 + 1e9",
    "l2_distance(q.v, t.v)",
    "array_distance(t.v, q.v)",
    "l2_distance(l2_normalize(q.v), t.v)",
    "l1_distance(q.v, t.v)",
    "hamming_similarity(binary_quantize(q.v), binary_quantize(t.v))",
    "cosine_similarity(q.v, t.v) + t.id / 100.0",
    "0.7 * cosine_distance(q.v, t.v) - 0.01 * t.shop + q.id",
    "t.id * 0.1 - l2_distance(q.v, t.v)",
    "(dot_product(q.v, t.v) + t.shop * 1e15) / 3 - q.shop",
    "l2_distance(q.v, t.v) + vector_norm(t.v)",
    "cosine_similarity(q.v, t.v) + t.id * q.id / 1e4",
    "hamming_distance(binary_quantize(q.v), binary_quantize(t.v))::double + t.shop",
    "pgvector.hamming_distance(bit_string(binary_quantize(q.v)), bit_string(binary_quantize(t.v)))",
];

const CONDITIONS: [&str; 8] = [
    "true",
    "true",
    "q.id <> t.id",
    "q.id < t.id",
    "q.id >= t.id + 3",
    "q.shop = t.shop",
    "(q.shop IS NOT DISTINCT FROM t.shop) AND q.id <> t.id",
    "(q.id + t.id) % 7 = 0",
];

type Vector = Option<Vec<Option<f64>>>;

/// Near one of a few centres, so that many scores tie or nearly do.
fn vector(random: &mut StdRng, centres: &[Vec<f64>], oddness: f64) -> Vector {
    let noise = *[0.0, 1e-7, 1e-4, 0.01, 1.0, 1.0].choose(random).unwrap();
    let centre = centres.choose(random).unwrap().iter();
    let mut values: Vec<_> = centre
        .map(|x| Some(x + noise * random.random_range(-1.0..1.0)))
        .collect();
    if !random.random_bool(oddness) {
        return Some(values);
    }
    let scale = [
        0.0, -1.0, 1e-4, 1e4, 1e-12, 1e12, 1e-30, 1e30, 1e-170, 1e170,
    ]
    .choose(random)?;
    match random.random_range(0..8) {
        0 => return None,
        1 => values[0] = *[None, Some(f64::NAN), Some(f64::INFINITY)].choose(random)?,
        _ => values.iter_mut().flatten().for_each(|x| *x *= scale),
    }
    Some(values)
}

fn register_table(ctx: &SessionContext, random: &mut StdRng, name: &str, vectors: ArrayRef) {
    let rows = vectors.len();
    let shops = (0..rows).map(|_| Some(random.random_range(0..4)).filter(|&shop| shop > 0));
    let ids = Int64Array::from_iter_values(0..rows as i64);
    let columns = [
        ("id", Arc::new(ids) as ArrayRef),
        ("shop", Arc::new(Int64Array::from_iter(shops))),
        ("v", vectors),
    ];
    let all = RecordBatch::try_from_iter(columns).unwrap();
    let mut partitions = vec![Vec::new(); random.random_range(1..4)];
    let mut start = 0;
    while start < rows {
        let length = random.random_range(1..=rows - start);
        partitions
            .choose_mut(random)
            .unwrap()
            .push(all.slice(start, length));
        start += length;
    }
    let table = MemTable::try_new(all.schema(), partitions).unwrap();
    ctx.register_table(name, Arc::new(table)).unwrap();
}

fn session(random: &mut StdRng) -> SessionContext {
    let config = SessionConfig::new()
        .with_target_partitions(random.random_range(1..4))
        .with_batch_size(*[20, 8192].choose(random).unwrap())
        .set_bool(
            "datafusion.optimizer.prefer_hash_join",
            random.random_bool(0.7),
        );
    let ctx = SessionContext::new_with_config(config);
    register_all(&ctx).unwrap();
    let state = ctx.state_ref();
    let mut state = state.write();
    (state.config_mut().options_mut())
        .set("dialects.similarity_join", "false")
        .unwrap();
    drop(state);

    let length = *[1, 2, 5, 16, 37].choose(random).unwrap();
    let mut centre = || Vec::from_iter((0..length).map(|_| random.random_range(-9.0..9.0)));
    let centres = [centre(), centre(), centre()];
    let element = [
        DataType::Float16,
        DataType::Float32,
        DataType::Float64,
        DataType::Int16,
    ];
    let element = element.choose(random).unwrap().clone();
    let oddness = *[0.0, 0.03, 0.3].choose(random).unwrap();
    for name in ["q", "t"] {
        let rows = *[0, 1, 7, 40, 40, 90, 90, 170].choose(random).unwrap();
        let vectors = (0..rows).map(|_| vector(random, &centres, oddness));
        let vectors = ListArray::from_iter_primitive::<Float64Type, _, _>(vectors);
        let layouts = [
            DataType::new_list(element.clone(), true),
            DataType::new_large_list(element.clone(), true),
            DataType::new_fixed_size_list(element.clone(), length, true),
        ];
        let vectors = cast(&vectors, layouts.choose(random).unwrap()).unwrap();
        register_table(&ctx, random, name, vectors);
    }
    ctx
}

/// A query's id, its partner's, and the bits of their score.
type Row = (i64, Option<i64>, Option<u64>);

async fn rows(ctx: &SessionContext, sql: &str, level: Option<Level>) -> Result<Vec<Row>> {
    let mut plan = ctx.dialect_sql(sql).await?.create_physical_plan().await?;
    if let Some(level) = level {
        plan = replace_joins(
            plan,
            &Setting {
                level,
                partitions: Partitions::AllHere,
                access: None,
            },
        )?;
        let shown = displayable(plan.as_ref()).indent(false).to_string();
        assert!(shown.contains("SimilarityJoinExec"), "{sql}\n{shown}");
    }
    let mut rows = Vec::new();
    for batch in collect(plan, ctx.task_ctx()).await? {
        let queries = batch.column(0).as_primitive::<Int64Type>();
        let partners = batch.column(1).as_primitive::<Int64Type>();
        let scores = batch.column(2).as_primitive::<Float64Type>();
        for ((query, partner), score) in queries.iter().zip(partners).zip(scores) {
            rows.push((query.unwrap(), partner, score.map(f64::to_bits)));
        }
    }
    rows.sort_unstable();
    Ok(rows)
}

struct Case {
    ctx: SessionContext,
    level: Level,
    score: &'static str,
    condition: &'static str,
    is_descending: bool,
    nulls_first: bool,
    count: usize,
    /// For each query, all its pairs that meet the condition, in order of score and then of id.
    ranked: Vec<Vec<Row>>,
    pairs: HashSet<Row>,
}

impl Case {
    async fn new(random: &mut StdRng) -> Self {
        let mut case = Self {
            ctx: session(random),
            level: *levels().choose(random).unwrap(),
            score: SCORES.choose(random).unwrap(),
            condition: CONDITIONS.choose(random).unwrap(),
            is_descending: random.random(),
            nulls_first: random.random_bool(0.2),
            count: *[1, 2, 5, 60].choose(random).unwrap(),
            ranked: Vec::new(),
            pairs: HashSet::new(),
        };
        let queries = case.ctx.table("q").await.unwrap().count().await.unwrap();
        let sql = case.fill("SELECT q.id, t.id, SCORE FROM q CROSS JOIN t WHERE CONDITION");
        let mut pairs = rows(&case.ctx, &sql, None).await.unwrap();
        pairs.sort_by(|a, b| case.compare(a.2, b.2));
        case.ranked = vec![Vec::new(); queries];
        for pair in pairs {
            case.ranked[pair.0 as usize].push(pair);
            case.pairs.insert(pair);
        }
        case
    }

    fn compare(&self, a: Option<u64>, b: Option<u64>) -> Ordering {
        match (a.map(f64::from_bits), b.map(f64::from_bits)) {
            (Some(a), Some(b)) if self.is_descending => b.total_cmp(&a),
            (Some(a), Some(b)) => a.total_cmp(&b),
            _ if self.nulls_first => a.is_some().cmp(&b.is_some()),
            _ => a.is_none().cmp(&b.is_none()),
        }
    }

    fn fill(&self, template: &str) -> String {
        let (direction, measure, extreme) = match self.is_descending {
            true => ("DESC", "SIMILARITY", "max"),
            false => ("ASC", "DISTANCE", "min"),
        };
        let nulls = if self.nulls_first { "FIRST" } else { "LAST" };
        template
            .replace("KEY", &format!("SCORE {direction} NULLS {nulls}"))
            .replace("SCORE", self.score)
            .replace("CONDITION", self.condition)
            .replace("COUNT", &self.count.to_string())
            .replace("MEASURE", measure)
            .replace("EXTREME", extreme)
    }

    /// What `pick` makes of each query's id and ranked pairs.
    fn expected(&self, pick: impl Fn(i64, &[Row]) -> Vec<Row>) -> Vec<Row> {
        let queries = (0..).zip(&self.ranked);
        let mut rows: Vec<_> = queries.flat_map(|(id, pairs)| pick(id, pairs)).collect();
        rows.sort_unstable();
        rows
    }

    async fn answer(&self, template: &str) -> (String, Vec<Row>) {
        let sql = self.fill(template);
        let answer = rows(&self.ctx, &sql, Some(self.level)).await;
        let answer = answer.unwrap_or_else(|error| panic!("{sql}: {error}"));
        (sql, answer)
    }

    async fn check(&self, template: &str, pick: impl Fn(i64, &[Row]) -> Vec<Row>) {
        let (sql, answer) = self.answer(template).await;
        assert_eq!(answer, self.expected(pick), "{sql}");
    }

    /// Where the SQL leaves ties open, any true pair with the same score will do, but only once.
    async fn check_scores(&self, template: &str, pick: impl Fn(i64, &[Row]) -> Vec<Row>) {
        let (sql, answer) = self.answer(template).await;
        let scores = |rows: &[Row]| {
            let mut scores: Vec<_> = rows
                .iter()
                .map(|row| (row.0, row.1.is_some(), row.2))
                .collect();
            scores.sort_unstable();
            scores
        };
        assert_eq!(scores(&answer), scores(&self.expected(pick)), "{sql}");
        let is_true = |row: &Row| row.1.is_none() || self.pairs.contains(row);
        assert!(
            answer.iter().all(is_true) && answer.is_sorted_by(|a, b| a < b),
            "{sql}"
        );
    }

    fn first(&self, pairs: impl IntoIterator<Item = Row>) -> Vec<Row> {
        pairs.into_iter().take(self.count).collect()
    }
}

fn padded(id: i64, rows: Vec<Row>) -> Vec<Row> {
    if rows.is_empty() {
        vec![(id, None, None)]
    } else {
        rows
    }
}

fn scored(pairs: &[Row]) -> impl Iterator<Item = Row> {
    pairs.iter().copied().filter(|pair| pair.2.is_some())
}

async fn check_windows(case: &Case) {
    let best = |_, pairs: &[Row]| case.first(pairs.to_vec());
    case.check(
        "SELECT q.id, t.id, SCORE FROM t CROSS JOIN q WHERE CONDITION
         QUALIFY row_number() OVER (PARTITION BY q.id ORDER BY KEY, t.id) <= COUNT",
        best,
    )
    .await;
    case.check_scores(
        "SELECT a, b, s FROM (SELECT q.id a, t.id b, SCORE s, row_number() OVER (PARTITION BY q.id ORDER BY KEY) n
         FROM q LEFT JOIN t ON CONDITION) WHERE n < COUNT + 1",
        |id, pairs| padded(id, best(id, pairs)),
    )
    .await;
    case.check(
        "SELECT q.id, t.id, SCORE FROM q JOIN t ON CONDITION QUALIFY rank() OVER (PARTITION BY q.id ORDER BY KEY) <= COUNT",
        |id, pairs| {
            let best = best(id, pairs);
            let is_in = |pair: &Row| best.iter().any(|other| other.2 == pair.2);
            pairs.iter().copied().filter(is_in).collect()
        },
    )
    .await;

    let mut all: Vec<_> = case.ranked.concat();
    all.sort_by(|a, b| case.compare(a.2, b.2).then(a.cmp(b)));
    let top = case.first(all);
    case.check(
        "SELECT q.id, t.id, SCORE FROM q JOIN t ON CONDITION ORDER BY KEY, q.id, t.id LIMIT COUNT",
        |id, _| top.iter().copied().filter(|pair| pair.0 == id).collect(),
    )
    .await;
}

/// A document is three rows of `t`, and a question two of `q`. Their score is that of their best pair.
async fn check_documents(case: &Case) {
    let is_ranked = !case.nulls_first || case.condition == "true";
    if !is_ranked {
        return;
    }
    let mut best = BTreeMap::new();
    for &(query, partner, score) in case.ranked.iter().flatten() {
        let known: &mut Option<u64> = best
            .entry((query / 2, partner.map(|id| id / 3)))
            .or_default();
        if known.is_none() || (score.is_some() && case.compare(score, *known).is_lt()) {
            *known = score;
        }
    }
    let mut all = Vec::from_iter(
        best.into_iter()
            .map(|((question, document), score)| (question, document, score)),
    );
    all.sort_by(|a, b| case.compare(a.2, b.2));
    let scores = "SELECT q.id / 2 AS a, t.id / 3 AS b, EXTREME(SCORE) AS s FROM q, t WHERE CONDITION GROUP BY 1, 2";
    let key = case.fill("KEY").replace(case.score, "s");
    case.check(
        &format!("SELECT * FROM ({scores}) QUALIFY row_number() OVER (PARTITION BY a ORDER BY {key}, b) <= COUNT"),
        |id, _| case.first(all.iter().copied().filter(|row| row.0 == id)),
    )
    .await;
    let top = case.first(all);
    case.check(
        &format!("{scores} ORDER BY {key}, a, b LIMIT COUNT"),
        |id, _| top.iter().copied().filter(|row| row.0 == id).collect(),
    )
    .await;
}

async fn check_subqueries(case: &Case) {
    let nearest = |_, pairs: &[Row]| case.first(scored(pairs));
    case.check_scores(
        "SELECT q.id, t.id, SCORE FROM q JOIN t NEAREST COUNT BY MEASURE CASE WHEN CONDITION THEN SCORE END",
        nearest,
    )
    .await;
    case.check_scores(
        "SELECT q.id, t.id, SCORE FROM q LEFT JOIN t APPROX NEAREST COUNT BY MEASURE CASE WHEN CONDITION THEN SCORE END",
        |id, pairs| padded(id, nearest(id, pairs)),
    )
    .await;
    case.check(
        "SELECT q.id, n.id, s FROM q, LATERAL (SELECT t.id, SCORE s FROM t WHERE CONDITION ORDER BY KEY, t.id LIMIT COUNT) n",
        |_, pairs| case.first(pairs.to_vec()),
    )
    .await;
    case.check(
        "SELECT q.id, n.id, s FROM q LEFT JOIN LATERAL
         (SELECT t.id, SCORE s FROM t WHERE CONDITION ORDER BY KEY, t.id LIMIT COUNT OFFSET 1) n ON n.id % 2 = 0",
        |id, pairs| {
            let mut found = case.first(pairs.iter().copied().skip(1));
            found.retain(|pair| pair.1.unwrap() % 2 == 0);
            padded(id, found)
        },
    )
    .await;
    case.check(
        "SELECT q.id, NULL::bigint AS nobody, (SELECT EXTREME(SCORE) FROM t WHERE CONDITION) FROM q",
        |id, pairs| vec![(id, None, scored(pairs).next().and_then(|pair| pair.2))],
    )
    .await;
}

/// The threshold is the score of some pair, so that others are just above and just below it.
async fn check_thresholds(case: &Case, random: &mut StdRng) {
    let all = case.ranked.iter().flat_map(|pairs| scored(pairs).take(3));
    let finite = all.filter_map(|pair| pair.2.map(f64::from_bits).filter(|x| x.is_finite()));
    let bound = finite.choose(random).unwrap_or(0.5);
    let operator = if case.is_descending { ">=" } else { "<=" };
    let on = format!("CONDITION AND SCORE {operator} '{bound:e}'::double");
    // In a comparison, -0 equals 0.
    let bits = |score: f64| Some(if score == 0.0 { 0 } else { score.to_bits() });
    let reaches = |pair: &Row| {
        case.compare(pair.2.map(f64::from_bits).and_then(bits), bits(bound))
            .is_le()
    };
    let matches = |_, pairs: &[Row]| Vec::from_iter(scored(pairs).filter(reaches));
    let alone = |id, is_wanted: bool| Vec::from_iter(is_wanted.then_some((id, None, None)));

    case.check(
        &format!("SELECT q.id, t.id, SCORE FROM q, t WHERE {on}"),
        matches,
    )
    .await;
    case.check(
        &format!("SELECT q.id, t.id, SCORE FROM t RIGHT JOIN q ON {on}"),
        |id, pairs| padded(id, matches(id, pairs)),
    )
    .await;
    case.check(
        &format!("SELECT q.id, t.id, SCORE FROM q JOIN t ON {on} QUALIFY row_number() OVER (PARTITION BY q.id ORDER BY KEY, t.id) <= COUNT"),
        |id, pairs| case.first(matches(id, pairs)),
    )
    .await;
    let ids = "SELECT id, NULL::bigint AS nobody, NULL::double FROM q WHERE";
    case.check(
        &format!("{ids} NOT EXISTS (SELECT 1 FROM t WHERE {on})"),
        |id, pairs| alone(id, matches(id, pairs).is_empty()),
    )
    .await;
    case.check(
        &format!("{ids} id = 1 OR EXISTS (SELECT 1 FROM t WHERE {on})"),
        |id, pairs| alone(id, id == 1 || !matches(id, pairs).is_empty()),
    )
    .await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn every_form_gives_what_all_pairs_give() {
    let rounds = std::env::var("JOIN_ROUNDS").map_or(32, |rounds| rounds.parse().unwrap());
    for seed in 0..rounds {
        println!("seed {seed}");
        let mut random = StdRng::seed_from_u64(seed);
        let case = Case::new(&mut random).await;
        check_windows(&case).await;
        check_documents(&case).await;
        check_subqueries(&case).await;
        check_thresholds(&case, &mut random).await;
    }
}
