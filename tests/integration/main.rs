//! The tests that need DataFusion. They are one binary, so that it is linked once.

mod damage;
mod differential;
mod filters;
mod model;
mod plans;
mod pruning;
mod resources;
mod shell;
mod sort;
mod sort_differential;
mod sql;
mod support;
mod ways_in;
