//! Streams a column that a reader has written, for the filter or the aggregator.

use accel_core::format::bits::{low_bits, value_at};

use crate::interface::{Operand, Region, StatusCode, ValueOrder};
use crate::model::memory::Memory;
use crate::model::sim::{Activity, BitFifo, Clock, ReadPort, Result, Route};

pub const PORT_BYTES: usize = 512 * 64;

pub struct ColumnPorts {
    pub order: ValueOrder,
    /// The bytes of a value, or 0 if only the validity is read.
    pub width: usize,
    values: ReadPort,
    validity: Option<ReadPort>,
    valid: BitFifo,
}

impl ColumnPorts {
    pub fn new(
        operand: &Operand,
        rows: usize,
        width: usize,
        route: Route,
        memory: &Memory,
        clock: &Clock,
    ) -> Result<Self> {
        let port = |region: &Region, bytes| match route {
            _ if bytes > region.bytes => Err(StatusCode::BadDescriptor),
            Route::Memory => {
                Ok(ReadPort::new(clock, memory.load(&region.part(0..bytes))?, PORT_BYTES))
            }
            Route::Link => Ok(ReadPort::linked(clock, bytes, PORT_BYTES)),
        };
        let validity =
            (operand.validity.bytes > 0).then(|| port(&operand.validity, rows.div_ceil(8)));
        Ok(Self {
            order: operand.order,
            width,
            values: port(&operand.values, rows * width)?,
            validity: validity.transpose()?,
            valid: BitFifo::default(),
        })
    }

    /// The ports of its values and of their validity.
    pub fn ports(&mut self) -> [Option<&mut ReadPort>; 2] {
        [Some(&mut self.values), self.validity.as_mut()]
    }

    pub fn step(&mut self, clock: &mut Clock) -> Activity {
        let values = self.values.step(clock);
        let Some(port) = &mut self.validity else { return values };
        if self.valid.room() >= 64 {
            let bytes = port.buffer.pop(port.buffer.len().min(8));
            self.valid.push(value_at(bytes, 0, 64), 8 * bytes.len());
        }
        values.or(port.step(clock))
    }

    /// Whether the next `count` rows have arrived.
    pub fn has(&self, count: usize) -> bool {
        self.values.buffer.len() >= count * self.width
            && (self.validity.is_none() || self.valid.len() >= count)
    }

    /// Takes the next `count` rows. Returns their validity bits and their values.
    pub fn take(&mut self, count: usize) -> (u64, &[u8]) {
        let valid = if self.validity.is_some() { self.valid.pop(count) } else { low_bits(count) };
        (valid, self.values.buffer.pop(count * self.width))
    }
}
