//! Temporary folders, which can also be removed from another thread, as after Ctrl-C.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{fs, io};

use tempfile::TempDir;

#[derive(Clone, Default)]
pub(super) struct Scratch(Arc<Mutex<Vec<PathBuf>>>);

impl Scratch {
    /// Only this user can open it, and its name hides it from readers of `parent`.
    pub(super) fn folder_in(&self, parent: &Path) -> io::Result<TempDir> {
        let mut folders = self.hold();
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let folder = builder.prefix(".dialect-sql-").tempdir_in(parent)?;
        folders.push(folder.path().to_owned());
        Ok(folder)
    }

    /// Nothing is removed while the result lives.
    pub(super) fn hold(&self) -> MutexGuard<'_, Vec<PathBuf>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn remove(&self, others: Vec<PathBuf>) {
        for folder in self.hold().iter().chain(&others) {
            // Most are gone already.
            let _ = fs::remove_dir_all(folder);
        }
    }
}
