//! The filter: runs a program over columns in memory, a step at a time, on a stack of masks.
//!
//! ```text
//! column ports -> tester -+-------------------------------+-> top mask -> writer
//!                         +-> string fetcher -> matcher --+
//! ```

mod column;
mod matcher;
mod pass;
mod tester;

use accel_core::mask::Mask;

use self::pass::StepPass;
use super::memory::Memory;
use super::sim::{Activity, Clock, Result, Stage, Stream, WritePort};
use crate::boards::{FILTER_DEPTH, FILTER_OPERANDS, FilterSpec};
use crate::interface::{Combine, Filter, FilterStep, Operation, StatusCode};

/// The width in bytes of the filter's bus, and of the memories that hold its masks.
const BUS: usize = 64;
const PORT_BYTES: usize = 512 * BUS;

/// Returns, for each step, the number of bits that were set in the top mask after it.
pub fn run(
    spec: &FilterSpec,
    command: &Filter,
    memory: &Memory,
    clock: &mut Clock,
) -> Result<Vec<usize>> {
    if command.rows > spec.rows
        || command.operands.len() > FILTER_OPERANDS
        || command.steps.iter().any(|step| step.constants() > spec.constants)
    {
        return Err(StatusCode::BadDescriptor);
    }
    let (mut stack, mut counts) = (Vec::<Mask>::new(), Vec::new());
    for step in &command.steps {
        let popped = (step.operation == Operation::Pop)
            .then(|| stack.pop().ok_or(StatusCode::BadDescriptor))
            .transpose()?;
        if step.combine == Combine::Push {
            stack.push(Mask::filled(true, command.rows));
        }
        let depth = stack.len();
        let top =
            stack.last_mut().filter(|_| depth <= FILTER_DEPTH).ok_or(StatusCode::BadDescriptor)?;
        let either = step.combine == Combine::Or;
        let passed = match (step.operation, popped) {
            (_, Some(mask)) => sweep(clock, mask)?,
            (Operation::Constant, _) => {
                sweep(clock, Mask::filled(step.passing & FilterStep::YES != 0, command.rows))?
            }
            _ => {
                let undecided = if either { !top.clone() } else { top.clone() };
                StepPass::new(spec, command, step, undecided, memory, clock)?.run(clock)?
            }
        };
        top.combine(&passed, |top, passed| if either { top | passed } else { top & passed });
        counts.push(top.count());
    }
    let mask = stack.pop().ok_or(StatusCode::BadDescriptor)?;
    memory.store(&command.mask, &write(clock, &mask, command.mask.bytes)?)?;
    Ok(counts)
}

/// Passes a mask through the tester, at one word per cycle.
fn sweep(clock: &mut Clock, mask: Mask) -> Result<Mask> {
    let mut passed = Mask::with_capacity(mask.len());
    for start in (0..mask.len()).step_by(8 * BUS) {
        passed.append(&mask.slice(start..mask.len().min(start + 8 * BUS)));
        clock.record(Stage::Tester, Activity::Busy);
        clock.tick()?;
    }
    Ok(passed)
}

fn write(clock: &mut Clock, mask: &Mask, region_bytes: usize) -> Result<Vec<u8>> {
    let bytes = mask.to_bytes();
    let (mut port, mut rest) = (WritePort::new(clock, region_bytes, PORT_BYTES), &bytes[..]);
    while !(rest.is_empty() && port.is_drained(clock.now)) {
        let activity = port.step(clock, Stream::ended_if(rest.is_empty()))?;
        clock.record(Stage::Writer, activity);
        let word;
        (word, rest) = rest.split_at(rest.len().min(BUS).min(port.buffer.room()));
        port.buffer.push(word);
        clock.tick()?;
    }
    Ok(port.written)
}
