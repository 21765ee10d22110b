//! Runs the scan of one file: from the [`opener`] to a [`stream`] with a job for each [`row_group`].

mod binding;
pub mod opener;
mod output;
mod read_plan;
mod row_group;
mod stream;
