//! Finds the virtual card for the tests that need it. The integration tests include this file too.

use std::io::Write;
use std::path::PathBuf;

/// The path of the virtual card's library. A test that calls this must be marked `#[ignore]`,
/// because it fails without one.
pub fn library() -> PathBuf {
    let folder = std::env::var_os("ACCEL_VIRTUAL_CARD")
        .expect("ACCEL_VIRTUAL_CARD names the folder that rtl/virtual-card.sh built");
    PathBuf::from(folder).join("libxrt_virtual.so")
}

pub fn image(settings: &str) -> tempfile::NamedTempFile {
    let mut image = tempfile::NamedTempFile::new().unwrap();
    write!(image, "virtual-card {settings}").unwrap();
    image
}
