//! The filter: runs a program over columns, a step at a time, on a stack of masks.
//!
//! ```text
//! column ports -> tester -> top mask -> writer
//!                   ^
//!                key set
//! ```

mod key_set;
mod sweep;
mod tester;

use accel_core::mask::Mask;

use self::sweep::Source;
pub use self::sweep::Sweep;
use super::memory::Memory;
use super::sim::{Clock, Result, Route};
use crate::boards::{Board, FILTER_DEPTH, FILTER_OPERANDS, FilterSpec};
use crate::interface::{Combine, Filter, FilterStep, Operation, StatusCode};

/// The width in bytes of the filter's bus.
const BUS: usize = 64;

/// Returns, for each step, the number of bits that were set in the top mask after it.
pub fn run(
    board: &Board,
    command: &Filter,
    memory: &Memory,
    clock: &mut Clock,
) -> Result<Vec<usize>> {
    let spec = checked_spec(board, command)?;
    let (mut stack, mut counts) = (Vec::new(), Vec::new());
    for (index, step) in command.steps.iter().enumerate() {
        let source = match step.operation {
            Operation::Pop => Source::Mask(stack.pop().ok_or(StatusCode::BadDescriptor)?),
            Operation::Constant => {
                Source::Mask(Mask::filled(step.passing & FilterStep::YES != 0, command.rows))
            }
            _ => Source::of_columns(command, step, Route::Memory, memory, clock)?,
        };
        let top = match step.combine {
            Combine::Push => (stack.len() < FILTER_DEPTH).then(|| Mask::filled(true, command.rows)),
            Combine::And | Combine::Or => stack.pop(),
        };
        let mut sweep =
            Sweep::new(spec, command, index, source, top.ok_or(StatusCode::BadDescriptor)?, clock);
        while !sweep.step(clock)? {
            clock.tick()?;
        }
        let top = sweep.finish(memory)?;
        counts.push(top.count());
        stack.push(top);
    }
    Ok(counts)
}

impl<'a> Sweep<'a> {
    /// The one step of a chain's `command`.
    pub fn linked(
        board: &Board,
        command: &'a Filter,
        memory: &Memory,
        clock: &Clock,
    ) -> Result<Self> {
        let spec = checked_spec(board, command)?;
        let [
            step @ FilterStep {
                combine: Combine::Push,
                operation: Operation::Within | Operation::Probe,
                ..
            },
        ] = &command.steps[..]
        else {
            return Err(StatusCode::BadDescriptor);
        };
        let source = Source::of_columns(command, step, Route::Link, memory, clock)?;
        Ok(Self::new(spec, command, 0, source, Mask::filled(true, command.rows), clock))
    }
}

fn checked_spec<'a>(board: &'a Board, command: &Filter) -> Result<&'a FilterSpec> {
    let spec = board.filter.as_ref().ok_or(StatusCode::NoEngine)?;
    let fits = command.rows <= spec.rows
        && command.operands.len() <= FILTER_OPERANDS
        && !command.steps.is_empty()
        && command.steps.iter().all(|step| {
            step.ranges.len() <= spec.constants
                && step.key_set.words.bytes <= spec.key_set_kib << 10
        });
    fits.then_some(spec).ok_or(StatusCode::BadDescriptor)
}
