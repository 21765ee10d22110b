//! XRT's handles, each closed on drop. All calls on them are safe.

use std::ffi::{CStr, CString, c_int};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::XrtError;
use super::library::{Handle, XrtLibrary};

/// The kernel's name, its arguments and its registers, as in `rtl/vitis/kernel.xml`.
pub const KERNEL: &CStr = c"accel_kernel";
const DESCRIPTOR: c_int = 0;
const DATA: c_int = 1;
const DESCRIPTOR_BYTES: c_int = 2;
const CYCLE_LIMIT: c_int = 3;
const SOFT_RESET: u32 = 0x40;

const TO_DEVICE: u32 = 0;
const FROM_DEVICE: u32 = 1;
const COMPLETED: u32 = 4;
/// The states new, queued, running, submitted and timed out. XRT's header says that a wait which
/// times out returns the current state, but XRT 2.13 returns "timed out".
const UNFINISHED: [u32; 5] = [1, 2, 3, 7, 8];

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
// SAFETY: XRT locks what its handles share. A run is not locked, and is used only through `&mut`.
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
        let groups =
            [DESCRIPTOR, DATA].map(|argument| unsafe { (xrt.memory_group)(kernel, argument) });
        let group = u32::try_from(groups[0])
            .ok()
            .filter(|_| groups[0] == groups[1])
            .ok_or_else(no_kernel)?;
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
    /// Allocates a buffer in the memory that both ports of the kernel reach. Returns `None` if
    /// there is no room.
    pub fn allocate(self: &Arc<Self>, bytes: usize) -> Option<Buffer> {
        let xrt = &self.device.xrt;
        // SAFETY: the device is open. No flags make a buffer with a copy on the host.
        let owned = OwnedHandle::new(
            unsafe { (xrt.allocate)(self.device.owned.handle, bytes.max(1), 0, self.group) },
            xrt.free,
        )?;
        // SAFETY: the buffer is open.
        let address = unsafe { (xrt.address)(owned.handle) };
        (address != i64::MAX as u64 && address != u64::MAX).then(|| Buffer {
            owned,
            address,
            bytes,
            kernel: Arc::clone(self),
        })
    }

    /// Starts the kernel on the first `bytes` of `descriptor`.
    pub fn start<'a>(
        &'a self,
        descriptor: &'a Buffer,
        bytes: u32,
        cycle_limit: u64,
    ) -> Result<KernelRun<'a>> {
        assert!(descriptor.holds(0, bytes as usize), "the descriptor lies within its buffer");
        let xrt = &self.device.xrt;
        // SAFETY: the kernel is open.
        let owned = OwnedHandle::new(unsafe { (xrt.open_run)(self.owned.handle) }, xrt.close_run)
            .ok_or(XrtError::Call { call: "xrtRunOpen", status: -1 })?;
        let (run, buffer) = (owned.handle, descriptor.owned.handle);
        // SAFETY: the run and the buffer are open, and each value has its argument's type.
        unsafe {
            check("xrtRunSetArg", (xrt.set_argument)(run, DESCRIPTOR, buffer))?;
            check("xrtRunSetArg", (xrt.set_argument)(run, DATA, buffer))?;
            check("xrtRunSetArg", (xrt.set_argument)(run, DESCRIPTOR_BYTES, bytes))?;
            check("xrtRunSetArg", (xrt.set_argument)(run, CYCLE_LIMIT, cycle_limit))?;
            check("xrtRunStart", (xrt.start)(run))?;
        }
        Ok(KernelRun { owned, kernel: self })
    }
}

pub struct KernelRun<'a> {
    owned: OwnedHandle,
    kernel: &'a Kernel,
}

impl KernelRun<'_> {
    /// Returns whether the command has completed within `timeout`.
    pub fn wait(&mut self, timeout: Duration) -> Result<bool> {
        // XRT takes a time-out of 0 to mean no time-out.
        let milliseconds = u32::try_from(timeout.as_millis()).unwrap_or(u32::MAX).max(1);
        // SAFETY: the run is open.
        match unsafe { (self.kernel.device.xrt.wait)(self.owned.handle, milliseconds) } {
            COMPLETED => Ok(true),
            state if UNFINISHED.contains(&state) => Ok(false),
            state => Err(XrtError::Call { call: "xrtRunWaitFor", status: state as c_int }),
        }
    }

    /// Asks the kernel to abandon the command. The command then completes as soon as its pending
    /// memory accesses have.
    pub fn reset(&mut self) -> Result<()> {
        // SAFETY: the kernel is open, and for this process alone.
        check("xrtKernelWriteRegister", unsafe {
            (self.kernel.device.xrt.write_register)(self.kernel.owned.handle, SOFT_RESET, 1)
        })
    }
}

#[derive(Debug)]
pub struct Buffer {
    owned: OwnedHandle,
    pub address: u64,
    bytes: usize,
    kernel: Arc<Kernel>,
}

impl Buffer {
    /// Whether it has `bytes` bytes from `offset` on.
    pub fn holds(&self, offset: usize, bytes: usize) -> bool {
        offset.checked_add(bytes).is_some_and(|end| end <= self.bytes)
    }

    pub fn write(&self, offset: usize, bytes: &[u8]) -> Result<()> {
        assert!(self.holds(offset, bytes.len()), "the bytes lie within the buffer");
        let (xrt, buffer) = (&self.kernel.device.xrt, self.owned.handle);
        // SAFETY: the buffer is open, and both it and the slice have that many bytes.
        unsafe {
            check("xrtBOWrite", (xrt.write)(buffer, bytes.as_ptr(), bytes.len(), offset))?;
            check("xrtBOSync", (xrt.sync)(buffer, TO_DEVICE, bytes.len(), offset))
        }
    }

    pub fn read(&self, offset: usize, bytes: &mut [u8]) -> Result<()> {
        assert!(self.holds(offset, bytes.len()), "the bytes lie within the buffer");
        let (xrt, buffer) = (&self.kernel.device.xrt, self.owned.handle);
        // SAFETY: the buffer is open, and both it and the slice have that many bytes.
        unsafe {
            check("xrtBOSync", (xrt.sync)(buffer, FROM_DEVICE, bytes.len(), offset))?;
            check("xrtBORead", (xrt.read)(buffer, bytes.as_mut_ptr(), bytes.len(), offset))
        }
    }
}
