//! The progress of a workload that a subcommand runs, or of a long write.

use std::fmt::Write;
use std::time::Duration;

use datafusion::physical_plan::metrics::Count;
use indicatif::{HumanCount, ProgressBar, ProgressFinish, ProgressState, ProgressStyle};

/// A shorter write shows nothing.
const LONG_WRITE: Duration = Duration::from_secs(1);

/// The bar is drawn only on a terminal, and is cleared on drop.
pub struct Progress(ProgressBar);

impl Progress {
    pub fn new(steps: usize) -> Self {
        let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {elapsed}  {wide_msg}");
        Self::start(
            ProgressBar::new(steps as u64).with_style(style.expect("the template is valid")),
        )
    }

    /// Shows the `rows` that a write has taken.
    pub fn of_write(rows: Count) -> Self {
        let line = move |state: &ProgressState, out: &mut dyn Write| {
            if state.elapsed() >= LONG_WRITE {
                let (rows, seconds) = (HumanCount(rows.value() as u64), state.elapsed().as_secs());
                // The line is a string in memory.
                let _ = write!(out, "Writing: {rows} rows in {seconds} s");
            }
        };
        let style = ProgressStyle::with_template("{line}").expect("the template is valid");
        Self::start(ProgressBar::new_spinner().with_style(style.with_key("line", line)))
    }

    fn start(bar: ProgressBar) -> Self {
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
