//! What the driver needs of a card: buffers, and a way to run a descriptor.

use std::fmt::Debug;
use std::time::Duration;

use accel_core::job::timeline::Profile;
use bytes::Bytes;
use futures::future::BoxFuture;

use crate::interface::{Region, StatusCode, VERSION};

pub trait Card: Debug + Send + Sync {
    /// As `EXPLAIN` shows it.
    fn name(&self) -> String;

    /// Makes it ready for all other calls.
    fn connect(&self) -> BoxFuture<'static, Result<(), CardError>> {
        Box::pin(async { Ok(()) })
    }

    /// Lets go of an image that is of no use, so that the next [`connect`](Self::connect) loads it anew.
    fn disconnect(&self) {}

    fn allocate(&self, bytes: usize) -> Result<Region, CardError>;

    /// A buffer in the flash beside the card. Only [`copy`](Self::copy) can reach it.
    fn allocate_flash(&self, bytes: usize) -> Result<Region, CardError> {
        Err(CardError::OutOfMemory { bytes })
    }

    /// Copies between the card's memory and its flash, without the host's link.
    fn copy(&self, _from: &Region, _to: &Region) -> Result<(), CardError> {
        Err(StatusCode::NoEngine.into())
    }

    fn free(&self, buffer: &Region);

    /// Copies `bytes` to the start of `region`, which lies within one buffer.
    fn write(&self, region: &Region, bytes: &[u8]) -> Result<(), CardError>;

    fn read(&self, region: &Region) -> Result<Bytes, CardError>;

    /// Runs a descriptor on an engine of its kind, once one is free. Waiting blocks no thread, and
    /// dropping the future gives the command up.
    fn run(
        &self,
        descriptor: Region,
        deadline: Deadline,
    ) -> BoxFuture<'static, Result<Profile, CardError>>;
}

/// When a command is given up: in the card's cycles, and in the time that those take.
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
        "the card has interface version {found}, and this release needs version {VERSION}. {REBUILD}"
    )]
    Version { found: u64 },
    #[error("the card gave an answer that cannot be right: {0}. {REBUILD}")]
    Answer(String),
    /// From the runtime between the driver and a device.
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
