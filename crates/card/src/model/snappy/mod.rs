//! A Snappy unit: engines that each take a page at a time, and share a memory channel through a
//! read arbiter and a write arbiter.

mod lane;
mod refine;
mod tokens;
mod two_token;

use bytes::Bytes;

use self::lane::Lane;
use super::memory::Memory;
use super::sim::{Activity, ByteFifo, Clock, ReadPort, Result, RoundRobin, Route, Stage};
use crate::boards::{Board, SnappySpec};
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
    board: &Board,
    command: &Decompress,
    memory: &Memory,
    clock: &mut Clock,
) -> Result<Vec<usize>> {
    let mut unit = SnappyUnit::new(board, command, Route::Memory, memory, clock)?;
    while !unit.is_finished() {
        unit.step(memory, clock)?;
        clock.tick()?;
    }
    unit.unfinished.sort_unstable();
    Ok(unit.unfinished)
}

pub struct SnappyUnit<'a> {
    spec: SnappySpec,
    command: &'a Decompress,
    source: Bytes,
    next_page: usize,
    lanes: Vec<Lane>,
    read_arbiter: RoundRobin,
    write_arbiter: RoundRobin,
    pub unfinished: Vec<usize>,
}

impl<'a> SnappyUnit<'a> {
    pub fn new(
        board: &Board,
        command: &'a Decompress,
        output: Route,
        memory: &Memory,
        clock: &mut Clock,
    ) -> Result<Self> {
        let spec = board.snappy().ok_or(StatusCode::NoEngine)?;
        let fits = |page: &CompressedPage| {
            page.from + page.copied + page.compressed <= command.source.bytes
                && page.to + page.copied + page.declared <= command.target.bytes
        };
        if !command.pages.iter().all(fits) {
            return Err(StatusCode::BadAddress);
        }
        replicate_stages(&spec, clock);
        Ok(Self {
            spec,
            command,
            source: memory.load(&command.source)?,
            next_page: 0,
            lanes: (0..spec.engines()).map(|_| Lane::new(output)).collect(),
            read_arbiter: RoundRobin::default(),
            write_arbiter: RoundRobin::default(),
            unfinished: Vec::new(),
        })
    }

    pub fn is_finished(&self) -> bool {
        self.next_page == self.command.pages.len() && self.lanes.iter().all(Lane::is_empty)
    }

    /// Passes a word of the oldest page to the reader, or drops it if that wants no more.
    pub fn feed(&mut self, reader: Option<&mut ReadPort>) -> Result<()> {
        self.lanes[0].feed(reader)
    }

    pub fn step(&mut self, memory: &Memory, clock: &mut Clock) -> Result<()> {
        let Self { lanes, command, .. } = self;
        let requests = |lanes: &[Lane], asks: fn(&Lane) -> bool| {
            lanes.iter().rev().fold(0, |bits, lane| bits << 1 | u64::from(asks(lane)))
        };
        let granted = self.write_arbiter.grant(requests(lanes, Lane::has_output));
        let moved = granted.map_or(0, |lane| lanes[lane].pass_output(clock.memory.word_bytes));
        clock.record(Stage::WriteArbiter, Activity::of(moved, Activity::Starved));

        for lane in &mut *lanes {
            if let Some((to, bytes)) = lane.write(clock)? {
                memory.store(&command.target.after(to), &bytes)?;
            }
            self.unfinished.extend(lane.decompress(clock)?);
            if lane.is_free()
                && let Some(page) = command.pages.get(self.next_page)
            {
                let stored =
                    self.source.slice(page.from..page.from + page.copied + page.compressed);
                let engine = (page.compressed > 0).then(|| start_engine(&self.spec, page));
                lane.open(clock, self.next_page, page, stored, engine);
                self.next_page += 1;
            }
        }

        let granted = self.read_arbiter.grant(requests(lanes, Lane::wants_input));
        let moved = granted.map_or(Ok(0), |lane| lanes[lane].pass_input(clock))?;
        let otherwise = Activity::stalled(lanes.iter().any(Lane::has_input));
        clock.record(Stage::ReadArbiter, Activity::of(moved, otherwise));
        lanes.iter_mut().for_each(|lane| lane.read(clock));
        Ok(())
    }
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
