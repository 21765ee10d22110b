//! Runs commands on a card, and counts the bytes that each one moves over the link.

pub mod device;

use std::ops::Range;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use accel_core::job::timeline::{Engine, EngineRun, Profile, Task};
use bytes::Bytes;

use self::device::{Card, CardError, Deadline};
use super::interface::{
    Command, DescriptorHeader, Identify, Identity, MAGIC, Opcode, Region, Status, StatusCode,
    VERSION, Wire, words,
};

/// A command times out after `BASE_CYCLES`, plus `CYCLES_PER_UNIT` for each byte and row. No data
/// takes nearly that long, so a time-out is always the card's fault.
const BASE_CYCLES: u64 = 10_000_000;
const CYCLES_PER_UNIT: u64 = 1000;
/// The deadline for `Identify`, which runs before the card's clock rate is known.
const IDENTIFY: Deadline = Deadline { cycles: BASE_CYCLES, time: Duration::from_secs(1) };

#[derive(Debug)]
pub struct Driver {
    card: Arc<dyn Card>,
    identity: OnceLock<Identity>,
}

/// An allocation in the card's memory, which is freed on drop.
#[derive(Debug)]
pub struct Buffer {
    card: Arc<dyn Card>,
    region: Region,
}

impl Buffer {
    pub fn region(&self) -> Region {
        self.region.clone()
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        self.card.free(&self.region);
    }
}

impl Driver {
    pub fn new(card: Arc<dyn Card>) -> Self {
        Self { card, identity: OnceLock::new() }
    }

    pub fn card_name(&self) -> String {
        self.card.name()
    }

    /// The card's engines and limits. They are fetched once, and then cached.
    pub async fn identity(&self) -> Result<&Identity, CardError> {
        if let Some(identity) = self.identity.get() {
            return Ok(identity);
        }
        self.card.connect().await?;
        let (identity, ..) = self.call("").exchange(&Identify {}, IDENTIFY).await?;
        match identity.version {
            VERSION => Ok(self.identity.get_or_init(|| identity)),
            found => {
                self.card.disconnect();
                Err(CardError::Version { found })
            }
        }
    }

    pub fn allocate(&self, bytes: usize) -> Result<Buffer, CardError> {
        Ok(Buffer { region: self.card.allocate(bytes)?, card: Arc::clone(&self.card) })
    }

    pub fn allocate_flash(&self, bytes: usize) -> Result<Buffer, CardError> {
        Ok(Buffer { region: self.card.allocate_flash(bytes)?, card: Arc::clone(&self.card) })
    }

    /// Begins a task. `subject` labels it in traces.
    pub fn call(&self, subject: &str) -> Call<'_> {
        Call { driver: self, task: Task { subject: subject.to_owned(), ..Task::default() } }
    }
}

/// Performs one task and records it. A task consists of transfers to the card, at most one command,
/// and transfers back.
pub struct Call<'a> {
    driver: &'a Driver,
    pub task: Task,
}

impl Call<'_> {
    pub fn send(&mut self, region: &Region, bytes: &[u8]) -> Result<(), CardError> {
        self.task.sent_bytes += bytes.len();
        self.driver.card.write(region, &[bytes])
    }

    /// Like [`send`](Self::send), for bytes that are unchanged from the file. A board's storage
    /// port can carry those in place of the link.
    pub fn send_stored(&mut self, region: &Region, parts: &[&[u8]]) -> Result<(), CardError> {
        self.task.stored_bytes += parts.iter().map(|part| part.len()).sum::<usize>();
        self.driver.card.write(region, parts)
    }

    /// Like [`send_stored`](Self::send_stored), for `parts` of a new buffer and with no copy.
    pub fn lend_stored(
        &mut self,
        bytes: Bytes,
        parts: &[Range<usize>],
    ) -> Result<Buffer, CardError> {
        self.task.stored_bytes += parts.iter().map(Range::len).sum::<usize>();
        Ok(Buffer {
            region: self.driver.card.lend(bytes, parts)?,
            card: Arc::clone(&self.driver.card),
        })
    }

    pub fn read_flash(&mut self, from: &Region, to: &Region) -> Result<(), CardError> {
        self.task.stored_bytes += from.bytes;
        self.driver.card.copy(from, to)
    }

    pub fn write_flash(&mut self, from: &Region, to: &Region) -> Result<(), CardError> {
        self.task.flashed_bytes += from.bytes;
        self.driver.card.copy(from, to)
    }

    pub fn allocate(&self, bytes: usize) -> Result<Buffer, CardError> {
        self.driver.allocate(bytes)
    }

    /// Sends `bytes` to a new buffer.
    pub fn upload(&mut self, bytes: &[u8]) -> Result<Buffer, CardError> {
        let buffer = self.driver.allocate(bytes.len())?;
        self.send(&buffer.region, bytes).map(|()| buffer)
    }

    /// Copies the first `bytes` of `region` to the host.
    pub fn download(&mut self, region: &Region, bytes: usize) -> Result<Bytes, CardError> {
        if bytes > region.bytes {
            return Err(CardError::Answer(format!(
                "{bytes} bytes in a buffer of {}",
                region.bytes
            )));
        }
        self.task.returned_bytes += bytes;
        self.driver.card.read(&Region { bytes, ..*region })
    }

    /// Brings `parts` of `buffer` to the host, and returns its bytes up to the end of the last part.
    /// Nothing is copied, so the card's memory stays taken until they are dropped.
    pub fn take(&mut self, buffer: Buffer, parts: &[Range<usize>]) -> Result<Bytes, CardError> {
        let (end, size) = (parts.last().map_or(0, |last| last.end), buffer.region.bytes);
        if end > size {
            return Err(CardError::Answer(format!("{end} bytes in a buffer of {size}")));
        }
        self.task.returned_bytes += parts.iter().map(Range::len).sum::<usize>();
        Ok(self.driver.card.take(&buffer.region, parts)?.slice(..end))
    }

    pub async fn run<C: Command>(&mut self, command: &C) -> Result<C::Answer, CardError> {
        let identity = self.driver.identity().await?;
        let clock_hz = identity.clock_khz.max(1) as f64 * 1e3;
        let cycles =
            CYCLES_PER_UNIT.saturating_mul(command.work() as u64).saturating_add(BASE_CYCLES);
        let deadline = Deadline { cycles, time: Duration::from_secs_f64(cycles as f64 / clock_hz) };
        let (answer, cycles, profile) = self.exchange(command, deadline).await?;
        let engine = match C::OPCODE {
            Opcode::Aggregate => Engine::Aggregator,
            Opcode::Merge => Engine::Sorter,
            Opcode::Deflate => Engine::Deflate,
            Opcode::Transform => Engine::SuffixSorter,
            _ if identity.has_scan_units => Engine::ScanUnit,
            Opcode::Decompress => Engine::Snappy,
            Opcode::Filter => Engine::Filter,
            Opcode::Read | Opcode::Chain | Opcode::Identify => Engine::Reader,
        };
        self.task.run = Some(EngineRun { engine, cycles, profile });
        Ok(answer)
    }

    async fn exchange<C: Command>(
        &mut self,
        command: &C,
        deadline: Deadline,
    ) -> Result<(C::Answer, u64, Profile), CardError> {
        let answer = self.driver.allocate(Status::BYTES + 8 * command.answer_words())?;
        let mut bytes = Vec::new();
        Status::default().put(&mut bytes);
        if C::OPCODE == Opcode::Identify {
            // An older card does not write the words that describe newer engines. Zeros there mean
            // that it has none of them.
            bytes.resize(answer.region.bytes, 0);
        }
        self.send(&answer.region, &bytes)?;

        bytes.clear();
        DescriptorHeader {
            magic: MAGIC,
            version: VERSION,
            answer: answer.region(),
            opcode: C::OPCODE as u64,
        }
        .put(&mut bytes);
        command.put(&mut bytes);
        let descriptor = self.upload(&bytes)?;
        let profile = self.driver.card.run(descriptor.region(), C::OPCODE, deadline).await?;

        let bytes = self.download(&answer.region, answer.region.bytes)?;
        let (words, garbled) =
            (&mut words(&bytes), |_| CardError::Answer("it does not parse".to_owned()));
        match Status::get(words).map_err(garbled)? {
            Status { code: StatusCode::Done, cycles } => {
                Ok((Wire::get(words).map_err(garbled)?, cycles, profile))
            }
            Status { code: StatusCode::Aborted, .. } => Err(CardError::Timeout(deadline.time)),
            Status { code, .. } => Err(code.into()),
        }
    }
}
