//! Replays jobs, in order, on the engines, memory channels and link that they share.
//!
//! Each resource serves tasks in the order in which they become ready for it. The replay assumes
//! that the host keeps `jobs_in_flight` jobs started, and takes no time itself.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::ops::Range;

use accel_core::job::timeline::{Engine, Rounds, Task, tasks};

use super::sim::{Channel, Direction};
use crate::boards::Board;

/// What a task can wait for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Resource {
    Storage,
    LinkToCard,
    Engine(Engine),
    Memory,
    LinkToHost,
    FlashWrites,
    Reprogramming,
    /// Starting commands, polling for their end, and the latency of transfers.
    RoundTrips,
}

impl Resource {
    pub fn all() -> impl Iterator<Item = Self> {
        let others = [
            Self::Storage,
            Self::LinkToCard,
            Self::Memory,
            Self::LinkToHost,
            Self::FlashWrites,
            Self::Reprogramming,
            Self::RoundTrips,
        ];
        Engine::ALL.map(Self::Engine).into_iter().chain(others)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Storage => "storage port",
            Self::LinkToCard => "link to the card",
            Self::Engine(engine) => engine.name(),
            Self::Memory => "memory",
            Self::LinkToHost => "link to the host",
            Self::FlashWrites => "flash writes",
            Self::Reprogramming => "reprogramming",
            Self::RoundTrips => "round trips",
        }
    }
}

/// An interval in which a task occupied a resource.
pub struct Span<'a> {
    pub resource: Resource,
    /// The index of the engine among those of its kind.
    pub unit: usize,
    pub job: usize,
    pub task: &'a Task,
    pub cycles: Range<f64>,
}

/// The modelled time of a query's jobs on a card.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimate {
    pub seconds: f64,
    /// The time if the input were already on the card, and the output stayed there.
    pub seconds_without_transfers: f64,
    /// The resource that would save the most time if it were twice as fast. An engine's name is
    /// followed by that of its busiest stage.
    pub limit: String,
    /// For each resource, the time if that resource alone were twice as fast.
    pub seconds_if_doubled: Vec<(Resource, f64)>,
}

pub fn seconds(board: &Board, jobs: &[&Rounds]) -> f64 {
    board.seconds(Replay::new(board, jobs, &|_| 1.0).run(|_| {}))
}

pub fn estimate(board: &Board, jobs: &[&Rounds]) -> Estimate {
    let if_doubled = |doubled| {
        let scale = |resource| if resource == doubled { 0.5 } else { 1.0 };
        (doubled, board.seconds(Replay::new(board, jobs, &scale).run(|_| {})))
    };
    let seconds_if_doubled: Vec<_> = Resource::all().map(if_doubled).collect();
    let limit = seconds_if_doubled.iter().min_by(|left, right| left.1.total_cmp(&right.1));
    // Where the storage port is the card's own flash, its traffic is part of the work.
    let on_card =
        Board { storage: board.storage.clone().filter(|_| board.flash.is_some()), ..board.clone() };
    let is_link = |resource| matches!(resource, Resource::LinkToCard | Resource::LinkToHost);
    Estimate {
        seconds: seconds(board, jobs),
        seconds_without_transfers: board
            .seconds(Replay::new(&on_card, jobs, &|it| f64::from(!is_link(it))).run(|_| {})),
        limit: match limit.filter(|_| jobs.iter().any(|job| tasks(job).next().is_some())) {
            None => "nothing".to_owned(),
            Some(&(Resource::Engine(engine), _)) => {
                format!("{}: {}", engine.name(), busiest_stage(jobs, engine))
            }
            Some((resource, _)) => resource.name().to_owned(),
        },
        seconds_if_doubled,
    }
}

/// Gives `visit` each span of the replay.
pub fn spans<'a>(board: &'a Board, jobs: &'a [&'a Rounds], visit: impl FnMut(Span<'a>)) {
    Replay::new(board, jobs, &|_| 1.0).run(visit);
}

/// The stage that limits `engine` for the most cycles. A command is limited by its busiest stage,
/// or by latency if even that stage was busy for less than half of the time.
fn busiest_stage(jobs: &[&Rounds], engine: Engine) -> &'static str {
    let mut cycles = BTreeMap::<_, u64>::new();
    let runs = jobs.iter().flat_map(|job| tasks(job)).filter_map(|task| task.run.as_ref());
    for run in runs.filter(|run| run.engine == engine) {
        if let Some(stage) = run.profile.stages.iter().max_by_key(|stage| stage.busy) {
            let name = if 2 * stage.busy < run.cycles { "latency" } else { stage.name };
            *cycles.entry(name).or_default() += run.cycles;
        }
    }
    cycles.into_iter().max_by_key(|&(_, cycles)| cycles).map_or("start", |(name, _)| name)
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Phase {
    Send,
    Run,
    Return,
}

/// A task that is ready for a phase. Events sort by time, and then in the jobs' order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Event {
    /// The bits of an `f64` cycle count. It is never negative, so the bits sort in the same order.
    at: u64,
    job: usize,
    round: usize,
    chain: usize,
    /// The task's index in its chain. It equals the chain's length once the last task has ended.
    task: usize,
    phase: Phase,
}

struct Replay<'a, 's> {
    board: &'a Board,
    jobs: &'a [&'a Rounds],
    /// What each resource's times are multiplied by.
    scale: &'s dyn Fn(Resource) -> f64,
    events: BinaryHeap<Reverse<Event>>,
    next_job: usize,
    /// For each job, the chains of its current round that have not ended.
    running: Vec<usize>,
    /// The storage port and the link, each towards the card and then away from it.
    channels: [Channel; 4],
    /// The cycle in which each engine becomes free, by kind. `memory` has the same for each memory
    /// channel.
    engines: [Vec<f64>; Engine::ALL.len()],
    memory: Vec<f64>,
}

impl<'a, 's> Replay<'a, 's> {
    fn new(board: &'a Board, jobs: &'a [&'a Rounds], scale: &'s dyn Fn(Resource) -> f64) -> Self {
        let channel = |link, resource| {
            let mut channel = board.link_channel(link);
            channel.cycles_per_byte *= scale(resource);
            channel.latency *= scale(Resource::RoundTrips);
            channel
        };
        let storage = board.storage.as_ref().unwrap_or(&board.link);
        Self {
            board,
            jobs,
            scale,
            events: BinaryHeap::new(),
            next_job: 0,
            running: vec![0; jobs.len()],
            channels: [
                channel(storage, Resource::Storage),
                channel(&board.link, Resource::LinkToCard),
                channel(storage, Resource::FlashWrites),
                channel(&board.link, Resource::LinkToHost),
            ],
            engines: Engine::ALL.map(|engine| vec![0.0; board.count(engine).unwrap_or(1)]),
            memory: vec![0.0; board.memory.channels],
        }
    }

    /// Returns the cycle in which the last job ends.
    fn run(mut self, mut visit: impl FnMut(Span<'a>)) -> f64 {
        (0..self.board.host.jobs_in_flight).for_each(|_| self.start_job(0.0));
        let mut now = 0.0;
        while let Some(Reverse(event)) = self.events.pop() {
            now = f64::from_bits(event.at);
            let Some(task) = self.jobs[event.job][event.round][event.chain].get(event.task) else {
                self.running[event.job] -= 1;
                if self.running[event.job] == 0
                    && !self.start_round(now, event.job, event.round + 1)
                {
                    self.start_job(now);
                }
                continue;
            };
            let mut record_span = |resource, unit, cycles| {
                visit(Span { resource, unit, job: event.job, task, cycles })
            };
            let (at, next) = match event.phase {
                Phase::Send => {
                    (self.send(now, task, &mut record_span), Event { phase: Phase::Run, ..event })
                }
                Phase::Run => (
                    self.work(now, task, &mut record_span),
                    Event { phase: Phase::Return, ..event },
                ),
                Phase::Return => (
                    self.transfer(now, Resource::LinkToHost, task.returned_bytes, &mut record_span)
                        .max(self.transfer(
                            now,
                            Resource::FlashWrites,
                            task.flashed_bytes,
                            &mut record_span,
                        )),
                    Event { phase: Phase::Send, task: event.task + 1, ..event },
                ),
            };
            self.events.push(Reverse(Event { at: at.to_bits(), ..next }));
        }
        now
    }

    fn start_job(&mut self, now: f64) {
        while self.next_job < self.jobs.len() {
            self.next_job += 1;
            if self.start_round(now, self.next_job - 1, 0) {
                return;
            }
        }
    }

    /// Starts the job's first non-empty round at or after `first`. Returns whether there was one.
    fn start_round(&mut self, now: f64, job: usize, first: usize) -> bool {
        let rounds = self.jobs[job].iter().enumerate().skip(first);
        let Some((round, chains)) = rounds.map(|(round, it)| (round, it.len())).find(|it| it.1 > 0)
        else {
            return false;
        };
        self.running[job] = chains;
        let start = |chain| {
            Reverse(Event { at: now.to_bits(), job, round, chain, task: 0, phase: Phase::Send })
        };
        self.events.extend((0..chains).map(start));
        true
    }

    fn send(
        &mut self,
        now: f64,
        task: &Task,
        record_span: &mut impl FnMut(Resource, usize, Range<f64>),
    ) -> f64 {
        if let Some(flash) = self.board.flash.as_ref().filter(|_| task.reprograms) {
            let end = now
                + flash.reprogram_s
                    * self.board.clock_mhz
                    * 1e6
                    * (self.scale)(Resource::Reprogramming);
            record_span(Resource::Reprogramming, 0, now..end);
            return end;
        }
        let stored = if self.board.storage.is_some() { task.stored_bytes } else { 0 };
        let linked = task.sent_bytes + task.stored_bytes - stored;
        self.transfer(now, Resource::Storage, stored, record_span).max(self.transfer(
            now,
            Resource::LinkToCard,
            linked,
            record_span,
        ))
    }

    /// Moves bytes between a channel and the card's memory. Returns when the last has arrived.
    fn transfer(
        &mut self,
        now: f64,
        resource: Resource,
        bytes: usize,
        record_span: &mut impl FnMut(Resource, usize, Range<f64>),
    ) -> f64 {
        if bytes == 0 || (self.scale)(resource) == 0.0 {
            return now;
        }
        let channel = &mut self.channels[match resource {
            Resource::Storage => 0,
            Resource::LinkToCard => 1,
            Resource::FlashWrites => 2,
            _ => 3,
        }];
        let (on_wire, latency) = (channel.transfer(now, Direction::In, bytes), channel.latency);
        record_span(resource, 0, on_wire.clone());
        on_wire
            .end
            .max(self.use_memory(now, bytes as f64 * self.board.memory_channel().cycles_per_byte))
            + latency
    }

    /// Takes `cycles` of the memory channel that is free first, and returns when they end.
    fn use_memory(&mut self, now: f64, cycles: f64) -> f64 {
        let channel = first_free(&self.memory);
        self.memory[channel] =
            self.memory[channel].max(now) + cycles * (self.scale)(Resource::Memory);
        self.memory[channel]
    }

    /// Runs the task's command. Unless a ring has the next one ready, an engine is also occupied while
    /// the host starts the command, and until the poll that finds it done.
    fn work(
        &mut self,
        now: f64,
        task: &Task,
        record_span: &mut impl FnMut(Resource, usize, Range<f64>),
    ) -> f64 {
        let Some(run) = &task.run else { return now };
        let (resource, engines) = (Resource::Engine(run.engine), run.engine as usize);
        let cycles_per_microsecond = self.board.clock_mhz * (self.scale)(Resource::RoundTrips);
        let unit = first_free(&self.engines[engines]);
        let (free, has_ring) = (self.engines[engines][unit], self.board.scan_units);
        let starting = self.board.host.start_us * cycles_per_microsecond;
        let start = if has_ring { free.max(now + starting) } else { free.max(now) + starting };
        let alone = start + run.cycles as f64 * (self.scale)(resource);
        let done = alone.max(self.use_memory(now, run.profile.memory_cycles as f64));
        record_span(resource, unit, start..done);
        let poll = self.board.host.poll_us * cycles_per_microsecond;
        let seen = if poll > 0.0 { start + ((done - start) / poll).ceil() * poll } else { done };
        self.engines[engines][unit] = if has_ring { done } else { seen };
        seen
    }
}

fn first_free(free_at: &[f64]) -> usize {
    (0..free_at.len()).min_by(|&left, &right| free_at[left].total_cmp(&free_at[right])).unwrap_or(0)
}
