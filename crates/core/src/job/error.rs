//! Why a job can fail.

use arrow::datatypes::DataType;

use crate::format::{FormatError, PhysicalType};
use crate::predicate::CallbackError;

pub type Result<T, E = JobError> = std::result::Result<T, E>;

/// Why a job failed.
#[derive(Debug, thiserror::Error)]
pub enum JobError {
    #[error("column '{column}': {cause}")]
    Damaged { column: String, cause: FormatError },
    #[error("column '{column}': {physical:?} values cannot be read as {data_type}")]
    Unsupported { column: String, physical: PhysicalType, data_type: DataType },
    /// A card failed, through no fault of the data.
    #[error(transparent)]
    Card(Box<dyn std::error::Error + Send + Sync>),
    /// A condition raised an error of its own.
    #[error(transparent)]
    Condition(CallbackError),
    #[error("cannot compress: {0}")]
    Compress(#[from] std::io::Error),
}

impl JobError {
    pub fn damaged(column: &str, cause: FormatError) -> Self {
        Self::Damaged { column: column.to_owned(), cause }
    }
}
