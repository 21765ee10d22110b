use rand::Rng;
use rand::rngs::StdRng;

use super::*;
use crate::format::bits::low_bits;
use crate::format::delta::encoded_len;
use crate::testing::{for_each_seed, pack, push_varint};

fn push_zigzag(out: &mut Vec<u8>, value: i64) {
    push_varint(out, (value << 1 ^ value >> 63) as u64);
}

/// Random steps of random widths, with non-zero bits in the padding and in the widths not used.
fn random_page(rng: &mut StdRng, miniblocks: usize, length: usize) -> (Vec<u8>, Vec<u64>) {
    let count = rng.random_range(1..4 * miniblocks * length);
    let (mut data, mut values) = (Vec::new(), vec![rng.random::<u64>()]);
    for number in [miniblocks * length, miniblocks, count] {
        push_varint(&mut data, number as u64);
    }
    push_zigzag(&mut data, values[0] as i64);
    while values.len() < count {
        let min_delta = rng.random::<i64>() >> rng.random_range(0..64);
        let used = (count - values.len()).div_ceil(length).min(miniblocks);
        let widths: Vec<u8> = (0..used).map(|_| rng.random_range(0..=64)).collect();
        push_zigzag(&mut data, min_delta);
        data.extend(widths.iter().copied().chain([255; 8]).take(miniblocks));
        for width in widths.into_iter().map(usize::from) {
            let steps: Vec<_> =
                (0..length).map(|_| rng.random::<u64>() & low_bits(width)).collect();
            data.extend(pack(&steps, width));
            for step in steps {
                let last = values[values.len() - 1];
                values.push(last.wrapping_add(step).wrapping_add(min_delta as u64));
            }
        }
    }
    values.truncate(count);
    (data, values)
}

fn check<T: DeltaValue>(rng: &mut StdRng, simd: Simd, data: &[u8], values: &[u64]) {
    let mut decoder = DeltaDecoder::new(data.to_vec().into()).unwrap();
    let mut out = FixedValues::new(size_of::<T>(), 0);
    while out.len() < values.len() {
        decoder.read(simd, rng.random_range(0..=values.len() - out.len()), &mut out).unwrap();
    }
    let expected: Vec<_> = values.iter().map(|&value| T::wrap(value)).collect();
    assert_eq!(out.typed::<T>(), expected, "{simd}");
    assert!(matches!(decoder.read(simd, 1, &mut out), Err(FormatError::Count { .. })));
}

#[test]
fn every_variant_decodes_every_layout_in_any_pieces() {
    for_each_seed(20, |rng| {
        for (miniblocks, length) in [(4, 32), (4, 64), (1, 128), (8, 256), (2, 8)] {
            let (data, values) = random_page(rng, miniblocks, length);
            assert_eq!(encoded_len(&data), Ok(data.len()));
            for simd in Simd::available() {
                check::<u32>(rng, simd, &data, &values);
                check::<u64>(rng, simd, &data, &values);
                check::<i128>(rng, simd, &data, &values);
            }
        }
    });
}

#[test]
fn needs_only_the_bits_in_use() {
    // Three values, then one byte of a miniblock of 32 four-bit steps.
    let data = [0x80, 1, 4, 3, 20, 2, 4, 0, 0, 0, 0x21];
    check::<u32>(&mut rand::SeedableRng::seed_from_u64(0), Simd::best(), &data, &[10, 12, 15]);
    let mut cut = DeltaDecoder::new(data[..10].to_vec().into()).unwrap();
    let outcome = cut.read(Simd::best(), 3, &mut FixedValues::new(4, 0));
    assert!(matches!(outcome, Err(FormatError::Truncated { .. })));
}

#[test]
fn refuses_senseless_layouts_and_widths() {
    for header in [[0, 0, 1, 0], [32, 0, 1, 0], [33, 1, 1, 0]] {
        assert!(matches!(
            DeltaDecoder::new(header.to_vec().into()),
            Err(FormatError::Invalid { .. })
        ));
    }
    let data = [&[8, 1, 9, 0, 0, 65][..], &[0; 200]].concat();
    let outcome =
        DeltaDecoder::new(data.into()).unwrap().read(Simd::best(), 9, &mut FixedValues::new(8, 0));
    assert_eq!(outcome, Err(FormatError::invalid("delta bit width", 65)));
}

#[test]
fn refuses_a_count_that_would_wrap() {
    for simd in Simd::available() {
        // Blocks of 128 in four miniblocks, two values, and a first block with no steps but zeros.
        let data = Bytes::from_static(&[0x80, 1, 4, 2, 0, 0, 0, 0, 0, 0]);
        let (mut decoder, mut out) = (DeltaDecoder::new(data).unwrap(), FixedValues::new(8, 0));
        decoder.read(simd, 1, &mut out).unwrap();
        assert!(matches!(decoder.read(simd, usize::MAX, &mut out), Err(FormatError::Count { .. })));
    }
}
