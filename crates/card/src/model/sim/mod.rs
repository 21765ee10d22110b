//! The simulation core: a clock, bounded queues, and the ways to memory.
//!
//! An engine calls each of its stages once a cycle, the last stage first. So what a stage writes is
//! seen in the next cycle, as behind a register, and room that is freed can be used at once.

mod arbiter;
mod clock;
mod fifo;
mod port;
mod stage;

pub use self::arbiter::RoundRobin;
pub use self::clock::{Activity, Clock};
pub use self::fifo::{BitFifo, ByteFifo, Fifo, Pipe};
pub use self::port::{ReadPort, Stream, WritePort};
pub use self::stage::Stage;
pub use crate::boards::channel::{Channel, Direction};

/// What a stage gives, unless it ends the command with an error code.
pub type Result<T> = std::result::Result<T, crate::interface::StatusCode>;
