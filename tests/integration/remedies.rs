//! Compares the remedies for subqueries, keys of joins and moving windows with naive loops, on seeded
//! tables, inside a join, a window and a sort.

use datafusion::prelude::SessionContext;
use rand::prelude::*;
use serde_json::{Value, json};

use crate::query::{FLAVORS, assert_refused, rows, session};

#[derive(Clone, Copy)]
struct Row {
    id: i64,
    g: Option<i64>,
    x: Option<i64>,
}

async fn random_table(ctx: &SessionContext, rng: &mut StdRng, name: &str) -> Vec<Row> {
    let (count, null_share) = (rng.random_range(1..9), *[0.0, 0.25].choose(rng).unwrap());
    let mut number =
        |bound| Some(rng.random_range(0..bound)).filter(|_| !rng.random_bool(null_share));
    let table = Vec::from_iter((0..count).map(|id| Row {
        id,
        g: number(3),
        x: number(5),
    }));
    let values = table
        .iter()
        .map(|row| format!("({}, {}, {})", row.id, json!(row.g), json!(row.x)));
    let values = Vec::from_iter(values).join(", ");
    rows(
        ctx,
        &format!("CREATE TABLE {name}(id BIGINT, g BIGINT, x BIGINT) AS VALUES {values}"),
    )
    .await;
    table
}

fn compare(a: Option<i64>, b: Option<i64>, test: fn(&i64, &i64) -> bool) -> Option<bool> {
    Some(test(&a?, &b?))
}

fn any(answers: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let answers = Vec::from_iter(answers);
    let is_found = answers.contains(&Some(true));
    (is_found || !answers.contains(&None)).then_some(is_found)
}

fn not(answer: Option<bool>) -> Option<bool> {
    answer.map(|answer| !answer)
}

type Tie = (&'static str, fn(&Row, &Row) -> bool);

const TIES: [Tie; 5] = [
    ("b.id > 1", |_, b| b.id > 1),
    ("b.id > 99", |_, _| false),
    ("b.g = a.g", |a, b| a.g.is_some() && a.g == b.g),
    ("b.id < a.id", |a, b| b.id < a.id),
    ("b.g + 1 = a.g AND b.id <> a.id", |a, b| {
        a.g.is_some() && a.g == b.g.map(|g| g + 1) && a.id != b.id
    }),
];

type Test = (&'static str, fn(&Row, &[Row]) -> Option<bool>);

#[rustfmt::skip]
const TESTS: [Test; 11] = [
    ("a.x IN (SELECT b.x ROWS)", |a, rows| any(rows.iter().map(|b| compare(a.x, b.x, i64::eq)))),
    ("a.x NOT IN (SELECT b.x ROWS)", |a, rows| not(any(rows.iter().map(|b| compare(a.x, b.x, i64::eq))))),
    ("2 NOT IN (SELECT b.x ROWS)", |_, rows| not(any(rows.iter().map(|b| compare(Some(2), b.x, i64::eq))))),
    ("a.x < ANY (SELECT b.x ROWS)", |a, rows| any(rows.iter().map(|b| compare(a.x, b.x, i64::lt)))),
    ("a.x >= ALL (SELECT b.x ROWS)", |a, rows| not(any(rows.iter().map(|b| compare(a.x, b.x, i64::lt))))),
    ("NOT EXISTS (SELECT 1 ROWS LIMIT 1)", |_, rows| Some(rows.is_empty())),
    ("EXISTS (SELECT max(b.x) ROWS HAVING count(*) < 2)", |_, rows| Some(rows.len() < 2)),
    ("a.x IN (SELECT count(*) ROWS)", |a, rows| compare(a.x, Some(rows.len() as i64), i64::eq)),
    ("a.x > (SELECT count(b.x) - a.id ROWS)", |a, rows| compare(a.x, Some(rows.iter().flat_map(|b| b.x).count() as i64 - a.id), i64::gt)),
    ("a.x = (SELECT b.x ROWS AND b.id = 2)", |a, rows| compare(a.x, rows.iter().find(|b| b.id == 2)?.x, i64::eq)),
    ("(a.g, a.x) NOT IN (SELECT b.g, b.x ROWS)", |a, rows| not(any(rows.iter().map(|b| {
        not(any([compare(a.g, b.g, i64::ne), compare(a.x, b.x, i64::ne)].into_iter()))
    })))),
];

#[tokio::test]
async fn subqueries_give_what_loops_give() {
    for seed in 0..6 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let ctx = session(FLAVORS[seed as usize % 3]);
        let (outer, inner) = (
            random_table(&ctx, rng, "o").await,
            random_table(&ctx, rng, "i").await,
        );
        for (test, naive) in TESTS {
            for (tie, is_tied) in TIES.choose_multiple(rng, 3) {
                let (name, table) = *[("o", &outer), ("i", &inner)].choose(rng).unwrap();
                let test = test.replace("ROWS", &format!("FROM {name} b WHERE {tie}"));
                let answer = |a: &Row| {
                    naive(
                        a,
                        &Vec::from_iter(table.iter().filter(|b| is_tied(a, b)).copied()),
                    )
                };
                let passing = outer.iter().filter(|a| answer(a) == Some(true));
                let (sql, expected): (_, Value) = match rng.random_range(0..5) {
                    0 => (
                        format!("SELECT {test} FROM o a ORDER BY id"),
                        outer.iter().map(|a| json!([answer(a)])).collect(),
                    ),
                    1 => (
                        format!("SELECT sum(CASE WHEN {test} THEN 1 ELSE 0 END) FROM o a"),
                        json!([[passing.count()]]),
                    ),
                    2 => (
                        format!("SELECT id FROM o a WHERE id = 0 OR NOT ({test}) ORDER BY id"),
                        outer
                            .iter()
                            .filter(|a| a.id == 0 || answer(a) == Some(false))
                            .map(|a| json!([a.id]))
                            .collect(),
                    ),
                    3 => (
                        format!(
                            "SELECT count(CASE WHEN {test} THEN 1 END) OVER (ORDER BY id) FROM o a ORDER BY id DESC LIMIT 1"
                        ),
                        json!([[passing.count()]]),
                    ),
                    _ => (
                        format!(
                            "SELECT a.id FROM o a, o c WHERE a.id = c.id AND {test} ORDER BY a.id DESC"
                        ),
                        passing.rev().map(|a| json!([a.id])).collect(),
                    ),
                };
                assert_eq!(rows(&ctx, &sql).await, expected, "seed {seed}: {sql}");
            }
        }
    }
}

#[tokio::test]
async fn a_subquery_that_cannot_be_answered_names_the_cause() {
    let ctx = session(None);
    rows(
        &ctx,
        "CREATE TABLE t(id INT, g INT) AS VALUES (1, 1), (2, 1), (3, 2)",
    )
    .await;
    let lookup = "SELECT (SELECT b.id FROM t b WHERE b.g = a.g) FROM t a";
    assert_eq!(
        rows(&ctx, &format!("{lookup} WHERE id = 3")).await,
        json!([[3]])
    );
    assert_refused(&ctx, lookup, "one row at most").await;
    for (query, cause) in [
        (
            "SELECT 1 FROM t b WHERE b.id = a.id UNION SELECT 2",
            "UNION",
        ),
        ("SELECT g FROM t b WHERE b.id < a.id GROUP BY g", "GROUP BY"),
        (
            "SELECT 1 FROM (SELECT rank() OVER (ORDER BY id) r FROM t b WHERE b.g = a.g) WHERE r = 2",
            "window",
        ),
    ] {
        assert_refused(
            &ctx,
            &format!("SELECT id FROM t a WHERE EXISTS ({query})"),
            cause,
        )
        .await;
    }
}

#[tokio::test]
async fn a_key_is_that_of_either_side() {
    for seed in 0..8 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let ctx = session(FLAVORS[seed as usize % 3]);
        for name in ["z", "a", "m"] {
            random_table(&ctx, rng, name).await;
        }
        let [first, second] = [0; 2].map(|_| *["", "LEFT", "RIGHT", "FULL"].choose(rng).unwrap());
        let rest =
            "WHERE KEY IS DISTINCT FROM 1 ORDER BY KEY NULLS LAST, 2 NULLS LAST, 3 NULLS LAST";
        let select = "SELECT KEY AS k, z.id, a.id, count(*) OVER (PARTITION BY KEY) FROM z";
        let using = format!("{select} {first} JOIN a USING (g) {second} JOIN m USING (g) {rest}");
        let on = format!(
            "{select} {first} JOIN a ON z.g = a.g {second} JOIN m ON coalesce(z.g, a.g) = m.g {rest}"
        );
        let expected = rows(&ctx, &on.replace("KEY", "coalesce(z.g, a.g, m.g)")).await;
        assert_eq!(
            rows(&ctx, &using.replace("KEY", "g")).await,
            expected,
            "seed {seed}: {using}"
        );
    }
}

#[tokio::test]
async fn a_moving_frame_gives_what_its_rows_alone_give() {
    let ctx = session(None);
    let rng = &mut StdRng::seed_from_u64(5);
    let mut number = || json!(Some(rng.random_range(-9.0..9.0)).filter(|_| rng.random_bool(0.85)));
    let values = Vec::from_iter((0..30).map(|id| format!("({id}, {}, {})", number(), number())));
    let all = format!("(-9, 1e18, 1e18), {}", values.join(", "));
    rows(
        &ctx,
        &format!("CREATE TABLE t(id INT, y DOUBLE, x DOUBLE) AS VALUES {all}"),
    )
    .await;
    let of_one = "sum avg var var_pop stddev stddev_pop"
        .split(' ')
        .map(|name| format!("{name}(y)"));
    let of_two = "covar_samp covar_pop corr regr_slope regr_intercept regr_r2 regr_avgx regr_avgy regr_sxx regr_syy regr_sxy";
    for call in of_one.chain(of_two.split(' ').map(|name| format!("{name}(y, x)"))) {
        let moving = format!(
            "SELECT id, {call} OVER (ORDER BY id RANGE BETWEEN 3 PRECEDING AND 1 FOLLOWING) AS r FROM t"
        );
        let alone = format!(
            "SELECT n, {call} AS r FROM range(30) r(n) JOIN t ON id BETWEEN n - 3 AND n + 1 GROUP BY n"
        );
        let is_same = "(a.r IS NULL AND b.r IS NULL) OR abs(a.r - b.r) < 1e-9";
        let sql =
            format!("SELECT count(*) FROM ({moving}) a JOIN ({alone}) b ON id = n WHERE {is_same}");
        assert_eq!(rows(&ctx, &sql).await, json!([[30]]), "{call}");
    }
}
