//! Messages for the user, in which nothing from the data can steer the terminal.

use std::fmt::Display;
use std::io::{Write, stderr};

use datafusion_dialects::files::harmless;

/// Writes a line to standard error, which may be closed.
pub fn report(message: impl Display) {
    let _ = writeln!(stderr(), "{}", harmless(&message.to_string()));
}
