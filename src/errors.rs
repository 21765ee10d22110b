//! Turns what goes wrong in a file into an error that names it.

use std::cell::Cell;
use std::error::Error;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::task::Poll;

use accel_core::job::JobError;
use arrow::error::ArrowError;
use datafusion::common::{DataFusionError, Result, exec_err};
use object_store::path::Path;

pub fn in_file(file: &Path, error: DataFusionError) -> DataFusionError {
    error.context(format!("Cannot read Parquet file '{file}'"))
}

/// For a file that does not fit its table. The message starts as DataFusion's does, which programs match on.
pub fn schema_mismatch(file: &Path, error: DataFusionError) -> DataFusionError {
    match error {
        DataFusionError::Execution(cause) => {
            DataFusionError::Execution(format!("{cause} (in Parquet file '{file}')"))
        }
        other => in_file(file, other),
    }
}

pub fn in_row_group(file: &Path, row_group: usize, error: DataFusionError) -> DataFusionError {
    let error = match error {
        DataFusionError::External(cause) if cause.is::<JobError>() => {
            match cause.downcast().map(|it| *it) {
                // A condition's own error, such as a division by zero, is no fault of the file's.
                Ok(JobError::Condition(cause)) => {
                    return cause.downcast().map_or_else(DataFusionError::External, |it| *it);
                }
                Ok(other) => backend_error(other),
                Err(cause) => DataFusionError::External(cause),
            }
        }
        other => other,
    };
    error.context(format!("Cannot read Parquet file '{file}', row group {row_group}"))
}

/// The error of a back end, which knows nothing of DataFusion's.
pub fn backend_error(error: impl Error + Send + Sync + 'static) -> DataFusionError {
    DataFusionError::External(Box::new(error))
}

/// Carries an error of DataFusion's through the core crate, which knows only Arrow's.
pub fn to_arrow(error: DataFusionError) -> ArrowError {
    ArrowError::ExternalError(Box::new(error))
}

/// The inverse of [`to_arrow`].
pub fn from_arrow(error: ArrowError) -> DataFusionError {
    match error {
        ArrowError::ExternalError(cause) => {
            cause.downcast().map_or_else(DataFusionError::External, |own| *own)
        }
        other => other.into(),
    }
}

thread_local! {
    static CATCHING: Cell<bool> = const { Cell::new(false) };
}

/// Whether a panic on this thread is about to become an error. A panic hook need not print it.
pub fn is_catching() -> bool {
    CATCHING.get()
}

/// Runs code of a crate that panics on some damaged files, as `parquet` does.
pub fn catch<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let outer = CATCHING.replace(true);
    let outcome = catch_unwind(AssertUnwindSafe(work));
    CATCHING.set(outer);
    outcome.unwrap_or_else(|payload| {
        let owned = payload.downcast_ref::<String>().map(String::as_str);
        let message =
            owned.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no reason given");
        exec_err!("the reader could not go on: {message}")
    })
}

/// [`catch`], for each poll of a future.
pub async fn catch_async<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let mut work = pin!(work);
    std::future::poll_fn(|context| {
        catch(|| Ok(work.as_mut().poll(context))).unwrap_or_else(|error| Poll::Ready(Err(error)))
    })
    .await
}
