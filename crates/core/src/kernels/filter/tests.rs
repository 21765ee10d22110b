use arrow::datatypes::DataType;
use rand::Rng;

use super::*;
use crate::predicate::NumberSet;
use crate::testing::{for_each_seed, random_bits};

#[test]
fn every_variant_looks_verdicts_up_and_checks_its_keys() {
    for_each_seed(100, |rng| {
        let entries = [1, 7, 256, 257, 5000][rng.random_range(0..5)];
        let bits = random_bits(rng, entries);
        let keys: Vec<_> =
            (0..rng.random_range(0..300)).map(|_| rng.random_range(0..entries as u32)).collect();
        for simd in Simd::available() {
            let (verdicts, mut found) =
                (EntryMatches::new(simd, bits.iter().copied().collect()), Mask::default());
            verdicts.look_up(simd, &keys, &mut found).unwrap();
            assert_eq!(found, keys.iter().map(|&key| bits[key as usize]).collect());
            assert!(verdicts.look_up(simd, &[entries as u32; 64], &mut found).is_err());
        }
    });
}

#[test]
fn every_variant_tests_every_width_against_few_and_many_ranges() {
    use DataType::*;
    for_each_seed(60, |rng| {
        for data_type in
            [Int8, UInt8, Int16, UInt16, Int32, UInt32, Int64, UInt64, Decimal128(38, 0)]
        {
            let (width, shift) =
                (data_type.primitive_width().unwrap(), [0, 60, 119][rng.random_range(0..3)]);
            let wrap = |value: i128| match 128 - 8 * width {
                spare if data_type.is_unsigned_integer() => {
                    ((value as u128) << spare >> spare) as i128
                }
                spare => value << spare >> spare,
            };
            let values: Vec<_> = (0..150).map(|_| wrap(rng.random::<i128>() >> shift)).collect();
            let ranges = values[..rng.random_range(0..20)]
                .iter()
                .map(|&low| (low, low.saturating_add(low & 3)));
            let set = NumberSet::new(ranges.chain([(1 << 100, 1 << 101)]));
            let set = if rng.random() { set.complement() } else { set };
            let mut lanes = FixedValues::new(width, 0);
            values.iter().for_each(|value| lanes.extend_from_bytes(&value.to_le_bytes()[..width]));
            for simd in Simd::available() {
                let mut found = Mask::default();
                numbers::test(simd, &lanes, &data_type, &set, &mut found);
                assert_eq!(
                    found,
                    values.iter().map(|&value| set.contains(value)).collect(),
                    "{data_type}"
                );
            }
        }
    });
}
