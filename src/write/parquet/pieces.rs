//! Takes what the parquet crate writes, without copying the pages that pass through it.

use std::io::{self, Read, Repeat, Take, Write};

use bytes::Bytes;
use parquet::errors::Result;
use parquet::file::reader::{ChunkReader, Length};

/// A part of a file, in the order of its bytes.
#[derive(Default)]
pub struct Pieces {
    pieces: Vec<Bytes>,
    /// A write of these very bytes shares them.
    shared: Bytes,
    /// The bytes to come that only stand in for pieces which it already has.
    stand_ins: usize,
}

impl Pieces {
    /// Announces a page that is about to be written.
    pub fn expect(&mut self, page: &Bytes) {
        self.shared = page.clone();
    }

    /// Appends `pieces`. As many [`StandIn`] bytes must be written next, and are dropped.
    pub fn append(&mut self, pieces: Vec<Bytes>) {
        self.stand_ins += pieces.iter().map(Bytes::len).sum::<usize>();
        self.pieces.extend(pieces);
    }

    pub fn take(&mut self) -> Vec<Bytes> {
        std::mem::take(&mut self.pieces)
    }
}

impl Write for Pieces {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.stand_ins > 0 {
            let dropped = self.stand_ins.min(bytes.len());
            self.stand_ins -= dropped;
            return Ok(dropped);
        }
        let is_shared = std::ptr::eq(bytes, &*self.shared);
        self.pieces.push(if is_shared {
            self.shared.clone()
        } else {
            Bytes::copy_from_slice(bytes)
        });
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// So many zeros. The crate's file writer finds a chunk's place only by copying as many bytes.
pub struct StandIn(pub u64);

impl Length for StandIn {
    fn len(&self) -> u64 {
        self.0
    }
}

impl ChunkReader for StandIn {
    type T = Take<Repeat>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        Ok(io::repeat(0).take(self.0.saturating_sub(start)))
    }

    fn get_bytes(&self, _: u64, length: usize) -> Result<Bytes> {
        Ok(vec![0; length].into())
    }
}
