//! The inner loops, and all of this crate's `unsafe`.
//!
//! Each algorithm has a folder. Its `mod.rs` is the safe interface and checks every size; the files
//! named after instruction sets hold the loops.

pub(crate) mod bitpack;
pub mod bits;
pub mod delta;
pub mod encode;
pub mod filter;
pub mod fixed;
pub mod group;
pub mod hybrid;
pub mod levels;
pub(crate) mod prefetch;
pub(crate) mod simd;
pub mod snappy;
pub mod sort;
pub(crate) mod text;

pub use self::simd::{Simd, SimdLevel};
