//! Runs the engine's work on threads of its own, while Python's thread waits without the GIL.
//!
//! All work goes this way. A thread that lets go of a NumPy array needs the GIL, perhaps while it holds one
//! of the engine's locks, so a thread with the GIL must never wait for those.

use std::ffi::CString;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use datafusion::common::exec_err;
use datafusion::error::Result;
use datafusion_dialects::files::harmless;
use pyo3::prelude::*;
use tokio::runtime::{Handle, Runtime};

use crate::errors::{FileWarning, exception};
use crate::per_process::PerProcess;

/// How often a waiting thread looks for Ctrl-C.
const PATIENCE: Duration = Duration::from_millis(20);
const TIME_TO_STOP: Duration = Duration::from_secs(2);
/// A warning points at the caller of the method that has called this module.
const USERS_FRAME: i32 = 2;

/// It is locked only under the GIL, which `fork` holds too.
static RUNTIME: Mutex<Option<PerProcess<Runtime>>> = Mutex::new(None);

pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn runtime() -> PyResult<Handle> {
    let mut runtime = locked(&RUNTIME);
    if let Some(own) = runtime.as_ref().filter(|runtime| !runtime.is_inherited()) {
        return Ok(own.handle().clone());
    }
    Ok(runtime
        .insert(PerProcess::new(Runtime::new()?))
        .handle()
        .clone())
}

/// Ends all work. A thread that asks for the GIL while Python exits would abort the process.
#[pyfunction]
pub fn stop(py: Python<'_>) {
    let runtime = locked(&RUNTIME).take();
    if let Some(runtime) = runtime.and_then(PerProcess::into_own) {
        py.detach(|| runtime.shutdown_timeout(TIME_TO_STOP));
    }
}

/// Runs one session's work, and turns what its readers notice into warnings.
#[derive(Clone, Default)]
pub struct Runner {
    notices: Arc<Mutex<Vec<String>>>,
}

impl Runner {
    pub fn note(&self, notice: &str) {
        locked(&self.notices).push(harmless(notice).into_owned());
    }

    /// Ctrl-C cancels the work.
    pub fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> PyResult<T> {
        let (runtime, (sender, receiver)) = (runtime()?, mpsc::channel());
        let task = runtime.spawn(work);
        let cancel = task.abort_handle();
        runtime.spawn(async move {
            let outcome = task.await.unwrap_or_else(|error| {
                exec_err!("the statement stopped, perhaps at a damaged file: {error}")
            });
            // After Ctrl-C, nobody listens.
            let _ = sender.send(outcome);
        });
        let outcome = py
            .detach(|| wait(receiver))
            .inspect_err(|_| cancel.abort())?;
        self.warn(py)?;
        outcome.map_err(exception)
    }

    fn warn(&self, py: Python<'_>) -> PyResult<()> {
        let notices = std::mem::take(&mut *locked(&self.notices));
        for notice in notices {
            let class = py.get_type::<FileWarning>();
            PyErr::warn(py, &class, &CString::new(notice)?, USERS_FRAME)?;
        }
        Ok(())
    }
}

fn wait<T>(receiver: Receiver<Result<T>>) -> PyResult<Result<T>> {
    loop {
        match receiver.recv_timeout(PATIENCE) {
            Ok(outcome) => return Ok(outcome),
            Err(RecvTimeoutError::Disconnected) => {
                return Ok(exec_err!("the statement stopped, since Python is exiting"));
            }
            Err(RecvTimeoutError::Timeout) => {
                Python::try_attach(|py| py.check_signals()).transpose()?;
            }
        }
    }
}
