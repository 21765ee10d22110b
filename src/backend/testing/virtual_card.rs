//! Finds the virtual card for the tests that need it. The integration tests include this file too.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Once;

/// Its library. If there is none, the test is left out, and this says so past the harness's capture.
pub fn library() -> Option<PathBuf> {
    static NOTE: Once = Once::new();
    let folder = std::env::var_os("ACCEL_VIRTUAL_CARD");
    if folder.is_none() {
        let note = "\nLeft out: the tests of the RTL and of XRT, which need Verilator. See docs/device.md.\n";
        NOTE.call_once(|| drop(std::io::stderr().write_all(note.as_bytes())));
    }
    Some(PathBuf::from(folder?).join("libxrt_virtual.so"))
}

pub fn image(settings: &str) -> tempfile::NamedTempFile {
    let mut image = tempfile::NamedTempFile::new().unwrap();
    write!(image, "virtual-card {settings}").unwrap();
    image
}
