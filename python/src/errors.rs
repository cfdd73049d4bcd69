//! Gives each of DataFusion's errors its class in `errors.py`.

use datafusion::error::DataFusionError;
use datafusion_dialects::files::harmless;
use pyo3::{PyErr, import_exception};

import_exception!(datafusion_dialects.errors, DataError);
import_exception!(datafusion_dialects.errors, FileWarning);
import_exception!(datafusion_dialects.errors, MemoryBudgetError);
import_exception!(datafusion_dialects.errors, StatementError);

pub fn exception(error: DataFusionError) -> PyErr {
    use DataFusionError::*;
    let message = harmless(&error.strip_backtrace()).into_owned();
    match error.find_root() {
        ResourcesExhausted(_) => MemoryBudgetError::new_err(message),
        SQL(..) | Plan(_) | SchemaError(..) | NotImplemented(_) | Configuration(_) => {
            StatementError::new_err(message)
        }
        _ => DataError::new_err(message),
    }
}
