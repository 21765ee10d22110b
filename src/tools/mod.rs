//! What the shell and the subcommands do. The binary only parses their arguments and prints their results.

pub mod chart;
pub mod papers;
pub mod script;
pub mod tpch;
pub mod tune;
