//! The files that people have.

use std::io::Write;

use super::{Folder, assert_error};

#[test]
fn a_query_names_files_folders_and_globs() {
    let folder = Folder::new();
    folder
        .csv("COPY (SELECT 1 AS n) TO 'Data/a.parquet'; COPY (SELECT 2 AS n) TO 'Data/b.parquet'")
        .unwrap();
    folder.write("x[1].csv", "n\n4\n");
    folder.write("y.csv", "n\n8\n");
    for (from, sum) in [
        ("Data/a.parquet", 1),
        ("Data/*.parquet", 3),
        ("Data/", 3),
        ("**/b.parquet", 2),
        ("x[1].csv", 4),
        ("*.csv", 12),
    ] {
        assert_eq!(
            folder.csv(&format!("SELECT sum(n) AS s FROM '{from}'")),
            Ok(format!("s\n{sum}\n")),
            "{from}"
        );
    }
    assert_error(
        folder.csv("SELECT * FROM 'missing.csv'"),
        "cannot open missing.csv",
    );
    assert_error(
        folder.csv("SELECT * FROM '*.jsonl'"),
        "no folder or glob of them",
    );
    assert_error(folder.csv("SELECT * FROM missing"), "not found");
    let changed = "CREATE TABLE t AS SELECT * FROM 'y.csv'; COPY (SELECT 16 AS n) TO 'y.csv'; SELECT * FROM 'y.csv'";
    assert_eq!(folder.csv(changed).unwrap(), "count\n1\nn\n16\n");
}

#[test]
fn parquet_files_may_differ_in_list_layout_and_float_width() {
    let folder = Folder::new();
    let types = [
        "List(Float32)",
        "LargeList(Float64)",
        "FixedSizeList(2, Float32)",
    ];
    for (id, layout) in types.iter().enumerate() {
        folder.csv(&format!("COPY (SELECT {id} AS id, arrow_cast([{id}, 0.5], '{layout}') AS v) TO 'v/{id}.parquet'")).unwrap();
    }
    let query = "SELECT id, dot_product(v, [1, 2]) AS d FROM 'v/' ORDER BY id";
    assert_eq!(folder.csv(query).unwrap(), "id,d\n0,1.0\n1,2.0\n2,3.0\n");
    folder
        .csv("COPY (SELECT 3 AS id, 'text' AS v) TO 'v/3.parquet'")
        .unwrap();
    assert_error(folder.csv(query), "the column 'v' is Utf8");
}

#[test]
fn compressed_text() {
    let folder = Folder::new();
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(b"n\n1\n").unwrap();
    let gzip = gzip.finish().unwrap();
    folder.write("a.csv.gz", &gzip);
    folder.write("cut.csv.gz", &gzip[..gzip.len() - 4]);
    folder.write(
        "a.jsonl.zst",
        zstd::encode_all(&b"{\"n\": 1}"[..], 0).unwrap(),
    );
    for file in ["a.csv.gz", "a.jsonl.zst"] {
        assert_eq!(
            folder.csv(&format!("SELECT * FROM '{file}'")).unwrap(),
            "n\n1\n"
        );
    }
    assert_error(
        folder.csv("SELECT * FROM 'cut.csv.gz'"),
        "cannot read cut.csv.gz",
    );
}

#[test]
fn json_as_programs_write_it() {
    let folder = Folder::new();
    let read = |json: &str, columns: &str| {
        folder.write("t.json", json);
        folder.csv(&format!("SELECT {columns} FROM 't.json'"))
    };
    assert_eq!(
        read("[\n {\"b\": 1,\n  \"a\": \"}\"},\n {\"b\": 2}\n]", "*").unwrap(),
        "b,a\n1,}\n2,\n"
    );
    assert_eq!(
        read(
            r#"{"v": [NaN, -Infinity, 1], "s": "NaN"}"#,
            "v, isnan(v[1]) AS n, length(s) AS l"
        )
        .unwrap(),
        "v,n,l\n\"[NaN, -inf, 1.0]\",true,3\n"
    );
    let ids = "{\"id\": 18446744073709551615}\n{\"id\": 18446744073709551614}\n";
    assert_eq!(
        read(ids, "id").unwrap(),
        "id\n18446744073709551615\n18446744073709551614\n"
    );
    assert_eq!(
        read(&format!("{ids}{{\"id\": -1}}"), "count(DISTINCT id) AS n").unwrap(),
        "n\n3\n"
    );
    assert_eq!(
        read("{\"n\": 9007199254740993}\n{\"n\": 0.5}", "n").unwrap(),
        "n\n9007199254740993.0\n0.5\n"
    );

    assert_error(
        read("{\"a\": {\"v\": 1}}\n\n{\"a\": {\"v\": [1]}}", "*"),
        "t.json, line 3, key 'a.v': an array where earlier records have a number",
    );
    assert_error(
        read("{\"a\": 1}\n{\"a\": 1, \"b\": tru}", "*"),
        "t.json, line 2, key 'b': expected ident",
    );
    assert_error(
        read("{\"a\": 1, \"a\": 2}", "*"),
        "line 1, key 'a': it appears twice",
    );
    assert_error(
        read("{\"a\": 1}\n{\"a\":", "*"),
        "line 2: the record is never closed",
    );
    assert_error(read("[1, 2]", "*"), "line 1: expected a record");
    assert_error(
        read(
            &format!("{{\"a\": {}{}}}", "[".repeat(999), "]".repeat(999)),
            "*",
        ),
        "nests deeper",
    );
}

#[test]
fn arrays_as_numpy_and_pandas_print_them() {
    let folder = Folder::new();
    folder.write("t.csv", "v,tags\n[ 0.5  -0.25  2.  ],\"['oak', \"\"it's\"\", None]\"\n\"[1.e+00 0.\n 0.]\",['a b' 'c']\n");
    let query = "SELECT dot_product(v, [1, 1, 1]) AS d, array_to_string(tags::text[], '+', '?') AS tags FROM 't.csv'";
    assert_eq!(
        folder.csv(query).unwrap(),
        "d,tags\n2.25,oak+it's+?\n1.0,a b+c\n"
    );
}

#[test]
fn spaces_after_commas_are_removed_or_kept_with_a_notice() {
    let folder = Folder::new();
    let names = |csv: &str| {
        folder.write("t.csv", csv);
        folder.with_notices("SELECT '<' || name || '>' AS name FROM 't.csv'")
    };
    let (rows, notice) = names("id, name\n1, Bob\n2, \"Ray, Jr\"\n");
    assert_eq!(rows, "name\n<Bob>\n\"<Ray, Jr>\"\n");
    assert!(
        notice.contains("line 2: ' Bob'") && notice.contains("read without it"),
        "{notice}"
    );
    let (rows, notice) = names("id,name\n1, Bob\n2,Ray\n");
    assert_eq!(rows, "name\n< Bob>\n<Ray>\n");
    assert!(notice.contains("which is kept"), "{notice}");
}

#[test]
fn amounts_stay_text_with_a_notice() {
    let folder = Folder::new();
    for amount in ["$1.25", "5 %", "1 200,5"] {
        folder.write("t.csv", format!("a;b\n{amount};x\n7;y\n"));
        let (rows, notice) =
            folder.with_notices("SELECT arrow_typeof(a) AS t FROM 't.csv' LIMIT 1");
        assert_eq!(rows, "t\nUtf8\n");
        assert!(
            notice.contains(&format!("line 2: '{amount}' is read as text")),
            "{notice}"
        );
    }
}

#[test]
fn a_file_that_quotes_everything_still_has_numbers() {
    let folder = Folder::new();
    for csv in [
        "\"n\",\"s\"\n\"1\",\"\"\n\"2\",\"x\"\n",
        "n,s\n\"1\",\"\"\n\"2\",\"x\"\n",
    ] {
        folder.write("t.csv", csv);
        assert_eq!(
            folder
                .csv("SELECT sum(n) AS n, count(s) AS s FROM 't.csv'")
                .unwrap(),
            "n,s\n3,1\n"
        );
    }
}

#[test]
fn capitals_in_a_header_need_no_quotes() {
    let folder = Folder::new();
    folder.write("a.csv", "ID,Date,Count,Order\n1,2024-01-02,5,x\n");
    folder.write("b.csv", "id,name\n1,oak\n");
    let query = "SELECT a.ID, b.name, CAST(Date AS date) AS d, count(Count) AS n, extract(year FROM date) AS y \
        FROM 'a.csv' a JOIN 'b.csv' b ON a.id = b.ID GROUP BY a.id, b.name, date ORDER BY Date";
    assert_eq!(
        folder.csv(query).unwrap(),
        "ID,name,d,n,y\n1,oak,2024-01-02,1,2024\n"
    );
    folder.write("c.csv", "Id,ID\n1,2\n");
    assert_error(folder.csv("SELECT id FROM 'c.csv'"), "No field named id");
}

#[test]
fn a_name_without_quotes_means_the_nearest_column() {
    let folder = Folder::new();
    folder.write("a.csv", "ID,Value,X\n1,30,5\n2,20,5\n");
    folder.write("b.csv", "id\n7\n");
    for (query, rows) in [
        (
            "SELECT id FROM 'b.csv' WHERE EXISTS (SELECT 1 FROM 'a.csv' WHERE ID = 1)",
            "id\n7\n",
        ),
        (
            "SELECT ID FROM 'a.csv' UNION ALL SELECT id FROM 'b.csv' ORDER BY id",
            "ID\n1\n2\n7\n",
        ),
        (
            "SELECT -ID AS id FROM 'a.csv' WHERE id > 0 ORDER BY id",
            "id\n-2\n-1\n",
        ),
        (
            "SELECT sum(Value) AS value FROM 'a.csv' GROUP BY x HAVING value > 40",
            "value\n50\n",
        ),
        (
            "WITH c AS (SELECT * FROM 'a.csv') SELECT d.id FROM (SELECT id FROM c) d WHERE id = 2",
            "ID\n2\n",
        ),
        (
            "SELECT * EXCEPT (value, x) FROM 'a.csv' JOIN (SELECT id FROM 'a.csv') USING (id) ORDER BY 1",
            "ID\n1\n2\n",
        ),
        (
            "SELECT value FROM range(1), 'a.csv' WHERE id = 1",
            "value\n0\n",
        ),
        (
            "CREATE TABLE t AS SELECT * FROM 'a.csv' WHERE false; INSERT INTO t (id) VALUES (3), (4); \
          UPDATE t SET x = id; DELETE FROM t WHERE id = 3; SELECT x FROM t",
            "X\n4\n",
        ),
    ] {
        let output = folder.csv(query).unwrap();
        assert!(output.ends_with(rows), "{query}: {output}");
    }
}

#[test]
fn hundreds_of_names_in_capitals() {
    let folder = Folder::new();
    let names = Vec::from_iter((0..300).map(|number| format!("Col{number}")));
    folder.write(
        "t.csv",
        format!("{}\n{}\n", names.join(","), ["1"; 300].join(",")),
    );
    let sums = names
        .chunks(10)
        .map(|names| format!("({})", names.join(" + ")));
    let sql = format!(
        "SELECT {} AS s FROM 't.csv'",
        Vec::from_iter(sums).join(" + ")
    );
    assert_eq!(folder.csv(&sql).unwrap(), "s\n300\n");
    let joined = format!(
        "SELECT {} FROM 't.csv' JOIN (SELECT 1 AS one) ON Col0 = one",
        names.join(", ")
    );
    assert_eq!(
        folder.csv(&joined).unwrap().as_bytes(),
        folder.read("t.csv")
    );
}
