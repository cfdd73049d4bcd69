//! Runs statements and streams their results to standard output.

use std::time::{Duration, Instant};

use datafusion::error::{DataFusionError, Result};
use datafusion::prelude::{DataFrame, SessionContext};
use datafusion_dialects::DialectSql;
use futures::StreamExt;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::capitals;
use crate::output::{Format, Printer, copy};
use crate::report::report;
use crate::script::{Statement, statements};

#[derive(Clone)]
pub struct Runner {
    pub ctx: SessionContext,
    pub format: Format,
    pub timing: bool,
}

impl Runner {
    /// Stops at the first statement that fails.
    pub async fn run_script(&self, script: &str) -> Result<()> {
        for statement in statements(script) {
            let started = Instant::now();
            let progress = Progress::start();
            let frame = copy::handle(self.plan(&statement).await?).await?;
            let mut batches = frame.execute_stream().await?;
            let mut printer = Printer::new(std::io::stdout(), self.format, batches.schema())?;
            while let Some(batch) = batches.next().await.transpose()? {
                progress.0.inc(batch.num_rows() as u64);
                progress.0.suspend(|| printer.print(&batch))?;
            }
            drop(progress);
            printer.finish()?;
            if self.timing {
                report(format_args!(
                    "Elapsed {:.6} seconds.",
                    started.elapsed().as_secs_f64()
                ));
            }
        }
        Ok(())
    }

    /// An error names its place in the script, where DataFusion knows one.
    async fn plan(&self, statement: &Statement<'_>) -> Result<DataFrame> {
        let mut sql = statement.text.to_owned();
        let error = loop {
            match self.ctx.dialect_sql(&sql).await {
                Ok(frame) => return Ok(frame),
                Err(error) => match capitals::quoted(&sql, &error) {
                    Some(quoted) => sql = quoted,
                    None => break error,
                },
            }
        };
        if sql != statement.text {
            return Err(error);
        }
        if let DataFusionError::SQL(..) = error.find_root() {
            // Nothing ran, since nothing parsed.
            return self.ctx.dialect_sql(&statement.in_place()).await;
        }
        Err(
            match error.diagnostic().and_then(|diagnostic| diagnostic.span) {
                Some(span) => {
                    let place = statement.locate(span.start.line, span.start.column);
                    error.context(format!("Error{place}"))
                }
                None => error,
            },
        )
    }
}

/// A spinner on standard error, if that is a terminal, for a query that takes a while.
struct Progress(ProgressBar, tokio::task::JoinHandle<()>);

impl Progress {
    fn start() -> Self {
        let style = ProgressStyle::with_template(
            "{spinner} {elapsed}, {human_pos} rows so far (Ctrl-C cancels)",
        );
        let bar = ProgressBar::hidden()
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()));
        let shown = bar.clone();
        let timer = tokio::spawn(async move {
            tokio::time::sleep(Duration::from_millis(500)).await;
            shown.set_draw_target(ProgressDrawTarget::stderr());
            if !shown.is_hidden() {
                shown.enable_steady_tick(Duration::from_millis(100));
            }
        });
        Self(bar, timer)
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.1.abort();
        self.0.finish_and_clear();
    }
}
