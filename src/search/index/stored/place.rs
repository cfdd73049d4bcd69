//! Where index files lie, and what they are called.

use std::fs::DirBuilder;
use std::path::PathBuf;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::datasource::listing::ListingTableUrl;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::object_store::local::LocalFileSystem;
use datafusion::object_store::path::Path;
use datafusion::object_store::{Error, ObjectMeta, ObjectStore, ObjectStoreExt};
use sha2::{Digest, Sha256};

pub(super) const INDEX_END: &str = ".index";
pub(super) const LIST_END: &str = ".json";
const NAME_DIGITS: usize = 40;

#[derive(Debug, Clone)]
pub(crate) struct Place {
    pub(super) store: Arc<dyn ObjectStore>,
    url: ObjectStoreUrl,
    prefix: Path,
    /// If it is on this machine.
    folder: Option<PathBuf>,
}

impl Place {
    pub(super) fn at(location: &str, runtime: &RuntimeEnv) -> Result<Self> {
        if !location.contains("://") {
            return Self::in_folder(location.as_ref());
        }
        let url = ListingTableUrl::parse(location)?;
        if let ("file", Ok(folder)) = (url.scheme(), url.get_url().to_file_path()) {
            return Self::in_folder(&folder);
        }
        Ok(Self {
            store: runtime.object_store(url.object_store())?,
            url: url.object_store(),
            prefix: url.prefix().clone(),
            folder: None,
        })
    }

    pub(crate) fn in_folder(folder: &std::path::Path) -> Result<Self> {
        let folder = folder
            .canonicalize()
            .or_else(|_| std::path::absolute(folder))?;
        Ok(Self {
            store: Arc::new(LocalFileSystem::new()),
            url: ObjectStoreUrl::local_filesystem(),
            prefix: Path::from_absolute_path(&folder)?,
            folder: Some(folder),
        })
    }

    /// An address can get another store, as in a forked process.
    pub(super) fn shares_store_with(&self, other: &Self) -> bool {
        self.folder.is_some() || Arc::ptr_eq(&self.store, &other.store)
    }

    /// Codes tell much of their vectors, so a new folder is for its owner alone.
    pub(super) fn make_folder(&self) -> Result<()> {
        let mut builder = DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        self.folder
            .iter()
            .try_for_each(|folder| builder.recursive(true).create(folder))?;
        Ok(())
    }

    /// Lets none read the file who cannot enter its folder, in case it is moved.
    pub(super) fn protect(&self, _name: &str) -> Result<()> {
        #[cfg(unix)]
        if let Some(folder) = &self.folder {
            use std::os::unix::fs::PermissionsExt;
            let mode = folder.metadata()?.permissions().mode() & 0o644;
            std::fs::set_permissions(folder.join(_name), PermissionsExt::from_mode(mode))?;
        }
        Ok(())
    }

    pub(super) fn prefix(&self) -> &Path {
        &self.prefix
    }

    pub(super) fn path_of(&self, name: &str) -> Path {
        self.prefix.clone().join(name)
    }

    pub(crate) fn address_of(&self, name: &str) -> String {
        format!("{}{}", self.url, self.path_of(name))
    }

    /// How many folders below that one it lies, if it does.
    pub(crate) fn depth_in(&self, url: &ObjectStoreUrl, folder: &Path) -> Option<usize> {
        self.prefix
            .prefix_match(folder)
            .filter(|_| self.url == *url)
            .map(Iterator::count)
    }

    /// For a place on this machine.
    pub(crate) fn has(&self, name: &str) -> bool {
        self.folder
            .as_ref()
            .is_some_and(|folder| folder.join(name).exists())
    }

    pub(super) async fn remove(&self, name: &str) -> Result<()> {
        match self.store.delete(&self.path_of(name)).await {
            Ok(()) | Err(Error::NotFound { .. }) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }

    /// Removes what killed builds have left of the files whose names pass the test.
    pub(super) fn remove_unfinished(&self, is_over: impl Fn(&str) -> bool) {
        for entry in self
            .folder
            .iter()
            .flat_map(std::fs::read_dir)
            .flatten()
            .flatten()
        {
            let name = entry.file_name();
            if name
                .to_string_lossy()
                .split_once('#')
                .is_some_and(|(name, _)| is_over(name))
            {
                _ = std::fs::remove_file(entry.path());
            }
        }
    }
}

pub(crate) fn digest(parts: &[&str]) -> [u8; 32] {
    let mut hasher = Sha256::new();
    for part in parts {
        hasher.update((part.len() as u64).to_le_bytes());
        hasher.update(part);
    }
    hasher.finalize().into()
}

pub(super) fn name_from(parts: &[&str], end: &str) -> String {
    const_hex::encode(&digest(parts)[..NAME_DIGITS / 2]) + end
}

/// The name of the index file for a column of that data file.
pub(crate) fn index_name(url: &ObjectStoreUrl, data: &ObjectMeta, column: &str) -> String {
    // A listing and a request for one object may give its time in different units.
    let (size, time) = (
        data.size.to_string(),
        data.last_modified.timestamp().to_string(),
    );
    name_from(
        &[url.as_str(), data.location.as_ref(), column, &size, &time],
        INDEX_END,
    )
}

/// A place may hold other files too.
pub(super) fn is_ours(name: &str, end: &str) -> bool {
    name.strip_suffix(end).is_some_and(|stem| {
        stem.len() == NAME_DIGITS && stem.bytes().all(|digit| digit.is_ascii_hexdigit())
    })
}
