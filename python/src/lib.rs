//! The native part of the Python package: [`files::Session`](datafusion_dialects::files::Session) and its
//! results, in pyarrow's types. The Python files beside it convert all others.
#![forbid(unsafe_code)]

mod borrowed;
mod errors;
mod per_process;
mod query;
mod runtime;
mod session;
mod stream;

use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::query::Query;
    #[pymodule_export]
    use crate::runtime::stop;
    #[pymodule_export]
    use crate::session::Session;
    #[pymodule_export]
    use crate::stream::Stream;

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        // Arrow panics on some damaged files. Each panic ends as its statement's error, which says the same.
        std::panic::set_hook(Box::new(|_| {}));
        module.add("VERSION", env!("CARGO_PKG_VERSION"))
    }
}
