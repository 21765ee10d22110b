use rand::Rng;
use rand::rngs::StdRng;

use super::*;
use crate::format::FormatError;
use crate::mask::Mask;
use crate::testing::{for_each_seed, panic_of, random_bits};

/// Runs `test` on random lanes of every kind of width, with every instruction set.
fn for_each_case(mut test: impl FnMut(&mut StdRng, Simd, FixedValues, Vec<Vec<u8>>)) {
    for_each_seed(20, |rng| {
        for (width, simd) in [1, 2, 3, 4, 8, 12, 16, 32]
            .into_iter()
            .flat_map(|width| Simd::available().map(move |simd| (width, simd)))
        {
            let count = rng.random_range(1..300);
            let values: Vec<Vec<u8>> =
                (0..count).map(|_| (0..width).map(|_| rng.random()).collect()).collect();
            let mut lanes = FixedValues::new(width, 0);
            lanes.extend_from_bytes(&values.concat());
            test(rng, simd, lanes, values);
        }
    });
}

#[test]
fn gathers_and_checks_its_keys() {
    for_each_case(|rng, simd, entries, values| {
        let count = values.len() as u32;
        let keys: Vec<_> = (0..100).map(|_| rng.random_range(0..count)).collect();
        let mut out = FixedValues::new(entries.width(), 0);
        out.gather(simd, &entries, &keys).unwrap();
        let expected: Vec<_> = keys.iter().flat_map(|&key| values[key as usize].clone()).collect();
        assert_eq!(out.bytes(), expected);
        let refusal = FormatError::DictionaryIndex { index: count, entries: values.len() };
        assert_eq!(out.gather(simd, &entries, &[0, count]), Err(refusal));
    });
}

#[test]
fn closes_up_and_spreads_out() {
    for_each_case(|rng, simd, mut lanes, values| {
        let untouched = rng.random_range(0..values.len());
        let keep = random_bits(rng, values.len() - untouched);
        let all: Vec<_> = std::iter::repeat_n(true, untouched).chain(keep.clone()).collect();
        let pairs = || values.iter().zip(&all);
        lanes.retain_last(simd, &keep.into_iter().collect());
        let kept = pairs().filter(|pair| *pair.1).flat_map(|pair| pair.0.clone());
        assert_eq!(lanes.bytes(), kept.collect::<Vec<_>>());
        lanes.spread(simd, &all.iter().copied().collect::<Mask>());
        let zeroed =
            pairs().flat_map(|(value, &keep)| value.iter().map(move |b| b * u8::from(keep)));
        assert_eq!(lanes.bytes(), zeroed.collect::<Vec<_>>());
    });
}

#[test]
fn interleaves_byte_streams() {
    for_each_case(|_, simd, lanes, values| {
        let streams: Vec<_> = (0..lanes.width())
            .flat_map(|byte| values.iter().map(move |value| value[byte]))
            .collect();
        let mut out = FixedValues::new(lanes.width(), 0);
        out.extend_interleaved(simd, &streams[1..], values.len(), values.len() - 1);
        assert_eq!(out.bytes(), values[1..].concat());
    });
}

#[test]
fn widens_with_the_sign() {
    for_each_seed(20, |rng| {
        let values: Vec<i64> = (0..rng.random_range(0..40)).map(|_| rng.random()).collect();
        for simd in Simd::available() {
            let mut out = FixedValues::new(16, 0);
            out.extend_widened(simd, &values);
            assert!(
                out.typed::<i128>().iter().copied().eq(values.iter().map(|&it| i128::from(it)))
            );
        }
    });
}

#[test]
fn refuses_sizes_that_wrap() {
    const TOO_MANY: &str = "the lanes fit the address space";
    let (half, two) = (1 << 63, Mask::filled(false, 2));
    assert_eq!(panic_of(|| FixedValues::new(4, half)), TOO_MANY);
    for simd in Simd::available() {
        let mut lanes = FixedValues::new(4, 0);
        // SAFETY: values of no size take no memory.
        let units = unsafe { std::slice::from_raw_parts(&(), half) };
        assert_eq!(panic_of(|| lanes.extend_mapped(simd, units, |()| 0_u32)), TOO_MANY);
        assert_eq!(panic_of(|| lanes.extend_from(&FixedValues::new(4, 0), half..half)), TOO_MANY);
        assert_eq!(panic_of(|| FixedValues::new(half, 0).retain_last(simd, &two)), TOO_MANY);
        assert_eq!(panic_of(|| FixedValues::new(half, 0).spread(simd, &two)), TOO_MANY);
        for (stride, count) in [(half, 1), (1, usize::MAX - 1)] {
            let interleave =
                || FixedValues::new(3, 0).extend_interleaved(simd, &[0; 9], stride, count);
            assert_eq!(panic_of(interleave), "the streams hold the values");
        }
    }
}

#[test]
fn a_length_that_wraps_truncates_nothing() {
    let mut lanes = FixedValues::new(3, 0);
    lanes.extend_from_bytes(&[7; 6]);
    lanes.truncate(usize::MAX / 3 + 1);
    assert_eq!(lanes.bytes(), [7; 6]);
}
