//! `dialect-sql`: DataFusion with the functions and syntax of this crate, on the command line.

mod arguments;
mod complete;
mod help;
mod prompt;
mod report;
mod runner;
mod script;

use std::io::{self, IsTerminal};
use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;
use datafusion::common::plan_err;
use datafusion::error::{DataFusionError, Result};
use datafusion_dialects::files::{Session, decode, read_text};

use arguments::Arguments;
use help::Manual;
use report::report;
use runner::{Runner, outcome_of};
use script::with_line_feeds;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The exit code of a process that Ctrl-C ended.
const INTERRUPTED: i32 = 130;

/// How long the writers of a cancelled statement get to stop, before their files are removed.
const TIME_TO_STOP: Duration = Duration::from_millis(100);

async fn run(arguments: Arguments, session: Session) -> Result<()> {
    if let Some(topic) = &arguments.help_function {
        return Manual::new(session.context(), arguments.dialect).print(topic);
    }
    let is_prompt =
        arguments.command.is_none() && arguments.file.is_none() && io::stdin().is_terminal();
    let runner = Runner {
        session,
        format: arguments.format,
        timing: arguments.timing,
    };
    let dialect = arguments.dialect;
    let mut work = tokio::spawn(before_prompt(arguments, runner.clone(), is_prompt));
    tokio::select! {
        outcome = &mut work => outcome_of(outcome)?,
        Ok(()) = tokio::signal::ctrl_c() => {
            work.abort();
            tokio::time::sleep(TIME_TO_STOP).await;
            runner.session.remove_temporary_files();
            std::process::exit(INTERRUPTED);
        }
    }
    if is_prompt {
        let manual = Manual::new(runner.session.context(), dialect);
        prompt::run(runner, manual).await?;
    }
    Ok(())
}

/// Opens the tables, and runs the script if there is one.
async fn before_prompt(arguments: Arguments, runner: Runner, is_prompt: bool) -> Result<()> {
    for source in &arguments.tables {
        if runner.session.context().table_exist(&source.name)? {
            return plan_err!("--table names {} twice", source.name);
        }
        runner.session.register(&source.name, &source.path).await?;
    }
    let encoding = arguments.text.encoding;
    match (&arguments.command, &arguments.file) {
        (Some(command), _) => runner.run_script(command).await,
        (None, Some(path)) => {
            runner
                .run_script(&with_line_feeds(&read_text(path, encoding)?))
                .await
        }
        (None, None) if is_prompt => Ok(()),
        (None, None) => {
            let input =
                tokio::task::block_in_place(|| decode(io::stdin(), "standard input", encoding))?;
            runner.run_piped(input).await
        }
    }
}

fn is_closed_pipe(error: &DataFusionError) -> bool {
    matches!(error, DataFusionError::IoError(error) if error.kind() == io::ErrorKind::BrokenPipe)
}

#[tokio::main]
async fn main() -> ExitCode {
    // Arrow panics on some damaged files. Each panic ends as its statement's error, which says the same.
    std::panic::set_hook(Box::new(|_| {}));
    let arguments = Arguments::parse();
    let outcome = async {
        let session = Session::new(arguments.dialect, arguments.text.reading(), |notice| {
            report(notice)
        })?;
        let outcome = run(arguments, session.clone()).await;
        session.remove_temporary_files();
        outcome
    };
    match outcome.await {
        Err(error) if !is_closed_pipe(&error) => {
            report(error.strip_backtrace());
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}
