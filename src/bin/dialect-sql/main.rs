//! `dialect-sql`: DataFusion with the functions and syntax of this crate, on the command line.

mod capitals;
mod complete;
mod help;
mod input;
mod output;
mod prompt;
mod report;
mod runner;
mod script;

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use clap::Parser;
use datafusion::catalog::DynamicFileCatalog;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_dialects::{Dialect, register, register_all};

use help::Manual;
use input::scratch::Scratch;
use input::{Opener, Reading, Source, s3, text_file};
use report::report;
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
    /// all five works and DataFusion's own keep their answers
    #[arg(long)]
    dialect: Option<Dialect>,

    /// A Parquet, CSV, JSON or Arrow file, a folder or glob of them, or Parquet at an s3:// address.
    /// A query can also name these itself: FROM 'items.parquet'
    #[arg(long = "table", value_name = "NAME=PATH", value_parser = Source::parse)]
    tables: Vec<Source>,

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

    /// Describe a function, or a family such as array or string
    #[arg(long, value_name = "NAME", num_args = 0..=1, default_missing_value = "")]
    help_function: Option<String>,

    #[command(flatten)]
    reading: Reading,
}

fn session(dialect: Option<Dialect>) -> Result<SessionContext> {
    // DataFusion reads only the top folder and partition folders unless told otherwise.
    let config = SessionConfig::new().with_information_schema(true).set_bool(
        "datafusion.execution.listing_table_ignore_subdirectory",
        false,
    );
    // Other programs change files while the prompt is open.
    let runtime = RuntimeEnvBuilder::new()
        .with_object_store_registry(Arc::new(s3::Stores::default()))
        .with_object_list_cache_limit(0);
    let ctx = SessionContext::new_with_config_rt(config, runtime.build_arc()?);
    match dialect {
        Some(dialect) => register(&ctx, dialect)?,
        None => register_all(&ctx)?,
    }
    Ok(ctx)
}

async fn run(arguments: Arguments, scratch: &Scratch) -> Result<()> {
    let ctx = session(arguments.dialect)?;
    if let Some(topic) = &arguments.help_function {
        return Manual::new(&ctx, arguments.dialect).print(topic);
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
    let opener = Opener::new(ctx.state(), arguments.reading.clone(), scratch.clone());
    for source in &arguments.tables {
        ctx.register_table(&source.name, opener.open(&source.path).await?)?;
    }
    let catalogs = Arc::clone(ctx.state().catalog_list());
    ctx.register_catalog_list(Arc::new(DynamicFileCatalog::new(
        catalogs,
        Arc::new(opener),
    )));
    let runner = Runner {
        ctx,
        format: arguments.format,
        timing: arguments.timing,
    };
    if is_prompt {
        exit_on_interrupt.abort();
        let manual = Manual::new(&runner.ctx, arguments.dialect);
        return prompt::run(runner, manual).await;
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

#[tokio::main]
async fn main() -> ExitCode {
    let scratch = Scratch::default();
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
