//! Every variant against a plain packer. The `encode` module's tests have the parquet crate read the rest.

use rand::Rng;

use super::*;
use crate::format::bits::low_bits;
use crate::kernels::Simd;
use crate::kernels::fixed::FixedValues;
use crate::kernels::hybrid::HybridDecoder;
use crate::testing::{self, for_each_seed};

#[test]
fn values_of_every_width_are_packed() {
    for_each_seed(10, |rng| {
        for width in 0..=64 {
            let count: usize = rng.random_range(0..50);
            let mut values =
                Vec::from_iter((0..count).map(|_| rng.random::<u64>() & low_bits(width)));
            let mut packed = vec![7];
            pack(&values, width, &mut packed);
            values.resize(count.next_multiple_of(GROUP), 0);
            assert_eq!(packed, [vec![7], testing::pack(&values, width)].concat());
        }
    });
}

#[test]
fn runs_of_every_width_decode_to_their_values() {
    for_each_seed(30, |rng| {
        for width in 1..=32 {
            let mut values = Vec::new();
            for _ in 0..rng.random_range(0..20) {
                let longest = [2, 12, 100][rng.random_range(0..3)];
                let value = rng.random::<u32>() & low_bits(width) as u32;
                values.resize(values.len() + rng.random_range(1..longest), value);
            }
            for simd in Simd::available() {
                let (mut runs, mut decoded) = (Vec::new(), FixedValues::new(4, 0));
                hybrid::encode(simd, &values, width, &mut runs);
                let mut decoder = HybridDecoder::new("runs", runs.into(), width).unwrap();
                decoder.read(Simd::Portable, values.len(), &mut decoded).unwrap();
                assert_eq!(decoded.typed::<u32>(), values);
            }
        }
    });
}

#[test]
fn a_page_of_one_level_is_one_run() {
    let mut runs = Vec::new();
    hybrid::encode(Simd::best(), &[1_u8; 21], 1, &mut runs);
    assert_eq!(runs, [42, 1]);
}

#[test]
fn deltas_wrap_at_the_width_of_their_values() {
    for simd in Simd::available() {
        let mut page = Vec::new();
        delta::encode(simd, &[i32::MAX, i32::MIN, i32::MIN + 2], &mut page);
        let header = [0x80, 1, 4, 3, 0xfe, 0xff, 0xff, 0xff, 0x0f];
        assert_eq!(page, [&header[..], &[2, 1, 0, 0, 0], &[0b10, 0, 0, 0]].concat());
    }
}
