//! What the command writes.

use super::Folder;

/// Each is a query, whose rows must come back from every format.
const HARD_VALUES: [&str; 9] = [
    "SELECT * FROM (VALUES ('a'), (NULL), (''), ('b'), (NULL)) v(x)",
    "SELECT * FROM (VALUES (NULL), (1), (NULL)) v(x)",
    "SELECT * FROM (VALUES (1, 'a'), (NULL, NULL), (2, ''), (NULL, NULL)) v(n, x)",
    "SELECT * FROM (VALUES ('1.50', 'true', '2024-01-02'), ('2', 'false', NULL)) v(a, b, c)",
    "SELECT * FROM (VALUES (' a '), ('  '), ('a;b|c'), ('\"'), (E'x\\r\\ny\\r'), ('NULL'), ('sep=;'), ('1,2,3')) v(x)",
    "SELECT * FROM (VALUES ('NaN'::double), ('inf'::double), (0.1), (1e300), (NULL)) v(x)",
    "SELECT '12345678901234567890.12'::decimal(22, 2) AS m, arrow_cast('18446744073709551615', 'UInt64') AS u",
    "SELECT 1 AS \"a,b\", 2.5 AS \"1.5\"",
    "SELECT [1.5, NULL, 'NaN'::double] AS v",
];

#[test]
fn every_format_reads_back() {
    let folder = Folder::new();
    let as_text = "SELECT * FROM t";
    for query in HARD_VALUES {
        // The table shows NULL apart from empty text, and is not one of the formats under test.
        let expected = folder.run(&["-c", query]).unwrap();
        for (format, file) in [("csv", "t.csv"), ("json", "t.jsonl"), ("arrow", "t.arrow")] {
            let written = super::command(&folder.0, &["--format", format, "-c", query])
                .output()
                .unwrap();
            folder.write(file, written.stdout);
            let read = folder.run(&["--table", &format!("t={file}"), "-c", as_text]);
            assert_eq!(read.as_ref(), Ok(&expected), "{query} as {format}");
        }
        for file in ["c.csv", "c.json"] {
            folder.csv(&format!("COPY ({query}) TO '{file}'")).unwrap();
            let read = folder.run(&["--table", &format!("t={file}"), "-c", as_text]);
            assert_eq!(read.as_ref(), Ok(&expected), "{query} copied to {file}");
        }
    }
}

#[test]
fn text_that_looks_like_something_else_stays_text() {
    let folder = Folder::new();
    folder
        .csv("COPY (SELECT '1' AS a, 'true' AS b, '' AS c, NULL::text AS d, 1 AS n) TO 't.csv'")
        .unwrap();
    let types = "SELECT arrow_typeof(a) || arrow_typeof(b) || arrow_typeof(n) AS t, c IS NULL AS c, d IS NULL AS d FROM 't.csv'";
    assert_eq!(
        folder.csv(types).unwrap(),
        "t,c,d\nUtf8Utf8Int64,false,true\n"
    );
}

#[test]
fn repeated_names_are_numbered() {
    let query = "SELECT a.id, b.id, 3 AS id_1 FROM (SELECT 1 AS id) a, (SELECT 2 AS id) b";
    let folder = Folder::new();
    assert_eq!(
        folder.run(&["--format", "json", "-c", query]).unwrap(),
        "{\"id\":1,\"id_2\":2,\"id_1\":3}\n"
    );
    assert_eq!(folder.csv(query).unwrap(), "id,id_2,id_1\n1,2,3\n");
}

#[test]
fn copy_with_options_writes_vectors_too() {
    let folder = Folder::new();
    folder
        .csv("COPY (SELECT 1 AS id, [3.0, 4.0] AS v) TO 'v.csv' OPTIONS ('format.delimiter' ';')")
        .unwrap();
    assert_eq!(
        folder
            .csv("SELECT vector_norm(v) AS n FROM 'v.csv'")
            .unwrap(),
        "n\n5.0\n"
    );
}

#[test]
fn data_cannot_steer_a_terminal_or_a_spreadsheet() {
    let folder = Folder::new();
    let table = folder
        .run(&[
            "-c",
            "SELECT chr(27) || '[2J' AS \"\u{1b}\", [chr(155)] AS b",
        ])
        .unwrap();
    assert!(
        table.contains(r"| \u{1b}[2J | [\u{9b}] |") && !table.contains('\u{1b}'),
        "{table}"
    );
    let error = folder.csv("SELECT (chr(27) || '[2J')::int").unwrap_err();
    assert!(!error.contains('\u{1b}'), "{error}");

    let query = "SELECT '=1+1' AS \"@a\", -1 AS n, '+x,y' AS b";
    assert_eq!(
        folder
            .run(&["--format", "spreadsheet", "-c", query])
            .unwrap(),
        "'@a,n,b\n'=1+1,-1,\"'+x,y\"\n"
    );
    assert_eq!(folder.csv(query).unwrap(), "@a,n,b\n=1+1,-1,\"+x,y\"\n");
}

#[test]
fn help_by_family_and_by_dialect() {
    let folder = Folder::new();
    let vectors = folder.run(&["--help-function", "vector"]).unwrap();
    assert!(
        vectors.contains("cosine_similarity") && !vectors.contains("array_sort"),
        "{vectors}"
    );
    let pattern = folder
        .run(&["--dialect", "flink", "--help-function", "date_format"])
        .unwrap();
    assert!(pattern.contains("Java's"), "{pattern}");
}
