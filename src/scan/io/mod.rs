//! Fetches the bytes of a file.

pub mod fetch;
mod local;
pub mod pages;
