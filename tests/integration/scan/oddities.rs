//! Valid files that are unusual, and files that change.

use std::path::Path;

use bytes::Bytes;
use datafusion::arrow::array::RecordBatch;
use datafusion::parquet::file::metadata::*;
use datafusion::parquet::file::properties::{
    EnabledStatistics, WriterProperties, WriterPropertiesBuilder,
};
use datafusion::physical_plan::{collect, execute_stream};
use datafusion::prelude::{SessionConfig, SessionContext};
use futures::{StreamExt, TryStreamExt};
use serde_json::json;

use super::files::*;
use crate::query::{rows, rows_of};

const ALL: &str = "SELECT id, title, vector_norm(v), v FROM t ORDER BY id";

/// One page for each column of a row group, and nothing after them but the footer.
fn bare(rows_in_group: usize) -> WriterPropertiesBuilder {
    WriterProperties::builder()
        .set_max_row_group_row_count(Some(rows_in_group))
        .set_dictionary_enabled(false)
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_offset_index_disabled(true)
}

/// The file with other pages and row groups.
fn edited(file: Vec<u8>, edit: impl FnOnce(&mut Vec<u8>, &mut Vec<RowGroupMetaData>)) -> Vec<u8> {
    let metadata = ParquetMetaDataReader::new()
        .parse_and_finish(&Bytes::from(file.clone()))
        .unwrap();
    let mut groups = metadata.row_groups().to_vec();
    let (start, length) = groups
        .last()
        .unwrap()
        .columns()
        .last()
        .unwrap()
        .byte_range();
    let mut pages = file[..(start + length) as usize].to_vec();
    edit(&mut pages, &mut groups);
    let metadata = metadata.into_builder().set_row_groups(groups).build();
    ParquetMetaDataWriter::new(&mut pages, &metadata)
        .finish()
        .unwrap();
    pages
}

/// Adds a field, in Thrift's compact form with its number in full, to the file's last page header.
fn with_header_field(file: Vec<u8>, mut added: Vec<u8>) -> Vec<u8> {
    edited(file, |pages, groups| {
        let column = groups.last_mut().unwrap().columns_mut().last_mut().unwrap();
        let start = column.byte_range().0 as usize;
        // The first field must now give its number in full too.
        assert_eq!(pages[start], 0x15);
        added.extend([0x05, 0x02]);
        let size = column.compressed_size() + added.len() as i64 - 1;
        *column = column
            .clone()
            .into_builder()
            .set_total_compressed_size(size)
            .build()
            .unwrap();
        pages.splice(start..=start, added);
    })
}

fn varint(mut number: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
    bytes
}

/// The file as `t`, on disk and in a store that is not local.
async fn sessions(folder: &Path, file: &[u8]) -> [SessionContext; 2] {
    let path = folder.join("t.parquet");
    std::fs::write(&path, file).unwrap();
    let remote = session_with(eager_config(2, 64));
    super::remote::put(&remote, file.to_vec()).await;
    [session_on(&path, eager_config(2, 64)).await, remote]
}

async fn assert_holds(file: &[u8], written: &RecordBatch) {
    let folder = tempfile::tempdir().unwrap();
    let in_memory = session_with(SessionConfig::new());
    in_memory.register_batch("t", written.clone()).unwrap();
    for ctx in sessions(folder.path(), file).await {
        assert!(uses_scan(&plan(&ctx, ALL).await));
        assert_eq!(rows(&ctx, ALL).await, rows(&in_memory, ALL).await);
    }
}

#[tokio::test]
async fn row_groups_may_repeat_their_ordinal() {
    let written = products(90, 3);
    let file = edited(to_parquet(&written, bare(20)), |_, groups| {
        for (place, group) in groups.iter_mut().enumerate() {
            *group = group
                .clone()
                .into_builder()
                .set_ordinal(place as i16 % 2)
                .build()
                .unwrap();
        }
    });
    assert_holds(&file, &written).await;
}

#[tokio::test]
async fn a_page_header_may_have_fields_of_the_future() {
    let written = products(90, 3);
    let long_bytes = [vec![0x08, 0x7e], varint(40_000), vec![7; 40_000]].concat();
    let uuid = [vec![0x0d, 0x7e], vec![7; 16]].concat();
    let deep_struct = [vec![0x0c, 0x7e], vec![0x1c; 12], vec![0; 13]].concat();
    for field in [long_bytes, uuid, deep_struct] {
        let file = with_header_field(to_parquet(&written, bare(40)), field);
        assert_holds(&file, &written).await;
    }
}

#[tokio::test]
async fn a_pages_checksum_is_checked() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/pyarrow-checksums.bin");
    let file = std::fs::read(path).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let sql = "SELECT sum(id), sum(vector_norm(v)) FROM t";
    for ctx in sessions(folder.path(), &file).await {
        assert_eq!(rows(&ctx, sql).await, json!([[4950, 24750.0]]));
    }
    let metadata = ParquetMetaDataReader::new()
        .parse_and_finish(&Bytes::from(file.clone()))
        .unwrap();
    for column in metadata.row_group(0).columns() {
        let (start, length) = column.byte_range();
        let mut damaged = file.clone();
        damaged[(start + length) as usize - 3] ^= 1;
        for ctx in sessions(folder.path(), &damaged).await {
            crate::query::assert_refused(&ctx, sql, "checksum").await;
        }
    }
}

#[tokio::test]
async fn a_file_that_is_replaced_during_a_query_is_an_error() {
    let file = to_parquet(&products(400, 3), bare(100));
    let other = to_parquet(
        &products_with(products(401, 3).column(3).slice(0, 400), true),
        bare(100),
    );
    let folder = tempfile::tempdir().unwrap();
    for ctx in sessions(folder.path(), &file).await {
        rows(&ctx, "SET datafusion.execution.target_partitions = 1").await;
        let plan = plan(&ctx, "SELECT id, vector_norm(v) FROM t").await;
        let is_remote = ctx.runtime_env().object_store(super::remote::url()).is_ok();
        let mut batches = execute_stream(plan, ctx.task_ctx()).unwrap();
        batches.next().await.unwrap().unwrap();
        if is_remote {
            super::remote::replace(&ctx, other.clone()).await;
        } else {
            std::fs::write(folder.path().join("t.parquet"), [&other[..], &[0]].concat()).unwrap();
        }
        let error = batches
            .try_collect::<Vec<_>>()
            .await
            .unwrap_err()
            .to_string();
        assert!(
            error.contains("t.parquet") && error.contains("changed while"),
            "{error}"
        );
    }
}

#[tokio::test]
async fn many_tiny_row_groups_are_left_to_datafusions_reader() {
    let written = products(600, 3);
    let file = to_parquet(&written, bare(2));
    assert_holds(&file, &written).await;
    let folder = tempfile::tempdir().unwrap();
    let [ctx, _] = sessions(folder.path(), &file).await;
    let plan = plan(&ctx, "SELECT id, vector_norm(v) FROM t WHERE shop = 3").await;
    assert_eq!(run(&ctx, plan.clone()).await.num_rows(), 60);
    assert_eq!(metric(&plan, "vectors_read"), 0);
}

#[tokio::test]
async fn a_sort_with_a_limit_reads_the_best_row_groups_first() {
    let folder = tempfile::tempdir().unwrap();
    for ctx in sessions(folder.path(), &to_parquet(&products(3000, 3), bare(50))).await {
        let plan = plan(
            &ctx,
            "SELECT id, vector_norm(v) FROM t ORDER BY id DESC LIMIT 2",
        )
        .await;
        let answer = run(&ctx, plan.clone()).await.project(&[0]).unwrap();
        assert_eq!(rows_of(&[answer]), [json!([2999]), json!([2998])]);
        assert!((1..=200).contains(&metric(&plan, "vectors_read")));
    }
}

#[tokio::test]
async fn a_join_spares_the_scan_the_rows_that_it_drops() {
    let folder = tempfile::tempdir().unwrap();
    let [ctx, _] = sessions(folder.path(), &to_parquet(&products(3000, 3), bare(3000))).await;
    let sql = "SELECT vector_norm(v) FROM t WHERE id IN (SELECT * FROM (VALUES (5), (2905)))";
    let plan = plan(&ctx, sql).await;
    let batches = collect(plan.clone(), ctx.task_ctx()).await.unwrap();
    assert_eq!(rows_of(&batches).len(), 2);
    let shown =
        datafusion::physical_plan::display::DisplayableExecutionPlan::with_metrics(plan.as_ref());
    let shown = shown.indent(false).to_string();
    assert!(
        shown.contains("vectors_read=2,") || shown.contains("vectors_read=2]"),
        "{shown}"
    );
}

/// DataFusion's own filters are wrong in these, and only a scan that applied them would show it.
#[tokio::test]
async fn other_nodes_see_all_rows() {
    let folder = tempfile::tempdir().unwrap();
    let ctx = session_with(SessionConfig::new().with_batch_size(100));
    for (name, query) in [
        (
            "a",
            "SELECT * FROM (VALUES (1, 2, [1.0]), (2, 1, [2.0])) t(id, g, v)",
        ),
        (
            "b",
            "SELECT * FROM (VALUES (1, [1.0]), (2, [3.0]), (3, [4.0])) t(id, v)",
        ),
        ("c", "SELECT 1 AS k"),
        (
            "prices",
            "SELECT CASE value WHEN 0 THEN 9 ELSE value % 5 END AS price,
                [CASE value WHEN 900 THEN 99.0 ELSE 1.0 END] AS v FROM range(1000)",
        ),
    ] {
        let path = folder
            .path()
            .join(format!("{name}.parquet"))
            .display()
            .to_string();
        rows(
            &ctx,
            &format!("COPY ({query}) TO '{path}' OPTIONS ('format.max_row_group_size' 100)"),
        )
        .await;
        ctx.register_parquet(name, path, Default::default())
            .await
            .unwrap();
    }
    let joined = "SELECT a.id, b.id, inner_product(a.v, b.v) FROM a JOIN b ON a.g = b.id JOIN c ON c.k = b.id";
    assert_eq!(rows(&ctx, joined).await, json!([[2, 1, 2.0]]));
    let extremes = "SELECT max(price), max(vector_norm(v)) FROM prices";
    assert_eq!(rows(&ctx, extremes).await, json!([[9, 99.0]]));
}
