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
        pub struct XrtLibrary {
            $(pub $field: unsafe extern "C" fn($($argument)*) -> $result,)*
        }

        impl XrtLibrary {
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
    read_register = xrtKernelReadRegister(Handle, u32, *mut u32) -> c_int;
    allocate = xrtBOAlloc(Handle, usize, u64, u32) -> Handle;
    allocate_around = xrtBOAllocUserPtr(Handle, *mut u8, usize, u64, u32) -> Handle;
    free = xrtBOFree(Handle) -> c_int;
    address = xrtBOAddress(Handle) -> u64;
    map = xrtBOMap(Handle) -> *mut u8;
    write = xrtBOWrite(Handle, *const u8, usize, usize) -> c_int;
    read = xrtBORead(Handle, *mut u8, usize, usize) -> c_int;
    sync = xrtBOSync(Handle, c_uint, usize, usize) -> c_int;
}

impl XrtLibrary {
    pub fn load(path: &Path) -> Result<Self, XrtError> {
        let cause = |error: libloading::Error| {
            error.source().map_or(error.to_string(), ToString::to_string)
        };
        // SAFETY: loading runs the library's code. Whoever may name it in a setting vouches for it.
        let library = unsafe { Library::new(path) }
            .map_err(|error| XrtError::Library { path: path.to_owned(), cause: cause(error) })?;
        if needs_root(&library) {
            check_root(Path::new(&std::env::var_os("XILINX_XRT").ok_or(XrtError::NoRoot)?))?;
        }
        // The library is never unloaded, because XRT has threads and exit handlers of its own.
        Self::find(Box::leak(Box::new(library)))
            .map_err(|error| XrtError::MissingCall { path: path.to_owned(), cause: cause(error) })
    }
}

/// Whether it is an XRT that finds its driver only through `XILINX_XRT`. The later ones have a
/// function that finds their own folder, and the virtual card is no XRT.
fn needs_root(library: &Library) -> bool {
    const FINDS_ROOT: [&str; 2] = [
        "_ZN8xrt_core11environment10xilinx_xrtB5cxx11Ev",
        "_ZN8xrt_core11environment10xilinx_xrtEv",
    ];
    // SAFETY: a symbol is only looked for.
    let has = |symbol: &str| unsafe { library.get::<*const c_void>(symbol) }.is_ok();
    has("xrtDeviceOpenByBDF") && !FINDS_ROOT.into_iter().any(has)
}

/// XRT ends the whole process if it cannot find its driver under the `root` that `XILINX_XRT` names.
fn check_root(root: &Path) -> Result<(), XrtError> {
    let mode = std::env::var_os("XCL_EMULATION_MODE");
    let driver = match mode.as_ref().map(|mode| mode.to_string_lossy()).as_deref() {
        None => "libxrt_core.so.2",
        Some("noop") => "libxrt_noop.so.2",
        Some("hw_emu") => "libxrt_hwemu.so.2",
        Some("sw_emu") => "libxrt_swemu.so.2",
        Some(mode) => return Err(XrtError::Mode { mode: mode.to_owned() }),
    };
    let driver = root.join("lib").join(driver);
    if driver.is_file() { Ok(()) } else { Err(XrtError::Root { driver }) }
}
