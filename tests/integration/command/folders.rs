//! Folders as Spark, Polars, Hugging Face and table formats leave them.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int64Array, RecordBatch};
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::data_type::{Int96, Int96Type};
use datafusion::parquet::file::writer::SerializedFileWriter;
use datafusion::parquet::schema::parser::parse_message_type;

use super::{Folder, assert_error};

/// A Parquet file with one row.
pub(super) fn parquet(columns: &[(&str, i64)]) -> Vec<u8> {
    let column =
        |&(name, value): &(_, i64)| (name, Arc::new(Int64Array::from(vec![value])) as ArrayRef);
    let batch = RecordBatch::try_from_iter(columns.iter().map(column)).unwrap();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

/// Files, of which each holds another power of two as `n`, so that a sum tells which were read.
pub(super) fn tree() -> Vec<(&'static str, Vec<u8>)> {
    let numbered = [
        "spark/part-0.parquet",
        "spark/000001_0",
        "spark/deep/50% #1.parquet",
        "spark/_temporary/0/part-0.parquet",
        "spark/.ipynb_checkpoints/part-0.parquet",
        "spark/part-0.parquet.bak",
        "months/_month=2/a.parquet",
        "months/_month=10/a.parquet",
        "months/_month=__HIVE_DEFAULT_PARTITION__/a.parquet",
        "hub/data/train.parquet",
        "delta/a.parquet",
        "hudi/a.parquet",
        "iceberg/data/a.parquet",
    ];
    let mut files = Vec::from_iter(
        numbered
            .into_iter()
            .zip(0..)
            .map(|(name, place)| (name, parquet(&[("n", 1 << place)]))),
    );
    files.push(("polars/k=7/0.parquet", parquet(&[("n", 1), ("k", 7)])));
    let texts = [
        ("spark/_SUCCESS", ""),
        ("spark/._part-0.parquet", "a Mac's note"),
        ("hub/README.md", "# Data"),
        ("hub/dataset_infos.json", "{}"),
        ("delta/_delta_log/0.json", "{}"),
        ("hudi/.hoodie/hoodie.properties", "a=b"),
        ("iceberg/metadata/v1.metadata.json", "{}"),
        ("csv/city=S%C3%A3o%2FPaulo/zip=007/a.csv", "n\n1\n"),
        ("csv/city=Oslo/zip=10/a.csv", "n\n2\n"),
        ("json/v=1.5/a.json", "{\"n\": 1}"),
        ("json/v=10/a.json", "{\"n\": 2}"),
        ("hive/a.csv", "n\n1\n"),
        ("hive/000000_0", "n\n2\n"),
    ];
    files.extend(texts.map(|(name, text)| (name, text.into())));
    files
}

/// Checks the answers on [`tree`]. `ask` gets a query in which `@` stands for the tree's place.
pub(super) fn check_tree(ask: impl Fn(&str) -> Result<String, String>) {
    for (path, sum) in [
        ("spark/", 7),
        ("spark/*.parquet", 1),
        ("spark/**/*.parquet", 5),
        ("spark/*/*.parquet", 4),
        ("spark/deep/50% #1.parquet", 4),
        ("spark/000001_0", 2),
        ("spark/_temp*/", 8),
        ("hub", 512),
    ] {
        assert_eq!(
            ask(&format!("SELECT sum(n) AS s FROM '@/{path}'")),
            Ok(format!("s\n{sum}\n")),
            "{path}"
        );
    }
    for (sql, rows) in [
        (
            "SELECT * FROM '@/months/' ORDER BY _month",
            "n,_month\n64,2\n128,10\n256,\n",
        ),
        (
            "SELECT n FROM '@/months/*/*.parquet' WHERE _month > 9",
            "n\n128\n",
        ),
        ("SELECT n FROM '@/months/' WHERE _month = 3", "n\n"),
        ("SELECT * FROM '@/polars/'", "n,k\n1,7\n"),
        (
            "SELECT * FROM '@/csv/' ORDER BY n",
            "n,city,zip\n1,São/Paulo,007\n2,Oslo,\"10\"\n",
        ),
        (
            "SELECT n, v * 2 AS w FROM '@/json/' ORDER BY v",
            "n,w\n1,3.0\n2,20.0\n",
        ),
    ] {
        assert_eq!(ask(sql).as_deref(), Ok(rows), "{sql}");
    }
    for (path, cause) in [
        ("delta/", "a Delta table"),
        ("delta/*.parquet", "a Delta table"),
        ("hudi/", "a Hudi table"),
        ("iceberg/", "an Iceberg table"),
        ("hive/", "000000_0 has no extension"),
    ] {
        assert_error(ask(&format!("SELECT * FROM '@/{path}'")), cause);
    }
}

#[test]
fn a_tree_on_disk() {
    let folder = Folder::new();
    tree()
        .into_iter()
        .for_each(|(name, content)| folder.write(name, content));
    check_tree(|sql| folder.csv(&sql.replace('@', ".")));
    let (_, notices) = folder.with_notices("SELECT * FROM 'spark/'");
    assert!(notices.contains("spark/part-0.parquet.bak"), "{notices}");
}

#[test]
fn shards_may_differ_in_units_numbers_and_order() {
    for format in ["parquet", "arrow"] {
        let folder = Folder::new();
        let shards = [
            "1 AS id, 2 AS x, arrow_cast('2024-01-01 00:00:01', 'Timestamp(Millisecond, None)') AS at",
            "0.5 AS x, 2 AS id, arrow_cast('2024-01-02 00:00:00.000001', 'Timestamp(Microsecond, None)') AS at",
        ];
        for (number, columns) in shards.iter().enumerate() {
            folder
                .csv(&format!("COPY (SELECT {columns}) TO 'd/{number}.{format}'"))
                .unwrap();
        }
        let rows = folder
            .csv("SELECT * FROM 'd/' WHERE at > '2024-01-01' AND x > 0 ORDER BY id")
            .unwrap();
        assert_eq!(
            rows,
            "id,x,at\n1,2.0,2024-01-01T00:00:01\n2,0.5,2024-01-02T00:00:00.000001\n"
        );
    }
    let folder = Folder::new();
    folder.write("d/a.parquet", parquet(&[("x", (1 << 53) + 1)]));
    folder
        .csv("COPY (SELECT 0.5 AS x) TO 'd/b.parquet'")
        .unwrap();
    assert_error(
        folder.csv("SELECT * FROM 'd/'"),
        "9007199254740993, which no float holds",
    );
}

#[test]
fn sparks_last_day_is_in_9999() {
    const JULIAN_DAY_OF_9999_12_31: u32 = 5_373_484;
    let schema = Arc::new(parse_message_type("message m { required int96 until; }").unwrap());
    let mut file = SerializedFileWriter::new(Vec::new(), schema, Default::default()).unwrap();
    let mut group = file.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    let day = Int96::from(vec![0, 0, JULIAN_DAY_OF_9999_12_31]);
    column
        .typed::<Int96Type>()
        .write_batch(&[day], None, None)
        .unwrap();
    column.close().unwrap();
    group.close().unwrap();
    let folder = Folder::new();
    folder.write("t.parquet", file.into_inner().unwrap());
    assert_eq!(
        folder.csv("SELECT * FROM 't.parquet'").unwrap(),
        "until\n9999-12-31T00:00:00\n"
    );
}

#[test]
fn a_file_that_cannot_be_read_names_the_cause() {
    let folder = Folder::new();
    folder.write("twice.parquet", parquet(&[("n", 1), ("n", 2)]));
    assert_error(
        folder.csv("SELECT * FROM 'twice.parquet'"),
        "two columns are named 'n'",
    );
    for (name, content) in [
        ("a.parquet", ""),
        ("a.arrow", ""),
        ("a.csv", "\n"),
        ("a.json", "[]"),
    ] {
        folder.write(name, content);
        assert_error(folder.csv(&format!("SELECT * FROM '{name}'")), "is empty");
    }
    folder.write("header.csv", "id,v\n");
    let (rows, notices) =
        folder.with_notices("SELECT id FROM 'header.csv' WHERE vector_norm(v) > 1");
    assert!(
        rows == "id\n" && notices.contains("has a header but no rows"),
        "{rows} {notices}"
    );
}

#[tokio::test]
async fn no_damage_to_an_arrow_schema_panics() {
    use datafusion_dialects::files::{Reading, Session};

    let folder = Folder::new();
    folder
        .csv("COPY (SELECT 1 AS n, [0.5] AS v) TO 'whole.arrow'")
        .unwrap();
    let whole = folder.read("whole.arrow");
    let session = Session::new(None, Reading::default(), |_| {}).unwrap();
    let mut named = 0;
    for place in whole.len() - 250..whole.len() - 10 {
        let mut damaged = whole.clone();
        damaged[place] ^= 0x55;
        folder.write(&format!("{place}.arrow"), damaged);
        let path = folder.0.path().join(format!("{place}.arrow"));
        let outcome = session
            .register(&format!("t{place}"), path.to_str().unwrap())
            .await;
        named += usize::from(
            outcome.is_err_and(|error| error.to_string().contains("its schema is damaged")),
        );
    }
    assert!(named > 0);
}

#[test]
fn a_named_table_follows_its_file() {
    let folder = Folder::new();
    folder.write("t.csv", "n\n1\n");
    let script =
        "CREATE VIEW w AS SELECT n FROM t; COPY (SELECT 2 AS n) TO 't.csv'; SELECT * FROM w;
        COPY (SELECT 'x' AS s) TO 't.csv'; SELECT * FROM t";
    let run = |script: &str| folder.run(&["--table", "t=t.csv", "--format", "csv", "-c", script]);
    assert_eq!(run(script).unwrap(), "count\n1\nn\n2\ncount\n1\ns\nx\n");
    assert_error(
        run("CREATE VIEW w AS SELECT * FROM t; COPY (SELECT 1 AS z) TO 't.csv'; SELECT * FROM w"),
        "have changed",
    );
}
