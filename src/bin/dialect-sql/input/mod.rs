//! Makes tables of files: those of `--table`, and those that a query names in quotes.
//!
//! Parquet and Arrow files are read where they are. CSV and JSON are first copied to a temporary Arrow file.

mod columnar;
pub mod csv_cells;
mod csv_file;
mod csv_layout;
mod csv_records;
mod digits;
mod json_file;
mod json_records;
mod json_shape;
mod paths;
pub mod s3;
pub mod scratch;
pub mod text_file;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

use datafusion::catalog::{TableProvider, UrlTableFactory};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use encoding_rs::Encoding;

use csv_cells::Numbers;
use paths::{Files, Kind};
use scratch::Scratch;

/// How to read what a text file does not say about itself.
#[derive(clap::Args, Clone, Debug)]
#[command(next_help_heading = "Text files")]
pub struct Reading {
    /// The encoding of scripts, CSV and JSON that are neither UTF-8 nor UTF-16
    #[arg(long, value_parser = text_file::parse_encoding)]
    pub encoding: Option<&'static Encoding>,

    /// The CSV separator, where the file leaves it in doubt
    #[arg(long, value_name = "CHAR", value_parser = csv_layout::parse_delimiter)]
    pub delimiter: Option<u8>,

    /// What a comma in a CSV number means
    #[arg(long, value_enum)]
    pub numbers: Option<Numbers>,
}

/// The value of one `--table`.
#[derive(Clone)]
pub struct Source {
    pub name: String,
    pub path: String,
}

impl Source {
    pub fn parse(argument: &str) -> Result<Self, String> {
        match argument.split_once('=') {
            Some((name, path)) if !name.is_empty() && !path.is_empty() => Ok(Self {
                name: name.to_owned(),
                path: path.to_owned(),
            }),
            _ => Err("expected NAME=PATH, as in products=products.parquet".to_owned()),
        }
    }
}

/// Each file with its size and the time of its last change.
type Versions = Vec<(PathBuf, u64, Option<SystemTime>)>;

#[derive(Debug)]
pub struct Opener {
    state: SessionState,
    reading: Reading,
    scratch: Scratch,
    /// So that text is copied once, however many queries name it.
    copies: Mutex<HashMap<Versions, Arc<dyn TableProvider>>>,
}

impl Opener {
    pub fn new(state: SessionState, reading: Reading, scratch: Scratch) -> Self {
        Self {
            state,
            reading,
            scratch,
            copies: Mutex::default(),
        }
    }

    /// `path` is a file, a folder, a glob or an `s3://` address.
    pub async fn open(&self, path: &str) -> Result<Arc<dyn TableProvider>> {
        if path.starts_with(s3::PREFIX) {
            return columnar::on_s3(&self.state, path).await;
        }
        let files = Files::find(path)?;
        match files.kind {
            Kind::Parquet | Kind::Arrow => columnar::local(&self.state, path, &files).await,
            Kind::Csv | Kind::Json => self.copy_of(&files).await,
        }
    }

    async fn copy_of(&self, files: &Files) -> Result<Arc<dyn TableProvider>> {
        let mut versions = Versions::new();
        for path in &files.paths {
            let details = path.metadata()?;
            versions.push((path.clone(), details.len(), details.modified().ok()));
        }
        let copies = || self.copies.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(table) = copies().get(&versions) {
            return Ok(Arc::clone(table));
        }
        let (file, path) = self.scratch.create()?;
        if files.kind == Kind::Csv {
            csv_file::copy(&files.paths, &self.reading, file)?;
        } else {
            json_file::copy(&files.paths, &self.reading, file)?;
        }
        let table = columnar::local(&self.state, &path, &Files::find(&path)?).await?;
        copies().insert(versions, Arc::clone(&table));
        Ok(table)
    }
}

#[async_trait::async_trait]
impl UrlTableFactory for Opener {
    async fn try_new(&self, name: &str) -> Result<Option<Arc<dyn TableProvider>>> {
        if paths::looks_like_one(name) {
            self.open(name).await.map(Some)
        } else {
            Ok(None)
        }
    }
}
