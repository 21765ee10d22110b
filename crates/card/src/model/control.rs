//! The card's controller: reads a descriptor, runs an engine, and writes the answer.

use accel_core::job::timeline::Profile;

use super::memory::Memory;
use super::sim::{Clock, Result, Stage};
use super::{aggregator, chain, deflate, filter, reader, snappy, sorter, suffix_sorter};
use crate::boards::{AggregatorSpec, Board, FILTER_DEPTH, FILTER_OPERANDS};
use crate::interface::*;

/// Returns an error only if the command was aborted, or if no answer can be written. Other failures
/// go into the answer's status.
pub fn execute(
    board: &Board,
    memory: &Memory,
    descriptor: &Region,
    mut clock: Clock,
) -> Result<Profile> {
    if descriptor.bytes > MAX_DESCRIPTOR_BYTES {
        return Err(StatusCode::BadDescriptor);
    }
    let descriptor = memory.load(descriptor)?;
    let words = &mut words(&descriptor);
    let head = Some(DescriptorHeader::get(words)?)
        .filter(|head| head.magic == MAGIC)
        .ok_or(StatusCode::BadDescriptor)?;
    let mut answer = Vec::new();
    let code = dispatch(board, memory, &head, words, &mut clock, &mut answer)
        .err()
        .unwrap_or(StatusCode::Done);
    if code == StatusCode::Aborted {
        return Err(code);
    }
    let mut status = Vec::new();
    Status { code, cycles: clock.now }.put(&mut status);
    memory.store(&head.answer, &[status, answer].concat())?;
    Ok(clock.profile())
}

fn dispatch(
    board: &Board,
    memory: &Memory,
    head: &DescriptorHeader,
    words: &mut Words<'_>,
    clock: &mut Clock,
    answer: &mut Vec<u8>,
) -> Result<()> {
    let opcode = Opcode::get(&mut [head.opcode.to_le_bytes()].iter());
    // The fields come a word a cycle.
    clock.spend(Stage::Controller, words.len())?;
    match opcode {
        Ok(Opcode::Identify) => identity(board).put(answer),
        _ if head.version != VERSION => return Err(StatusCode::WrongVersion),
        Ok(Opcode::Decompress) => {
            snappy::run(board, &Wire::get(words)?, memory, clock)?.put(answer)
        }
        Ok(Opcode::Read) => reader::run(board, &Wire::get(words)?, memory, clock)?.put(answer),
        Ok(Opcode::Filter) => filter::run(board, &Wire::get(words)?, memory, clock)?.put(answer),
        Ok(Opcode::Chain) => chain::run(board, &Wire::get(words)?, memory, clock)?.put(answer),
        Ok(Opcode::Aggregate) => {
            aggregator::run(board, &Wire::get(words)?, memory, clock)?.put(answer)
        }
        Ok(Opcode::Merge) => sorter::run(board, &Wire::get(words)?, memory, clock)?.put(answer),
        Ok(Opcode::Deflate) => {
            let spec = board.deflate.as_ref().ok_or(StatusCode::NoEngine)?;
            deflate::run(spec, &Wire::get(words)?, memory, clock)?.put(answer);
        }
        Ok(Opcode::Transform) => {
            let spec = board.suffix_sorter.as_ref().ok_or(StatusCode::NoEngine)?;
            suffix_sorter::run(spec, &Wire::get(words)?, memory, clock)?.put(answer);
        }
        Err(_) => return Err(StatusCode::NoEngine),
    }
    Ok(())
}

pub fn identity(board: &Board) -> Identity {
    let (reader, filter) = (board.reader.as_ref(), board.filter.as_ref());
    let (sorter, flash) = (board.sorter.as_ref(), board.flash.as_ref());
    let aggregator =
        |limit: fn(&AggregatorSpec) -> usize| board.aggregator.as_ref().map_or(0, limit);
    Identity {
        version: VERSION,
        clock_khz: (board.clock_mhz * 1e3) as usize,
        memory_bytes: board.memory.mib << 20,
        jobs_in_flight: board.host.jobs_in_flight,
        snappy_units: board.snappy().map_or(0, |snappy| snappy.count()),
        readers: reader.map_or(0, |reader| reader.count),
        filters: filter.map_or(0, |filter| filter.count),
        dictionary_bytes: reader.map_or(0, |reader| reader.dictionary_kib << 10),
        page_strings: reader.map_or(0, |reader| reader.page_strings),
        filter_rows: filter.map_or(0, |filter| filter.rows),
        filter_depth: FILTER_DEPTH,
        filter_constants: filter.map_or(0, |filter| filter.constants),
        filter_operands: filter.map_or(0, |_| FILTER_OPERANDS),
        pattern_positions: filter.map_or(0, |filter| filter.pattern_positions()),
        sorters: sorter.map_or(0, |sorter| sorter.count),
        sorters_joined: sorter.map_or(0, |sorter| sorter.joined),
        sorter_leaves: sorter.map_or(0, |sorter| sorter.leaves),
        sorter_bytes_per_cycle: sorter
            .map_or(0, |sorter| sorter.records_per_cycle * sorter.record_bytes),
        sorter_record_bytes: sorter.map_or(0, |sorter| sorter.record_bytes),
        has_presorter: sorter.is_some_and(|sorter| sorter.presorter),
        flash_bytes: flash.map_or(0, |flash| flash.gib << 30),
        flash_run_bytes: flash.map_or(0, |flash| flash.run_mib << 20),
        deflate_units: board.deflate.map_or(0, |deflate| deflate.count),
        deflate_engines: board.deflate.map_or(0, |deflate| deflate.engines),
        suffix_sorters: board.suffix_sorter.map_or(0, |sorter| sorter.count),
        suffix_block_bytes: board.suffix_sorter.map_or(0, |sorter| sorter.block_bytes()),
        has_scan_units: board.scan_units,
        key_set_bytes: filter.map_or(0, |filter| filter.key_set_kib << 10),
        aggregators: aggregator(|it| it.count),
        group_lanes: aggregator(|it| it.rows_per_cycle),
        group_slots: aggregator(|it| it.slots),
        group_keys: aggregator(|it| it.keys),
        group_values: aggregator(|it| it.values),
        group_terms: aggregator(|it| it.terms),
        group_totals: aggregator(|it| it.totals),
    }
}
