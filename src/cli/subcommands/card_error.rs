//! Reports an error of the card crate the way that the shell reports a failed statement.

use datafusion::common::{DataFusionError, exec_datafusion_err};

/// The result is only ever printed, so it keeps the message and not the source.
pub fn execution_error(error: impl std::error::Error) -> DataFusionError {
    exec_datafusion_err!("{error}")
}
