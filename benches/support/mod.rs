//! Timing for the benchmarks.

use std::time::{Duration, Instant};

/// The best time of each entrant. They take turns, so that a noisy spell hits all alike.
pub fn race<const N: usize>(rounds: usize, mut entrants: [&mut dyn FnMut(); N]) -> [Duration; N] {
    let mut best = [Duration::MAX; N];
    for _ in 0..rounds {
        for (entrant, best) in entrants.iter_mut().zip(&mut best) {
            let started = Instant::now();
            entrant();
            *best = started.elapsed().min(*best);
        }
    }
    best
}
