//! `COPY` leaves the old contents until the new are whole.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;

use super::{Folder, assert_error, command};

/// Every file and folder, with the files' bytes.
fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut all = BTreeMap::new();
    for path in folder
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
    {
        all.extend(contents(&path));
        all.insert(path.clone(), fs::read(path).unwrap_or_default());
    }
    all
}

const TARGETS: [&str; 7] = [
    "'t.parquet'",
    "'t.arrow'",
    "'t.json'",
    "'t.csv' OPTIONS ('format.delimiter' ';')",
    "'flat/' STORED AS PARQUET",
    "'parts/' STORED AS CSV PARTITIONED BY (k)",
    "'new/deep/t.parquet'",
];

fn with_old_rows() -> Folder {
    let folder = Folder::new();
    let copies = TARGETS[..6]
        .iter()
        .map(|target| format!("COPY (SELECT 1 AS n, 0 AS k) TO {target};"));
    folder.csv(&String::from_iter(copies)).unwrap();
    folder
}

#[test]
fn one_that_fails_changes_nothing() {
    let folder = with_old_rows();
    let before = contents(folder.0.path());
    for target in TARGETS {
        let rows = "SELECT 1 / (value - 50000) AS n, value % 3 AS k FROM range(60000)";
        assert_error(folder.csv(&format!("COPY ({rows}) TO {target}")), "zero");
        assert_eq!(contents(folder.0.path()), before, "{target}");
    }
    assert_error(
        folder.csv("EXPLAIN ANALYZE COPY (SELECT 1) TO 't.parquet'"),
        "unguarded",
    );
}

#[test]
fn one_that_is_interrupted_leaves_nothing() {
    let folder = with_old_rows();
    let before = contents(folder.0.path());
    for target in TARGETS {
        let sql = format!(
            "COPY (SELECT value AS n, value % 3 AS k FROM range(1000000000000)) TO {target}"
        );
        let mut child = command(&folder.0, &["-c", &sql]).spawn().unwrap();
        while contents(folder.0.path()).len() == before.len() {
            assert_eq!(child.try_wait().unwrap(), None);
        }
        std::thread::sleep(std::time::Duration::from_millis(300));
        Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(130));
        assert_eq!(contents(folder.0.path()), before, "{target}");
    }
}

#[test]
fn a_file_keeps_its_mode_and_its_links_and_may_be_its_own_source() {
    let folder = with_old_rows();
    for name in ["t.parquet", "t.arrow", "t.json"] {
        let (file, link) = (folder.0.path().join(name), format!("to-{name}"));
        fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
        symlink(name, folder.0.path().join(&link)).unwrap();
        folder
            .csv(&format!(
                "COPY (SELECT n + 1 AS n FROM '{link}') TO '{link}'"
            ))
            .unwrap();
        assert_eq!(
            folder.csv(&format!("SELECT * FROM '{name}'")).unwrap(),
            "n\n2\n"
        );
        assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o640);
        assert!(folder.0.path().join(link).is_symlink());
    }
}

#[test]
fn a_folder_gains_files() {
    let folder = with_old_rows();
    folder
        .csv(&format!(
            "COPY (SELECT value + 2 AS n, value AS k FROM range(2)) TO {}",
            TARGETS[5]
        ))
        .unwrap();
    assert_eq!(
        folder.csv("SELECT * FROM 'parts/' ORDER BY n").unwrap(),
        "n,k\n1,0\n2,0\n3,1\n"
    );
}

#[test]
fn options_and_partitions_keep_every_value() {
    let rows = "SELECT * FROM (VALUES (1, '', 'NaN'::double, 'a/b%', 0), (2, NULL, NULL, '', NULL), (3, 'x;', 0.5, NULL, 10)) t(id, s, x, k, m)";
    let expected = Folder::new().csv(rows).unwrap();
    for (path, rest) in [
        ("t.csv", "OPTIONS ('format.delimiter' ';')"),
        ("t.json", "OPTIONS ('format.compression' 'uncompressed')"),
        ("d/", "STORED AS JSON"),
        ("d/", "STORED AS CSV PARTITIONED BY (k, m)"),
        ("d/", "STORED AS JSON PARTITIONED BY (k, m)"),
        ("d/", "STORED AS PARQUET PARTITIONED BY (k, m)"),
    ] {
        let read = Folder::new().csv(&format!(
            "COPY ({rows}) TO '{path}' {rest}; SELECT * FROM '{path}' ORDER BY id"
        ));
        assert_eq!(read, Ok(format!("count\n3\n{expected}")), "{rest}");
    }
    let folder = Folder::new();
    let options = "'format.has_header' 'false', 'format.null_value' 'none', 'format.date_format' '%d.%m.%Y', 'format.quote' '^'";
    folder.csv(&format!("COPY (SELECT NULL AS a, 'none' AS b, DATE '2024-03-09' AS c) TO 't.csv' OPTIONS ({options})")).unwrap();
    assert_eq!(folder.read("t.csv"), b"none,^none^,09.03.2024\n");
}
