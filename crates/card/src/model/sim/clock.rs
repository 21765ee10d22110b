//! Counts the cycles of one command, and what each stage did in them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use accel_core::job::timeline::{Profile, StageCycles};

use super::{Channel, Result, Stage};
use crate::interface::Code;

const STAGES: usize = Stage::NAMES.len();

/// How long nothing may happen before it is a deadlock. No pipeline is nearly as deep.
const PATIENCE: u64 = 1024;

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
    /// That of a stage with two parts: busy if either is, and idle only if both are.
    #[inline]
    pub fn or(self, other: Self) -> Self {
        if (self as u8) < other as u8 { self } else { other }
    }

    /// That of a stage which has moved `count` items, and which waited if that is none.
    #[inline]
    pub fn of(count: usize, had_input: bool) -> Self {
        match (count, had_input) {
            (1.., _) => Self::Busy,
            (0, true) => Self::Blocked,
            (0, false) => Self::Starved,
        }
    }
}

/// The time of one command, which has a memory channel to itself.
pub struct Clock {
    pub now: u64,
    pub memory: Channel,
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
            counts: [[0; 4]; STAGES],
            copies: [1; STAGES],
            progress: 0,
            limit,
            aborted,
        }
    }

    /// Says that there are several of a stage, each of which notes its own cycles.
    pub fn replicate(&mut self, stage: Stage, copies: usize) {
        self.copies[stage as usize] = copies as u64;
    }

    #[inline]
    pub fn note(&mut self, stage: Stage, activity: Activity) {
        self.note_many(stage, activity, 1);
    }

    #[inline]
    pub fn note_many(&mut self, stage: Stage, activity: Activity, copies: u32) {
        self.counts[stage as usize][activity as usize] += u64::from(copies);
    }

    /// Ends a cycle.
    #[inline]
    pub fn tick(&mut self) -> Result<()> {
        self.now += 1;
        if self.now.is_multiple_of(PATIENCE) { self.watch() } else { Ok(()) }
    }

    #[cold]
    fn watch(&mut self) -> Result<()> {
        if self.now > self.limit || self.aborted.load(Ordering::Relaxed) {
            return Err(Code::Aborted);
        }
        let progress = self.counts.iter().map(|counts| counts[Activity::Busy as usize]).sum();
        let moved = std::mem::replace(&mut self.progress, progress) != progress;
        let waiting = self.memory.quiet_at() + PATIENCE as f64 > self.now as f64;
        if moved || waiting { Ok(()) } else { Err(Code::Deadlock) }
    }

    pub fn profile(mut self) -> Profile {
        let memory_cycles = self.memory.busy().ceil() as u64;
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

    fn run(limit: u64, activity: Activity) -> (Code, u64) {
        let mut clock = Clock::new(Channel::new(1.0, 0.0, 64, 64, false), limit, Arc::default());
        loop {
            clock.note(Stage::Aligner, activity);
            if let Err(code) = clock.tick() {
                return (code, clock.now);
            }
        }
    }

    #[test]
    fn the_watchdog_ends_a_deadlock_and_the_limit_ends_all_else() {
        assert_eq!(run(u64::MAX, Activity::Blocked), (Code::Deadlock, PATIENCE));
        assert_eq!(run(5000, Activity::Busy), (Code::Aborted, 5 * PATIENCE));
    }
}
