//! The progress bar of the subcommands that run a workload.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// The bar is drawn only on a terminal, and is cleared on drop.
pub struct Progress(ProgressBar);

impl Progress {
    pub fn new(steps: usize) -> Self {
        let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {elapsed}  {wide_msg}");
        let bar = ProgressBar::new(steps as u64).with_style(style.expect("the template is valid"));
        bar.enable_steady_tick(Duration::from_millis(500));
        Self(bar.with_finish(ProgressFinish::AndClear))
    }

    /// Starts the next step. The bar grows if there are more steps than expected.
    pub fn step(&self, name: &str) {
        let done = self.0.position() + u64::from(!self.0.message().is_empty());
        self.0.set_length(self.0.length().unwrap_or(0).max(done + 1));
        self.0.set_position(done);
        self.0.set_message(format!("Running {name}"));
    }
}
