//! The back ends, and the jobs that they take. Nothing here knows DataFusion or does I/O.

pub mod budget;
pub mod card;
pub mod counters;
pub mod cpu;
pub mod filter;
pub mod in_memory;
pub mod job;
pub mod lock;
pub mod mask;
pub mod pages;
pub mod predicate;
pub mod selection;
pub mod sort;

#[cfg(test)]
mod testing;
pub mod timeline;
