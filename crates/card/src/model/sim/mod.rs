//! The simulation core: a clock, bounded queues, and memory ports.
//!
//! An engine calls each of its stages once per cycle, starting with the last. A stage's output is
//! therefore seen in the next cycle, as if through a register, while room that is freed can be used
//! at once.

mod arbiter;
mod clock;
mod fifo;
mod port;
mod stage;

pub use self::arbiter::RoundRobin;
pub use self::clock::{Activity, Clock};
pub use self::fifo::{BitFifo, ByteFifo, Fifo, Pipe, Stream};
pub use self::port::{ReadPort, Route, WritePort};
pub use self::stage::Stage;
pub use crate::boards::channel::{Channel, Direction};

/// An error ends the command with that status code.
pub type Result<T> = std::result::Result<T, crate::interface::StatusCode>;
