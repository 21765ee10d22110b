//! A Snappy unit: engines that each take a page at a time, and share a memory channel through a
//! read arbiter and a write arbiter.

mod lane;
mod refine;
mod tokens;
mod two_token;

use self::lane::Lane;
use super::memory::Memory;
use super::sim::{Activity, ByteFifo, Clock, Result, RoundRobin, Stage};
use crate::boards::SnappySpec;
use crate::interface::{CompressedPage, Decompress, StatusCode};

/// The bytes of an engine's history. A longer page runs as successive blocks.
const BLOCK: usize = 1 << 16;
/// The history is striped over this many block RAMs, in lines of 8 bytes.
const BANKS: usize = 16;
const LINE: usize = 8;

/// One engine, at work on one stream.
trait Engine {
    /// Advances one cycle. Returns whether the whole stream has been written to `output`.
    fn step(
        &mut self,
        clock: &mut Clock,
        input: &mut ByteFifo,
        output: &mut ByteFifo,
    ) -> Result<bool>;
}

fn start_engine(spec: &SnappySpec, page: &CompressedPage) -> Box<dyn Engine> {
    match spec {
        SnappySpec::RefineRecycle(spec) => Box::new(refine::RefineRecycle::new(spec, page)),
        SnappySpec::TwoToken(spec) => Box::new(two_token::TwoToken::new(spec, page)),
    }
}

/// Returns the pages that were left unfinished.
pub fn run(
    spec: &SnappySpec,
    command: &Decompress,
    memory: &Memory,
    clock: &mut Clock,
) -> Result<Vec<usize>> {
    let source = memory.load(&command.source)?;
    let fits = |page: &CompressedPage| {
        page.from + page.copied + page.compressed <= command.source.bytes
            && page.to + page.copied + page.declared <= command.target.bytes
    };
    if !command.pages.iter().all(fits) {
        return Err(StatusCode::BadAddress);
    }
    let engines = spec.engines();
    replicate_stages(spec, clock);
    let mut lanes: Vec<_> = (0..engines).map(|_| Lane::new()).collect();
    let (mut read_arbiter, mut write_arbiter) = (RoundRobin::default(), RoundRobin::default());
    let (mut pages, mut unfinished) = (command.pages.iter().enumerate(), Vec::new());

    while pages.len() > 0 || !lanes.iter().all(Lane::is_empty) {
        let requests = |lanes: &[Lane], asks: fn(&Lane) -> bool| {
            lanes.iter().rev().fold(0, |bits, lane| bits << 1 | u64::from(asks(lane)))
        };
        let granted = write_arbiter.grant(requests(&lanes, Lane::has_output));
        let moved = granted.map_or(0, |lane| lanes[lane].pass_output(clock.memory.word_bytes));
        clock.record(Stage::WriteArbiter, Activity::of(moved, Activity::Starved));

        for lane in &mut lanes {
            if let Some((to, bytes)) = lane.write(clock)? {
                memory.store(&command.target.after(to), &bytes)?;
            }
            unfinished.extend(lane.decompress(clock)?);
            if lane.is_free()
                && let Some((index, page)) = pages.next()
            {
                let stored = source.slice(page.from..page.from + page.copied + page.compressed);
                lane.open(
                    clock,
                    index,
                    page,
                    stored,
                    (page.compressed > 0).then(|| start_engine(spec, page)),
                );
            }
        }

        let granted = read_arbiter.grant(requests(&lanes, Lane::wants_input));
        let moved = granted.map_or(Ok(0), |lane| lanes[lane].pass_input(clock))?;
        clock.record(
            Stage::ReadArbiter,
            Activity::of(moved, Activity::stalled(lanes.iter().any(Lane::has_input))),
        );
        lanes.iter_mut().for_each(|lane| lane.read(clock));
        clock.tick()?;
    }
    unfinished.sort_unstable();
    Ok(unfinished)
}

fn replicate_stages(spec: &SnappySpec, clock: &mut Clock) {
    use Stage::*;
    let engines = spec.engines();
    for stage in [Ingester, Crc, SliceParser, TokenParser, ConflictDetector, ReadOut, Writer] {
        clock.replicate(stage, engines);
    }
    for stage in [CopySelectors, WriteSelectors, RecycleBuffers] {
        clock.replicate(stage, engines * BANKS);
    }
    if let SnappySpec::RefineRecycle(spec) = spec {
        clock.replicate(CommandParsers, engines * spec.parsers);
    }
}
