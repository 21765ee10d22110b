//! Every variant decodes the same values, whole or in two pieces.
#![no_main]

use accel_core::kernels::Simd;
use accel_core::kernels::fixed::FixedValues;
use accel_core::kernels::hybrid::HybridDecoder;
use bytes::Bytes;

libfuzzer_sys::fuzz_target!(|input: (u8, u8, u16, &[u8])| {
    let (width, first, second, data) = input;
    let decode = |simd, pieces: &[usize]| {
        let mut decoder =
            HybridDecoder::new("runs", Bytes::copy_from_slice(data), width.into()).ok()?;
        let mut out = FixedValues::new(4, 0);
        pieces.iter().try_for_each(|&count| decoder.read(simd, count, &mut out)).ok()?;
        Some(out.bytes().to_vec())
    };
    let pieces = [usize::from(first), usize::from(second % 4096)];
    let expected = decode(Simd::Portable, &[pieces[0] + pieces[1]]);
    Simd::available().for_each(|simd| assert_eq!(decode(simd, &pieces), expected));
});
