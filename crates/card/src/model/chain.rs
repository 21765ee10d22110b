//! Steps a scan unit's engines together, each feeding the next. Each has a memory port of its own.

use super::filter::Sweep;
use super::memory::Memory;
use super::reader::{Reader, Routes};
use super::sim::{Clock, Result, Route, Stage};
use super::snappy::SnappyUnit;
use crate::boards::Board;
use crate::interface::{Chain, ChainResult, StatusCode};

pub fn run(
    board: &Board,
    command: &Chain,
    memory: &Memory,
    clock: &mut Clock,
) -> Result<ChainResult> {
    if !board.scan_units {
        return Err(StatusCode::NoEngine);
    }
    let routes = Routes {
        pages: Route::linked_if(command.decompress.is_some()),
        values: Route::linked_if(command.filter.is_some()),
    };
    let snappy = command.decompress.as_ref();
    let mut snappy =
        snappy.map(|it| SnappyUnit::new(board, it, Route::Link, memory, clock)).transpose()?;
    let mut reader = Reader::new(board, &command.read, routes, memory, clock)?;
    let filter = command.filter.as_ref();
    let mut filter = filter.map(|it| Sweep::linked(board, it, memory, clock)).transpose()?;
    clock.add_ports(3);
    // The filter gets each value only after the reader's pipeline, so the two do not drain at once.
    if let Some(spec) = board.reader.as_ref().filter(|_| filter.is_some()) {
        clock.spend(Stage::Pipeline, spec.drain_cycles)?;
    }
    loop {
        let mut is_finished = true;
        if let Some(filter) = &mut filter {
            is_finished &= clock.on_port(0, |clock| filter.step(clock))?;
            for (output, input) in reader.outputs().into_iter().zip(filter.inputs()) {
                output.feed(input)?;
            }
        }
        is_finished &= clock.on_port(1, |clock| reader.step(clock))?;
        // The last page is decompressed to its end, so that its checksum is checked.
        if let Some(snappy) = &mut snappy {
            snappy.feed(reader.ingester())?;
            clock.on_port(2, |clock| snappy.step(memory, clock))?;
            if !snappy.unfinished.is_empty() {
                return Err(StatusCode::SnappyBlock);
            }
            is_finished &= snappy.is_finished();
        }
        if is_finished {
            let passed = filter.map(|filter| filter.finish(memory)).transpose()?;
            return Ok(ChainResult {
                read: reader.finish(memory)?,
                passed: passed.map(|it| it.count()),
            });
        }
        clock.tick()?;
    }
}
