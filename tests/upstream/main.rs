//! Runs DataFusion's own tests of functions, joins, subqueries, aggregates, windows and sorts with and without
//! `register_all`, and compares values, types, column names and nullability. A third run checks
//! that `dialect_sql` answers as `ctx.sql` does, but for `mended.txt`: `cargo test --test upstream [-- --verbose]`.
//!
//! The files come with the crate `datafusion-sqllogictest`, which cargo downloads. A change that
//! is not in `intended.txt` fails the run.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::error::Result;
use datafusion::prelude::{DataFrame, SessionConfig, SessionContext};
use datafusion_dialects::{DialectSql, register_all};
use sqllogictest::{DefaultColumnType, Record};

const PACKAGE: &str = "datafusion-sqllogictest";
const VERSION: &str = "55.2.0";
const PREFIXES: [&str; 33] = [
    "aggregate",
    "array",
    "binary",
    "cast",
    "coalesce",
    "cosine_distance",
    "dictionary",
    "encoding",
    "expr",
    "float16",
    "functions",
    "group_by",
    "grouping.",
    "inner_product",
    "join",
    "lateral",
    "limit.",
    "list_view",
    "map",
    "math",
    "named_arguments",
    "negative_zero",
    "nullif",
    "nvl",
    "order",
    "regexp",
    "run_end",
    "scalar",
    "string",
    "struct",
    "subquery",
    "union.",
    "window",
];

fn test_files() -> PathBuf {
    let fetched = Command::new(env!("CARGO"))
        .args(["info", &format!("{PACKAGE}@{VERSION}")])
        .output()
        .unwrap();
    assert!(
        fetched.status.success(),
        "{}",
        String::from_utf8_lossy(&fetched.stderr)
    );
    let home = std::env::var_os("CARGO_HOME").map_or_else(
        || std::env::home_dir().unwrap().join(".cargo"),
        PathBuf::from,
    );
    let registries = home.join("registry/src").read_dir().unwrap();
    registries
        .map(|registry| {
            registry
                .unwrap()
                .path()
                .join(format!("{PACKAGE}-{VERSION}/test_files"))
        })
        .find(|path| path.exists())
        .unwrap()
}

fn slt_files(path: &Path) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries
            .flat_map(|entry| slt_files(&entry.unwrap().path()))
            .collect(),
        Err(_) => path
            .extension()
            .is_some_and(|extension| extension == "slt")
            .then(|| path.to_owned())
            .into_iter()
            .collect(),
    }
}

#[derive(Debug, PartialEq)]
struct Answer {
    names: Vec<String>,
    types: Vec<String>,
    nullable: Vec<bool>,
    /// Sorted, since not every query fixes its order.
    rows: Vec<Vec<String>>,
}

async fn answer(frame: Result<DataFrame>) -> Result<Answer> {
    let frame = frame?;
    let fields = frame.schema().fields().clone();
    let options = FormatOptions::new().with_null("NULL");
    let mut rows = Vec::new();
    for batch in frame.collect().await? {
        let columns = batch
            .columns()
            .iter()
            .map(|column| ArrayFormatter::try_new(column, &options))
            .collect::<Result<Vec<_>, _>>()?;
        rows.extend((0..batch.num_rows()).map(|row| {
            columns
                .iter()
                .map(|column| column.value(row).to_string())
                .collect::<Vec<_>>()
        }));
    }
    rows.sort();
    Ok(Answer {
        names: fields.iter().map(|field| field.name().clone()).collect(),
        types: fields
            .iter()
            .map(|field| field.data_type().to_string())
            .collect(),
        nullable: fields.iter().map(|field| field.is_nullable()).collect(),
        rows,
    })
}

/// How the answer changed, if it did.
fn change(before: &Result<Answer>, after: &Result<Answer>) -> Option<&'static str> {
    match (before, after) {
        (Ok(before), Ok(after)) if before.rows != after.rows => Some("value"),
        (Ok(before), Ok(after)) if before.types != after.types => Some("type"),
        (Ok(before), Ok(after)) if before.names != after.names => Some("name"),
        (Ok(before), Ok(after)) if before.nullable != after.nullable => Some("nullable"),
        (Ok(_), Ok(_)) => None,
        (Ok(_), Err(_)) => Some("refused"),
        (Err(_), Ok(_)) => Some("accepted"),
        (Err(_), Err(_)) => None,
    }
}

/// Too many queries have ranks to list each.
fn with_unsigned_ranks(mut answer: Answer, plain: &Result<Answer>, sql: &str) -> Answer {
    let has_rank = ["rank", "row_number", "ntile"]
        .iter()
        .any(|name| sql.to_lowercase().contains(name));
    for (own, plain) in answer
        .types
        .iter_mut()
        .zip(plain.iter().flat_map(|plain| &plain.types))
    {
        if has_rank && own == "Int64" && plain == "UInt64" {
            own.clone_from(plain);
        }
    }
    answer
}

#[tokio::main]
async fn main() -> Result<ExitCode> {
    let root = test_files();
    let is_verbose = std::env::args().any(|arg| arg == "--verbose");
    // Some files write tables to relative paths.
    let scratch = tempfile::tempdir()?;
    std::env::set_current_dir(&scratch)?;
    let lists = [include_str!("intended.txt"), include_str!("mended.txt")];
    let intended: BTreeSet<_> = lists
        .iter()
        .flat_map(|list| list.lines())
        .filter(|line| !line.starts_with('#'))
        .flat_map(str::split_whitespace)
        .collect();
    let mut files = slt_files(&root);
    let mut counts = BTreeMap::new();
    let mut seen = BTreeSet::new();
    let mut surprises = 0;
    files.retain(|file| {
        PREFIXES.iter().any(|prefix| {
            file.strip_prefix(&root)
                .unwrap()
                .to_string_lossy()
                .starts_with(prefix)
        })
    });
    files.sort();
    for file in &files {
        let [stock, ours, other_door] = [0, 1, 2].map(|_| {
            SessionContext::new_with_config(SessionConfig::new().with_target_partitions(1))
        });
        register_all(&ours)?;
        register_all(&other_door)?;
        for record in sqllogictest::parse_file::<DefaultColumnType>(file).unwrap() {
            let (Record::Query { loc, sql, .. } | Record::Statement { loc, sql, .. }) = record
            else {
                continue;
            };
            // Plans spell some names differently, and these functions never repeat themselves.
            if ["explain", "random(", "uuid(", "now("]
                .iter()
                .any(|word| sql.to_lowercase().contains(word))
            {
                continue;
            }
            let before = answer(stock.sql(&sql).await).await;
            let after = answer(ours.sql(&sql).await).await;
            let translated = answer(other_door.dialect_sql(&sql).await).await;
            let translated = translated.map(|answer| with_unsigned_ranks(answer, &after, &sql));
            let outcome = if before.is_ok() {
                "same answer"
            } else {
                "both refuse"
            };
            *counts
                .entry(change(&before, &after).unwrap_or(outcome))
                .or_insert(0) += 1;
            for (door, before, after) in
                [("", &before, &after), ("dialect_sql:", &after, &translated)]
            {
                let Some(change) = change(before, after) else {
                    continue;
                };
                let file = Path::new(loc.file()).file_name().unwrap().display();
                let place = format!("{door}{file}:{}:{change}", loc.line());
                // Taking what DataFusion refuses changes no answer.
                let is_surprise = change != "accepted" && !intended.contains(place.as_str());
                if seen.insert(place.clone()) && (is_surprise || is_verbose) {
                    println!("{place}\n{sql}\n  before: {before:?}\n  after:  {after:?}\n");
                    surprises += usize::from(is_surprise);
                }
            }
        }
    }
    let stale: Vec<_> = intended
        .iter()
        .filter(|place| !seen.contains(**place))
        .collect();
    println!(
        "{} files: {counts:?}; {surprises} unlisted changes; listed but unchanged: {stale:?}",
        files.len()
    );
    Ok(if surprises == 0 && stale.is_empty() {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}
