//! The native module of the Python package.
//!
//! Its classes take plain values. The signatures that users see, with their defaults and their
//! documentation, are in `datafusion_accel/`, and `_native.pyi` there has the types of these.

mod batches;
mod errors;
mod expressions;
mod frame;
mod join;
mod preview;
mod resources;
mod runtime;
mod session;
mod stores;
mod table;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pyo3::pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        batches::Stream, errors::DataFusionError, frame::Frame, session::Session, table::Table,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the `datafusion-accel` command, and returns its exit code.
    #[pyfunction]
    fn run_command(py: Python, arguments: Vec<OsString>) -> u8 {
        py.detach(|| datafusion_accel::cli::run(arguments))
    }

    #[pyfunction]
    fn settle_writes(py: Python) -> PyResult<()> {
        crate::runtime::settle_writes(py)
    }
}
