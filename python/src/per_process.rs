//! Keeps a forked process from cleaning up after its parent.

use std::ops::Deref;
use std::{mem, process};

use pyo3::Python;

/// A value that only the process which made it may drop. In another, that would delete the
/// parent's temporary files, or wait for threads that are not there.
pub struct PerProcess<T: Send> {
    value: Option<T>,
    owner: u32,
}

impl<T: Send> PerProcess<T> {
    pub fn new(value: T) -> Self {
        Self {
            value: Some(value),
            owner: process::id(),
        }
    }

    pub fn is_inherited(&self) -> bool {
        self.owner != process::id()
    }

    pub fn into_own(mut self) -> Option<T> {
        if self.is_inherited() {
            None
        } else {
            self.value.take()
        }
    }
}

impl<T: Send> Deref for PerProcess<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.value.as_ref().expect("it is taken only at the end")
    }
}

impl<T: Send> Drop for PerProcess<T> {
    fn drop(&mut self) {
        let value = self.value.take();
        if self.is_inherited() {
            mem::forget(value);
        } else {
            // `runtime` says why the GIL must go.
            Python::try_attach(|py| py.detach(|| drop(value)));
        }
    }
}
