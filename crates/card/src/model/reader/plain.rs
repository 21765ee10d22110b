//! The decoders of plain values and of booleans.

use accel_core::format::bits::low_bits;
use accel_core::mask::set_bits;

use super::runs::{Offer, RunReader};
use super::wires::{BUS, Wires};
use crate::model::sim::{Activity, Result};

/// Passes on a word of values.
pub fn step(wires: &mut Wires) -> Result<Activity> {
    let width = wires.value_width;
    let count = wires.values_due().min(BUS / width).min(wires.row_lanes);
    if count == 0 || !wires.page.has_bits(count * width * 8)? {
        return Ok(Activity::stalled(count == 0 && !wires.demand.is_empty()));
    }
    let (wanted, word) = (wires.demand.pop(count), wires.page.take(count * width));
    if wanted == low_bits(count) {
        wires.values.push(word);
    } else {
        set_bits(wanted).for_each(|lane| wires.values.push(&word[lane * width..][..width]));
    }
    Ok(Activity::Busy)
}

/// Decodes each boolean into a byte, at up to one word per cycle.
pub struct BooleanDecoder {
    /// This is `None` until the length that precedes the runs has been read.
    runs: Option<RunReader>,
    /// The page's bytes after the runs.
    cut_off: usize,
}

impl BooleanDecoder {
    pub fn of_bits() -> Self {
        Self { runs: Some(RunReader::of_bits()), cut_off: 0 }
    }

    pub fn of_runs() -> Self {
        Self { runs: None, cut_off: 0 }
    }

    pub fn step(&mut self, wires: &mut Wires) -> Result<Activity> {
        let Some(runs) = &mut self.runs else {
            let Some(length) = wires.page.take_length()? else { return Ok(Activity::Starved) };
            (self.cut_off, self.runs) = (wires.page.cut(length)?, Some(RunReader::new(1)));
            return Ok(Activity::Busy);
        };
        let count = wires.values_due().min(wires.row_lanes);
        if count == 0 {
            return Ok(Activity::stalled(!wires.demand.is_empty()));
        }
        match runs.offer(&mut wires.page, count)? {
            Offer::Starved => return Ok(Activity::Starved),
            Offer::Header => {}
            Offer::Values(count) => {
                for _ in 0..count {
                    let value = runs.take(&mut wires.page) != 0;
                    wires.give(&[value.into()]);
                }
            }
        }
        Ok(Activity::Busy)
    }

    /// Restores the page's full length, so that the bytes after the runs are discarded too.
    pub fn close(&mut self, wires: &mut Wires) {
        wires.page.extend(std::mem::take(&mut self.cut_off));
    }
}
