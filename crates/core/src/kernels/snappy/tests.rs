use rand::Rng;

use super::*;
use crate::testing::for_each_seed;
use crate::testing::snappy::random_stream;

fn assert_agrees_with_snap(stream: &[u8], declared: usize) {
    let mut expected = vec![0; declared];
    let length = snap::raw::Decoder::new().decompress(stream, &mut expected);
    let expected = (length == Ok(declared)).then_some(expected);
    for simd in Simd::available() {
        assert!(decompress(simd, stream, declared).ok() == expected, "{simd}");
    }
}

#[test]
fn every_variant_agrees_with_snap_on_every_form_of_token() {
    for_each_seed(150, |rng| {
        let (stream, declared) = random_stream(rng);
        assert!(decompress(Simd::Portable, &stream, declared).is_ok());
        assert_agrees_with_snap(&stream, declared);
    });
}

#[test]
fn every_variant_agrees_with_snap_on_damaged_streams() {
    for_each_seed(150, |rng| {
        let (mut stream, declared) = random_stream(rng);
        assert_agrees_with_snap(&stream[..rng.random_range(1..stream.len())], declared);
        let place = rng.random_range(0..stream.len());
        stream[place] = rng.random();
        assert_agrees_with_snap(&stream, declared);
    });
}

/// Such pages are run a [word](super::words) at a time.
#[test]
fn every_variant_agrees_with_snap_on_pages_of_64_bit_numbers() {
    for_each_seed(100, |rng| {
        let (ascends, bits) = (rng.random_bool(0.5), rng.random_range(1..40));
        let mut number = rng.random::<u64>() >> rng.random_range(8..64);
        let next = |_| {
            number = if ascends { number } else { 0 } + rng.random_range(0..1 << bits);
            number.to_le_bytes()
        };
        let page = Vec::from_iter((0..3000).flat_map(next));
        let mut stream = snap::raw::Encoder::new().compress_vec(&page).unwrap();
        assert_agrees_with_snap(&stream, page.len());
        // The header of a shorter page has as many bytes.
        let mut overlong = stream.clone();
        overlong[1] -= 0x10;
        assert_agrees_with_snap(&overlong, page.len() - (0x10 << 7));
        for _ in 0..3 {
            let place = rng.random_range(3..stream.len());
            stream[place] = rng.random();
            assert_agrees_with_snap(&stream, page.len());
        }
    });
}

#[test]
fn stops_at_the_declared_end_of_the_densest_stream() {
    let copies = [0xfe, 64, 0].repeat(10_000);
    let stream = [&[100, 60 << 2, 63][..], &[7; 64], &copies].concat();
    for simd in Simd::available() {
        assert!(matches!(decompress(simd, &stream, 100), Err(FormatError::Length { .. })));
    }
}

#[test]
fn refuses_a_length_that_the_bytes_cannot_hold() {
    let outcome = decompress(Simd::best(), &[0xff, 0xff, 0xff, 0xff, 0x07], i32::MAX as usize);
    assert!(matches!(outcome, Err(FormatError::Inflated { .. })));
    // With its slack, this length would wrap.
    assert!(matches!(
        decompress(Simd::best(), &[0; 99], usize::MAX),
        Err(FormatError::Inflated { .. })
    ));
}
