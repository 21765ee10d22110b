//! The host's side of the kernel's rings: one thread submits commands and polls for their ends, so that
//! no worker of a query waits for the card.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use futures::channel::oneshot;

use super::XrtError;
use super::handles::{Buffer, Kernel, Register};
use crate::driver::device::{CardError, Deadline};
use crate::interface::{Opcode, Region};

/// The commands that the kernel holds at once. Each has a bit in its registers.
const SLOTS: usize = 32;
/// The bits of a submission that select a ring other than the scan units'.
const SORT_RING: u32 = 1 << 8;
const GROUP_RING: u32 = 2 << 8;
const POLL_INTERVAL: Duration = Duration::from_micros(10);
/// How long the host waits beyond the kernel's own watchdog, and for a cancelled command to end.
const GRACE_PERIOD: Duration = Duration::from_secs(1);
/// A wait has also taken this many polls, so that a stalled host blames no card.
const GRACE_POLLS: u32 = 100;

type Outcome = Result<(), CardError>;

pub struct Order {
    pub descriptor: Region,
    pub opcode: Opcode,
    pub deadline: Deadline,
    /// The buffers that must outlive the command.
    pub _in_use: Vec<Arc<Buffer>>,
}

struct Command {
    order: Order,
    outcome: oneshot::Sender<Outcome>,
    is_cancelled: bool,
}

/// Dropping it waits for the commands that the card has.
#[derive(Debug)]
pub struct Ring {
    thread: Option<(mpsc::Sender<Command>, JoinHandle<()>)>,
    busy_cycles: Arc<AtomicU64>,
}

impl Ring {
    pub fn start(kernel: Arc<Kernel>) -> Result<Self, XrtError> {
        let ((sender, commands), busy_cycles) = (mpsc::channel(), Arc::default());
        let poller = Poller {
            counter: kernel.read(Register::BusyCycles)?,
            kernel,
            waiting: VecDeque::new(),
            slots: [const { None }; SLOTS],
            busy_cycles: Arc::clone(&busy_cycles),
            quiet_cycles: 0,
            overdue: None,
        };
        let thread = thread::Builder::new()
            .name("accel-device".to_owned())
            .spawn(move || poller.serve(&commands));
        Ok(Self { thread: Some((sender, thread.map_err(|_| XrtError::NoThread)?)), busy_cycles })
    }

    pub fn busy_cycles(&self) -> u64 {
        self.busy_cycles.load(Ordering::Relaxed)
    }

    /// Dropping the future cancels the command.
    pub fn run(&self, order: Order) -> impl Future<Output = Outcome> + use<> {
        let (outcome, receiver) = oneshot::channel();
        // A command that cannot be sent is dropped, which makes the future return an error.
        self.thread
            .as_ref()
            .map(|(commands, _)| commands.send(Command { order, outcome, is_cancelled: false }));
        async { receiver.await.unwrap_or(Err(XrtError::NoThread.into())) }
    }
}

impl Drop for Ring {
    fn drop(&mut self) {
        if let Some((commands, thread)) = self.thread.take() {
            drop(commands);
            drop(thread.join());
        }
    }
}

struct Poller {
    kernel: Arc<Kernel>,
    waiting: VecDeque<Command>,
    slots: [Option<Command>; SLOTS],
    /// The last value of the kernel's counter, which wraps, and the sum of its steps.
    counter: u32,
    busy_cycles: Arc<AtomicU64>,
    /// The cycles since a command last ended.
    quiet_cycles: u64,
    /// Since when, and for how many polls, the card has been expected to end a command.
    overdue: Option<(Instant, u32)>,
}

impl Poller {
    fn serve(mut self, commands: &Receiver<Command>) {
        let fault = loop {
            if self.slots.iter().all(Option::is_none) && self.waiting.is_empty() {
                let Ok(command) = commands.recv() else { return };
                self.waiting.push_back(command);
            } else {
                match commands.recv_timeout(POLL_INTERVAL) {
                    Ok(command) => self.waiting.push_back(command),
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => thread::sleep(POLL_INTERVAL),
                }
            }
            self.waiting.extend(commands.try_iter());
            if let Err(fault) = self.submit().and_then(|()| self.poll()) {
                break fault;
            }
        };
        // The card may still have these commands, so nothing that they use may be freed.
        let mut fault = Some(fault);
        for Command { order, outcome, .. } in self.slots.into_iter().flatten() {
            std::mem::forget(order);
            drop(outcome.send(Err(fault.take().unwrap_or(XrtError::Stuck).into())));
        }
        for command in self.waiting.into_iter().chain(commands) {
            drop(command.outcome.send(Err(XrtError::Stuck.into())));
        }
    }

    fn submit(&mut self) -> Result<(), XrtError> {
        self.waiting.retain(|command| !command.outcome.is_canceled());
        for (number, slot) in (0..).zip(&mut self.slots).filter(|(_, slot)| slot.is_none()) {
            let Some(command) = self.waiting.pop_front() else { break };
            let Order { descriptor, opcode, deadline, .. } = &slot.insert(command).order;
            let ring = match opcode {
                Opcode::Merge => SORT_RING,
                Opcode::Aggregate => GROUP_RING,
                _ => 0,
            };
            let limit = deadline.cycles.min((1 << 48) - 1);
            for (register, value) in [
                (Register::DescriptorLow, descriptor.address as u32),
                (Register::DescriptorHigh, (descriptor.address >> 32) as u32),
                (Register::DescriptorBytes, descriptor.bytes as u32),
                (Register::LimitLow, limit as u32),
                (Register::LimitHigh, (limit >> 32) as u32),
                (Register::Submit, ring | number),
            ] {
                self.kernel.write(register, value)?;
            }
        }
        Ok(())
    }

    fn poll(&mut self) -> Result<(), XrtError> {
        let (pending, counter) =
            (self.kernel.read(Register::Pending)?, self.kernel.read(Register::BusyCycles)?);
        let cycles = u64::from(counter.wrapping_sub(std::mem::replace(&mut self.counter, counter)));
        self.busy_cycles.fetch_add(cycles, Ordering::Relaxed);
        self.quiet_cycles += cycles;
        for (number, slot) in self.slots.iter_mut().enumerate() {
            if let Some(Command { order, outcome, is_cancelled }) =
                slot.take_if(|_| pending >> number & 1 == 0)
            {
                let time = order.deadline.time;
                drop(order);
                drop(outcome.send(if is_cancelled {
                    Err(CardError::Timeout(time))
                } else {
                    Ok(())
                }));
                (self.quiet_cycles, self.overdue) = (0, None);
            }
        }
        let has_timed_out = self.has_timed_out(cycles);
        if has_timed_out && self.slots.iter().flatten().all(|command| command.is_cancelled) {
            return Err(XrtError::Stuck);
        }
        let mut cancelled = 0;
        for (number, command) in
            self.slots.iter_mut().enumerate().filter_map(|(at, it)| Some((at, it.as_mut()?)))
        {
            if !command.is_cancelled && (has_timed_out || command.outcome.is_canceled()) {
                (command.is_cancelled, cancelled) = (true, cancelled | 1 << number);
            }
        }
        if cancelled != 0 { self.kernel.write(Register::Cancel, cancelled) } else { Ok(()) }
    }

    /// Whether no command has ended for longer than the kernel's watchdog allows any, or the card's
    /// clock stands still. The card has counted `cycles` since the last poll.
    fn has_timed_out(&mut self, cycles: u64) -> bool {
        let longest =
            self.slots.iter().flatten().map(|command| command.order.deadline.cycles).max();
        if longest.is_none_or(|longest| cycles > 0 && self.quiet_cycles <= longest) {
            self.overdue = None;
            return false;
        }
        let (since, polls) = self.overdue.get_or_insert((Instant::now(), 0));
        *polls += 1;
        let is_over = since.elapsed() > GRACE_PERIOD && *polls > GRACE_POLLS;
        self.overdue.take_if(|_| is_over).is_some()
    }
}
