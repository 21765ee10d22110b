//! The decoder of a dictionary's indices.

use accel_core::format::hybrid::MAX_WIDTH;

use super::runs::{Offer, RunReader};
use super::wires::Wires;
use crate::boards::ReaderSpec;
use crate::interface::{DictionaryPart, Read, StatusCode};
use crate::model::sim::{Activity, Clock, Fifo, Result, Stage};

pub struct IndexDecoder {
    lanes: usize,
    /// This is `None` until the page's first byte, which gives the bit width, has arrived.
    runs: Option<RunReader>,
    /// The indices of the selected rows.
    keys: Fifo<usize>,
    /// What each index must be below, if the indices are not looked up.
    entries: Option<usize>,
}

impl IndexDecoder {
    pub fn new(spec: &ReaderSpec, command: &Read) -> Self {
        let lanes = spec.values_per_cycle;
        let entries = (command.part == DictionaryPart::Indices).then_some(command.entries);
        Self { lanes, runs: None, keys: Fifo::new(4 * lanes), entries }
    }

    /// Advances one cycle. Returns whether every index has been looked up.
    pub fn step(&mut self, clock: &mut Clock, wires: &mut Wires) -> Result<bool> {
        match self.entries {
            Some(entries) => {
                let room = self.lanes.min(wires.values.room() / size_of::<u32>());
                for key in std::iter::from_fn(|| self.keys.pop()).take(room) {
                    (key < entries).then_some(()).ok_or(StatusCode::DictionaryIndex)?;
                    wires.values.push(&(key as u32).to_le_bytes());
                }
            }
            None => clock.record(
                Stage::Dictionary,
                wires.dictionary.look_up(&mut self.keys, self.lanes, &mut wires.values)?,
            ),
        }
        clock.record(Stage::IndexDecoder, self.unpack(wires)?);
        Ok(self.keys.is_empty())
    }

    fn unpack(&mut self, wires: &mut Wires) -> Result<Activity> {
        let Wires { page, demand, .. } = wires;
        if demand.is_empty() || self.keys.room() < self.lanes {
            return Ok(Activity::stalled(!demand.is_empty()));
        }
        let Some(runs) = &mut self.runs else {
            if !page.has_bits(8)? {
                return Ok(Activity::Starved);
            }
            let width = Some(page.take_bits(8) as usize).filter(|&width| width <= MAX_WIDTH);
            self.runs = Some(RunReader::new(width.ok_or(StatusCode::RunHeader)?));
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
