//! Lets other tasks run, and a cancelled query end, during long computations.

use std::time::Duration;

use datafusion::common::instant::Instant;

const TURN: Duration = Duration::from_millis(2);

pub(super) struct Pacer(Instant);

impl Pacer {
    pub(super) fn new() -> Self {
        Self(Instant::now())
    }

    /// Yields to the runtime if this task has had its turn.
    pub(super) async fn pause(&mut self) {
        if self.0.elapsed() >= TURN {
            tokio::task::yield_now().await;
            self.0 = Instant::now();
        }
    }
}
