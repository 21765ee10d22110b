//! The errors of an experiment.

use std::error::Error;
use std::path::PathBuf;

use accel_core::job::JobError;

use crate::driver::device::CardError;

pub type Result<T> = std::result::Result<T, ExperimentError>;

#[derive(Debug, thiserror::Error)]
pub enum ExperimentError {
    #[error("name the Calgary corpus with --calgary")]
    NoCorpus,
    #[error("--calgary: '{}' is empty", .path.display())]
    EmptyCorpusFile { path: PathBuf },
    #[error("--calgary: cannot read '{}': {cause}", .path.display())]
    UnreadableCorpusFile { path: PathBuf, cause: std::io::Error },
    #[error("Cannot write '{}': {cause}", .path.display())]
    Chart { path: PathBuf, cause: Box<dyn Error> },
    /// The model's output failed the experiment's check.
    #[error("{0}")]
    WrongOutput(&'static str),
    #[error(transparent)]
    Card(#[from] CardError),
    #[error(transparent)]
    Job(#[from] JobError),
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error(transparent)]
    Snappy(#[from] snap::Error),
}
