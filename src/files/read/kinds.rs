//! Tells the data among listed files, and its format.

use datafusion::common::exec_err;
use datafusion::error::Result;
use object_store::{ObjectMeta, ObjectStoreExt};

use super::Notice;
use super::listing::Listing;

/// What Hugging Face saves beside the data.
const HUB_NOTES: [&str; 4] = [
    "dataset_dict.json",
    "dataset_info.json",
    "dataset_infos.json",
    "state.json",
];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Parquet,
    Arrow,
    Csv,
    Json,
}

impl Kind {
    pub(super) fn by_name(name: &str) -> Option<Self> {
        let (stem, extension) = name.rsplit_once('.')?;
        match extension.to_ascii_lowercase().as_str() {
            "parquet" | "pq" => Some(Self::Parquet),
            "arrow" | "arrows" | "feather" | "ipc" => Some(Self::Arrow),
            "csv" | "tsv" | "txt" => Some(Self::Csv),
            "json" | "jsonl" | "ndjson" => Some(Self::Json),
            "gz" | "zst" | "zstd" => Self::by_name(stem).filter(|kind| kind.is_text()),
            _ => None,
        }
    }

    async fn by_content(listing: &Listing, file: &ObjectMeta) -> Result<Option<Self>> {
        let start = listing
            .store
            .get_range(&file.location, 0..file.size.min(4))
            .await?;
        Ok(match &*start {
            b"PAR1" => Some(Self::Parquet),
            b"ARRO" | [0xff, 0xff, 0xff, 0xff] => Some(Self::Arrow),
            _ => None,
        })
    }

    pub(super) fn is_text(self) -> bool {
        matches!(self, Self::Csv | Self::Json)
    }
}

fn file_name(file: &ObjectMeta) -> &str {
    file.location.filename().unwrap_or_default()
}

/// At least one file, and all of one kind.
pub(super) async fn data_files(
    listing: &Listing,
    notice: Notice<'_>,
) -> Result<(Kind, Vec<ObjectMeta>)> {
    let files = candidates(listing);
    let has_named = files
        .iter()
        .any(|file| Kind::by_name(file_name(file)).is_some());
    let (mut data, mut skipped) = (Vec::new(), Vec::new());
    for file in files {
        let has_extension = file_name(file).contains('.');
        // Beside named data, `a.parquet.bak` is no more of it.
        let kind = match Kind::by_name(file_name(file)) {
            None if !has_extension || !has_named => Kind::by_content(listing, file).await?,
            named => named,
        };
        match kind {
            Some(kind) => data.push((kind, file.clone())),
            None if has_extension => skipped.push(file),
            None => {
                return exec_err!(
                    "{} has no extension, and is neither Parquet nor Arrow; rename it, or leave it out with a glob",
                    listing.name(file)
                );
            }
        }
    }
    let Some((kind, first)) = data.first() else {
        return match listing.files.as_slice() {
            [] => exec_err!("there are no such files, and no folder or glob of them"),
            files if files.iter().all(|file| file.size == 0) => exec_err!("it is empty"),
            _ => exec_err!(
                "it is no .parquet, .csv, .tsv, .json, .jsonl or .arrow file, and no folder or glob of them"
            ),
        };
    };
    if let Some((_, other)) = data.iter().find(|(other, _)| other != kind) {
        return exec_err!(
            "it mixes kinds of file: {} and {}",
            listing.name(first),
            listing.name(other)
        );
    }
    if let [example, ..] = skipped[..] {
        notice(&format!(
            "skipped {} of no known format, such as {}",
            files_counted(skipped.len()),
            listing.name(example)
        ));
    }
    Ok((*kind, data.into_iter().map(|(_, file)| file).collect()))
}

fn files_counted(count: usize) -> String {
    format!("{count} file{}", if count == 1 { "" } else { "s" })
}

/// Without empty files, and those that describe the others.
fn candidates(listing: &Listing) -> Vec<&ObjectMeta> {
    let has = |test: fn(&str) -> bool| listing.files.iter().any(|file| test(file_name(file)));
    let has_columnar = has(|name| Kind::by_name(name).is_some_and(|kind| !kind.is_text()));
    let is_from_hub = has_columnar && has(|name| HUB_NOTES.contains(&name));
    let is_note = |name: &str| {
        let stem = name.strip_suffix(".txt").unwrap_or(name);
        // `map` and `filter` leave their results beside the rows that were saved.
        (is_from_hub && (HUB_NOTES.contains(&name) || name.starts_with("cache-")))
            || ["README", "LICENSE"].contains(&stem)
            || name.ends_with(".md")
    };
    let is_alone = listing.files.len() == 1;
    listing
        .files
        .iter()
        .filter(|file| file.size > 0 && (is_alone || !is_note(file_name(file))))
        .collect()
}
