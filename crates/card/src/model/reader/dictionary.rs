//! The dictionary memory.
//!
//! Entries are striped over banks of 8 bytes, each of which has one read port. Indices are served
//! in order. If an index needs a bank that is already in use, it and all later indices wait for the
//! next cycle.

use crate::boards::{MAX_LANES, ReaderSpec};
use crate::interface::StatusCode;
use crate::model::sim::{Activity, ByteFifo, Fifo, Result};

pub struct Dictionary {
    entries: Vec<u8>,
    capacity: usize,
    width: usize,
    /// How many entries can be read at once: a wide entry takes two banks.
    ports: usize,
    /// The maximum number of bytes that are loaded in one cycle.
    load_bytes: usize,
}

impl Dictionary {
    pub fn new(spec: &ReaderSpec, width: usize, bus_bytes: usize) -> Self {
        let ports = (spec.dictionary_banks / width.div_ceil(8)).max(1);
        let load_bytes = ports.min(bus_bytes / width) * width;
        Self { entries: Vec::new(), capacity: spec.dictionary_kib << 10, width, ports, load_bytes }
    }

    /// Stores the next entries.
    pub fn load(&mut self, values: &mut ByteFifo) -> Result<Activity> {
        let bytes = values.len().min(self.load_bytes);
        if self.entries.len() + bytes > self.capacity {
            return Err(StatusCode::DictionaryTooLarge);
        }
        self.entries.extend_from_slice(values.pop(bytes));
        Ok(Activity::of(bytes, Activity::Starved))
    }

    /// Reads the entries of the next keys, `lanes` at most.
    pub fn look_up(
        &self,
        keys: &mut Fifo<usize>,
        lanes: usize,
        values: &mut ByteFifo,
    ) -> Result<Activity> {
        let (mut read, mut count) = ([0; MAX_LANES], 0);
        let lanes = lanes.min(values.room() / self.width);
        while let Some(&key) = keys.front().filter(|_| count < lanes) {
            let clashes = |&other: &usize| other != key && (other ^ key) & (self.ports - 1) == 0;
            if read[..count].iter().any(clashes) {
                break;
            }
            let missing = if self.entries.is_empty() {
                StatusCode::NoDictionary
            } else {
                StatusCode::DictionaryIndex
            };
            values.push(self.entries.get(key * self.width..(key + 1) * self.width).ok_or(missing)?);
            (read[count], count) = (key, count + 1);
            keys.pop();
        }
        Ok(Activity::of(count, Activity::stalled(!keys.is_empty())))
    }
}
