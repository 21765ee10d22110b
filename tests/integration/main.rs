//! The tests that need DataFusion. They are one binary, so that it is linked once.

mod advise;
mod aggregate;
mod aggregate_differential;
mod bit_packed;
mod card_reduction;
mod categoricals;
mod cluster;
#[cfg(target_os = "linux")]
mod cluster_keys;
mod constants;
mod damage;
#[cfg(feature = "delta")]
mod delta;
mod device;
mod differential;
mod dynamic_filters;
mod endpoints;
mod faults;
mod filters;
mod home;
mod int96;
mod join;
mod join_differential;
mod join_filters;
mod join_order;
mod limits;
mod manual;
mod model;
mod nested;
#[cfg(unix)]
mod page;
mod plans;
mod pruning;
mod random_tables;
mod resources;
mod s3;
#[cfg(unix)]
mod secrets;
mod shell;
#[cfg(target_os = "linux")]
mod soak;
mod sort;
mod sort_differential;
mod sql;
mod statistics;
mod support;
mod tables;
mod upstream;
#[path = "../../crates/card/src/tests/virtual_card.rs"]
mod virtual_card;
mod watched;
mod ways_in;
mod write;
mod write_existing;
mod write_order;
mod write_parquet;
mod write_partitions;
mod write_paths;
#[cfg(unix)]
mod write_permissions;
