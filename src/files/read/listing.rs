//! Lists the files at a path, by one rule on disk and on S3.
//!
//! A path is a file, a folder with its subfolders, or a glob, in which only `**` crosses a `/`. A name
//! that starts with `.` or `_` is hidden, unless it is a partition or the path spells that start out.

use std::path::PathBuf;
use std::sync::Arc;

use datafusion::common::{exec_datafusion_err, exec_err};
use datafusion::error::Result;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::execution::runtime_env::RuntimeEnv;
use futures::TryStreamExt;
use glob::Pattern;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};

const S3: &str = "s3://";
const WILDCARDS: [char; 3] = ['*', '?', '['];

pub(super) struct Listing {
    pub(super) url: ObjectStoreUrl,
    pub(super) store: Arc<dyn ObjectStore>,
    /// The folder above the first wildcard.
    root: Path,
    is_folder: bool,
    /// That folder as the user wrote it.
    written_root: String,
    /// In the order of their paths.
    pub(super) files: Vec<ObjectMeta>,
}

impl Listing {
    pub(super) async fn of(path: &str, runtime: &RuntimeEnv) -> Result<Self> {
        let (url, key) = match path.strip_prefix(S3) {
            Some(rest) => {
                let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
                (ObjectStoreUrl::parse(format!("{S3}{bucket}"))?, key)
            }
            None => (ObjectStoreUrl::local_filesystem(), path),
        };
        let is_local = key.len() == path.len();
        let store = runtime.object_store(&url)?;
        let exists = match is_local {
            true => PathBuf::from(path).exists(),
            false => {
                !key.is_empty()
                    && !key.ends_with('/')
                    && store.head(&Path::parse(key)?).await.is_ok()
            }
        };
        let is_file = exists && (!is_local || !PathBuf::from(path).is_dir());
        let end = match key.find(WILDCARDS).filter(|_| !exists) {
            None if !is_file => key.len(),
            wildcard => key[..wildcard.unwrap_or(key.len())]
                .rfind(std::path::is_separator)
                .map_or(0, |slash| slash + 1),
        };
        let (folder, rest) = key.split_at(end);
        let root = match is_local {
            true => Path::from_absolute_path(PathBuf::from(".").join(folder).canonicalize()?)?,
            false => Path::parse(folder)?,
        };
        let written_root = path[..path.len() - rest.len()].to_owned();
        let mut listing = Self {
            url,
            store,
            root,
            is_folder: rest.is_empty(),
            written_root,
            files: Vec::new(),
        };
        listing.files = match is_file {
            true => vec![
                listing
                    .store
                    .head(&Path::parse(format!("{}/{rest}", listing.root))?)
                    .await?,
            ],
            false => listing.matching(rest, is_local).await?,
        };
        Ok(listing)
    }

    /// If the path is one.
    pub(super) fn folder(&self) -> Option<&Path> {
        self.is_folder.then_some(&self.root)
    }

    /// The names that lead from the root to a file or folder.
    pub(super) fn steps<'a>(&self, place: &'a Path) -> Vec<&'a str> {
        let below = place
            .as_ref()
            .strip_prefix(self.root.as_ref())
            .unwrap_or_default();
        below.split('/').filter(|step| !step.is_empty()).collect()
    }

    /// A file as the user would write it.
    pub(super) fn name(&self, file: &ObjectMeta) -> String {
        let is_closed =
            self.written_root.is_empty() || self.written_root.ends_with(std::path::is_separator);
        let slash = if is_closed { "" } else { "/" };
        format!(
            "{}{slash}{}",
            self.written_root,
            self.steps(&file.location).join("/")
        )
    }

    async fn matching(&self, glob: &str, is_local: bool) -> Result<Vec<ObjectMeta>> {
        let glob = glob
            .split(std::path::is_separator)
            .filter(|step| !step.is_empty());
        let glob = glob.map(Pattern::new).collect::<Result<Vec<_>, _>>();
        let glob = glob.map_err(|error| exec_datafusion_err!("{}", error.msg))?;
        // S3 lists all below a prefix at once. A disk is walked only where the glob leads.
        let (mut files, mut folders) = (Vec::new(), Vec::new());
        let mut pending = vec![self.root.clone()];
        if !is_local {
            files = self
                .store
                .list(pending.pop().as_ref())
                .try_collect()
                .await?;
        }
        while let Some(folder) = pending.pop() {
            let entries = self.store.list_with_delimiter(Some(&folder)).await?;
            files.extend(entries.objects);
            let leads_on = |folder: &&Path| admits(&glob, &self.steps(folder), Entry::Folder);
            pending.extend(entries.common_prefixes.iter().filter(leads_on).cloned());
            folders.extend(entries.common_prefixes);
        }
        let places = folders
            .iter()
            .chain(files.iter().map(|file| &file.location));
        let tables = Vec::from_iter(places.filter_map(|place| table_format(place.as_ref())));
        let is_admitted =
            |file: &&ObjectMeta| admits(&glob, &self.steps(&file.location), Entry::File);
        let mut admitted = Vec::from_iter(files.iter().filter(is_admitted).cloned());
        for (folder, format) in tables {
            if admitted
                .iter()
                .any(|file| file.location.as_ref().starts_with(folder))
            {
                return exec_err!(
                    "it is {format} table, whose files also hold deleted and overwritten rows; export it to Parquet first"
                );
            }
        }
        admitted.sort_by(|a, b| a.location.cmp(&b.location));
        Ok(admitted)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Entry {
    File,
    /// It is admitted if a file below it could be.
    Folder,
}

fn admits(glob: &[Pattern], steps: &[&str], entry: Entry) -> bool {
    let is_hidden =
        |step: &str| step.starts_with('.') || (step.starts_with('_') && !step.contains('='));
    match (glob, steps) {
        (_, []) => entry == Entry::Folder || glob.is_empty(),
        ([], _) => !steps.iter().any(|step| is_hidden(step)),
        ([pattern, later @ ..], [step, below @ ..]) if pattern.as_str() == "**" => {
            admits(later, steps, entry) || (!is_hidden(step) && admits(glob, below, entry))
        }
        ([pattern, later @ ..], [step, below @ ..]) => {
            let is_shown = !is_hidden(step) || pattern.as_str().starts_with(&step[..1]);
            is_shown && pattern.matches(step) && admits(later, below, entry)
        }
    }
}

/// If `place` belongs to the log of a table: that table's folder, with its `/`, and its format.
fn table_format(place: &str) -> Option<(&str, &'static str)> {
    let mut start = 0;
    for step in place.split('/') {
        let format = match step {
            "_delta_log" => Some("a Delta"),
            ".hoodie" => Some("a Hudi"),
            "metadata" if place.trim_end_matches(".gz").ends_with(".metadata.json") => {
                Some("an Iceberg")
            }
            _ => None,
        };
        if let Some(format) = format {
            return Some((&place[..start], format));
        }
        start += step.len() + 1;
    }
    None
}
