//! The program's interaction with the user's terminal.

pub mod console;
pub mod interrupt;
pub mod progress;
