//! Plans keep their meaning in another process.

use std::path::Path;
use std::time::Duration;

use datafusion::arrow::util::pretty::pretty_format_batches;
use datafusion::physical_plan::collect;
use datafusion::prelude::{DataFrame, SessionContext};
use datafusion_dialects::{Dialect, DialectSql, register, register_all};
use datafusion_proto::bytes::{
    logical_plan_from_bytes, logical_plan_to_bytes, physical_plan_from_bytes,
    physical_plan_to_bytes,
};
use dialects_cluster::{LocalCluster, QUERIES, connect, register_catalogue, write_catalogue};

fn session(flavor: Option<Dialect>) -> SessionContext {
    let ctx = SessionContext::new();
    flavor
        .map_or_else(|| register_all(&ctx), |dialect| register(&ctx, dialect))
        .unwrap();
    ctx
}

async fn shown(frame: DataFrame) -> String {
    let batches = tokio::time::timeout(Duration::from_secs(300), frame.collect())
        .await
        .expect("the query hangs");
    pretty_format_batches(&batches.unwrap())
        .unwrap()
        .to_string()
}

async fn answers(ctx: &SessionContext) -> Vec<String> {
    let mut answers = Vec::new();
    for sql in QUERIES {
        answers.push(shown(ctx.dialect_sql(sql).await.unwrap()).await);
    }
    answers
}

const JOINS: [&str; 6] = [
    "SELECT a.id AS x, b.id AS y FROM products a JOIN products b NEAREST 3 BY SIMILARITY SCORE",
    "SELECT a.id AS x, b.id AS y FROM products a LEFT JOIN products b
     NEAREST 2 BY SIMILARITY CASE WHEN a.id < b.id AND SCORE > 0.6 THEN SCORE END",
    "SELECT a.id AS x, b.id AS y FROM products a JOIN products b ON a.category = b.category
     QUALIFY row_number() OVER (PARTITION BY a.id ORDER BY SCORE DESC, b.id) <= 3",
    "SELECT a.id AS x, n.id AS y FROM products a,
     LATERAL (SELECT b.id FROM products b WHERE b.category = a.category ORDER BY SCORE DESC LIMIT 2) n",
    "SELECT a.id AS x, (SELECT max(SCORE) FROM products b WHERE a.id < b.id) AS y FROM products a",
    "SELECT a.id AS x, b.id AS y FROM products a JOIN products b ON a.id < b.id AND SCORE > 0.5",
];

async fn check_joins(local: &SessionContext, remote: &SessionContext) {
    for join in JOINS {
        let join = join.replace("SCORE", "cosine_similarity(a.embedding, b.embedding)");
        let sql = format!("SELECT * FROM ({join}) ORDER BY x, y");
        let expected = shown(local.dialect_sql(&sql).await.unwrap()).await;
        assert!(expected.lines().count() > 10, "{expected}");
        assert_eq!(
            shown(remote.dialect_sql(&sql).await.unwrap()).await,
            expected,
            "{sql}"
        );

        let analyzed = remote.dialect_sql(&format!("EXPLAIN ANALYZE {sql}")).await;
        let analyzed = shown(analyzed.unwrap()).await;
        assert!(analyzed.contains("candidate_pairs"), "{analyzed}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_cluster_answers_as_one_process_does_and_survives_losing_an_executor() {
    let folder = tempfile::tempdir().unwrap();
    write_catalogue(folder.path()).await.unwrap();
    let local = session(Some(Dialect::Flink));
    register_catalogue(&local, folder.path()).await.unwrap();
    let expected = answers(&local).await;
    assert!(
        expected[0].contains("Burr grinder") && expected[1].contains("| 0     |"),
        "{expected:?}"
    );

    let mut cluster =
        LocalCluster::start(Path::new(env!("CARGO_BIN_EXE_dialects-cluster"))).unwrap();
    let remote = connect(&cluster.scheduler, Dialect::Flink).await.unwrap();
    register_catalogue(&remote, folder.path()).await.unwrap();
    assert_eq!(answers(&remote).await, expected);
    let analyzed = remote.sql("EXPLAIN ANALYZE SELECT max(vector_norm(embedding)) FROM products");
    let analyzed = shown(analyzed.await.unwrap()).await;
    assert!(analyzed.contains("vectors_read=300"), "{analyzed}");
    check_joins(&local, &remote).await;

    let shared = tempfile::tempdir().unwrap();
    for sql in [
        &format!(
            "SET dialects.index_location = '{}'",
            shared.path().display()
        ),
        "CREATE INDEX ON products (embedding)",
    ] {
        remote.dialect_sql(sql).await.unwrap();
    }
    assert_eq!(answers(&remote).await, expected);
    let analyzed = remote
        .dialect_sql(&format!("EXPLAIN ANALYZE {}", QUERIES[0]))
        .await;
    let analyzed = shown(analyzed.unwrap()).await;
    assert!(analyzed.contains("rows_scored_in_full"), "{analyzed}");

    cluster.stop_an_executor();
    assert_eq!(answers(&remote).await, expected);

    remote
        .sql("SET dialects.max_result_bytes = 100")
        .await
        .unwrap();
    let refusal = remote
        .sql("SELECT repeat(name, 100) FROM products")
        .await
        .unwrap()
        .collect()
        .await
        .unwrap_err();
    assert!(
        refusal.to_string().contains("over the limit of 100;"),
        "{refusal}"
    );
}

#[tokio::test]
async fn plans_keep_their_dialect_whatever_the_receiver_registered() {
    let sql = "SELECT * FROM (
        SELECT array_position(a, 9), array_append(a, 1), a[-1], a[-1:2], log(x), round(x), signum(x - x), x || 'a', concat(x * 2), to_hex(-1::int * x::int),
               overlay('abc' placing 'x' from 2 for x::int - 3), length(s), s::array(real not null), dot_product(a, [1, 2]), array_contains(a, NULL), MAP[x, s][x]
        FROM (VALUES ([1, 2], 2.5, '[1]'), (NULL, 4.5, '[]')) t(a, x, s))";
    let flavors = [
        None,
        Some(Dialect::Hyper),
        Some(Dialect::Flink),
        Some(Dialect::Spice),
        Some(Dialect::HStream),
    ];
    let mut distinct = std::collections::HashSet::new();
    for sender in flavors {
        let frame = session(sender).dialect_sql(sql).await.unwrap();
        let expected = shown(frame.clone()).await;
        let logical = [
            frame.logical_plan().clone(),
            frame.clone().into_optimized_plan().unwrap(),
        ]
        .map(|plan| logical_plan_to_bytes(&plan).unwrap());
        let physical = physical_plan_to_bytes(frame.create_physical_plan().await.unwrap()).unwrap();
        for receiver in flavors {
            let ctx = session(receiver);
            for bytes in &logical {
                let plan = logical_plan_from_bytes(bytes, &ctx.task_ctx()).unwrap();
                assert_eq!(
                    shown(ctx.execute_logical_plan(plan).await.unwrap()).await,
                    expected,
                    "{sender:?} to {receiver:?}"
                );
            }
            let batches = collect(
                physical_plan_from_bytes(&physical, &ctx.task_ctx()).unwrap(),
                ctx.task_ctx(),
            )
            .await
            .unwrap();
            assert_eq!(
                pretty_format_batches(&batches).unwrap().to_string(),
                expected,
                "{sender:?} to {receiver:?}"
            );
        }
        distinct.insert(expected);
    }
    assert_eq!(distinct.len(), flavors.len());
}
