//! The aggregator: folds columns into partial groups, with a table for each lane.
//!
//! ```text
//! column ports -> lanes -+-> groups
//!                        +-> mask of the rows that are left out
//! ```
//!
//! No stage after the ports ever stalls: a row that finds no slot is left to the host.

mod lane;

use accel_core::mask::Mask;

use self::lane::{Lane, Row};
use super::column::{ColumnPorts, PORT_BYTES};
use super::memory::Memory;
use super::sim::{Activity, Clock, Result, Route, Stage, Stream, WritePort};
use crate::boards::{AggregatorSpec, Board};
use crate::interface::{
    Aggregate, AggregateResult, Factor, GroupColumn, GroupTerm, ITEM_BYTES, MAX_GROUP_ROWS,
    StatusCode,
};

pub fn run(
    board: &Board,
    command: &Aggregate,
    memory: &Memory,
    clock: &mut Clock,
) -> Result<AggregateResult> {
    let spec = board.aggregator.as_ref().ok_or(StatusCode::NoEngine)?;
    fits(spec, command).then_some(()).ok_or(StatusCode::BadDescriptor)?;
    let open = |column: &GroupColumn| {
        let operand = &column.operand;
        ColumnPorts::new(operand, command.rows, operand.width, Route::Memory, memory, clock)
    };
    let columns = command.keys.iter().chain(&command.values).map(open).collect::<Result<_>>()?;
    let mut engine = Aggregator {
        spec,
        command,
        columns,
        lanes: (0..spec.rows_per_cycle).map(|_| Lane::new(spec, command)).collect(),
        rows: vec![Row::new(spec); spec.rows_per_cycle],
        left: Mask::with_capacity(command.rows),
        mask_writer: WritePort::new(clock, command.left.bytes, PORT_BYTES),
        group_writer: WritePort::new(clock, command.groups.bytes, PORT_BYTES),
    };
    clock.add_ports(spec.ports());
    engine.sweep(clock)?;
    clock.spend(Stage::Pipeline, spec.drain_cycles)?;
    engine.write_groups(clock)?;
    memory.store(&command.left, &engine.mask_writer.written)?;
    memory.store(&command.groups, &engine.group_writer.written)?;
    let groups = engine.group_writer.written.len() / command.record_bytes();
    Ok(AggregateResult { groups, left: engine.left.count() })
}

fn fits(spec: &AggregatorSpec, command: &Aggregate) -> bool {
    let Aggregate { keys, values, terms, totals, .. } = command;
    let is_good_column = |GroupColumn { operand, rotation, null_bits }: &GroupColumn| {
        matches!(operand.width, 0 | 1 | 2 | 4 | 8 | 16)
            && *rotation < spec.slots.ilog2() as usize
            && *null_bits < spec.slots
    };
    let is_good_term = |(place, term): (usize, &GroupTerm)| {
        let is_known = |it: &Factor| it.is_constant || it.number < (spec.values + place) as u64;
        (1..=64).contains(&term.bits)
            && [&term.first, &term.second, &term.third].into_iter().all(is_known)
    };
    let lists = [keys.len(), values.len(), terms.len(), totals.len()];
    command.rows <= MAX_GROUP_ROWS
        && lists
            .into_iter()
            .zip([spec.keys, spec.values, spec.terms, spec.totals])
            .all(|it| it.0 <= it.1)
        && keys.iter().chain(values).all(is_good_column)
        && terms.iter().enumerate().all(is_good_term)
        && totals.iter().all(|total| total.input < spec.values + spec.terms)
}

struct Aggregator<'a> {
    spec: &'a AggregatorSpec,
    command: &'a Aggregate,
    /// The keys, and then the value columns.
    columns: Vec<ColumnPorts>,
    lanes: Vec<Lane<'a>>,
    /// The row that each lane has in this cycle.
    rows: Vec<Row>,
    left: Mask,
    mask_writer: WritePort,
    group_writer: WritePort,
}

impl Aggregator<'_> {
    fn sweep(&mut self, clock: &mut Clock) -> Result<()> {
        while self.left.len() < self.command.rows {
            self.write(clock, Stream::Open)?;
            clock.record(Stage::GroupLanes, self.fold_rows());
            let mut activity = Activity::Idle;
            for (index, column) in self.columns.iter_mut().enumerate() {
                // The first key shares its memory port with the last value column.
                let value = index.checked_sub(self.command.keys.len());
                let port = value.map_or(index, |value| self.spec.ports() - 1 - value);
                activity = activity.or(clock.on_port(port, |clock| column.step(clock)));
            }
            clock.record(Stage::Ingester, activity);
            clock.tick()?;
        }
        Ok(())
    }

    /// Gives each lane a row, once all of their columns have come.
    fn fold_rows(&mut self) -> Activity {
        let count = self.lanes.len().min(self.command.rows - self.left.len());
        if self.mask_writer.buffer.room() < size_of::<u64>() {
            return Activity::Blocked;
        } else if !self.columns.iter().all(|column| column.has(count)) {
            return Activity::Starved;
        }
        let (rows, keys) = (&mut self.rows[..count], self.command.keys.len());
        rows.iter_mut().for_each(Row::clear);
        for (index, column) in self.columns.iter_mut().enumerate() {
            let (order, width) = (column.order, column.width);
            let (valid, values) = column.take(count);
            for (lane, row) in rows.iter_mut().enumerate() {
                let (bytes, is_null) = (&values[lane * width..][..width], valid >> lane & 1 == 0);
                match index.checked_sub(keys) {
                    None => row.set_key(index, bytes, is_null),
                    Some(value) => row.set_value(value, order, bytes, is_null),
                }
            }
        }
        for (lane, row) in self.lanes.iter_mut().zip(rows) {
            self.left.push_word(u64::from(!lane.fold(row)), 1);
        }
        let is_last = self.left.len() == self.command.rows;
        let whole = if is_last { self.left.len().div_ceil(8) } else { self.left.len() / 8 };
        for byte in self.mask_writer.buffer.pushed()..whole {
            self.mask_writer.buffer.push(&[self.left.word_at(8 * byte) as u8]);
        }
        Activity::Busy
    }

    /// Writes the records of one lane after another, an item a cycle.
    fn write_groups(&mut self, clock: &mut Clock) -> Result<()> {
        let lanes = std::mem::take(&mut self.lanes);
        let mut items = lanes.iter().flat_map(Lane::items).peekable();
        loop {
            let has_room = self.group_writer.buffer.room() >= ITEM_BYTES;
            if let Some(item) = items.next_if(|_| has_room) {
                self.group_writer.buffer.push(&item.to_le_bytes());
                clock.record(Stage::GroupWriter, Activity::Busy);
            }
            let has_ended = items.peek().is_none();
            self.write(clock, Stream::ended_if(has_ended))?;
            let writers = [&self.mask_writer, &self.group_writer];
            if has_ended && writers.iter().all(|it| it.is_drained(clock.now)) {
                return Ok(());
            }
            clock.tick()?;
        }
    }

    /// Steps the writers, which have the last two memory ports.
    fn write(&mut self, clock: &mut Clock, stream: Stream) -> Result<()> {
        let last = self.spec.ports() - 1;
        let mask = clock.on_port(last, |clock| self.mask_writer.step(clock, stream))?;
        let groups =
            clock.on_port(last.saturating_sub(1), |clock| self.group_writer.step(clock, stream))?;
        clock.record(Stage::Writer, mask.or(groups));
        Ok(())
    }
}
