//! A cycle-by-cycle model of a card. Each command is simulated on its own, so its cycle count is
//! the same on every run and thread. [`replay`] then schedules the commands on the engines, the
//! memory and the link that they share.

mod aggregator;
mod chain;
mod column;
mod control;
mod deflate;
mod filter;
mod memory;
mod reader;
pub mod replay;
mod sim;
mod snappy;
mod sorter;
mod suffix_sorter;
pub mod trace;

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use accel_core::job::timeline::Profile;
use bytes::Bytes;
use futures::FutureExt;
use futures::channel::oneshot;
use futures::future::BoxFuture;
use rayon_core::{ThreadPool, ThreadPoolBuilder};

pub use self::control::identity;
use self::memory::Memory;
use super::interface::{Opcode, Region, StatusCode};
use crate::boards::Board;
use crate::driver::device::{Card, CardError, Deadline};

/// The threads that simulate commands, so that no worker of the query is blocked by one.
static MODEL_THREADS: LazyLock<Result<ThreadPool, String>> = LazyLock::new(|| {
    // If a command panics, its result is never sent, and `run` reports that as an error.
    let builder = ThreadPoolBuilder::new()
        .thread_name(|index| format!("accel-model-{index}"))
        .panic_handler(drop);
    builder.build().map_err(|error| format!("cannot start the model's threads: {error}"))
});

#[derive(Debug)]
pub struct ModelCard {
    board: Arc<Board>,
    memory: Arc<Memory>,
}

impl ModelCard {
    pub fn new(board: Arc<Board>) -> Self {
        Self { board, memory: Arc::default() }
    }

    fn check_size(&self, bytes: usize) -> Result<(), CardError> {
        (bytes <= self.board.memory.mib << 20).then_some(()).ok_or(CardError::OutOfMemory { bytes })
    }
}

/// Stops a command when nothing waits for it any more.
struct AbortOnDrop(Arc<AtomicBool>);

impl Drop for AbortOnDrop {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

impl Card for ModelCard {
    fn name(&self) -> String {
        format!("model({})", self.board.name)
    }

    fn allocate(&self, bytes: usize) -> Result<Region, CardError> {
        self.check_size(bytes).map(|()| self.memory.allocate(bytes))
    }

    fn lend(&self, bytes: Bytes, _: &[Range<usize>]) -> Result<Region, CardError> {
        self.check_size(bytes.len()).map(|()| self.memory.lend(bytes))
    }

    fn allocate_flash(&self, bytes: usize) -> Result<Region, CardError> {
        let fits = self.board.flash.as_ref().is_some_and(|flash| bytes <= flash.gib << 30);
        fits.then(|| self.memory.allocate(bytes)).ok_or(CardError::OutOfMemory { bytes })
    }

    fn copy(&self, from: &Region, to: &Region) -> Result<(), CardError> {
        Ok(self.memory.store(to, &self.memory.load(from)?)?)
    }

    fn free(&self, buffer: &Region) {
        self.memory.free(buffer.address);
    }

    fn write(&self, region: &Region, parts: &[&[u8]]) -> Result<(), CardError> {
        let store = |rest: Region, part: &&[u8]| {
            self.memory.store(&rest, part).map(|()| rest.after(part.len()))
        };
        Ok(parts.iter().try_fold(region.clone(), store).map(drop)?)
    }

    fn take(&self, buffer: &Region, parts: &[Range<usize>]) -> Result<Bytes, CardError> {
        Ok(self.memory.take(buffer, parts.last().map_or(0, |last| last.end))?)
    }

    fn read(&self, region: &Region) -> Result<Bytes, CardError> {
        Ok(self.memory.load(region)?)
    }

    /// The time-out is in modelled time, so a slow host cannot cause one.
    fn run(
        &self,
        descriptor: Region,
        _: Opcode,
        deadline: Deadline,
    ) -> BoxFuture<'static, Result<Profile, CardError>> {
        let (board, memory) = (Arc::clone(&self.board), Arc::clone(&self.memory));

        async move {
            let (abort, (sender, receiver)) = (AbortOnDrop(Arc::default()), oneshot::channel());
            let clock =
                sim::Clock::new(board.memory_channel(), deadline.cycles, Arc::clone(&abort.0));
            let threads =
                MODEL_THREADS.as_ref().map_err(|cause| CardError::Other(cause.clone()))?;
            threads.spawn_fifo(move || {
                drop(sender.send(control::execute(&board, &memory, &descriptor, clock)))
            });
            match receiver
                .await
                .map_err(|_| CardError::Other("the model has a fault, and stopped".to_owned()))?
            {
                Err(StatusCode::Aborted) => Err(CardError::Timeout(deadline.time)),
                outcome => Ok(outcome?),
            }
        }
        .boxed()
    }
}
