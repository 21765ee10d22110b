//! The readers that take what the back ends do not.

mod encrypted_int96;
pub mod nested;
pub mod stock;
