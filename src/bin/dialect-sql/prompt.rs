//! The interactive prompt.

use datafusion::common::plan_err;
use datafusion::error::{DataFusionError, Result};
use rustyline::error::ReadlineError;
use rustyline::{CompletionType, Config, Editor};

use crate::complete::Names;
use crate::help::Manual;
use crate::report::report;
use crate::runner::{Runner, outcome_of};
use crate::script::{FIRST_PLACE, statements};

const GREETING: &str =
    "End a statement with a semicolon. Tab completes names, and \\? lists the commands.";
const COMMANDS: &str = r"\d, .tables             List the tables
\d NAME, .schema NAME   Show the columns of a table or a 'file'
\h                      List the families of functions
\h NAME                 Describe a function or a family
\q, .quit               Quit";
const LIST_TABLES: &str = "SELECT table_name AS name, table_type AS kind FROM information_schema.tables \
    WHERE table_schema <> 'information_schema' ORDER BY name";

/// What a line that starts no statement asks for.
enum Command<'a> {
    Quit,
    ListCommands,
    Help(&'a str),
    Run(String),
    Unknown(&'a str),
}

fn command(line: &str) -> Option<Command<'_>> {
    let line = line.trim().trim_end_matches(';');
    let (word, rest) = line.split_once(' ').unwrap_or((line, ""));
    Some(match (word, rest.trim()) {
        ("\\q" | ".quit" | ".exit" | "quit" | "exit", "") => Command::Quit,
        ("\\?" | ".help" | "help", "") => Command::ListCommands,
        ("\\h" | ".help" | "help", topic) => Command::Help(topic),
        ("\\d" | "\\dt" | ".tables" | ".schema", "") => Command::Run(LIST_TABLES.to_owned()),
        ("\\d" | ".schema", table) => Command::Run(format!("DESCRIBE {table}")),
        _ if word.starts_with(['\\', '.']) => Command::Unknown(word),
        _ => return None,
    })
}

pub async fn run(runner: Runner, manual: Manual) -> Result<()> {
    let external = |error: ReadlineError| DataFusionError::External(error.into());
    let config = Config::builder()
        .completion_type(CompletionType::List)
        .build();
    let mut editor = Editor::<Names, _>::with_config(config).map_err(external)?;
    editor.set_helper(Some(Names::new(manual.names())));
    // A history that cannot be read or written is no reason to stop.
    let history = std::env::home_dir().map(|home| home.join(".dialect_sql_history"));
    let _ = history.as_ref().map(|path| editor.load_history(path));
    report(GREETING);

    let mut pending = String::new();
    loop {
        if let Some(names) = editor.helper_mut() {
            names.refresh(runner.session.context()).await;
        }
        let line = match editor.readline(if pending.is_empty() { "sql> " } else { "...> " }) {
            Ok(line) => line,
            Err(ReadlineError::Interrupted) => {
                pending.clear();
                continue;
            }
            Err(ReadlineError::Eof) => return Ok(()),
            Err(error) => return Err(external(error)),
        };
        // Within a statement, no line is a command.
        let command = if pending.is_empty() {
            command(&line)
        } else {
            None
        };
        pending = pending + &line + "\n";
        if command.is_none()
            && statements(&pending, FIRST_PLACE)
                .last()
                .is_some_and(|last| last.next.is_none())
        {
            continue;
        }
        let entry = std::mem::take(&mut pending);
        let _ = editor.add_history_entry(entry.trim());
        let _ = history.as_ref().map(|path| editor.append_history(path));
        let outcome = match command {
            Some(Command::Quit) => return Ok(()),
            Some(Command::ListCommands) => {
                report(COMMANDS);
                Ok(())
            }
            Some(Command::Help(topic)) => manual.print(topic),
            Some(Command::Unknown(word)) => {
                plan_err!("{word} is no command; these are:\n{COMMANDS}")
            }
            Some(Command::Run(sql)) => run_until_interrupted(runner.clone(), sql).await,
            None => run_until_interrupted(runner.clone(), entry).await,
        };
        if let Err(error) = outcome {
            report(error.strip_backtrace());
        }
    }
}

async fn run_until_interrupted(runner: Runner, script: String) -> Result<()> {
    let mut query = tokio::spawn(async move { runner.run_script(&script).await });
    tokio::select! {
        outcome = &mut query => outcome_of(outcome),
        _ = tokio::signal::ctrl_c() => {
            query.abort();
            let _ = query.await;
            report("Cancelled.");
            Ok(())
        }
    }
}
