//! The contents of the card's memory. Its timing is in `sim`.

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock};

use accel_core::lock::locked;
use bytes::Bytes;

use super::sim::Result;
use crate::interface::{Region, StatusCode};

/// Buffers start at a multiple of this, with at least one unused byte between them.
const PAGE: u64 = 4096;

/// The buffers, by address. An access must lie within one of them.
#[derive(Debug, Default)]
pub struct Memory(RwLock<Buffers>);

#[derive(Debug, Default)]
struct Buffers {
    by_address: BTreeMap<u64, Arc<Buffer>>,
    /// The end of the highest buffer so far. Addresses are never reused, so a cancelled command
    /// cannot corrupt a later buffer.
    top: u64,
}

#[derive(Debug)]
struct Buffer {
    size: usize,
    /// The start of the buffer, as far as it has been written. The rest reads as zeros.
    bytes: Mutex<Vec<u8>>,
    /// The contents, if the host has lent them. They cannot be written.
    lent: Option<Bytes>,
    /// The state that an engine keeps in this buffer between two commands. Only that engine knows
    /// its type.
    state: Mutex<Option<State>>,
}

pub type State = Box<dyn Any + Send>;

impl Buffer {
    fn bytes(&self) -> MutexGuard<'_, Vec<u8>> {
        locked(&self.bytes)
    }
}

impl Memory {
    pub fn allocate(&self, size: usize) -> Region {
        self.insert(size, None)
    }

    pub fn lend(&self, bytes: Bytes) -> Region {
        self.insert(bytes.len(), Some(bytes))
    }

    fn insert(&self, size: usize, lent: Option<Bytes>) -> Region {
        let mut buffers = self.0.write().unwrap_or_else(PoisonError::into_inner);
        let address = (buffers.top + 1).next_multiple_of(PAGE);
        buffers.top = address + size as u64;
        buffers.by_address.insert(
            address,
            Arc::new(Buffer { size, lent, bytes: Mutex::default(), state: Mutex::default() }),
        );
        Region { address, bytes: size }
    }

    pub fn free(&self, address: u64) {
        self.0.write().unwrap_or_else(PoisonError::into_inner).by_address.remove(&address);
    }

    /// The buffer that `region` lies in, and where in it.
    fn find(&self, region: &Region) -> Result<(Arc<Buffer>, usize)> {
        let buffers = self.0.read().unwrap_or_else(PoisonError::into_inner);
        let (start, buffer) = buffers
            .by_address
            .range(..=region.address)
            .next_back()
            .ok_or(StatusCode::BadAddress)?;
        let offset = (region.address - start) as usize;
        (offset.saturating_add(region.bytes) <= buffer.size)
            .then(|| (Arc::clone(buffer), offset))
            .ok_or(StatusCode::BadAddress)
    }

    pub fn load(&self, region: &Region) -> Result<Bytes> {
        if region.bytes == 0 {
            return Ok(Bytes::new());
        }
        let (buffer, offset) = self.find(region)?;
        if let Some(lent) = &buffer.lent {
            return Ok(lent.slice(offset..offset + region.bytes));
        }
        let mut bytes = Vec::with_capacity(region.bytes);
        let contents = buffer.bytes();
        let written = contents.get(offset..).unwrap_or_default();
        bytes.extend_from_slice(&written[..written.len().min(region.bytes)]);
        bytes.resize(region.bytes, 0);
        Ok(bytes.into())
    }

    /// Moves the contents out of a `buffer`, and gives at least `bytes` of them.
    pub fn take(&self, buffer: &Region, bytes: usize) -> Result<Bytes> {
        let mut contents = std::mem::take(&mut *self.find(buffer)?.0.bytes());
        contents.resize(bytes.max(contents.len()), 0);
        Ok(contents.into())
    }

    /// Puts `state` in the buffer of `region`, and returns what was there.
    pub fn swap_state(&self, region: &Region, state: Option<State>) -> Result<Option<State>> {
        let (buffer, _) = self.find(region)?;
        Ok(std::mem::replace(&mut locked(&buffer.state), state))
    }

    /// Writes `bytes` at the start of `region`.
    pub fn store(&self, region: &Region, bytes: &[u8]) -> Result<()> {
        if bytes.is_empty() {
            return Ok(());
        } else if bytes.len() > region.bytes {
            return Err(StatusCode::OutputFull);
        }
        let (buffer, offset) = self.find(region)?;
        buffer.lent.is_none().then_some(()).ok_or(StatusCode::BadAddress)?;
        let (mut contents, end) = (buffer.bytes(), offset + bytes.len());
        if contents.len() < end {
            contents.resize(end, 0);
        }
        contents[offset..end].copy_from_slice(bytes);
        Ok(())
    }
}
