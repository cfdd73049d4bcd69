//! Temporary files, which are removed when the command ends, also by Ctrl-C.

use std::fs::File;
use std::io::BufWriter;
use std::sync::{Arc, Mutex, PoisonError};

use datafusion::error::Result;
use tempfile::TempPath;

#[derive(Clone, Debug, Default)]
pub struct Scratch(Arc<Mutex<Vec<TempPath>>>);

impl Scratch {
    /// A new Arrow file, and its path.
    pub(super) fn create(&self) -> Result<(BufWriter<File>, String)> {
        let file = tempfile::Builder::new()
            .prefix("dialect-sql-")
            .suffix(".arrow")
            .tempfile()?;
        let (file, path) = file.into_parts();
        let name = path.to_string_lossy().into_owned();
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push(path);
        Ok((BufWriter::new(file), name))
    }

    pub fn remove(&self) {
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clear();
    }
}
