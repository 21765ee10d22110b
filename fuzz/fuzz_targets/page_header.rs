//! A header is parsed from its own bytes alone, or refused.
#![no_main]

use accel_core::format::bloom::filter_len;
use accel_core::format::page::PageHeader;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok((header, length)) = PageHeader::parse(bytes) {
        assert_eq!(PageHeader::parse(&bytes[..length]), Ok((header, length)));
        assert!(PageHeader::parse(&bytes[..length - 1]).is_err());
    }
    if let Ok(length) = filter_len(bytes) {
        assert_eq!(filter_len(&bytes[..bytes.len().min(length as usize)]), Ok(length));
    }
});
