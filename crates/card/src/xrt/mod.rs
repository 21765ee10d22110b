//! A card behind AMD's runtime, XRT, which is loaded when the card is first used.

#![allow(unsafe_code)]

mod error;
mod handles;
mod library;
mod worker;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::time::Duration;

use accel_core::job::timeline::Profile;
use accel_core::lock::locked;
use bytes::Bytes;
use futures::FutureExt;
use futures::future::BoxFuture;

pub use self::error::XrtError;
use self::handles::{Buffer, Device, Kernel};
use self::library::XrtLibrary;
use self::worker::Worker;
use super::interface::{Region, StatusCode};
use crate::driver::device::{Card, CardError, Deadline};

/// The loader finds it where XRT's `setup.sh` or the system has put it.
pub const DEFAULT_LIBRARY: &str = "libxrt_coreutil.so.2";
/// XRT cannot list cards, so they are opened by their numbers, up to this many.
const MAX_CARDS: u32 = 64;
/// How long the host waits beyond the kernel's own watchdog, and how long a reset may take.
const GRACE_PERIOD: Duration = Duration::from_secs(1);
/// How often a wait checks whether its command has been cancelled.
const POLL_INTERVAL: Duration = Duration::from_millis(1);

/// Selects a card, together with the XRT library and the FPGA image to use.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    pub library: PathBuf,
    pub image: Option<PathBuf>,
    /// `None` selects the first card that accepts the image.
    pub number: Option<u32>,
}

impl Default for Address {
    fn default() -> Self {
        Self { library: DEFAULT_LIBRARY.into(), image: None, number: None }
    }
}

/// The numbers of the cards that the XRT at `library` finds.
pub fn card_numbers(library: &Path) -> Result<Vec<u32>, XrtError> {
    let xrt = XrtLibrary::load(library)?;
    let numbers: Vec<_> =
        (0..MAX_CARDS).take_while(|&number| Device::open(xrt, number).is_some()).collect();
    if numbers.is_empty() { Err(XrtError::NoCard) } else { Ok(numbers) }
}

impl Address {
    fn open(&self) -> Result<Kernel, XrtError> {
        let xrt = XrtLibrary::load(&self.library)?;
        let numbers = self.number.map_or(0..=MAX_CARDS - 1, |number| number..=number);
        let mut outcome = Err(XrtError::NoCard);
        for device in numbers.map_while(|number| Device::open(xrt, number)) {
            let image = self.image.as_deref().ok_or(XrtError::NoImage)?;
            std::fs::File::open(image)
                .map_err(|cause| XrtError::ImageFile { path: image.to_owned(), cause })?;
            outcome = device.into_kernel(image);
            if outcome.is_ok() {
                break;
            }
        }
        outcome
    }
}

#[derive(Debug)]
pub struct XrtCard {
    worker: Worker,
    state: Arc<State>,
}

#[derive(Debug)]
struct State {
    address: Address,
    kernel: Mutex<Option<Arc<Kernel>>>,
    /// Whether a command could not be stopped. No further command can start then.
    is_stuck: AtomicBool,
    /// Whether two buffers have had the same address, which happens in XRT's no-op mode.
    has_no_memory: AtomicBool,
    /// The allocated buffers, by address.
    buffers: Mutex<BTreeMap<u64, Arc<Buffer>>>,
}

impl XrtCard {
    /// The card at `address`. All of a process's sessions share it, and the last one closes it.
    pub fn shared(address: &Address) -> Arc<Self> {
        static CARDS: Mutex<Vec<(Address, Weak<XrtCard>)>> = Mutex::new(Vec::new());
        let real = |path: &PathBuf| path.canonicalize().unwrap_or_else(|_| path.clone());
        let address = &Address { image: address.image.as_ref().map(real), ..address.clone() };
        let mut cards = locked(&CARDS);
        cards.retain(|(_, card)| card.strong_count() > 0);
        let open =
            cards.iter().filter(|(known, _)| known == address).find_map(|(_, card)| card.upgrade());
        open.unwrap_or_else(|| {
            let state = State {
                address: address.clone(),
                kernel: Mutex::default(),
                is_stuck: AtomicBool::default(),
                has_no_memory: AtomicBool::default(),
                buffers: Mutex::default(),
            };
            let card = Arc::new(Self { worker: Worker::start(), state: state.into() });
            cards.push((address.clone(), Arc::downgrade(&card)));
            card
        })
    }
}

impl State {
    fn buffers(&self) -> MutexGuard<'_, BTreeMap<u64, Arc<Buffer>>> {
        locked(&self.buffers)
    }

    fn kernel(&self) -> Result<Arc<Kernel>, XrtError> {
        if self.is_stuck.load(Ordering::Relaxed) {
            return Err(XrtError::Stuck);
        }
        locked(&self.kernel).clone().ok_or(XrtError::NoCard)
    }

    /// The buffer that has the first `bytes` of `region`, and their offset in it.
    fn find(&self, region: &Region, bytes: usize) -> Result<(Arc<Buffer>, usize), StatusCode> {
        let buffers = self.buffers();
        let (_, buffer) =
            buffers.range(..=region.address).next_back().ok_or(StatusCode::BadAddress)?;
        let offset = (region.address - buffer.address) as usize;
        let fits = bytes <= region.bytes && buffer.holds(offset, bytes);
        fits.then(|| (Arc::clone(buffer), offset)).ok_or(StatusCode::BadAddress)
    }

    fn execute(
        &self,
        descriptor: &Region,
        deadline: Deadline,
        is_awaited: &dyn Fn() -> bool,
    ) -> Result<(), CardError> {
        // A cancelled query frees its buffers while the card may still be writing to them, so they
        // are kept alive here.
        let in_use: Vec<_> = self.buffers().values().cloned().collect();
        if !is_awaited() {
            return Ok(());
        }
        let (Ok((buffer, 0)), Ok(bytes)) =
            (self.find(descriptor, descriptor.bytes), descriptor.bytes.try_into())
        else {
            return Err(StatusCode::BadDescriptor.into());
        };
        let kernel = self.kernel()?;
        let mut run = kernel.start(&buffer, bytes, deadline.cycles)?;
        let polls = (deadline.time + GRACE_PERIOD).div_duration_f64(POLL_INTERVAL) as u64;
        let mut waits = (0..polls).take_while(|_| is_awaited()).map(|_| run.wait(POLL_INTERVAL));
        let error = match waits.find(|outcome| !matches!(outcome, Ok(false))) {
            Some(Ok(_)) if self.has_no_memory.load(Ordering::Relaxed) => {
                return Err(XrtError::NoMemory.into());
            }
            Some(Ok(_)) => return Ok(()),
            Some(Err(error)) => error.into(),
            None => CardError::Timeout(deadline.time),
        };
        if run.reset().is_ok() && run.wait(GRACE_PERIOD).is_ok_and(|has_completed| has_completed) {
            return Err(error);
        }
        // The card and XRT still have the command, so nothing that it uses may be freed.
        std::mem::forget((run, in_use));
        self.is_stuck.store(true, Ordering::Relaxed);
        Err(if matches!(error, CardError::Timeout(_)) { XrtError::Stuck.into() } else { error })
    }
}

impl Card for XrtCard {
    fn name(&self) -> String {
        "device".to_owned()
    }

    /// Programming a card takes seconds. A failure is not kept, so the next query tries again.
    fn connect(&self) -> BoxFuture<'static, Result<(), CardError>> {
        if locked(&self.state.kernel).is_some() {
            return async { Ok(()) }.boxed();
        }
        let state = Arc::clone(&self.state);
        let open = move |_: &dyn Fn() -> bool| {
            if locked(&state.kernel).is_none() {
                let kernel = state.address.open()?;
                *locked(&state.kernel) = Some(kernel.into());
            }
            Ok(())
        };
        self.worker.run(open).boxed()
    }

    fn disconnect(&self) {
        *locked(&self.state.kernel) = None;
    }

    fn allocate(&self, bytes: usize) -> Result<Region, CardError> {
        let buffer =
            self.state.kernel()?.allocate(bytes).ok_or(CardError::OutOfMemory { bytes })?;
        let address = buffer.address;
        let clashes = self.state.buffers().insert(address, buffer.into()).is_some();
        self.state.has_no_memory.fetch_or(clashes, Ordering::Relaxed);
        Ok(Region { address, bytes })
    }

    fn free(&self, buffer: &Region) {
        self.state.buffers().remove(&buffer.address);
    }

    fn write(&self, region: &Region, bytes: &[u8]) -> Result<(), CardError> {
        let (buffer, offset) = self.state.find(region, bytes.len())?;
        // XRT rejects a transfer of zero bytes.
        Ok(if bytes.is_empty() { Ok(()) } else { buffer.write(offset, bytes) }?)
    }

    fn read(&self, region: &Region) -> Result<Bytes, CardError> {
        let (buffer, offset) = self.state.find(region, region.bytes)?;
        let mut bytes = vec![0; region.bytes];
        if !bytes.is_empty() {
            buffer.read(offset, &mut bytes)?;
        }
        Ok(bytes.into())
    }

    fn run(
        &self,
        descriptor: Region,
        deadline: Deadline,
    ) -> BoxFuture<'static, Result<Profile, CardError>> {
        let state = Arc::clone(&self.state);
        let ran =
            self.worker.run(move |is_awaited| state.execute(&descriptor, deadline, is_awaited));
        async { ran.await.map(|()| Profile::default()) }.boxed()
    }
}
