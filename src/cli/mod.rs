//! What the shell and the subcommands do. The binary only parses their arguments and prints their results.

pub mod advise;
pub mod chart;
pub mod cluster;
pub mod papers;
pub mod script;
pub mod secrets;
pub mod statement;
mod stores;
pub mod tpch;
pub mod tune;
pub mod user_files;
pub mod workload;
