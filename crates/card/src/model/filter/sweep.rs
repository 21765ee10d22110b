//! Runs one step over all rows, and combines its outcomes into the top mask. The last step of a
//! program also writes that mask as it goes.

use accel_core::format::bits::low_bits;
use accel_core::mask::{Mask, set_bits};

use super::BUS;
use super::key_set::KeySetMemory;
use super::tester::{self, passes};
use crate::boards::FilterSpec;
use crate::interface::{Combine, Filter, FilterStep, Operation, StatusCode, ValueOrder};
use crate::model::column::{ColumnPorts, PORT_BYTES};
use crate::model::memory::Memory;
use crate::model::sim::{Activity, Clock, ReadPort, Result, Route, Stage, Stream, WritePort};

/// What a step takes its outcomes from.
pub enum Source {
    Mask(Mask),
    Columns(Box<ColumnPorts>, OtherInput),
}

/// What a step reads beside its first column.
pub enum OtherInput {
    None,
    Column(Box<ColumnPorts>),
    KeySet(Box<KeySetMemory>),
}

impl Source {
    pub fn of_columns(
        command: &Filter,
        step: &FilterStep,
        route: Route,
        memory: &Memory,
        clock: &Clock,
    ) -> Result<Self> {
        let ports = |index: usize| {
            let operand = command.operands.get(index).ok_or(StatusCode::BadDescriptor)?;
            let is_known = match operand.order {
                ValueOrder::Signed | ValueOrder::Unsigned => (1..=16).contains(&operand.width),
                ValueOrder::Float => matches!(operand.width, 4 | 8),
                ValueOrder::Text => operand.width == 16,
            };
            let width = if step.operation == Operation::Present { 0 } else { operand.width };
            (is_known && width.count_ones() <= 1).then_some(()).ok_or(StatusCode::BadDescriptor)?;
            ColumnPorts::new(operand, command.rows, width, route, memory, clock).map(Box::new)
        };
        let column = ports(step.operand)?;
        let other = match step.operation {
            Operation::Compare => match ports(step.other)? {
                it if it.order == column.order && it.order != ValueOrder::Text => {
                    OtherInput::Column(it)
                }
                _ => return Err(StatusCode::BadDescriptor),
            },
            Operation::Probe => {
                OtherInput::KeySet(KeySetMemory::new(&step.key_set, memory, clock)?.into())
            }
            _ => OtherInput::None,
        };
        Ok(Self::Columns(column, other))
    }
}

pub struct Sweep<'a> {
    command: &'a Filter,
    step: &'a FilterStep,
    source: Source,
    /// The rows of a cycle.
    lanes: usize,
    top: Mask,
    combined: Mask,
    draining: usize,
    writer: Option<WritePort>,
}

impl<'a> Sweep<'a> {
    /// Starts the step at `index` of `command`.
    pub fn new(
        spec: &FilterSpec,
        command: &'a Filter,
        index: usize,
        source: Source,
        top: Mask,
        clock: &Clock,
    ) -> Self {
        let (step, is_last) = (&command.steps[index], index + 1 == command.steps.len());
        let lanes = match &source {
            Source::Mask(_) => spec.mask_rows,
            Source::Columns(..) if step.operation == Operation::Present => u64::BITS as usize,
            Source::Columns(column, OtherInput::Column(other)) => {
                spec.rows_per_cycle.min(BUS / column.width.max(other.width))
            }
            Source::Columns(column, _) => spec.rows_per_cycle.min(BUS / column.width),
        };
        Self {
            command,
            step,
            source,
            lanes,
            top,
            combined: Mask::with_capacity(command.rows),
            draining: spec.drain_cycles,
            writer: is_last.then(|| WritePort::new(clock, command.mask.bytes, PORT_BYTES)),
        }
    }

    /// The ports of its first column's values and validity.
    pub fn inputs(&mut self) -> [Option<&mut ReadPort>; 2] {
        match &mut self.source {
            Source::Mask(_) => [None, None],
            Source::Columns(column, _) => column.ports(),
        }
    }

    /// Advances one cycle. Returns whether the step is done.
    pub fn step(&mut self, clock: &mut Clock) -> Result<bool> {
        let is_swept = self.combined.len() == self.top.len();
        let is_drained = is_swept && self.draining == 0;
        if let Some(writer) = &mut self.writer {
            let whole =
                if is_drained { self.combined.len().div_ceil(8) } else { self.combined.len() / 8 };
            for byte in (writer.buffer.pushed()..whole).take(BUS.min(writer.buffer.room())) {
                writer.buffer.push(&[self.combined.word_at(8 * byte) as u8]);
            }
            let is_whole = is_drained && writer.buffer.pushed() == whole;
            let activity = writer.step(clock, Stream::ended_if(is_whole))?;
            clock.record(Stage::Writer, activity);
            if is_drained {
                return Ok(is_whole && writer.is_drained(clock.now));
            }
        }
        if !is_swept {
            clock.record(Stage::Tester, self.test());
        } else if !is_drained {
            self.draining -= 1;
            clock.record(Stage::Pipeline, Activity::Busy);
        }
        if let Source::Columns(column, other) = &mut self.source {
            let mut activity = column.step(clock);
            match other {
                OtherInput::Column(other) => activity = activity.or(other.step(clock)),
                OtherInput::KeySet(set) if !set.is_loaded() => {
                    let loading = set.load(clock);
                    clock.record(Stage::KeySet, loading);
                }
                _ => {}
            }
            clock.record(Stage::Ingester, activity);
        }
        Ok(is_drained)
    }

    /// Returns the top mask.
    pub fn finish(self, memory: &Memory) -> Result<Mask> {
        self.writer.map_or(Ok(()), |writer| memory.store(&self.command.mask, &writer.written))?;
        Ok(self.combined)
    }

    fn test(&mut self) -> Activity {
        let end = self.top.len().min(self.combined.len() + self.lanes);
        while self.combined.len() < end {
            let (first, count) = (self.combined.len(), (end - self.combined.len()).min(64));
            let passed = match &mut self.source {
                Source::Mask(mask) => mask.word_at(first),
                Source::Columns(column, other) => {
                    let has_other = match other {
                        OtherInput::None => true,
                        OtherInput::Column(other) => other.has(count),
                        OtherInput::KeySet(set) => set.is_loaded(),
                    };
                    if !column.has(count) || !has_other {
                        return Activity::Starved;
                    }
                    outcomes(self.step, column, other, count)
                }
            };
            let top = self.top.word_at(first);
            let word = if self.step.combine == Combine::Or { top | passed } else { top & passed };
            self.combined.push_word(word & low_bits(count), count);
        }
        Activity::Busy
    }
}

/// Takes `count` rows, and gives a bit for each that passes.
fn outcomes(
    step: &FilterStep,
    column: &mut ColumnPorts,
    other: &mut OtherInput,
    count: usize,
) -> u64 {
    let (order, width) = (column.order, column.width);
    let (valid, values) = column.take(count);
    let (other_width, (other_valid, others), set) = match other {
        OtherInput::None => (0, (valid, &[][..]), None),
        OtherInput::Column(other) => (other.width, other.take(count), None),
        OtherInput::KeySet(set) => (0, (valid, &[][..]), Some(&*set)),
    };
    let valid = valid & other_valid;
    set_bits(valid).fold(if step.on_null { !valid } else { 0 }, |passed, lane| {
        let value = &values[lane * width..][..width];
        let outcome = match step.operation {
            Operation::Within => tester::within(step, tester::key(order, value)),
            Operation::Compare => {
                tester::compare(order, value, &others[lane * other_width..][..other_width])
            }
            _ => tester::yes_or_no(set.is_none_or(|set| set.has(tester::key(order, value)))),
        };
        passed | u64::from(passes(step, outcome)) << lane
    })
}
