//! XRT's handles, each closed on drop. All calls on them are safe.

use std::ffi::{CStr, CString, c_int};
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard};

use accel_core::lock::locked;
use bytes::Bytes;

use super::XrtError;
use super::library::{Handle, XrtLibrary};

/// The kernel's name, and the argument that names the memory of all its ports.
pub const KERNEL: &CStr = c"accel_kernel";
const MEMORY: c_int = 0;

/// The kernel's registers, as in `rtl/control/control_registers.sv`.
#[derive(Clone, Copy)]
pub enum Register {
    DescriptorLow = 0x10,
    DescriptorHigh = 0x14,
    DescriptorBytes = 0x18,
    LimitLow = 0x20,
    LimitHigh = 0x24,
    Submit = 0x28,
    Pending = 0x50,
    Cancel = 0x54,
    BusyCycles = 0x58,
    InterfaceVersion = 0x60,
}

const TO_DEVICE: u32 = 0;
const FROM_DEVICE: u32 = 1;
/// The memory that XRT is lent must start at a multiple of this.
const PAGE_BYTES: usize = 4096;

type Result<T> = std::result::Result<T, XrtError>;

fn check(call: &'static str, status: c_int) -> Result<()> {
    if status == 0 { Ok(()) } else { Err(XrtError::Call { call, status }) }
}

/// A handle that is not null, with the call that closes it.
#[derive(Debug)]
struct OwnedHandle {
    handle: Handle,
    close: unsafe extern "C" fn(Handle) -> c_int,
}

// SAFETY: XRT's handles are tied to no thread.
unsafe impl Send for OwnedHandle {}
// SAFETY: XRT locks what its handles share.
unsafe impl Sync for OwnedHandle {}

impl OwnedHandle {
    fn new(handle: Handle, close: unsafe extern "C" fn(Handle) -> c_int) -> Option<Self> {
        (!handle.is_null()).then(|| Self { handle, close })
    }
}

impl Drop for OwnedHandle {
    fn drop(&mut self) {
        // SAFETY: the handle is open, and this is its own call.
        unsafe { (self.close)(self.handle) };
    }
}

#[derive(Debug)]
pub struct Device {
    owned: OwnedHandle,
    xrt: XrtLibrary,
}

impl Device {
    pub fn open(xrt: XrtLibrary, index: u32) -> Option<Self> {
        // SAFETY: any index may be tried.
        OwnedHandle::new(unsafe { (xrt.open_device)(index) }, xrt.close_device)
            .map(|owned| Self { owned, xrt })
    }

    /// Programs the device with `image`, and opens the kernel exclusively.
    pub fn into_kernel(self, image: &Path) -> Result<Kernel> {
        let (xrt, device, mut uuid) = (self.xrt, self.owned.handle, [0; 16]);
        let refused = || XrtError::Image { path: image.to_owned() };
        let name = CString::new(image.as_os_str().as_encoded_bytes()).map_err(|_| refused())?;
        // SAFETY: the device is open, both strings end in a zero, and the UUID has its 16 bytes.
        let kernel = unsafe {
            check("xrtDeviceLoadXclbinFile", (xrt.load_image)(device, name.as_ptr()))
                .map_err(|_| refused())?;
            check("xrtDeviceGetXclbinUUID", (xrt.image_uuid)(device, &raw mut uuid))?;
            (xrt.open_kernel)(device, &raw const uuid, KERNEL.as_ptr())
        };
        let no_kernel = || XrtError::Kernel { path: image.to_owned() };
        let owned = OwnedHandle::new(kernel, xrt.close_kernel).ok_or_else(no_kernel)?;
        // SAFETY: the kernel is open.
        let group = unsafe { (xrt.memory_group)(kernel, MEMORY) };
        let group = u32::try_from(group).map_err(|_| no_kernel())?;
        Ok(Kernel { owned, group, device: self })
    }
}

/// The order of the fields matters: the kernel must be closed before its device.
#[derive(Debug)]
pub struct Kernel {
    owned: OwnedHandle,
    group: u32,
    device: Device,
}

impl Kernel {
    /// Allocates a buffer in the memory that all ports of the kernel reach. Returns `None` if
    /// there is no room.
    pub fn allocate(self: &Arc<Self>, bytes: usize) -> Option<Buffer> {
        let xrt = &self.device.xrt;
        // SAFETY: the device is open. No flags make a buffer with a copy on the host.
        let handle =
            unsafe { (xrt.allocate)(self.device.owned.handle, bytes.max(1), 0, self.group) };
        self.buffer(handle, bytes, None)
    }

    /// Sends `parts` of `bytes` from where they are into a new buffer, which takes no other transfer.
    pub fn lend(self: &Arc<Self>, bytes: Bytes, parts: &[Range<usize>]) -> Option<Result<Buffer>> {
        let (xrt, lead) = (&self.device.xrt, bytes.as_ptr().addr() % PAGE_BYTES);
        let (start, end) = (bytes.as_ptr().wrapping_sub(lead).cast_mut(), lead + bytes.len());
        // SAFETY: the device is open. XRT pins the pages of `bytes`, which the buffer keeps alive. The
        // transfers below read only `bytes`, and none ever writes.
        let handle =
            unsafe { (xrt.allocate_around)(self.device.owned.handle, start, end, 0, self.group) };
        let mut buffer = self.buffer(handle, end, Some(bytes))?;
        let in_buffer = |offset: usize| offset.saturating_add(lead);
        // Each transfer has a cost of its own, so parts that touch go as one.
        let sent = parts.chunk_by(|part, next| part.end == next.start).try_for_each(|run| {
            buffer.sync(TO_DEVICE, in_buffer(run[0].start)..in_buffer(run[run.len() - 1].end))
        });
        (buffer.address, buffer.bytes) = (buffer.address + lead as u64, end - lead);
        Some(sent.map(|()| buffer))
    }

    fn buffer(
        self: &Arc<Self>,
        handle: Handle,
        bytes: usize,
        lent: Option<Bytes>,
    ) -> Option<Buffer> {
        let xrt = &self.device.xrt;
        let owned = OwnedHandle::new(handle, xrt.free)?;
        // SAFETY: the buffer is open.
        let address = unsafe { (xrt.address)(owned.handle) };
        (address != i64::MAX as u64 && address != u64::MAX).then(|| Buffer {
            owned,
            address,
            bytes,
            is_mapped: Mutex::new(lent.is_some()),
            _lent: lent,
            kernel: Arc::clone(self),
        })
    }

    pub fn write(&self, register: Register, value: u32) -> Result<()> {
        // SAFETY: the kernel is open, and for this process alone.
        check("xrtKernelWriteRegister", unsafe {
            (self.device.xrt.write_register)(self.owned.handle, register as u32, value)
        })
    }

    pub fn read(&self, register: Register) -> Result<u32> {
        let mut value = 0;
        // SAFETY: the kernel is open, and for this process alone.
        let status = unsafe {
            (self.device.xrt.read_register)(self.owned.handle, register as u32, &raw mut value)
        };
        check("xrtKernelReadRegister", status).map(|()| value)
    }
}

#[derive(Debug)]
pub struct Buffer {
    owned: OwnedHandle,
    pub address: u64,
    bytes: usize,
    /// Once the host's copy is mapped, or if it is lent, nothing may change it.
    is_mapped: Mutex<bool>,
    /// It is dropped after the handle has been closed.
    _lent: Option<Bytes>,
    kernel: Arc<Kernel>,
}

impl Buffer {
    /// Whether it has `bytes` bytes from `offset` on.
    pub fn holds(&self, offset: usize, bytes: usize) -> bool {
        offset.checked_add(bytes).is_some_and(|end| end <= self.bytes)
    }

    pub fn write(&self, offset: usize, parts: &[&[u8]]) -> Result<()> {
        let (_unmapped, mut end) = (self.unmapped()?, offset);
        for part in parts.iter().filter(|part| !part.is_empty()) {
            assert!(self.holds(end, part.len()), "the bytes lie within the buffer");
            // SAFETY: the buffer is open and not mapped, and both it and the slice have that many bytes.
            check("xrtBOWrite", unsafe {
                (self.xrt().write)(self.owned.handle, part.as_ptr(), part.len(), end)
            })?;
            end += part.len();
        }
        self.sync(TO_DEVICE, offset..end)
    }

    pub fn read(&self, offset: usize, bytes: usize) -> Result<Vec<u8>> {
        let (_unmapped, mut copy) = (self.unmapped()?, vec![0; bytes]);
        self.sync(FROM_DEVICE, offset..offset + bytes)?;
        if bytes > 0 {
            // SAFETY: the buffer is open, and both it and the copy have that many bytes.
            check("xrtBORead", unsafe {
                (self.xrt().read)(self.owned.handle, copy.as_mut_ptr(), bytes, offset)
            })?;
        }
        Ok(copy)
    }

    /// Brings `parts` into the host's copy of the buffer, and shows that. No transfer can follow.
    pub fn map(self: Arc<Self>, parts: &[Range<usize>]) -> Result<Mapping> {
        let mut is_mapped = self.unmapped()?;
        parts.iter().try_for_each(|part| self.sync(FROM_DEVICE, part.clone()))?;
        *is_mapped = true;
        drop(is_mapped);
        // SAFETY: the buffer is open.
        let start = unsafe { (self.xrt().map)(self.owned.handle) };
        check("xrtBOMap", -c_int::from(start.is_null())).map(|()| Mapping { start, buffer: self })
    }

    fn xrt(&self) -> &XrtLibrary {
        &self.kernel.device.xrt
    }

    /// Keeps the buffer from being mapped, or fails if it is.
    fn unmapped(&self) -> Result<MutexGuard<'_, bool>> {
        Some(locked(&self.is_mapped)).filter(|is_mapped| !**is_mapped).ok_or(XrtError::Mapped)
    }

    /// The caller keeps the buffer from being mapped.
    fn sync(&self, direction: u32, bytes: Range<usize>) -> Result<()> {
        assert!(self.holds(bytes.start, bytes.len()), "the bytes lie within the buffer");
        // XRT rejects a transfer of zero bytes.
        if bytes.is_empty() {
            return Ok(());
        }
        // SAFETY: the buffer is open, and has these bytes.
        check("xrtBOSync", unsafe {
            (self.xrt().sync)(self.owned.handle, direction, bytes.len(), bytes.start)
        })
    }
}

/// The host's copy of a buffer.
pub struct Mapping {
    start: *const u8,
    buffer: Arc<Buffer>,
}

// SAFETY: the bytes belong to the buffer, and are tied to no thread.
unsafe impl Send for Mapping {}

impl AsRef<[u8]> for Mapping {
    fn as_ref(&self) -> &[u8] {
        // SAFETY: XRT maps the whole buffer until it is freed. Only a write or a sync changes the
        // host's copy, and a mapped buffer refuses both.
        unsafe { std::slice::from_raw_parts(self.start, self.buffer.bytes) }
    }
}
