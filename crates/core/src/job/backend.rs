//! What all back ends have in common, whichever jobs they take.

use std::fmt::{Debug, Display};

/// Something that does jobs. It displays as `EXPLAIN` shows it.
pub trait Backend: Debug + Display + Send + Sync {
    /// How many jobs each partition should keep started: one at work and the rest fetching.
    fn jobs_in_flight(&self) -> usize;

    /// Whether a job's work is done off the calling thread, so that one that is started ahead
    /// should run, and not only fetch.
    fn runs_off_thread(&self) -> bool {
        false
    }
}
