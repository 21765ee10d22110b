//! The dictionary memory, and the decoder of its indices.
//!
//! Entries are striped over banks of 8 bytes, each with one read port. Indices are served in order,
//! so one that needs a bank which another has taken waits a cycle, with all behind it.

use super::runs::{Offer, RunReader};
use super::wires::{BUS, Wires};
use crate::backend::card::interface::Code;
use crate::backend::card::model::board::{MAX_LANES, ReaderSpec};
use crate::backend::card::model::sim::{Activity, ByteFifo, Clock, Fifo, Result, Stage};
use crate::format::hybrid::MAX_WIDTH;

pub struct Dictionary {
    entries: Vec<u8>,
    capacity: usize,
    width: usize,
    /// How many entries can be read at once: a wide entry takes two banks.
    ports: usize,
}

impl Dictionary {
    pub fn new(spec: &ReaderSpec, width: usize) -> Self {
        let ports = (spec.dictionary_banks / width.div_ceil(8)).max(1);
        Self { entries: Vec::new(), capacity: spec.dictionary_kib << 10, width, ports }
    }

    /// Stores the next entries.
    pub fn load(&mut self, values: &mut ByteFifo) -> Result<Activity> {
        let bytes = values.len().min(self.ports.min(BUS / self.width) * self.width);
        if self.entries.len() + bytes > self.capacity {
            return Err(Code::DictionaryTooLarge);
        }
        self.entries.extend_from_slice(values.pop(bytes));
        Ok(Activity::of(bytes, false))
    }

    /// Reads the entries of the next keys, `lanes` at most.
    fn look_up(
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
            let missing =
                if self.entries.is_empty() { Code::NoDictionary } else { Code::DictionaryIndex };
            values.push(self.entries.get(key * self.width..(key + 1) * self.width).ok_or(missing)?);
            (read[count], count) = (key, count + 1);
            keys.pop();
        }
        Ok(Activity::of(count, !keys.is_empty()))
    }
}

pub struct IndexDecoder {
    lanes: usize,
    /// There is none until the page's first byte has given the width.
    runs: Option<RunReader>,
    /// Only those of wanted rows.
    keys: Fifo<usize>,
}

impl IndexDecoder {
    pub fn new(spec: &ReaderSpec) -> Self {
        let lanes = spec.values_per_cycle;
        Self { lanes, runs: None, keys: Fifo::new(4 * lanes) }
    }

    /// One cycle. Says whether every index has been looked up.
    pub fn step(&mut self, clock: &mut Clock, wires: &mut Wires) -> Result<bool> {
        clock.note(
            Stage::Dictionary,
            wires.dictionary.look_up(&mut self.keys, self.lanes, &mut wires.values)?,
        );
        clock.note(Stage::IndexDecoder, self.unpack(wires)?);
        Ok(self.keys.is_empty())
    }

    fn unpack(&mut self, wires: &mut Wires) -> Result<Activity> {
        let Wires { page, demand, .. } = wires;
        if demand.is_empty() || self.keys.room() < self.lanes {
            return Ok(Activity::of(0, !demand.is_empty()));
        }
        let Some(runs) = &mut self.runs else {
            if !page.has_bits(8)? {
                return Ok(Activity::Starved);
            }
            let width = Some(page.take_bits(8) as usize).filter(|&width| width <= MAX_WIDTH);
            self.runs = Some(RunReader::new(width.ok_or(Code::Run)?));
            return Ok(Activity::Busy);
        };
        match runs.offer(page, demand.len().min(self.lanes))? {
            Offer::Starved => return Ok(Activity::Starved),
            Offer::Header => {}
            Offer::Values(count) => {
                let wanted = demand.pop(count);
                for lane in 0..count {
                    let key = runs.take(page);
                    if wanted >> lane & 1 == 1 {
                        self.keys.push(key as usize);
                    }
                }
            }
        }
        Ok(Activity::Busy)
    }
}
