//! Finds the data files behind a path, and tells their kind by their names.

use std::path::{Path, PathBuf};
use std::{fs, io};

use datafusion::common::{exec_datafusion_err, exec_err};
use datafusion::error::Result;

pub(super) const WILDCARDS: [char; 3] = ['*', '?', '['];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Parquet,
    Arrow,
    Csv,
    Json,
}

pub(super) fn extension(path: &Path) -> String {
    path.extension()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

impl Kind {
    pub(super) fn of(path: &Path) -> Option<Self> {
        match extension(path).to_ascii_lowercase().as_str() {
            "parquet" | "pq" => Some(Self::Parquet),
            "arrow" | "arrows" | "feather" | "ipc" => Some(Self::Arrow),
            "csv" | "tsv" | "txt" => Some(Self::Csv),
            "json" | "jsonl" | "ndjson" => Some(Self::Json),
            "gz" | "zst" | "zstd" => {
                Self::of(&path.with_extension("")).filter(|kind| kind.is_text())
            }
            _ => None,
        }
    }

    fn is_text(self) -> bool {
        matches!(self, Self::Csv | Self::Json)
    }
}

/// Whether the name of a table that does not exist is meant as a path.
pub(super) fn looks_like_one(name: &str) -> bool {
    Kind::of(Path::new(name)).is_some() || name.contains(['/', '\\', '*'])
}

/// At least one, and all of one kind.
pub(super) struct Files {
    pub(super) paths: Vec<PathBuf>,
    pub(super) kind: Kind,
}

impl Files {
    pub(super) fn find(path: &str) -> Result<Self> {
        let found = if is_glob(path) {
            matching(path)
        } else {
            below(Path::new(path))
        };
        let paths = found.map_err(|error| exec_datafusion_err!("cannot open {path}: {error}"))?;
        let Some(kind) = paths.first().and_then(|first| Kind::of(first)) else {
            return exec_err!(
                "{path} is no .parquet, .csv, .tsv, .json, .jsonl or .arrow file, and no folder or glob of them"
            );
        };
        let differs = |file: &&PathBuf| {
            Kind::of(file) != Some(kind)
                || (!kind.is_text() && extension(file) != extension(&paths[0]))
        };
        if let Some(other) = paths.iter().find(differs) {
            return exec_err!(
                "{path} mixes kinds of file: {} and {}",
                paths[0].display(),
                other.display()
            );
        }
        Ok(Self { paths, kind })
    }
}

pub(super) fn is_glob(path: &str) -> bool {
    path.contains(WILDCARDS) && !Path::new(path).exists()
}

fn matching(pattern: &str) -> io::Result<Vec<PathBuf>> {
    let options = glob::MatchOptions {
        require_literal_leading_dot: true,
        ..glob::MatchOptions::new()
    };
    let mut files = Vec::new();
    for path in glob::glob_with(pattern, options).map_err(io::Error::other)? {
        files.extend(below(&path.map_err(io::Error::other)?)?);
    }
    // `**` matches a folder and its files too.
    files.sort();
    files.dedup();
    Ok(files)
}

/// The data files at or below `path`. Hidden ones and markers such as `_SUCCESS` do not count.
fn below(path: &Path) -> io::Result<Vec<PathBuf>> {
    if !fs::metadata(path)?.is_dir() {
        return Ok(Kind::of(path)
            .map(|_| path.to_owned())
            .into_iter()
            .collect());
    }
    let mut files = Vec::new();
    for entry in fs::read_dir(path)? {
        let entry = entry?;
        if !entry.file_name().to_string_lossy().starts_with(['.', '_']) {
            files.extend(below(&entry.path())?);
        }
    }
    files.sort();
    Ok(files)
}
