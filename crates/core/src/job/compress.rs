//! The job that compresses independent blocks.

use bytes::Bytes;
use futures::future::BoxFuture;

use super::backend::Backend;
use super::counters::FallbackReason;
use super::error::Result;
use super::timeline::Rounds;
use crate::format::compressed::{CompressedBlock, Method};

/// A back end that compresses blocks.
pub trait CompressBackend: Backend {
    /// The size that suits a block to compress. A bzip2 block may have no more, once its runs are shortened.
    fn block_bytes(&self, method: Method) -> BoxFuture<'_, Result<usize>>;

    /// Why blocks of `method` will be compressed on the CPU instead, if that is known at planning.
    fn compress_fallback(&self, _method: Method) -> Option<String> {
        None
    }

    fn compress<'a>(&'a self, job: &'a CompressJob) -> BoxFuture<'a, Result<Compressed>>;
}

/// Compresses each of some blocks on its own.
#[derive(Debug)]
pub struct CompressJob {
    pub method: Method,
    pub blocks: Vec<Bytes>,
}

#[derive(Debug, Default)]
pub struct Compressed {
    /// One for each block.
    pub blocks: Vec<CompressedBlock>,
    /// The bytes of the blocks that a card took, and what it did.
    pub card_bytes: usize,
    pub rounds: Rounds,
    /// An entry for each block that a card left to the host.
    pub card_fallbacks: Vec<FallbackReason>,
}
