//! `dialect-sql`: DataFusion with the functions and syntax of this crate, on the command line.

mod csv_cells;
mod csv_file;
mod help;
mod output;
mod prompt;
mod runner;
mod script;
mod tables;
mod text_file;

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use datafusion::error::{DataFusionError, Result};
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_dialects::{Dialect, register, register_all};

use runner::Runner;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The exit code of a process that Ctrl-C ended.
const INTERRUPTED: i32 = 130;

/// Runs SQL written for Tableau Hyper, Flink, Spice, HStream or pgvector on Apache DataFusion.
///
/// Statements come from -c, -f or a pipe. On a terminal, with none of these, it opens a prompt.
#[derive(Parser)]
#[command(name = "dialect-sql", version)]
struct Arguments {
    /// Answer as this system does: hyper, flink, spice, hstream or pgvector. Without it, every function of
    /// all four works and DataFusion's own keep their answers
    #[arg(long)]
    dialect: Option<Dialect>,

    /// A Parquet, CSV, JSON Lines or Arrow file, or a folder of them
    #[arg(long = "table", value_name = "NAME=PATH", value_parser = tables::Source::parse)]
    tables: Vec<tables::Source>,

    #[arg(long, value_enum, default_value_t)]
    format: output::Format,

    /// Print each statement's time to standard error
    #[arg(long)]
    timing: bool,

    /// Run these statements, separated by semicolons
    #[arg(
        short,
        long,
        value_name = "SQL",
        conflicts_with = "file",
        allow_hyphen_values = true
    )]
    command: Option<String>,

    /// Run the statements in a file
    #[arg(short, long)]
    file: Option<PathBuf>,

    /// Describe a function, or list all of them
    #[arg(long, value_name = "NAME", num_args = 0..=1, default_missing_value = "")]
    help_function: Option<String>,

    #[command(flatten)]
    reading: tables::Reading,
}

async fn run(arguments: Arguments, scratch: &tables::Scratch) -> Result<()> {
    let ctx = SessionContext::new_with_config(SessionConfig::new().with_information_schema(true));
    match arguments.dialect {
        Some(dialect) => register(&ctx, dialect)?,
        None => register_all(&ctx)?,
    }
    if let Some(name) = &arguments.help_function {
        return help::print(&ctx, name);
    }
    let is_prompt =
        arguments.command.is_none() && arguments.file.is_none() && io::stdin().is_terminal();
    let cleanup = scratch.clone();
    let exit_on_interrupt = tokio::spawn(async move {
        if tokio::signal::ctrl_c().await.is_ok() {
            cleanup.remove();
            std::process::exit(INTERRUPTED);
        }
    });
    for source in &arguments.tables {
        source.register(&ctx, &arguments.reading, scratch).await?;
    }
    let runner = Runner {
        ctx,
        format: arguments.format,
        timing: arguments.timing,
    };
    if is_prompt {
        exit_on_interrupt.abort();
        return prompt::run(runner).await;
    }
    let encoding = arguments.reading.encoding;
    let script = match (arguments.command, &arguments.file) {
        (Some(command), _) => command,
        (None, Some(path)) => text_file::read_all(text_file::open(path, encoding)?)?,
        (None, None) => {
            text_file::read_all(text_file::decode(io::stdin(), "standard input", encoding)?)?
        }
    };
    runner.run_script(&script).await
}

fn is_closed_pipe(error: &DataFusionError) -> bool {
    matches!(error, DataFusionError::IoError(error) if error.kind() == io::ErrorKind::BrokenPipe)
}

/// Writes a line to standard error, which may be closed too.
fn report(message: impl std::fmt::Display) {
    let _ = io::Write::write_fmt(&mut io::stderr(), format_args!("{message}\n"));
}

#[tokio::main]
async fn main() -> ExitCode {
    let scratch = tables::Scratch::default();
    let outcome = run(Arguments::parse(), &scratch).await;
    scratch.remove();
    match outcome {
        Err(error) if !is_closed_pipe(&error) => {
            report(error.strip_backtrace());
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}
