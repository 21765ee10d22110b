//! The grouping kernels against Arrow's casts and sorts, a `HashMap`, and 128-bit arithmetic.

use std::collections::HashMap;

use arrow::array::{Array, AsArray, Decimal64Array, Decimal128Array};
use arrow::compute::{cast, sort_to_indices};
use arrow::datatypes::{DataType, Float64Type};
use rand::Rng;

use super::decimal::Decimals;
use super::*;
use crate::kernels::Simd;
use crate::testing::files::{flat_types, random_column};
use crate::testing::for_each_seed;

#[test]
fn words_keep_the_values_and_their_order() {
    for_each_seed(10, |rng| {
        for data_type in flat_types() {
            let Some(scalar) = Scalar::of(&data_type) else { continue };
            let column = random_column(rng, &data_type, 300).slice(3, 290);
            for simd in Simd::available() {
                let mut words = scalar.words(simd, &column);
                assert!(
                    *scalar.array(simd, &words, column.nulls().cloned(), &data_type) == *column
                );
                scalar.toggle_order(simd, &mut words);
                let order = sort_to_indices(&column, None, None).unwrap();
                let valid = order.values().iter().filter(|&&row| column.is_valid(row as usize));
                assert!(valid.map(|&row| words[row as usize]).is_sorted(), "{data_type}");
            }
        }
    });
}

#[test]
fn floats_are_those_of_a_cast() {
    let is_summed =
        |it: &DataType| it.is_integer() || matches!(it, DataType::Float32 | DataType::Float64);
    for_each_seed(10, |rng| {
        for data_type in flat_types().into_iter().filter(is_summed) {
            let column = random_column(rng, &data_type, 100);
            let expected = cast(&column, &DataType::Float64).unwrap();
            for simd in Simd::available() {
                let floats = Scalar::of(&data_type).unwrap().floats(simd, &column);
                for (got, expected) in floats.iter().zip(expected.as_primitive::<Float64Type>()) {
                    assert!(expected.is_none_or(|it| it.to_bits() == got.to_bits()));
                }
            }
        }
    });
}

#[test]
fn slots_number_keys_whatever_their_hashes() {
    for_each_seed(30, |rng| {
        // Few bits of the hash make long probes, and equal tags.
        let kept: u64 = rng.random::<u64>() & rng.random::<u64>() & rng.random::<u64>();
        let (hasher, mut keys, mut expected) = (KeyHasher::default(), Vec::new(), HashMap::new());
        let (hash, mut slots) = (|key: u64| hasher.word(key) & kept, Slots::default());
        for _ in 0..500 {
            if slots.capacity() <= keys.len() {
                slots = Slots::new(keys.len() + 1, &Vec::from_iter(keys.iter().copied().map(hash)));
            }
            let (key, new) = (rng.random_range(0..300), keys.len() as u32);
            let id = slots.find_or_insert(hash(key), new, |other| keys[other] == key);
            assert_eq!(id, *expected.entry(key).or_insert(new));
            keys.extend((id == new).then_some(key));
        }
    });
}

#[test]
fn decimal_arithmetic_is_exact_or_declines() {
    let (mut exact, mut declined) = (0, 0);
    for_each_seed(300, |rng| {
        let [left, right] = [rng.random_range(0..64), rng.random_range(56..128)];
        let left = Decimal64Array::from_iter_values((0..50).map(|_| rng.random::<i64>() >> left));
        let right =
            Decimal128Array::from_iter_values((0..50).map(|_| rng.random::<i128>() >> right));
        let constant = rng.random::<i128>() >> rng.random_range(64..128);
        for simd in Simd::available() {
            let compute = || {
                let difference =
                    Decimals::constant(constant)?.subtract(simd, Decimals::of(simd, &right)?)?;
                let product = Decimals::of(simd, &left)?.multiply(simd, difference)?;
                product.add(simd, Decimals::constant(constant)?)
            };
            let Some(result) = compute() else {
                declined += 1;
                continue;
            };
            exact += 1;
            let expected =
                |row| i128::from(left.value(row)) * (constant - right.value(row)) + constant;
            assert!(result.into_vec(50).into_iter().map(i128::from).eq((0..50).map(expected)));
        }
    });
    assert!(exact > 50 && declined > 50, "{exact} were exact, {declined} declined");
}
