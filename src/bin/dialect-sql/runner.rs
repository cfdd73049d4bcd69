//! Runs statements and streams their results to standard output.

use std::io::{BufRead, IsTerminal, stderr, stdout};
use std::time::{Duration, Instant};

use datafusion::common::exec_err;
use datafusion::error::{DataFusionError, Result};
use datafusion::prelude::{DataFrame, SessionContext};
use datafusion_dialects::VectorIndexes;
use datafusion_dialects::files::{Format, Session, Writer};
use futures::StreamExt;
use indicatif::{HumanCount, ProgressBar, ProgressDrawTarget, ProgressStyle};
use tokio::task::{JoinError, JoinHandle, block_in_place};

use crate::report::report;
use crate::script::{FIRST_PLACE, Statement, located, statements, with_line_feeds};

#[derive(Clone)]
pub struct Runner {
    pub session: Session,
    pub format: Format,
    pub timing: bool,
}

/// The outcome of a task that has run statements.
pub fn outcome_of(joined: Result<Result<()>, JoinError>) -> Result<()> {
    joined.unwrap_or_else(|error| {
        exec_err!("the statement stopped, perhaps at a damaged file: {error}")
    })
}

impl Runner {
    /// Stops at the first statement that fails.
    pub async fn run_script(&self, script: &str) -> Result<()> {
        for statement in statements(script, FIRST_PLACE) {
            self.run(&statement).await?;
        }
        Ok(())
    }

    /// Answers each statement as soon as its semicolon has arrived.
    pub async fn run_piped(&self, mut input: Box<dyn BufRead + Send>) -> Result<()> {
        let (mut bytes, mut script, mut place) = (Vec::new(), String::new(), FIRST_PLACE);
        loop {
            let arrived = block_in_place(|| input.fill_buf().map(<[u8]>::to_vec))?;
            let length = memchr::memrchr(b';', &arrived).map_or(arrived.len(), |last| last + 1);
            input.consume(length);
            bytes.extend(&arrived[..length]);
            let is_last = arrived.is_empty();
            if !is_last && !bytes.ends_with(b";") {
                continue;
            }
            let Ok(text) = String::from_utf8(std::mem::take(&mut bytes)) else {
                return exec_err!(
                    "standard input: the text is not UTF-8; name its encoding, as in --encoding windows-1252"
                );
            };
            script += &with_line_feeds(&text);
            let mut done = 0;
            for statement in statements(&script, place) {
                if statement.next.is_some() || is_last {
                    self.run(&statement).await?;
                }
                (done, place) = statement.next.unwrap_or((done, place));
            }
            if is_last {
                return Ok(());
            }
            script.drain(..done);
        }
    }

    async fn run(&self, statement: &Statement<'_>) -> Result<()> {
        let started = Instant::now();
        let progress = Progress::start(self.session.context().clone());
        let mut batches = self.plan(statement).await?.execute_stream().await?;
        let mut writer = Writer::new(stdout(), self.format, &batches.schema())?;
        while let Some(batch) = batches.next().await.transpose()? {
            progress.0.inc(batch.num_rows() as u64);
            progress.0.suspend(|| writer.write(&batch))?;
        }
        drop(progress);
        writer.finish()?;
        if self.timing {
            report(format_args!(
                "Elapsed {:.6} seconds.",
                started.elapsed().as_secs_f64()
            ));
        }
        Ok(())
    }

    /// An error names its place in the script, where DataFusion knows one.
    async fn plan(&self, statement: &Statement<'_>) -> Result<DataFrame> {
        let error = match self.session.sql(statement.text).await {
            Ok(frame) => return Ok(frame),
            Err(error) => error,
        };
        if let DataFusionError::SQL(..) = error.find_root() {
            // Nothing ran, since nothing parsed.
            return self.session.sql(&statement.in_place()).await;
        }
        Err(
            match error.diagnostic().and_then(|diagnostic| diagnostic.span) {
                Some(span) => {
                    let place = located(statement.start, span.start.line, span.start.column);
                    error.context(format!("Error{place}"))
                }
                None => error,
            },
        )
    }
}

/// A spinner on standard error, if that is a terminal, for a query that takes a while.
struct Progress(ProgressBar, Option<JoinHandle<()>>);

const TICK: Duration = Duration::from_millis(100);

impl Progress {
    fn start(ctx: SessionContext) -> Self {
        if !stderr().is_terminal() {
            return Self(ProgressBar::hidden(), None);
        }
        let style = ProgressStyle::with_template("{spinner} {elapsed}, {msg} (Ctrl-C cancels)");
        let bar = ProgressBar::hidden()
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()));
        let shown = bar.clone();
        let timer = tokio::spawn(async move {
            tokio::time::sleep(Duration::from_millis(500)).await;
            shown.set_draw_target(ProgressDrawTarget::stderr());
            if !shown.is_hidden() {
                shown.enable_steady_tick(TICK);
            }
            while !shown.is_hidden() {
                shown.set_message(match ctx.index_progress() {
                    Some(share) => format!("{:.0}% indexed", 100.0 * share),
                    None => format!("{} rows so far", HumanCount(shown.position())),
                });
                tokio::time::sleep(TICK).await;
            }
        });
        Self(bar, Some(timer))
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.1.iter().for_each(JoinHandle::abort);
        self.0.finish_and_clear();
    }
}
