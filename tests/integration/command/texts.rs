//! CSV and JSON that could be misread.

use datafusion_dialects::files::{Reading, Session};
use rand::prelude::*;
use serde_json::json;

use super::{Folder, assert_error};
use crate::query::rows_of;

fn read(name: &str, content: &str) -> (String, String) {
    let folder = Folder::new();
    folder.write(name, content);
    folder.with_notices(&format!("SELECT * FROM '{name}'"))
}

#[tokio::test]
async fn the_same_text_at_every_offset_of_a_buffer() {
    const BUFFER: usize = 1 << 16;
    let (folder, rng) = (Folder::new(), &mut StdRng::seed_from_u64(24));
    let session = Session::new(None, Reading::default(), |_| {}).unwrap();
    let pieces = ["a", "é", "漢", "😀", "\"", ",", " ", "\n", "\\"];
    let texts = [0; 3].map(|_| {
        format!(
            "x{}",
            String::from_iter([0; 6].map(|_| *pieces.choose(rng).unwrap()))
        )
    });
    let expected = Vec::from_iter(texts.iter().map(|text| json!([text])));
    let csv = String::from_iter(
        texts
            .iter()
            .map(|text| format!("1,  \"{}\"\n", text.replace('"', "\"\""))),
    );
    let records = String::from_iter(
        texts
            .iter()
            .map(|text| format!("{}\n", json!({"n": 1, "s": text}))),
    );
    for offset in 0..records.len() + 20 {
        let filler = "x".repeat(BUFFER - 20 - offset + 12);
        let files = [
            ("lf.csv", format!("n,s\n0,{filler}\n{csv}")),
            (
                "crlf.csv",
                format!("n,s\n0,{filler}\n{csv}").replace('\n', "\r\n"),
            ),
            ("t.jsonl", format!("{{\"s\":\"{filler}\"}}\n{records}")),
        ];
        for (name, content) in files {
            folder.write(name, content);
            let sql = format!(
                "SELECT s FROM '{}' WHERE n = 1",
                folder.0.path().join(name).display()
            );
            let batches = session.sql(&sql).await.unwrap().collect().await.unwrap();
            assert_eq!(rows_of(&batches), expected, "{name} at {offset}");
        }
    }
}

#[test]
fn quotes_as_spark_and_tab_separated_files_have_them() {
    let spark = "id,s\n1,\"12\\\" pan, \\\\steel\"\n2,\"\\\"a\\\"\"\n";
    assert_eq!(
        read("t.csv", spark).0,
        "id,s\n1,\"12\"\" pan, \\steel\"\n2,\"\"\"a\"\"\"\n"
    );
    assert_eq!(
        read("t.csv", "id,s\n1,\"C:\\dir\\\"\n").0,
        "id,s\n1,C:\\dir\\\n"
    );
    let bare = "id\ts\n1\t\"Deep\" water\n2\t\"Heroes\"\n3\t\"open\n";
    assert_eq!(
        read("t.tsv", bare).0,
        "id,s\n1,\"\"\"Deep\"\" water\"\n2,\"\"\"Heroes\"\"\"\n3,\"\"\"open\"\n"
    );
    assert_eq!(
        read("t.tsv", "id\ts\n1\t\"a\"\"\tb\"\n").0,
        "id,s\n1,\"a\"\"\tb\"\n"
    );
    let folder = Folder::new();
    folder.write("t.csv", "id,s\n1,\"Deep\" water\n");
    assert_error(
        folder.csv("SELECT * FROM 't.csv'"),
        "line 2: a quote ends before its cell does",
    );
}

#[test]
fn a_first_row_of_data_is_no_header() {
    let folder = Folder::new();
    for data in [
        "1,kettle\n2,lamp\n",
        "kettle,2024-01-01\nlamp,2024-01-02\n",
        "7,8\n",
    ] {
        folder.write("t.csv", data);
        assert_error(folder.csv("SELECT * FROM 't.csv'"), "pass --header no");
        let told = folder.run(&[
            "--header",
            "no",
            "--format",
            "csv",
            "-c",
            "SELECT * FROM 't.csv'",
        ]);
        assert_eq!(told.unwrap(), format!("column_1,column_2\n{data}"));
    }
    let (rows, notices) = read("t.csv", "city,2023,2024\nOslo,1,2\n");
    assert!(
        rows.ends_with("\"2024\"\nOslo,1,2\n") && notices.contains("read as the header"),
        "{rows} {notices}"
    );
    assert_eq!(
        read("t.csv", "id,10\n1,2\n"),
        ("id,\"10\"\n1,2\n".into(), String::new())
    );
}

#[test]
fn a_row_of_totals_is_no_data() {
    let clean = "item,n,price\nlamp,1,0.1\ndesk,2,0.2\n";
    let (rows, notices) = read("t.csv", &format!("{clean}TOTAL,3,0.3\n"));
    assert!(
        rows == clean && notices.contains("line 4: skipped a row of totals"),
        "{rows} {notices}"
    );
    for doubtful in [",3,0.3\n", "Total,9,0.9\n"] {
        let (rows, notices) = read("t.csv", &format!("{clean}{doubtful}"));
        assert!(
            rows.lines().count() == 4 && notices.contains("may be a row of totals"),
            "{rows} {notices}"
        );
    }
    let written = format!("{clean}\"Total\",3,0.3\n");
    assert_eq!(read("t.csv", &written), (written, String::new()));
}

#[test]
fn no_value_changes_without_a_notice() {
    let (rows, notices) = read("t.jsonl", "{\"a\": {\"n\": 1}}\n{\"a\": {\"n\": \"n/a\"}}");
    assert!(
        notices.contains("the key 'a.n' has values of several types"),
        "{rows} {notices}"
    );
    for (name, content) in [
        ("t.csv", "n\n9007199254740993\nNaN\n"),
        ("t.json", "{\"n\": 9007199254740993} {\"n\": NaN}"),
    ] {
        let (rows, notices) = read(name, content);
        assert!(
            rows.contains("9007199254740993") && notices.contains("is text"),
            "{rows} {notices}"
        );
    }
    let far = read("t.csv", "until\n2024-01-01 10:00:00\n9999-12-31 23:59:59\n");
    assert_eq!(far.0, "until\n2024-01-01T10:00:00\n9999-12-31T23:59:59\n");
}

#[test]
fn numpys_scalars_in_array_text() {
    let folder = Folder::new();
    folder.write("t.csv", "v\n\"[np.float32(3.0), np.float64(-4.0)]\"\n");
    assert_eq!(
        folder
            .csv("SELECT vector_norm(v) AS n FROM 't.csv'")
            .unwrap(),
        "n\n5.0\n"
    );
}

#[test]
fn utf16_without_a_mark_takes_an_option() {
    let folder = Folder::new();
    let utf16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    let told = || {
        folder.run(&[
            "--encoding",
            "utf-16le",
            "--format",
            "csv",
            "-c",
            "SELECT * FROM 't.csv'",
        ])
    };
    folder.write("t.csv", utf16("s\né\u{fffd}\n"));
    assert_error(folder.csv("SELECT * FROM 't.csv'"), "--encoding utf-16le");
    assert_eq!(told().unwrap(), "s\né\u{fffd}\n");
    folder.write(
        "t.csv",
        [utf16("s\n"), vec![0x00, 0xd8], utf16("\n")].concat(),
    );
    assert_error(told(), "the text is not UTF-16LE");
}
