//! What DataFusion's scan does, this one does too.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::compute::{cast, concat_batches};
use datafusion::arrow::datatypes::{DataType, Int64Type};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::datasource::physical_plan::parquet::ParquetAccessPlan;
use datafusion::datasource::physical_plan::{FileGroup, FileScanConfig, ParquetSource};
use datafusion::datasource::source::DataSourceExec;
use datafusion::parquet::basic::Encoding;
use datafusion::parquet::file::properties::WriterProperties;
use datafusion::parquet::schema::types::ColumnPath;
use datafusion::physical_plan::metrics::MetricValue;
use datafusion::physical_plan::{ExecutionPlan, collect_partitioned};
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_dialects::with_vector_scan;
use datafusion_proto::bytes::{physical_plan_from_bytes, physical_plan_to_bytes};
use serde_json::json;

use super::files::*;
use crate::query::{assert_refused, rows, rows_of, value};

const SCORE: &str = "cosine_similarity(v, [0.1, 0.7, 0.2, -0.3])";

fn write(folder: &Path, name: &str, batch: &RecordBatch, rows_in_group: usize) -> PathBuf {
    let properties = WriterProperties::builder()
        .set_max_row_group_row_count(Some(rows_in_group))
        .set_write_batch_size(10)
        .set_data_page_row_count_limit(50);
    let path = folder.join(name);
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(&path, to_parquet(batch, properties)).unwrap();
    path
}

async fn thousand_products(
    rows_in_group: usize,
    partitions: usize,
) -> (tempfile::TempDir, SessionContext) {
    let folder = tempfile::tempdir().unwrap();
    let path = write(
        folder.path(),
        "t.parquet",
        &products(1000, 4),
        rows_in_group,
    );
    let ctx = session_on(&path, eager_config(partitions, 64)).await;
    (folder, ctx)
}

fn ids(batch: &RecordBatch) -> Vec<i64> {
    batch
        .column(0)
        .as_primitive::<Int64Type>()
        .values()
        .to_vec()
}

#[tokio::test]
async fn only_queries_with_a_vector_function_get_the_scan() {
    let (_folder, ctx) = thousand_products(1000, 2).await;
    let search = format!("SELECT title FROM t ORDER BY {SCORE} DESC NULLS LAST LIMIT 5");
    assert!(
        rows(&ctx, &format!("EXPLAIN {search}"))
            .await
            .to_string()
            .contains("VectorScanExec")
    );
    same_as_datafusion(&ctx, &search).await;
    for sql in [
        "SELECT v FROM t",
        "SELECT array_length(v) FROM t",
        "SELECT vector_norm([id]) FROM t",
    ] {
        assert!(!uses_scan(&plan(&ctx, sql).await), "{sql}");
    }
    assert_refused(&ctx, "SET dialects.vector_scan = 'maybe'", "true or false").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn one_row_group_is_shared_among_all_partitions_of_a_search() {
    let (_folder, ctx) = thousand_products(1000, 4).await;
    ctx.sql("SET datafusion.execution.enable_file_stream_work_stealing = false")
        .await
        .unwrap();
    let plan = plan(&ctx, &format!("SELECT id FROM t ORDER BY {SCORE} LIMIT 3")).await;
    let partitions = collect_partitioned(leaf(&plan), ctx.task_ctx())
        .await
        .unwrap();
    assert!(
        partitions
            .iter()
            .filter(|batches| !batches.is_empty())
            .count()
            >= 2
    );
    let all: Vec<_> = partitions.iter().flatten().flat_map(ids).collect();
    assert_eq!(all, Vec::from_iter(0..1000));
}

#[tokio::test(flavor = "multi_thread")]
async fn rows_keep_their_order_where_it_can_be_seen() {
    for (rows_in_group, partitions) in [(1000, 4), (1000, 1), (130, 1)] {
        let (_folder, ctx) = thousand_products(rows_in_group, partitions).await;
        let all = same_as_datafusion(&ctx, &format!("SELECT id, {SCORE}, v FROM t")).await;
        assert_eq!(ids(&all), Vec::from_iter(0..1000));
        let some = same_as_datafusion(
            &ctx,
            &format!("SELECT id, {SCORE} FROM (SELECT * FROM t LIMIT 70 OFFSET 100) ORDER BY id"),
        )
        .await;
        assert_eq!(ids(&some), Vec::from_iter(100..170));
        same_as_datafusion(&ctx, &format!("SELECT id FROM t WHERE {SCORE} > 0.5")).await;
        same_as_datafusion(
            &ctx,
            &format!(
                "SELECT id, {SCORE} FROM (SELECT * FROM t WHERE shop = 3 LIMIT 20) ORDER BY id"
            ),
        )
        .await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_declared_order_needs_no_sort() {
    let folder = tempfile::tempdir().unwrap();
    let path = write(folder.path(), "t.parquet", &products(1000, 4), 400);
    let ctx = session_with(eager_config(4, 64));
    let create =
        "CREATE EXTERNAL TABLE t (id BIGINT NOT NULL, v REAL[]) STORED AS PARQUET WITH ORDER (id)";
    ctx.sql(&format!("{create} LOCATION '{}'", path.display()))
        .await
        .unwrap();
    let sql = format!("SELECT id, {SCORE} FROM t ORDER BY id");
    assert_eq!(
        ids(&same_as_datafusion(&ctx, &sql).await),
        Vec::from_iter(0..1000)
    );
    assert!(
        !rows(&ctx, &format!("EXPLAIN {sql}"))
            .await
            .to_string()
            .contains("SortExec")
    );
    same_as_datafusion(&ctx, &format!("{sql} DESC LIMIT 9")).await;
}

#[tokio::test]
async fn excluded_rows_are_pruned_and_their_vectors_never_read() {
    let (_folder, ctx) = thousand_products(100, 1).await;
    let plan = plan(
        &ctx,
        &format!("SELECT {SCORE} FROM t WHERE id >= 750 AND shop = 3"),
    )
    .await;
    assert_eq!(run(&ctx, plan.clone()).await.num_rows(), 25);
    assert_eq!(metric(&plan, "vectors_read"), 25);
    let pruned = leaf(&plan)
        .metrics()
        .unwrap()
        .sum_by_name("row_groups_pruned_statistics");
    let Some(MetricValue::PruningMetrics {
        pruning_metrics, ..
    }) = pruned
    else {
        panic!("{pruned:?}");
    };
    assert_eq!(
        (pruning_metrics.pruned(), pruning_metrics.matched()),
        (7, 3)
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn whole_queries_answer_as_before() {
    let (_folder, ctx) = thousand_products(300, 3).await;
    for sql in [
        "SELECT shop, count(*), max($s) FROM t GROUP BY shop ORDER BY shop",
        "SELECT id, $s, 100 / shop FROM t WHERE shop <> 0 ORDER BY id",
        "SELECT id, 100 / (id % 2) FROM t WHERE id % 2 = 1 AND $s > 0 ORDER BY id",
        "SELECT id, input_file_name(), file_row_index(), $s FROM t WHERE shop = 1 ORDER BY id",
        "SELECT id FROM t ORDER BY l2_distance(v, (SELECT v FROM t WHERE id = 555)) LIMIT 5",
        "SELECT a.id, dot_product(a.v, b.v) FROM t a JOIN t b ON a.id = b.id + 1 WHERE b.shop = 2 ORDER BY 1",
        "SELECT title, $s FROM t JOIN (VALUES (5), (905)) AS wanted(id) USING (id) ORDER BY 1",
        "SELECT id, rank() OVER (PARTITION BY shop ORDER BY $s) FROM t ORDER BY id",
        "SELECT id, $s FROM t WHERE array_has(v, 0.5) OR id = 7",
        "WITH RECURSIVE r(n, s) AS (SELECT 0, 0.0 UNION ALL SELECT n + 1, s + $s FROM r JOIN t ON id = n WHERE n < 3) SELECT * FROM r ORDER BY n",
    ] {
        let answer = same_as_datafusion(&ctx, &sql.replace("$s", SCORE)).await;
        assert!(answer.num_rows() > 0, "{sql}");
    }
    rows(&ctx, "SET datafusion.sql_parser.dialect = 'duckdb'").await;
    let sql = "SELECT array_transform([1], x -> x + id), vector_norm(v) > 0 FROM t WHERE id = 7";
    let answer = ctx.sql(sql).await.unwrap().collect().await.unwrap();
    assert_eq!(rows_of(&answer), [json!([[8], true])]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_folder_may_have_partitions_and_files_of_other_shapes() {
    let folder = tempfile::tempdir().unwrap();
    let batch = products(200, 4);
    let with_vectors = |data_type| products_with(cast(batch.column(3), &data_type).unwrap(), true);
    let fixed = DataType::new_fixed_size_list(DataType::Float64, 4, false);
    write(folder.path(), "kind=same/t.parquet", &batch, 90);
    write(
        folder.path(),
        "kind=fixed/t.parquet",
        &with_vectors(fixed),
        90,
    );
    let integers = with_vectors(DataType::new_list(DataType::Int32, true));
    write(folder.path(), "kind=integers/t.parquet", &integers, 90);
    write(
        folder.path(),
        "kind=missing/t.parquet",
        &batch.project(&[1, 0]).unwrap(),
        90,
    );
    write(
        folder.path(),
        "kind=empty/t.parquet",
        &batch.slice(0, 0),
        90,
    );
    // An encoding that only DataFusion's reader knows.
    let elements = ColumnPath::new(["v", "list", "item"].map(String::from).into());
    let delta = WriterProperties::builder()
        .set_dictionary_enabled(false)
        .set_column_encoding(elements, Encoding::DELTA_BYTE_ARRAY);
    let halves = with_vectors(DataType::new_list(DataType::Float16, true));
    std::fs::write(
        folder.path().join("kind=same/delta.parquet"),
        to_parquet(&halves, delta),
    )
    .unwrap();

    let ctx = session_with(eager_config(3, 64));
    let create = "CREATE EXTERNAL TABLE t (id INT, title TEXT, v REAL[], kind TEXT) STORED AS PARQUET PARTITIONED BY (kind)";
    ctx.sql(&format!("{create} LOCATION '{}/'", folder.path().display()))
        .await
        .unwrap();
    let all = format!("SELECT kind, id, title, {SCORE} FROM t");
    assert_eq!(
        same_as_datafusion(&ctx, &format!("{all} ORDER BY 1, 2, 4"))
            .await
            .num_rows(),
        1000
    );
    let some = format!("{all} WHERE kind = 'fixed' OR id = 7 ORDER BY 1, 2, 4");
    assert_eq!(same_as_datafusion(&ctx, &some).await.num_rows(), 204);
}

#[tokio::test]
async fn structs_and_two_columns_of_vectors_are_read() {
    let (folder, ctx) = thousand_products(300, 2).await;
    let path = folder.path().join("u.parquet");
    let columns =
        "id, {a: shop, b: title, c: v} AS s, v, array_reverse(v)::DOUBLE[] AS w, [title] AS tags";
    rows(
        &ctx,
        &format!("COPY (SELECT {columns} FROM t) TO '{}'", path.display()),
    )
    .await;
    let ctx = session_on(&path, eager_config(2, 64)).await;
    let sql = "SELECT s['b'], tags, l2_distance(v, w), l1_distance(s['c'], w) FROM t WHERE s['a'] > 4 ORDER BY id";
    assert_eq!(same_as_datafusion(&ctx, sql).await.num_rows(), 500);
}

/// The plan of `sql` without the scan, and with its files changed.
async fn with_files(
    ctx: &SessionContext,
    sql: &str,
    change: impl Fn(&mut FileScanConfig),
) -> Arc<dyn ExecutionPlan> {
    let changed = plan(ctx, sql).await.transform_up(|node| {
        let Some(scan) = node.downcast_ref::<DataSourceExec>() else {
            return Ok(Transformed::no(node));
        };
        let mut files = scan
            .downcast_to_file_source::<ParquetSource>()
            .unwrap()
            .0
            .clone();
        change(&mut files);
        Ok(Transformed::yes(
            DataSourceExec::from_data_source(files) as _
        ))
    });
    changed.unwrap().data
}

/// Runs the session's rule for the scan, as if a table had made the plan.
fn planned(ctx: &SessionContext, plan: Arc<dyn ExecutionPlan>) -> Arc<dyn ExecutionPlan> {
    let state = ctx.state();
    let plan = state
        .physical_optimizers()
        .iter()
        .find(|rule| rule.name() == "dialects_vector_scan")
        .unwrap()
        .optimize(plan, state.config_options())
        .unwrap();
    assert!(uses_scan(&plan));
    plan
}

#[tokio::test]
async fn a_tables_own_choice_of_rows_is_kept() {
    let (_folder, ctx) = thousand_products(250, 1).await;
    let sql = format!("SELECT id, {SCORE} FROM t ORDER BY id");
    let with_access_plan = with_files(&ctx, &sql, |files| {
        let mut groups = ParquetAccessPlan::new_none(4);
        groups.scan(2);
        files.file_groups = vec![FileGroup::new(vec![
            files.file_groups[0][0].clone().with_extension(groups),
        ])];
    });
    let answer = run(&ctx, planned(&ctx, with_access_plan.await)).await;
    assert_eq!(ids(&answer), Vec::from_iter(500..750));

    // A row group belongs to the range in which it starts.
    let with_range = with_files(&ctx, &sql, |files| {
        files.file_groups = vec![FileGroup::new(vec![
            files.file_groups[0][0].clone().with_range(0, 100),
        ])];
    });
    let answer = run(&ctx, planned(&ctx, with_range.await)).await;
    assert_eq!(ids(&answer), Vec::from_iter(0..250));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_serialized_plan_runs_with_and_without_the_scan() {
    let (_folder, ctx) = thousand_products(1000, 3).await;
    ctx.sql("SET datafusion.execution.enable_file_stream_work_stealing = false")
        .await
        .unwrap();
    let sql = format!("SELECT id, {SCORE} AS s FROM t WHERE shop > 2 ORDER BY s LIMIT 10");
    let expected = same_as_datafusion(&ctx, &sql).await;
    let bytes = physical_plan_to_bytes(plan(&ctx, &sql).await).unwrap();
    let received = || physical_plan_from_bytes(&bytes, &ctx.task_ctx()).unwrap();
    let fast = || with_vector_scan(received(), ctx.copied_config().options()).unwrap();
    assert!(!uses_scan(&received()) && uses_scan(&fast()));
    assert_eq!(run(&ctx, received()).await, expected);
    assert_eq!(run(&ctx, fast()).await, expected);

    // So a cluster may run some partitions with the scan and others without.
    let mut by_partition = Vec::new();
    for scan in [leaf(&received()), leaf(&fast())] {
        let partitions = collect_partitioned(scan.clone(), ctx.task_ctx())
            .await
            .unwrap();
        let joined = partitions
            .iter()
            .map(|batches| concat_batches(&scan.schema(), batches).unwrap());
        by_partition.push(joined.collect::<Vec<_>>());
    }
    assert_eq!(by_partition[0], by_partition[1]);
}

#[tokio::test]
async fn unequal_lengths_are_the_functions_error() {
    let (_folder, ctx) = thousand_products(1000, 2).await;
    assert_refused(
        &ctx,
        "SELECT dot_product(v, [1, 2]) FROM t",
        "vectors have 4 and 2 elements",
    )
    .await;
    assert_refused(
        &ctx,
        "SELECT id FROM t WHERE dot_product(v, [1, 2]) > 0",
        "vectors have 4 and 2 elements",
    )
    .await;
}

#[tokio::test]
async fn the_sample_catalogue_is_searched_with_the_scan() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/data/products.parquet");
    let ctx = session_on(&path, SessionConfig::new()).await;
    let sql = "SELECT id FROM t ORDER BY cosine_similarity(embedding, (SELECT embedding FROM t WHERE id = '2')) DESC LIMIT 5";
    same_as_datafusion(&ctx, sql).await;
    assert_eq!(value(&ctx, sql).await, json!("2"));
}
