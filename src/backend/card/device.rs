//! What the driver needs of a card: buffers, and a way to run a descriptor.

use std::fmt::Debug;
use std::time::Duration;

use bytes::Bytes;
use futures::future::BoxFuture;

use super::interface::{Code, Region, VERSION};
use crate::backend::timeline::Profile;

pub trait Card: Debug + Send + Sync {
    /// As `EXPLAIN` shows it.
    fn name(&self) -> String;

    fn allocate(&self, bytes: usize) -> Result<Region, CardError>;

    /// A buffer in the flash beside the card. Only [`copy`](Self::copy) can reach it.
    fn allocate_flash(&self, bytes: usize) -> Result<Region, CardError>;

    /// Copies between the card's memory and its flash, without the host's link.
    fn copy(&self, from: &Region, to: &Region) -> Result<(), CardError>;

    fn free(&self, buffer: &Region);

    /// Copies `bytes` to the start of `region`, which lies within one buffer.
    fn write(&self, region: &Region, bytes: &[u8]) -> Result<(), CardError>;

    fn read(&self, region: &Region) -> Result<Bytes, CardError>;

    /// Runs a descriptor on an engine of its kind, once one is free. Waiting blocks no thread, and
    /// dropping the future gives the command up.
    fn run(
        &self,
        descriptor: Region,
        timeout: Duration,
    ) -> BoxFuture<'static, Result<Profile, CardError>>;
}

#[derive(Debug, thiserror::Error)]
pub enum CardError {
    #[error("the card found {}", .0.meaning())]
    Code(Code),
    #[error("the card timed out after {0:?}")]
    Timeout(Duration),
    #[error("the card has no room for a buffer of {bytes} bytes")]
    OutOfMemory { bytes: usize },
    #[error("the card has interface version {found}, and this release needs version {VERSION}")]
    Version { found: u64 },
    #[error("the card gave an answer that cannot be right: {0}")]
    Answer(String),
    #[error("{0}")]
    Other(String),
}

impl From<Code> for CardError {
    fn from(code: Code) -> Self {
        Self::Code(code)
    }
}
