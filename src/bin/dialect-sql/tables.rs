//! Registers the files of `--table`.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use datafusion::common::{exec_datafusion_err, exec_err};
use datafusion::datasource::file_format::FileFormat;
use datafusion::datasource::file_format::arrow::ArrowFormat;
use datafusion::datasource::file_format::parquet::ParquetFormat;
use datafusion::datasource::listing::{
    ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl,
};
use datafusion::error::Result;
use datafusion::prelude::{CsvReadOptions, JsonReadOptions, SessionContext};
use encoding_rs::Encoding;
use tempfile::TempPath;

use crate::csv_cells::Numbers;
use crate::{csv_file, text_file};

/// How to read what a text file does not say about itself.
#[derive(clap::Args)]
#[command(next_help_heading = "Text files")]
pub struct Reading {
    /// The encoding of scripts, CSV and JSON that are neither UTF-8 nor UTF-16
    #[arg(long, value_parser = text_file::parse_encoding)]
    pub encoding: Option<&'static Encoding>,

    /// The CSV separator, where the file leaves it in doubt
    #[arg(long, value_name = "CHAR", value_parser = csv_file::parse_delimiter)]
    pub delimiter: Option<u8>,

    /// What a comma in a CSV number means
    #[arg(long, value_enum)]
    pub numbers: Option<Numbers>,
}

/// Clean copies of text files, removed when the command ends.
#[derive(Clone, Default)]
pub struct Scratch(Arc<Mutex<Vec<TempPath>>>);

impl Scratch {
    fn create(&self) -> Result<(BufWriter<File>, String)> {
        let (file, path) = tempfile::Builder::new()
            .prefix("dialect-sql-")
            .tempfile()?
            .into_parts();
        let name = path.to_string_lossy().into_owned();
        self.0
            .lock()
            .unwrap_or_else(|poisoned| poisoned.into_inner())
            .push(path);
        Ok((BufWriter::new(file), name))
    }

    pub fn remove(&self) {
        self.0
            .lock()
            .unwrap_or_else(|poisoned| poisoned.into_inner())
            .clear();
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Parquet,
    Arrow,
    Csv,
    Json,
}

fn extension(path: &Path) -> String {
    path.extension()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

fn kind(path: &Path) -> Option<Kind> {
    match extension(path).to_ascii_lowercase().as_str() {
        "parquet" | "pq" => Some(Kind::Parquet),
        "arrow" | "arrows" | "feather" | "ipc" => Some(Kind::Arrow),
        "csv" | "tsv" | "txt" => Some(Kind::Csv),
        "json" | "jsonl" | "ndjson" => Some(Kind::Json),
        _ => None,
    }
}

/// The data files at or below `path`. Hidden ones and markers such as `_SUCCESS` do not count.
fn data_files(path: &Path) -> io::Result<Vec<PathBuf>> {
    if !fs::metadata(path)?.is_dir() {
        return Ok(kind(path).map(|_| path.to_owned()).into_iter().collect());
    }
    let mut files = Vec::new();
    for entry in fs::read_dir(path)? {
        let entry = entry?;
        if !entry.file_name().to_string_lossy().starts_with(['.', '_']) {
            files.extend(data_files(&entry.path())?);
        }
    }
    files.sort();
    Ok(files)
}

#[derive(Clone)]
pub struct Source {
    name: String,
    path: PathBuf,
}

impl Source {
    pub fn parse(argument: &str) -> Result<Self, String> {
        match argument.split_once('=') {
            Some((name, path)) if !name.is_empty() && !path.is_empty() => Ok(Self {
                name: name.to_owned(),
                path: path.into(),
            }),
            _ => Err("expected NAME=PATH, as in products=products.parquet".to_owned()),
        }
    }

    pub async fn register(
        &self,
        ctx: &SessionContext,
        reading: &Reading,
        scratch: &Scratch,
    ) -> Result<()> {
        let shown = self.path.display();
        let files = data_files(&self.path)
            .map_err(|error| exec_datafusion_err!("cannot open {shown}: {error}"))?;
        let Some((first, Some(format))) = files.first().map(|first| (first, kind(first))) else {
            return exec_err!(
                "{shown} is no .parquet, .csv, .tsv, .json, .jsonl or .arrow file, and no folder of them"
            );
        };
        let is_binary = matches!(format, Kind::Parquet | Kind::Arrow);
        if let Some(other) = files.iter().find(|file| {
            kind(file) != Some(format) || (is_binary && extension(file) != extension(first))
        }) {
            return exec_err!(
                "{shown} mixes kinds of file: {} and {}",
                first.display(),
                other.display()
            );
        }
        match format {
            Kind::Parquet => {
                let format = ParquetFormat::default()
                    .with_options(ctx.state().default_table_options().parquet);
                self.register_in_place(ctx, Arc::new(format), first).await
            }
            Kind::Arrow => {
                self.register_in_place(ctx, Arc::new(ArrowFormat), first)
                    .await
            }
            Kind::Csv => {
                let (copy, path) = scratch.create()?;
                let (schema, has_line_breaks) = csv_file::clean(&files, reading, copy)?;
                let options = CsvReadOptions::new()
                    .schema(&schema)
                    .has_header(false)
                    .file_extension("")
                    .newlines_in_values(has_line_breaks);
                ctx.register_csv(&self.name, path, options).await
            }
            Kind::Json => {
                let (mut copy, path) = scratch.create()?;
                for file in &files {
                    io::copy(&mut text_file::open(file, reading.encoding)?, &mut copy)?;
                    copy.write_all(b"\n")?;
                }
                copy.flush()?;
                // A field that first appears late must not be dropped.
                let options = JsonReadOptions::default()
                    .file_extension("")
                    .schema_infer_max_records(usize::MAX);
                let registered = ctx.register_json(&self.name, path, options).await;
                registered.map_err(|error| {
                    error.context(format!(
                        "cannot read {shown} as JSON Lines, one object on each line"
                    ))
                })
            }
        }
    }

    /// Folders named `key=value` become columns.
    async fn register_in_place(
        &self,
        ctx: &SessionContext,
        format: Arc<dyn FileFormat>,
        first: &Path,
    ) -> Result<()> {
        let table = async {
            // DataFusion reads only the top folder and partition folders unless told otherwise.
            ctx.sql("SET datafusion.execution.listing_table_ignore_subdirectory = false")
                .await?;
            let state = ctx.state();
            let options = ListingOptions::new(format).with_file_extension(extension(first));
            let config =
                ListingTableConfig::new(ListingTableUrl::parse(self.path.to_string_lossy())?)
                    .with_listing_options(options);
            ListingTable::try_new(
                config
                    .infer_partitions_from_path(&state)
                    .await?
                    .infer_schema(&state)
                    .await?,
            )
        };
        let table = table
            .await
            .map_err(|error| error.context(format!("cannot read {}", self.path.display())))?;
        ctx.register_table(&self.name, Arc::new(table)).map(drop)
    }
}
