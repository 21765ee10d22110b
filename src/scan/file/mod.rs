//! What a file's footer says of its columns.

pub mod chunk;
pub mod coercion;
pub mod footer;
pub mod int96;
