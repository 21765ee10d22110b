//! Writes each selected row into Arrow's buffers, at one word of output per cycle. Values get their
//! Arrow width, nulls become zeros, and each row gets a validity bit.

use accel_core::format::bits::{low_bits, signed};

use super::wires::{BUS, Wires, value_width};
use crate::interface::{Output, Read, StoredType};
use crate::model::sim::{Activity, BitFifo, Clock, Route, Stream, WritePort};

pub struct Assembler {
    stored: StoredType,
    output: Output,
    optional: bool,
    width: usize,
    lanes: usize,
    pub values: WritePort,
    pub validity: WritePort,
    /// Bits that do not yet fill a byte.
    value_bits: BitFifo,
    validity_bits: BitFifo,
    /// The end of the last string, for offsets.
    offset: u32,
    pub rows: usize,
    pub nulls: usize,
    finished: bool,
}

impl Assembler {
    pub fn new(command: &Read, route: Route, clock: &Clock, buffer_bytes: usize) -> Self {
        let mut values = WritePort::new(clock, command.values.bytes, buffer_bytes).routed(route);
        if command.output == Output::Offsets {
            values.buffer.push(&[0; 4]);
        }
        Self {
            stored: command.stored,
            output: command.output,
            optional: command.max_level > 0,
            width: command.width,
            lanes: BUS / command.width.max(value_width(command)),
            values,
            validity: WritePort::new(clock, command.validity.bytes, buffer_bytes).routed(route),
            value_bits: BitFifo::default(),
            validity_bits: BitFifo::default(),
            offset: 0,
            rows: 0,
            nulls: 0,
            finished: false,
        }
    }

    pub fn is_finished(&self) -> bool {
        self.finished
    }

    /// Advances one cycle. `rows` has ended once the decoder will produce no more.
    pub fn step(&mut self, wires: &mut Wires, rows: Stream) -> Activity {
        if self.finished {
            return Activity::Idle;
        } else if self.values.buffer.room() < BUS || self.validity.buffer.room() < BUS {
            return Activity::Blocked;
        } else if rows == Stream::Ended && wires.valid.is_empty() {
            for (bits, port) in [
                (&mut self.value_bits, &mut self.values),
                (&mut self.validity_bits, &mut self.validity),
            ] {
                pack(bits, 0, bits.len().wrapping_neg() % 8, port);
            }
            self.finished = true;
            return Activity::Busy;
        }
        let (from, available) = (wires.value_width, wires.values.len() / wires.value_width);
        let mut count = wires.valid.len().min(self.lanes).min(wires.row_lanes);
        while (wires.valid.peek() & low_bits(count)).count_ones() as usize > available {
            count = (wires.valid.peek() & low_bits(count)).ilog2() as usize;
        }
        if count == 0 {
            return Activity::Starved;
        }
        let valid = wires.valid.pop(count);
        let values = wires.values.pop(valid.count_ones() as usize * from);
        self.write(values, from, valid, count);
        if self.optional {
            pack(&mut self.validity_bits, valid, count, &mut self.validity);
        }
        self.rows += count;
        self.nulls += count - valid.count_ones() as usize;
        Activity::Busy
    }

    /// Writes `count` rows. `values` has `from` bytes for each row whose bit is set in `valid`.
    #[inline]
    fn write(&mut self, values: &[u8], from: usize, valid: u64, count: usize) {
        let as_stored = from == self.width
            && self.stored != StoredType::BigEndian
            && !matches!(self.output, Output::Bits | Output::Offsets);
        if as_stored && valid == low_bits(count) {
            return self.values.buffer.push(values);
        }
        // Each row is written as 16 bytes, and the next row overwrites the excess.
        let (mut word, mut values) = ([0; BUS + 16], values.chunks_exact(from));
        for row in 0..count {
            let value = if valid >> row & 1 == 1 { values.next() } else { None };
            let mut number = value.map_or(0, |bytes| self.number(bytes));
            if self.output == Output::Offsets {
                self.offset = self.offset.wrapping_add(number as u32);
                number = self.offset.into();
            }
            word[row * self.width..][..16].copy_from_slice(&number.to_le_bytes());
        }
        if self.output == Output::Bits {
            let bits = word[..count].iter().rev().fold(0, |bits, &bit| bits << 1 | u64::from(bit));
            pack(&mut self.value_bits, bits, count, &mut self.values);
        } else {
            self.values.buffer.push(&word[..count * self.width]);
        }
    }

    /// A value, sign-extended.
    #[inline]
    fn number(&self, bytes: &[u8]) -> i128 {
        if self.stored == StoredType::BigEndian {
            bytes.iter().fold(i128::from(bytes[0] as i8 >> 7), |number, &byte| {
                number << 8 | i128::from(byte)
            })
        } else {
            signed(bytes)
        }
    }
}

/// Adds `count` bits of `word` to `bits`, and writes the whole bytes.
#[inline]
fn pack(bits: &mut BitFifo, word: u64, count: usize, port: &mut WritePort) {
    bits.push(word, count);
    let bytes = bits.len() / 8;
    if bytes > 0 {
        port.buffer.push(&bits.pop(8 * bytes).to_le_bytes()[..bytes]);
    }
}
