//! The FPGA back end of [`datafusion-accel`], on Arrow alone.
//!
//! This crate is a part of that one, and promises no stable interface.
//!
//! [`jobs`] turns jobs into commands. The [`driver`] lays each out as the [`interface`] says, and
//! runs it on a card: the cycle-by-cycle [`model`] of one of the [`boards`], or a real one behind [`xrt`].
//!
//! Two tools are built on the model. [`tune`] searches for the best board. `papers`, behind the
//! feature of that name, repeats the experiments of the papers that the engines follow.
//!
//! [`datafusion-accel`]: https://docs.rs/datafusion-accel

pub mod boards;
pub mod driver;
pub mod interface;
pub mod jobs;
pub mod model;
#[cfg(feature = "papers")]
pub mod papers;
#[cfg(test)]
mod tests;
pub mod tune;
pub mod xrt;

pub use self::jobs::CardBackend;
