//! Runs one step over its column, at up to one word of values per cycle.

use accel_core::format::bits::low_bits;
use accel_core::mask::{Mask, set_bits};

use super::BUS;
use super::column::ColumnPorts;
use super::matcher::Matcher;
use super::tester::{self, ViewOutcome, passes};
use crate::boards::FilterSpec;
use crate::interface::{Filter, FilterStep, Operation, StatusCode, ValueOrder};
use crate::model::memory::Memory;
use crate::model::sim::{Activity, Clock, Result, Stage};

pub struct StepPass<'a> {
    step: &'a FilterStep,
    column: ColumnPorts,
    other: Option<ColumnPorts>,
    matcher: Matcher,
    /// The rows whose result this step can still change. No string is fetched for the others.
    undecided: Mask,
    next_row: usize,
    row_lanes: usize,
    passed: Vec<u64>,
}

impl<'a> StepPass<'a> {
    pub fn new(
        spec: &FilterSpec,
        command: &Filter,
        step: &'a FilterStep,
        undecided: Mask,
        memory: &Memory,
        clock: &Clock,
    ) -> Result<Self> {
        let operand = |index: usize| command.operands.get(index).ok_or(StatusCode::BadDescriptor);
        let ports =
            |index| ColumnPorts::new(operand(index)?, command.rows, step.operation, memory, clock);
        let (column, other) = (
            ports(step.operand)?,
            (step.operation == Operation::Compare).then(|| ports(step.other)).transpose()?,
        );
        let on_text = step.operation.is_on_strings();
        if on_text && spec.text_bytes_per_cycle == 0 {
            return Err(StatusCode::NoEngine);
        }
        let fits = matches!(step.operation, Operation::Present | Operation::Within)
            || on_text == (column.order == ValueOrder::Text);
        if !fits || other.as_ref().is_some_and(|other| other.order != column.order) {
            return Err(StatusCode::BadDescriptor);
        }
        let matcher =
            Matcher::new(memory.load(&operand(step.operand)?.heap)?, spec.text_bytes_per_cycle);
        Ok(Self {
            step,
            column,
            other,
            matcher,
            undecided,
            next_row: 0,
            row_lanes: spec.rows_per_cycle,
            passed: vec![0; command.rows / 64 + 2],
        })
    }

    /// The rows that pass, among the undecided ones.
    pub fn run(mut self, clock: &mut Clock) -> Result<Mask> {
        let rows = self.undecided.len();
        while self.next_row < rows || !self.matcher.is_empty() {
            let matcher = self.matcher.step(clock.now, |row, string| {
                self.passed[row / 64] |=
                    u64::from(passes(self.step, tester::of_string(self.step, string)))
                        << (row % 64);
            });
            clock.record(Stage::Matcher, matcher);
            let tester = self.test(clock)?;
            clock.record(Stage::Tester, tester);
            let ingester = self
                .column
                .step(clock)
                .or(self.other.as_mut().map_or(Activity::Idle, |other| other.step(clock)));
            clock.record(Stage::Ingester, ingester);
            clock.tick()?;
        }
        Ok(Mask::from_words(self.passed, rows))
    }

    fn test(&mut self, clock: &mut Clock) -> Result<Activity> {
        let (step, first, order, width) =
            (self.step, self.next_row, self.column.order, self.column.width);
        let other_width = self.other.as_ref().map_or(0, |other| other.width);
        let count = (BUS / width.max(other_width).max(1))
            .min(self.row_lanes)
            .min(self.undecided.len() - first);
        if count == 0 {
            return Ok(Activity::Idle);
        } else if !(self.column.has(count)
            && self.other.as_ref().is_none_or(|other| other.has(count)))
        {
            return Ok(Activity::Starved);
        } else if self.matcher.room() < count {
            return Ok(Activity::Blocked);
        }
        let (valid, values) = self.column.take(count);
        let (other_valid, others) =
            self.other.as_mut().map_or((valid, &[][..]), |other| other.take(count));
        let valid = valid & other_valid;
        let mut passed = if step.on_null { !valid & low_bits(count) } else { 0 };
        for lane in set_bits(valid & self.undecided.word_at(first)) {
            let value = &values[lane * width..][..width];
            let outcome = match step.operation {
                Operation::Present => tester::yes_or_no(true),
                Operation::Within => tester::within(step, tester::key(order, value)),
                Operation::Compare => {
                    tester::compare(order, value, &others[lane * other_width..][..other_width])
                }
                _ => match tester::of_view(step, value) {
                    ViewOutcome::Found(outcome) => outcome,
                    ViewOutcome::Needs { start, length } => {
                        self.matcher.fetch(clock, first + lane, start, length)?;
                        continue;
                    }
                },
            };
            passed |= u64::from(passes(step, outcome)) << lane;
        }
        let placed = u128::from(passed) << (first % 64);
        self.passed[first / 64] |= placed as u64;
        self.passed[first / 64 + 1] |= (placed >> 64) as u64;
        self.next_row += count;
        Ok(Activity::Busy)
    }
}
