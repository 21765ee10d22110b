//! What can go wrong between the driver and a card, and what to do about it.

use std::path::PathBuf;

use super::handles::KERNEL;
use crate::driver::device::CardError;

#[derive(Debug, thiserror::Error)]
pub enum XrtError {
    #[error("cannot load XRT from '{}': {cause}. Install XRT and source its setup.sh, or set accel.xrt_library to its libxrt_coreutil.so.2", .path.display())]
    Library { path: PathBuf, cause: String },
    #[error("'{}' lacks a function that the driver calls: {cause}. If it is a virtual card, rebuild it with rtl/virtual-card.sh. Otherwise set accel.xrt_library to XRT's libxrt_coreutil.so.2", .path.display())]
    MissingCall { path: PathBuf, cause: String },
    #[error("XILINX_XRT is wrong: there is no '{}'. Set it to the folder that XRT is installed in, such as /opt/xilinx/xrt", .driver.display())]
    Root { driver: PathBuf },
    #[error(
        "XILINX_XRT is not set, and this version of XRT needs it. Source XRT's setup.sh, or set it to a folder whose 'lib' has XRT's libraries"
    )]
    NoRoot,
    #[error("XCL_EMULATION_MODE is '{mode}'. Unset it, or set it to noop, sw_emu or hw_emu")]
    Mode { mode: String },
    #[error(
        "XRT finds no card. Check with `xbutil examine` that one is installed and its driver is loaded"
    )]
    NoCard,
    #[error("no image is named. Set accel.xclbin to one built from this release's rtl folder")]
    NoImage,
    #[error("cannot read the image '{}': {cause}. Check accel.xclbin", .path.display())]
    ImageFile { path: PathBuf, cause: std::io::Error },
    #[error("the card refuses the image '{}'. Check that it is an xclbin linked for this card's platform, and that nothing else is using the card", .path.display())]
    Image { path: PathBuf },
    #[error("the image '{}' has no free {KERNEL:?} with its ports on a memory. Build it with rtl/vitis/build.sh, and check that nothing else is using the card", .path.display())]
    Kernel { path: PathBuf },
    #[error("{call} failed with status {status}. Check the card with `xbutil examine`")]
    Call { call: &'static str, status: i32 },
    #[error(
        "the card timed out, and its reset did not take. End this program, and run `xbutil reset`"
    )]
    Stuck,
    #[error(
        "XRT cannot read the kernel's registers, so no card is behind it. Unset XCL_EMULATION_MODE"
    )]
    NoRegisters,
    #[error(
        "the card's image is of an earlier release. Rebuild it with rtl/vitis/build.sh or rtl/virtual-card.sh"
    )]
    OldImage,
    #[error("a buffer was used after its bytes had been taken")]
    Mapped,
    #[error("the thread that drives the card has stopped or cannot start")]
    NoThread,
}

impl From<XrtError> for CardError {
    fn from(error: XrtError) -> Self {
        Self::Runtime(error.into())
    }
}
