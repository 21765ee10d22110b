//! A card behind AMD's runtime, XRT, which is loaded when the card is first used.

#![allow(unsafe_code)]

mod error;
mod handles;
mod library;
mod ring;

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};

use accel_core::job::timeline::Profile;
use accel_core::lock::locked;
use bytes::Bytes;
use futures::FutureExt;
use futures::channel::oneshot;
use futures::future::BoxFuture;

pub use self::error::XrtError;
use self::handles::{Buffer, Device, Kernel, Register};
use self::library::XrtLibrary;
use self::ring::{Order, Ring};
use super::interface::{Opcode, Region, StatusCode, VERSION};
use crate::driver::device::{Card, CardError, Deadline};

/// The loader finds it where XRT's `setup.sh` or the system has put it.
pub const DEFAULT_LIBRARY: &str = "libxrt_coreutil.so.2";
/// XRT cannot list cards, so they are opened by their numbers, up to this many.
const MAX_CARDS: u32 = 64;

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
    address: Address,
    connection: Arc<Mutex<Option<Connection>>>,
    /// The allocated buffers, by address.
    buffers: Mutex<BTreeMap<u64, Arc<Buffer>>>,
}

#[derive(Debug)]
struct Connection {
    ring: Ring,
    kernel: Arc<Kernel>,
}

impl Connection {
    fn open(address: &Address) -> Result<Self, CardError> {
        let kernel = Arc::new(address.open()?);
        // An image from before version 3 has no such register. XRT's no-op mode reads none.
        match kernel.read(Register::InterfaceVersion).map_err(|_| XrtError::NoRegisters)?.into() {
            VERSION => Ok(Self { ring: Ring::start(Arc::clone(&kernel))?, kernel }),
            0 => Err(XrtError::OldImage.into()),
            found => Err(CardError::Version { found }),
        }
    }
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
            let (connection, buffers) = Default::default();
            let card = Arc::new(Self { address: address.clone(), connection, buffers });
            cards.push((address.clone(), Arc::downgrade(&card)));
            card
        })
    }

    /// The card's cycles in which any command was pending, as of the last one that ended.
    pub fn busy_cycles(&self) -> u64 {
        locked(&self.connection).as_ref().map_or(0, |it| it.ring.busy_cycles())
    }

    fn connected<T>(&self, with: impl FnOnce(&Connection) -> T) -> Result<T, XrtError> {
        locked(&self.connection).as_ref().map(with).ok_or(XrtError::NoCard)
    }

    fn keep(&self, buffer: Buffer, bytes: usize) -> Region {
        let address = buffer.address;
        locked(&self.buffers).insert(address, buffer.into());
        Region { address, bytes }
    }

    /// The buffer that has the first `bytes` of `region`, and their offset in it.
    fn find(&self, region: &Region, bytes: usize) -> Result<(Arc<Buffer>, usize), StatusCode> {
        let buffers = locked(&self.buffers);
        let (_, buffer) =
            buffers.range(..=region.address).next_back().ok_or(StatusCode::BadAddress)?;
        let offset = (region.address - buffer.address) as usize;
        let fits = bytes <= region.bytes && buffer.holds(offset, bytes);
        fits.then(|| (Arc::clone(buffer), offset)).ok_or(StatusCode::BadAddress)
    }
}

impl Card for XrtCard {
    fn name(&self) -> String {
        "device".to_owned()
    }

    /// Programming a card takes seconds, and so has a thread of its own. A failure is not kept, so
    /// the next query tries again.
    fn connect(&self) -> BoxFuture<'static, Result<(), CardError>> {
        static OPENING: Mutex<()> = Mutex::new(());
        let (address, connection) = (self.address.clone(), Arc::clone(&self.connection));
        let open = move || {
            let _turn = locked(&OPENING);
            if locked(&connection).is_none() {
                let opened = Connection::open(&address)?;
                *locked(&connection) = Some(opened);
            }
            Ok(())
        };
        let (sender, outcome) = oneshot::channel();
        // If the thread cannot start, the sender is dropped.
        drop(
            std::thread::Builder::new()
                .name("accel-connect".to_owned())
                .spawn(move || drop(sender.send(open()))),
        );
        async { outcome.await.unwrap_or(Err(XrtError::NoThread.into())) }.boxed()
    }

    fn disconnect(&self) {
        *locked(&self.connection) = None;
    }

    fn allocate(&self, bytes: usize) -> Result<Region, CardError> {
        let kernel = self.connected(|it| Arc::clone(&it.kernel))?;
        let buffer = kernel.allocate(bytes).ok_or(CardError::OutOfMemory { bytes })?;
        Ok(self.keep(buffer, bytes))
    }

    fn lend(&self, contents: Bytes, parts: &[Range<usize>]) -> Result<Region, CardError> {
        let (kernel, bytes) = (self.connected(|it| Arc::clone(&it.kernel))?, contents.len());
        Ok(self.keep(kernel.lend(contents, parts).ok_or(CardError::OutOfMemory { bytes })??, bytes))
    }

    fn free(&self, buffer: &Region) {
        locked(&self.buffers).remove(&buffer.address);
    }

    fn write(&self, region: &Region, parts: &[&[u8]]) -> Result<(), CardError> {
        let (buffer, offset) = self.find(region, parts.iter().map(|part| part.len()).sum())?;
        Ok(buffer.write(offset, parts)?)
    }

    fn read(&self, region: &Region) -> Result<Bytes, CardError> {
        let (buffer, offset) = self.find(region, region.bytes)?;
        Ok(buffer.read(offset, region.bytes)?.into())
    }

    fn take(&self, buffer: &Region, parts: &[Range<usize>]) -> Result<Bytes, CardError> {
        let end = parts.iter().map(|part| part.end).max().unwrap_or(0);
        Ok(Bytes::from_owner(self.find(buffer, end)?.0.map(parts)?))
    }

    fn run(
        &self,
        descriptor: Region,
        opcode: Opcode,
        deadline: Deadline,
    ) -> BoxFuture<'static, Result<Profile, CardError>> {
        // A cancelled query frees its buffers while the card may still be writing to them.
        let in_use = locked(&self.buffers).values().cloned().collect();
        let ran = self
            .connected(|it| it.ring.run(Order { descriptor, opcode, deadline, _in_use: in_use }));
        async { ran?.await.map(|()| Profile::default()) }.boxed()
    }
}
