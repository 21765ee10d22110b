//! Runs the scan of one file: from the [`opener`] to a [`stream`] with a job for each [`row_group`].

mod binding;
pub mod gather;
mod layout;
pub mod opener;
mod output;
mod row_group;
mod stream;
