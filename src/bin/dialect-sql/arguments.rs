//! The command line.

use std::path::PathBuf;

use clap::Parser;
use datafusion_dialects::Dialect;
use datafusion_dialects::files::{Encoding, Format, Header, Numbers, Reading};

/// Runs SQL written for Tableau Hyper, Flink, Spice, HStream or pgvector on Apache DataFusion.
///
/// Statements come from -c, -f or a pipe. On a terminal, with none of these, it opens a prompt.
#[derive(Parser)]
#[command(name = "dialect-sql", version)]
pub struct Arguments {
    /// Answer as this system does: hyper, flink, spice, hstream or pgvector. Without it, every function of
    /// all five works and DataFusion's own keep their answers
    #[arg(long)]
    pub dialect: Option<Dialect>,

    /// A Parquet, CSV, JSON or Arrow file, or a folder or glob of them, here or at an s3:// address.
    /// A query can also name these itself: FROM 'items.parquet'
    #[arg(long = "table", value_name = "NAME=PATH", value_parser = Source::parse)]
    pub tables: Vec<Source>,

    #[arg(long, value_enum, default_value = "table")]
    pub format: Format,

    /// Print each statement's time to standard error
    #[arg(long)]
    pub timing: bool,

    /// Run these statements, separated by semicolons
    #[arg(
        short,
        long,
        value_name = "SQL",
        conflicts_with = "file",
        allow_hyphen_values = true
    )]
    pub command: Option<String>,

    /// Run the statements in a file
    #[arg(short, long)]
    pub file: Option<PathBuf>,

    /// Describe a function, or a family such as array or string
    #[arg(long, value_name = "NAME", num_args = 0..=1, default_missing_value = "")]
    pub help_function: Option<String>,

    #[command(flatten)]
    pub text: TextFiles,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Text files")]
pub struct TextFiles {
    /// The encoding of scripts, CSV and JSON that are not UTF-8 and have no byte-order mark
    #[arg(long, value_parser = parse_encoding)]
    pub encoding: Option<&'static Encoding>,

    /// The CSV separator, where the file leaves it in doubt
    #[arg(long, value_name = "CHAR", value_parser = parse_delimiter)]
    delimiter: Option<u8>,

    /// What a comma in a CSV number means
    #[arg(long, value_enum)]
    numbers: Option<Numbers>,

    /// Whether CSV has a header, where its first row looks like data
    #[arg(long, value_enum)]
    header: Option<Header>,
}

impl TextFiles {
    pub fn reading(&self) -> Reading {
        let mut reading = Reading::default();
        reading.encoding = self.encoding;
        reading.delimiter = self.delimiter;
        reading.numbers = self.numbers;
        reading.header = self.header;
        reading
    }
}

fn parse_encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label(label.as_bytes())
        .ok_or("expected a name such as utf-16le, windows-1252 or shift_jis")
}

fn parse_delimiter(argument: &str) -> Result<u8, &'static str> {
    match argument.as_bytes() {
        b"\\t" | b"tab" => Ok(b'\t'),
        &[byte] => Ok(byte),
        _ => Err("expected one ASCII character, or tab"),
    }
}

/// The value of one `--table`.
#[derive(Clone)]
pub struct Source {
    pub name: String,
    pub path: String,
}

impl Source {
    fn parse(argument: &str) -> Result<Self, &'static str> {
        match argument.split_once('=') {
            Some((name, path)) if !name.is_empty() && !path.is_empty() => Ok(Self {
                name: name.to_owned(),
                path: path.to_owned(),
            }),
            _ => Err("expected NAME=PATH, as in products=products.parquet"),
        }
    }
}
