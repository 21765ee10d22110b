//! Bytes on disk: the headers and tokens of Parquet pages, and the framing of compressed files.
//!
//! These parsers say what the bytes mean and check it against the bytes at hand. They build no
//! values, so every back end shares them.

pub mod bits;
pub mod bloom;
pub mod compressed;
pub mod cursor;
pub mod delta;
mod error;
pub mod footer;
pub mod hybrid;
pub mod int96;
pub mod page;
pub mod snappy;
mod thrift;
mod types;

pub use self::error::{FormatError, Result};
pub use self::types::{Codec, Encoding, PhysicalType};
