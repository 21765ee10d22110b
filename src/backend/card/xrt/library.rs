//! XRT's C calls, found at run time. The signatures are those of `xrt_device.h`, `xrt_bo.h` and
//! `xrt_kernel.h`.

use std::error::Error;
use std::ffi::{c_char, c_int, c_uint, c_void};
use std::path::Path;

use libloading::Library;

use super::XrtError;

pub type Handle = *mut c_void;

macro_rules! calls {
    ($($field:ident = $name:ident($($argument:tt)*) -> $result:ty;)*) => {
        #[derive(Clone, Copy, Debug)]
        pub struct Xrt {
            $(pub $field: unsafe extern "C" fn($($argument)*) -> $result,)*
        }

        impl Xrt {
            fn find(library: &'static Library) -> Result<Self, libloading::Error> {
                // SAFETY: each type is that of XRT's headers, and the library is never unloaded.
                unsafe { Ok(Self { $($field: *library.get(stringify!($name))?,)* }) }
            }
        }
    };
}

calls! {
    open_device = xrtDeviceOpen(c_uint) -> Handle;
    close_device = xrtDeviceClose(Handle) -> c_int;
    load_image = xrtDeviceLoadXclbinFile(Handle, *const c_char) -> c_int;
    image_uuid = xrtDeviceGetXclbinUUID(Handle, *mut [u8; 16]) -> c_int;
    open_kernel = xrtPLKernelOpenExclusive(Handle, *const [u8; 16], *const c_char) -> Handle;
    close_kernel = xrtKernelClose(Handle) -> c_int;
    memory_group = xrtKernelArgGroupId(Handle, c_int) -> c_int;
    write_register = xrtKernelWriteRegister(Handle, u32, u32) -> c_int;
    allocate = xrtBOAlloc(Handle, usize, u64, u32) -> Handle;
    free = xrtBOFree(Handle) -> c_int;
    address = xrtBOAddress(Handle) -> u64;
    write = xrtBOWrite(Handle, *const u8, usize, usize) -> c_int;
    read = xrtBORead(Handle, *mut u8, usize, usize) -> c_int;
    sync = xrtBOSync(Handle, c_uint, usize, usize) -> c_int;
    open_run = xrtRunOpen(Handle) -> Handle;
    close_run = xrtRunClose(Handle) -> c_int;
    set_argument = xrtRunSetArg(Handle, c_int, ...) -> c_int;
    start = xrtRunStart(Handle) -> c_int;
    wait = xrtRunWaitFor(Handle, c_uint) -> c_uint;
}

impl Xrt {
    pub fn load(path: &Path) -> Result<Self, XrtError> {
        check_root()?;
        let failed = |error: libloading::Error| XrtError::Library {
            path: path.to_owned(),
            cause: error.source().map_or(error.to_string(), ToString::to_string),
        };
        // SAFETY: loading runs the library's code. Whoever may name it in a setting vouches for it.
        let library = unsafe { Library::new(path) }.map_err(failed)?;
        // XRT keeps threads and exit handlers of its own, so it stays.
        Self::find(Box::leak(Box::new(library))).map_err(failed)
    }
}

/// XRT ends the whole process if this variable names a folder that lacks its driver.
fn check_root() -> Result<(), XrtError> {
    let Some(root) = std::env::var_os("XILINX_XRT") else { return Ok(()) };
    let driver = match std::env::var("XCL_EMULATION_MODE").as_deref() {
        Ok("noop") => "libxrt_noop.so.2",
        Ok("hw_emu") => "libxrt_hwemu.so.2",
        Ok("sw_emu") => "libxrt_swemu.so.2",
        _ => "libxrt_core.so.2",
    };
    let driver = Path::new(&root).join("lib").join(driver);
    if driver.is_file() { Ok(()) } else { Err(XrtError::Root { driver }) }
}
