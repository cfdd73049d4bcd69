//! The `dialect-sql` command, end to end.

#[cfg(unix)]
mod copies;
mod folders;
#[cfg(target_os = "linux")]
mod indexes;
mod inputs;
mod outputs;
#[cfg(unix)]
mod prompt;
mod s3;
mod texts;

use std::fs;
use std::io::{Read, Write};
use std::process::{Command, Output, Stdio};

use datafusion::arrow::ipc::reader::StreamReader;
use serde_json::json;
use tempfile::TempDir;

use crate::query::rows_of;

fn command(folder: &TempDir, args: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_dialect-sql"));
    command
        .current_dir(folder)
        .env("TMPDIR", folder.path())
        .env("XDG_CACHE_HOME", folder.path().join(".cache"))
        .args(args)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    command
}

/// Standard output, or standard error after exit code 1.
fn outcome(output: Output) -> Result<String, String> {
    match output.status.code() {
        Some(0) => Ok(String::from_utf8(output.stdout).unwrap()),
        Some(1) => Err(String::from_utf8(output.stderr).unwrap()),
        _ => panic!("{output:?}"),
    }
}

fn run_with(file: (&str, &[u8]), args: &[&str]) -> Result<String, String> {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join(file.0), file.1).unwrap();
    let output = command(&folder, args).output().unwrap();
    assert_eq!(
        folder.path().read_dir().unwrap().count(),
        1,
        "a temporary file was left"
    );
    outcome(output)
}

fn run(args: &[&str]) -> Result<String, String> {
    run_with(("unused", b""), args)
}

/// A folder in which the command runs several times.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    fn run(&self, args: &[&str]) -> Result<String, String> {
        outcome(command(&self.0, args).output().unwrap())
    }

    fn csv(&self, sql: &str) -> Result<String, String> {
        self.run(&["--format", "csv", "-c", sql])
    }

    /// The rows as CSV, and standard error.
    fn with_notices(&self, sql: &str) -> (String, String) {
        let output = command(&self.0, &["--format", "csv", "-c", sql])
            .output()
            .unwrap();
        let notices = String::from_utf8(output.stderr.clone()).unwrap();
        (outcome(output).unwrap(), notices)
    }
}

#[track_caller]
fn assert_error(outcome: Result<String, String>, words: &str) {
    assert!(
        outcome
            .as_ref()
            .is_err_and(|message| message.contains(words)),
        "expected '{words}', got {outcome:?}"
    );
}

#[test]
fn formats() {
    let sql = "CREATE TABLE t AS SELECT array_generate_series(1, 17) AS v, ['a,b'] AS s, NULL AS n; SELECT * FROM t";
    let all = (1..=17).map(|n| n.to_string()).collect::<Vec<_>>();
    assert!(
        run(&["-c", sql])
            .unwrap()
            .contains("| [1, 2, 3, 4, ... 17 elements] | [a,b] | NULL |")
    );
    assert_eq!(
        run(&["--format", "csv", "-c", sql]).unwrap(),
        format!("v,s,n\n\"[{}]\",\"[\"\"a,b\"\"]\",\n", all.join(", "))
    );
    assert_eq!(
        run(&["--format", "json", "-c", sql]).unwrap(),
        format!("{{\"v\":[{}],\"s\":[\"a,b\"],\"n\":null}}\n", all.join(","))
    );
    assert_eq!(
        run(&["--format", "csv", "-c", "SELECT 1 AS a WHERE false"]).unwrap(),
        "a\n"
    );

    let output = command(
        &TempDir::new().unwrap(),
        &[
            "--format",
            "arrow",
            "--timing",
            "--dialect",
            "flink",
            "-c",
            "SELECT array_position([1], 2);",
        ],
    )
    .output()
    .unwrap();
    let batches: Vec<_> = StreamReader::try_new(output.stdout.as_slice(), None)
        .unwrap()
        .map(Result::unwrap)
        .collect();
    assert_eq!(rows_of(&batches), [json!([0])]);
    let timing = String::from_utf8(output.stderr).unwrap();
    assert!(
        timing
            .strip_prefix("Elapsed ")
            .and_then(|rest| rest.strip_suffix(" seconds.\n"))
            .is_some_and(|seconds| seconds.parse::<f64>().is_ok()),
        "{timing}"
    );
}

#[test]
fn errors_name_the_place_in_the_script() {
    assert_error(
        run(&["-c", "SELECT ';';\nSELECT 1; SELECT 2 +* 3"]),
        "Line: 2, Column: 21",
    );
    assert_error(
        run(&["-c", "SELECT 1;\n\nSELECT nothing(1)"]),
        "Line: 3, Column: 8",
    );
    assert_error(
        run(&["-c", "SELECT 1;\nSELECT 'open"]),
        "Line: 2, Column: 8",
    );
    assert_error(run(&["-f", "missing.sql"]), "cannot open missing.sql");
    assert_error(
        run(&["--table", "t=missing.csv", "-c", "SELECT 1"]),
        "cannot open missing.csv",
    );
}

#[test]
fn help_describes_a_function() {
    assert!(
        run(&["--dialect", "flink", "--help-function", "ARRAY_POSITION"])
            .unwrap()
            .contains("0 if it is not found")
    );
    assert!(
        run(&["--help-function"])
            .unwrap()
            .lines()
            .any(|line| line == "hyper.trim_array")
    );
    assert_error(run(&["--help-function", "hamming"]), "hamming_distance");
}

/// The same text as people's programs save it.
fn saved_forms(text: &str) -> Vec<Vec<u8>> {
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let marked = format!("\u{feff}{text}");
    let mut forms = vec![
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
    ];
    forms.extend(
        [
            marked,
            text.replace('\n', "\r\n"),
            text.replace('\n', "\r"),
            format!("\n{text}\n\n"),
            text.trim_end().to_owned(),
        ]
        .map(String::into_bytes),
    );
    forms
}

fn windows_1252(text: &str) -> Vec<u8> {
    text.chars()
        .map(|character| u8::try_from(character).unwrap())
        .collect()
}

#[test]
fn scripts_as_people_save_them() {
    let (script, expected) = (
        "-- café\nSELECT upper('é\na') AS a;\n",
        Ok("a\n\"É\nA\"\n".to_owned()),
    );
    for bytes in saved_forms(script) {
        assert_eq!(
            run_with(("s.sql", &bytes), &["--format", "csv", "-f", "s.sql"]),
            expected
        );
    }
    assert_error(
        run_with(("s.sql", &windows_1252(script)), &["-f", "s.sql"]),
        "line 1: the text is not UTF-8",
    );
    assert_eq!(
        run_with(
            ("s.sql", &windows_1252(script)),
            &[
                "--format",
                "csv",
                "--encoding",
                "windows-1252",
                "-f",
                "s.sql"
            ]
        ),
        expected
    );

    let folder = TempDir::new().unwrap();
    let mut piped = command(&folder, &["--format", "csv"]).spawn().unwrap();
    piped
        .stdin
        .take()
        .unwrap()
        .write_all(script.as_bytes())
        .unwrap();
    assert_eq!(outcome(piped.wait_with_output().unwrap()), expected);
}

#[test]
fn csv_as_people_save_it() {
    let query = "SELECT code, name, price * 2 AS twice FROM t ORDER BY cosine_similarity(v, [1, 0]) DESC NULLS LAST LIMIT 1";
    let search = |bytes: &[u8], options: &[&str]| {
        run_with(
            ("t.csv", bytes),
            &[
                &["--table", "t=t.csv", "--format", "csv", "-c", query],
                options,
            ]
            .concat(),
        )
    };
    let clean = "code|name|price|v\n010|lamp|1.25|\"[0, 1]\"\n007|café|2.25|\"[1, 0.1]\"\n";
    let (csv, expected) = (
        clean.replace('|', ","),
        Ok("code,name,twice\n007,café,4.5\n".to_owned()),
    );
    let edited = [
        csv.clone(),
        clean.replace('|', ";").replace('"', ""),
        clean.replace('|', "\t").replace('"', ""),
        format!("sep=;\n{}", clean.replace('|', ";")),
        format!("Price list\n\n{csv}"),
        format!("Price list,,,\n,,,\n{csv},,,\n"),
        csv.replace('\n', ",\n"),
        csv.replace("price", " price ").replace("2.25", " 2.25 "),
    ];
    for bytes in saved_forms(&csv)
        .into_iter()
        .chain(edited.map(String::into_bytes))
    {
        assert_eq!(
            search(&bytes, &[]),
            expected,
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
    assert_error(
        search(&windows_1252(&csv), &[]),
        "line 3: the text is not UTF-8",
    );
    assert_eq!(
        search(&windows_1252(&csv), &["--encoding", "latin1"]),
        expected
    );
    let german = clean.replace('|', ";").replace(".25", ",25");
    assert_error(
        search(german.as_bytes(), &[]),
        "line 2: '1,25' may be a number with a comma",
    );
    assert_eq!(
        search(german.as_bytes(), &["--numbers", "decimal-comma"]),
        expected
    );
    assert_error(
        search(format!("{csv}Total,3.5\n").as_bytes(), &[]),
        "line 4: 2 fields",
    );
    assert_error(search(b"a,b;c\n1,2;3\n", &[]), "choose with --delimiter");
    assert_error(search(b"a,a\n1,2\n", &[]), "two columns 'a'");
    assert_error(search(b"a,b\n1,\"open\n2,x\n", &[]), "line 2: a quote");
    assert_error(
        search(format!("Item,,Values,\n{csv}").as_bytes(), &[]),
        "column 2 has no name",
    );
    assert_error(
        search(format!("{csv},,EUR,\n").as_bytes(), &[]),
        "line 4: 'EUR' makes the column 'price' text",
    );
    assert_error(search(b"", &[]), "is empty");
}

#[test]
fn files_and_folders_of_every_format() {
    let folder = TempDir::new().unwrap();
    let run = |args: &[&str]| outcome(command(&folder, args).output().unwrap());
    for format in ["parquet", "csv", "json", "arrow"] {
        run(&["-c", &format!("COPY (SELECT 1 AS n) TO '{format}/a.{format}'; COPY (SELECT 2 AS n) TO '{format}/more/b.{format}'")]).unwrap();
        let sum = |path: &str| {
            run(&[
                "--table",
                &format!("t={path}"),
                "--format",
                "csv",
                "-c",
                "SELECT sum(n) AS s FROM t",
            ])
            .unwrap()
        };
        assert_eq!(
            (sum(format), sum(&format!("{format}/a.{format}"))),
            ("s\n3\n".to_owned(), "s\n1\n".to_owned())
        );
    }
    run(&[
        "-c",
        "COPY (SELECT 1 AS n, 'x' AS k) TO 'parts' STORED AS PARQUET PARTITIONED BY (k)",
    ])
    .unwrap();
    assert_eq!(
        run(&[
            "--table",
            "t=parts",
            "--format",
            "csv",
            "-c",
            "SELECT * FROM t"
        ])
        .unwrap(),
        "n,k\n1,x\n"
    );
    assert_error(
        run(&["--table", "t=.", "-c", "SELECT 1"]),
        "mixes kinds of file",
    );
    for bytes in saved_forms("{\"n\": \"é\"}\n") {
        assert_eq!(
            run_with(
                ("t.jsonl", &bytes),
                &[
                    "--table",
                    "t=t.jsonl",
                    "--format",
                    "csv",
                    "-c",
                    "SELECT * FROM t"
                ]
            )
            .unwrap(),
            "n\né\n"
        );
    }
}

/// Starts a query that would take days, and waits for its first bytes.
fn endless(folder: &TempDir, format: &str) -> std::process::Child {
    let mut child = command(
        folder,
        &[
            "--format",
            format,
            "-c",
            "SELECT * FROM generate_series(1, 1000000000000)",
        ],
    )
    .spawn()
    .unwrap();
    child
        .stdout
        .as_mut()
        .unwrap()
        .read_exact(&mut [0; 100])
        .unwrap();
    child
}

#[test]
fn results_stream_and_a_closed_pipe_ends_quietly() {
    let folder = TempDir::new().unwrap();
    for format in ["table", "csv", "json", "arrow"] {
        let mut child = endless(&folder, format);
        drop(child.stdout.take());
        let output = child.wait_with_output().unwrap();
        assert_eq!(
            (output.status.code(), output.stderr),
            (Some(0), Vec::new()),
            "{format}"
        );
    }
}

#[cfg(unix)]
#[test]
fn an_interrupt_ends_the_query() {
    let folder = TempDir::new().unwrap();
    let child = endless(&folder, "csv");
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    assert_eq!(child.wait_with_output().unwrap().status.code(), Some(130));
}

#[test]
fn a_piped_statement_is_answered_before_the_next_arrives() {
    let folder = TempDir::new().unwrap();
    let mut child = command(&folder, &["--format", "csv"]).spawn().unwrap();
    let (mut input, mut output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    for (piece, answer) in [
        ("SELECT 1 AS a; SELECT 'x;", "a\n1\n"),
        ("y' AS b -- c;\n;", "b\n\"x;y\"\n"),
    ] {
        input.write_all(piece.as_bytes()).unwrap();
        let mut read = vec![0; answer.len()];
        output.read_exact(&mut read).unwrap();
        assert_eq!(read, answer.as_bytes());
    }
    input.write_all(b"\nSELECT )").unwrap();
    drop(input);
    assert_error(
        outcome(child.wait_with_output().unwrap()),
        "Line: 3, Column: 8",
    );
}

#[cfg(target_os = "linux")]
#[test]
fn the_memory_budget_follows_the_limits() {
    let limited = "ulimit -d 1500000; exec \"$0\" -c \"$1\"";
    let greedy = "SELECT cardinality(array_agg(repeat('x', 4000) || value)) FROM range(2000000)";
    let mut shell = Command::new("sh");
    shell.args(["-c", limited, env!("CARGO_BIN_EXE_dialect-sql"), greedy]);
    assert_error(outcome(shell.output().unwrap()), "Resources exhausted");
}

#[cfg(target_os = "linux")]
#[test]
fn text_that_many_batches_share_does_not_use_up_the_budget() {
    let sql = "SET datafusion.execution.batch_size = 256; SET datafusion.optimizer.join_reordering = false; \
        SELECT count(a.s) + max(b.value) AS n FROM (SELECT DISTINCT arrow_cast(repeat('x', 60) || value, 'Utf8View') AS s FROM range(200000)) a, range(1) b";
    let mut shell = Command::new("sh");
    shell.args([
        "-c",
        "ulimit -d 8000000; exec \"$0\" -c \"$1\"",
        env!("CARGO_BIN_EXE_dialect-sql"),
        sql,
    ]);
    assert!(outcome(shell.output().unwrap()).unwrap().contains("200000"));
}
