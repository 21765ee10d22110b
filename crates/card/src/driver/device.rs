//! The trait through which the driver reaches a card.

use std::fmt::Debug;
use std::ops::Range;
use std::time::Duration;

use accel_core::job::timeline::Profile;
use bytes::Bytes;
use futures::future::BoxFuture;

use crate::interface::{Opcode, Region, StatusCode, VERSION};

pub trait Card: Debug + Send + Sync {
    /// The card's name, as `EXPLAIN` shows it.
    fn name(&self) -> String;

    /// Prepares the card. This must complete before any buffer is allocated.
    fn connect(&self) -> BoxFuture<'static, Result<(), CardError>> {
        Box::pin(async { Ok(()) })
    }

    /// Releases an unusable FPGA image, so that the next [`connect`](Self::connect) loads it again.
    fn disconnect(&self) {}

    fn allocate(&self, bytes: usize) -> Result<Region, CardError>;

    /// Makes a buffer of `bytes`, which must not be empty. The link takes `parts` of them from where
    /// they are, with no copy on the host. Commands may only read it, and only those parts.
    fn lend(&self, bytes: Bytes, parts: &[Range<usize>]) -> Result<Region, CardError>;

    /// Allocates a buffer in the card's flash storage. Only [`copy`](Self::copy) can access it.
    fn allocate_flash(&self, bytes: usize) -> Result<Region, CardError> {
        Err(CardError::OutOfMemory { bytes })
    }

    /// Copies between the card's memory and its flash, without the host's link.
    fn copy(&self, _from: &Region, _to: &Region) -> Result<(), CardError> {
        Err(StatusCode::NoEngine.into())
    }

    fn free(&self, buffer: &Region);

    /// Copies `parts`, end to end, to the start of `region`, which lies within one buffer.
    fn write(&self, region: &Region, parts: &[&[u8]]) -> Result<(), CardError>;

    fn read(&self, region: &Region) -> Result<Bytes, CardError>;

    /// Transfers `parts` of a `buffer` to the host, and returns the host's side of it without a
    /// copy. Its other bytes are unspecified. All that may follow is to free the buffer.
    fn take(&self, buffer: &Region, parts: &[Range<usize>]) -> Result<Bytes, CardError>;

    /// Runs a descriptor as soon as a suitable engine is free. Waiting blocks no thread, and
    /// dropping the future cancels the command.
    fn run(
        &self,
        descriptor: Region,
        opcode: Opcode,
        deadline: Deadline,
    ) -> BoxFuture<'static, Result<Profile, CardError>>;
}

/// The time-out of a command, both in the card's cycles and as the duration of those cycles.
#[derive(Clone, Copy, Debug)]
pub struct Deadline {
    pub cycles: u64,
    pub time: Duration,
}

const REBUILD: &str =
    "Check that its image is built from this release's rtl folder, or SET accel.backend = 'cpu'";

#[derive(Debug, thiserror::Error)]
pub enum CardError {
    #[error("the card found {}. {REBUILD}", .0.meaning())]
    Status(StatusCode),
    #[error(
        "the card timed out after {0:?}, and was reset. Run the query again, or SET accel.backend = 'cpu'"
    )]
    Timeout(Duration),
    #[error(
        "the card has no room for a buffer of {bytes} bytes. Run fewer queries at once, or SET accel.backend = 'cpu'"
    )]
    OutOfMemory { bytes: usize },
    #[error(
        "the card's image has interface version {found}, and this release needs version {VERSION}. \
         Rebuild the image from this release's rtl folder, or SET accel.backend = 'cpu'"
    )]
    Version { found: u64 },
    #[error("the card gave an answer that cannot be right: {0}. {REBUILD}")]
    Answer(String),
    /// An error of the runtime library, such as XRT.
    #[error(transparent)]
    Runtime(Box<dyn std::error::Error + Send + Sync>),
    #[error("{0}")]
    Other(String),
}

impl From<StatusCode> for CardError {
    fn from(code: StatusCode) -> Self {
        Self::Status(code)
    }
}
