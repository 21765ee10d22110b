//! What all back ends have in common, whichever jobs they take.

use std::fmt::{Debug, Display};

/// Runs jobs. Its `Display` form is what `EXPLAIN` shows.
pub trait Backend: Debug + Display + Send + Sync {
    /// How many jobs each partition should keep started: one at work and the rest fetching.
    fn jobs_in_flight(&self) -> usize;

    /// Whether jobs run off the calling thread. If so, more of them than there are cores can be
    /// under way, and one that is started ahead of time should work and not only fetch.
    fn runs_off_thread(&self) -> bool {
        false
    }
}
