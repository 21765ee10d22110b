//! Counts the cycles of one command, and what each stage did in them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use accel_core::job::timeline::{Profile, StageCycles};

use super::{Channel, Result, Stage};
use crate::interface::StatusCode;

const STAGES: usize = Stage::NAMES.len();

/// The number of cycles without progress that counts as a deadlock. No pipeline is nearly that
/// deep.
const WATCHDOG_CYCLES: u64 = 1024;

/// What a stage did in a cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Activity {
    Busy,
    /// It waited for input.
    Starved,
    /// It waited for room, or for a port.
    Blocked,
    /// It had no task.
    Idle,
}

impl Activity {
    /// The activity of a stage with two parts. It is busy if either part is, and idle only if both
    /// are.
    #[inline]
    pub fn or(self, other: Self) -> Self {
        if (self as u8) < other as u8 { self } else { other }
    }

    /// The activity of a stage that has moved `count` items. If it moved none, it was `otherwise`.
    #[inline]
    pub fn of(count: usize, otherwise: Self) -> Self {
        if count > 0 { Self::Busy } else { otherwise }
    }

    /// The activity of a stage that could not move: blocked if it has input, or else starved.
    #[inline]
    pub fn stalled(has_input: bool) -> Self {
        if has_input { Self::Blocked } else { Self::Starved }
    }
}

/// The clock of one command, which has a memory channel to itself.
pub struct Clock {
    pub now: u64,
    pub memory: Channel,
    /// The channels of an engine that has several memory ports.
    ports: Vec<Channel>,
    counts: [[u64; 4]; STAGES],
    copies: [u64; STAGES],
    /// The busy cycles of all stages when the watchdog last looked.
    progress: u64,
    limit: u64,
    aborted: Arc<AtomicBool>,
}

impl Clock {
    /// A clock that stops after `limit` cycles, or once `aborted` is set.
    pub fn new(memory: Channel, limit: u64, aborted: Arc<AtomicBool>) -> Self {
        Self {
            now: 0,
            memory,
            ports: Vec::new(),
            counts: [[0; 4]; STAGES],
            copies: [1; STAGES],
            progress: 0,
            limit,
            aborted,
        }
    }

    /// Declares that there are several `copies` of a stage, each of which records its own cycles.
    pub fn replicate(&mut self, stage: Stage, copies: usize) {
        self.copies[stage as usize] = copies as u64;
    }

    /// Gives the command `count` memory ports, each with a channel to itself.
    pub fn add_ports(&mut self, count: usize) {
        self.ports = vec![self.memory.clone(); count];
    }

    /// Runs `step` with the channel of that `port` as its memory.
    #[inline]
    pub fn on_port<T>(&mut self, port: usize, step: impl FnOnce(&mut Self) -> T) -> T {
        std::mem::swap(&mut self.memory, &mut self.ports[port]);
        let outcome = step(self);
        std::mem::swap(&mut self.memory, &mut self.ports[port]);
        outcome
    }

    /// The highest `measure` of any of its channels.
    fn highest(&self, measure: fn(&Channel) -> f64) -> f64 {
        self.ports.iter().map(measure).fold(measure(&self.memory), f64::max)
    }

    #[inline]
    pub fn record(&mut self, stage: Stage, activity: Activity) {
        self.record_many(stage, activity, 1);
    }

    #[inline]
    pub fn record_many(&mut self, stage: Stage, activity: Activity, copies: u32) {
        self.counts[stage as usize][activity as usize] += u64::from(copies);
    }

    /// Passes `cycles` in which `stage` alone is at work.
    pub fn spend(&mut self, stage: Stage, cycles: usize) -> Result<()> {
        (0..cycles).try_for_each(|_| {
            self.record(stage, Activity::Busy);
            self.tick()
        })
    }

    /// Ends a cycle.
    #[inline]
    pub fn tick(&mut self) -> Result<()> {
        self.now += 1;
        if self.now.is_multiple_of(WATCHDOG_CYCLES) { self.watch() } else { Ok(()) }
    }

    #[cold]
    fn watch(&mut self) -> Result<()> {
        if self.now > self.limit || self.aborted.load(Ordering::Relaxed) {
            return Err(StatusCode::Aborted);
        }
        let progress = self.counts.iter().map(|counts| counts[Activity::Busy as usize]).sum();
        let moved = std::mem::replace(&mut self.progress, progress) != progress;
        let waiting = self.highest(Channel::quiet_at) + WATCHDOG_CYCLES as f64 > self.now as f64;
        if moved || waiting { Ok(()) } else { Err(StatusCode::Deadlock) }
    }

    pub fn profile(mut self) -> Profile {
        let memory_cycles = self.highest(Channel::busy).ceil() as u64;
        self.counts[Stage::Memory as usize][Activity::Busy as usize] = memory_cycles;
        let stages = (0..STAGES).map(|stage| {
            let [busy, starved, blocked, _] =
                self.counts[stage].map(|it| it.div_ceil(self.copies[stage]));
            StageCycles { name: Stage::NAMES[stage], busy, starved, blocked }
        });
        Profile { memory_cycles, stages: stages.filter(|stage| stage.busy > 0).collect() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::boards::channel::Duplex;

    fn run(limit: u64, activity: Activity) -> (StatusCode, u64) {
        let mut clock =
            Clock::new(Channel::new(1.0, 0.0, 64, 64, Duplex::Half), limit, Arc::default());
        loop {
            clock.record(Stage::Aligner, activity);
            if let Err(code) = clock.tick() {
                return (code, clock.now);
            }
        }
    }

    #[test]
    fn the_watchdog_ends_a_deadlock_and_the_limit_ends_all_else() {
        assert_eq!(run(u64::MAX, Activity::Blocked), (StatusCode::Deadlock, WATCHDOG_CYCLES));
        assert_eq!(run(5000, Activity::Busy), (StatusCode::Aborted, 5 * WATCHDOG_CYCLES));
    }
}
