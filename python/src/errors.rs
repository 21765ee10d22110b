//! Turns errors into exceptions.

use std::fmt::{self, Display};

use datafusion_accel::cli::secrets::redact_message;
use pyo3::create_exception;
use pyo3::exceptions::{PyKeyboardInterrupt, PyValueError};
use pyo3::prelude::*;

// DataFusion's own package raises `ValueError` or `Exception`, so the handlers of both catch this.
create_exception!(
    datafusion_accel,
    DataFusionError,
    PyValueError,
    "A statement, a setting or a file is wrong, or a query has failed."
);

/// Why some work has no result. Unlike an exception, it can be made and read without the GIL.
pub enum Failure {
    /// What the shell would print.
    Message(String),
    /// What a signal handler has raised.
    Signal(PyErr),
}

impl Failure {
    pub fn of(error: impl Display) -> Self {
        Self::Message(redact_message(error))
    }

    /// If this is Ctrl-C, signals it again, for a caller that cannot raise an exception.
    pub fn repeat_interrupt(&self, py: Python) {
        if matches!(self, Self::Signal(it) if it.is_instance_of::<PyKeyboardInterrupt>(py)) {
            // If that fails, the caller still reports the cancelled query.
            let _ = py.import("_thread").and_then(|it| it.call_method0("interrupt_main"));
        }
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Message(message) => f.write_str(message),
            Self::Signal(_) => f.write_str("The query was cancelled"),
        }
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Message(message) => DataFusionError::new_err(message),
            Failure::Signal(exception) => exception,
        }
    }
}

pub fn exception(error: impl Display) -> PyErr {
    Failure::of(error).into()
}
