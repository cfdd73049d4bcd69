//! The command's indexes, which outlive its process, and builds that go wrong.

use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use super::*;

const BUILD: &str = "CREATE INDEX IF NOT EXISTS by_v ON 't.parquet' (v)";
const SEARCH: &str =
    "SELECT id FROM 't.parquet' ORDER BY l2_distance(v, array_repeat(77.2, 64)) LIMIT 2";

fn with_vectors(rows: usize) -> Folder {
    let folder = Folder::new();
    let vectors =
        format!("SELECT value AS id, array_repeat(value::real, 64) AS v FROM range({rows})");
    folder
        .csv(&format!("COPY ({vectors}) TO 't.parquet'"))
        .unwrap();
    folder
}

fn place(folder: &Folder) -> PathBuf {
    folder.0.path().join(".cache/datafusion-dialects-indexes")
}

fn names(folder: &Folder) -> Vec<String> {
    let entries = place(folder).read_dir().into_iter().flatten();
    entries
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect()
}

/// Checks the answer too.
fn is_indexed(folder: &Folder) -> bool {
    assert_eq!(folder.csv(SEARCH).unwrap(), "id\n77\n78\n");
    folder
        .csv(&format!("EXPLAIN ANALYZE {SEARCH}"))
        .unwrap()
        .contains("rows_scored_in_full")
}

#[test]
fn a_new_process_finds_the_index_and_no_other_user_does() {
    let folder = with_vectors(1000);
    assert!(!is_indexed(&folder) && !place(&folder).exists());
    folder.csv(BUILD).unwrap();
    assert!(is_indexed(&folder));
    for name in names(&folder).into_iter().chain([String::new()]) {
        assert_eq!(
            place(&folder)
                .join(name)
                .metadata()
                .unwrap()
                .permissions()
                .mode()
                & 0o077,
            0
        );
    }
    assert!(folder.csv("SHOW INDEXES").unwrap().contains("by_v"));
    folder.csv("DROP INDEX by_v").unwrap();
    assert!(!is_indexed(&folder) && names(&folder).is_empty());
    assert_error(
        folder.csv("SET dialects.index_location = 'more'; CREATE INDEX ON './' (v)"),
        "table's folder",
    );
}

#[test]
fn a_killed_build_leaves_no_index_and_its_space_is_freed() {
    let folder = with_vectors(40_000);
    let kill_a_build = || {
        let mut build = command(&folder.0, &["-c", BUILD]).spawn().unwrap();
        while !names(&folder).iter().any(|name| name.contains(".index#")) {
            assert!(
                build.try_wait().unwrap().is_none(),
                "the build ended too soon"
            );
            std::thread::yield_now();
        }
        build.kill().unwrap();
        build.wait().unwrap();
    };
    kill_a_build();
    assert!(!is_indexed(&folder));
    folder.csv("DROP INDEX by_v").unwrap();
    assert!(names(&folder).is_empty());

    kill_a_build();
    folder.csv(BUILD).unwrap();
    assert!(is_indexed(&folder) && names(&folder).len() == 2);
}

#[test]
fn a_full_disk_is_an_error_and_leaves_no_part_of_a_file() {
    let folder = with_vectors(5000);
    let mut shell = Command::new("sh");
    let limited = "trap '' XFSZ; ulimit -f 100; exec \"$0\" -c \"$1\"";
    shell
        .args(["-c", limited, env!("CARGO_BIN_EXE_dialect-sql"), BUILD])
        .current_dir(&folder.0);
    assert_error(
        outcome(
            shell
                .env("XDG_CACHE_HOME", folder.0.path().join(".cache"))
                .output()
                .unwrap(),
        ),
        "cannot index",
    );
    assert!(!is_indexed(&folder));
    assert!(
        names(&folder).iter().all(|name| name.ends_with(".json")),
        "{:?}",
        names(&folder)
    );
}

#[test]
fn two_processes_can_build_at_once() {
    let folder = with_vectors(20_000);
    for build in [0; 2].map(|_| command(&folder.0, &["-c", BUILD]).spawn().unwrap()) {
        outcome(build.wait_with_output().unwrap()).unwrap();
    }
    assert!(is_indexed(&folder) && names(&folder).len() == 2);
}
