//! The tests that need DataFusion. They are one binary, so that it is linked once.

mod damage;
mod device;
mod differential;
mod filters;
mod home;
mod model;
mod plans;
mod pruning;
mod resources;
mod shell;
mod sort;
mod sort_differential;
mod sql;
mod support;
#[path = "../../src/backend/testing/virtual_card.rs"]
mod virtual_card;
mod ways_in;
mod write;
