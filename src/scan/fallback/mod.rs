//! DataFusion's own reader, for encrypted files.

mod encrypted_int96;
pub mod stock;
