use rand::Rng;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use super::*;
use crate::testing::{for_each_seed, panic_of};

fn random_words(rng: &mut StdRng) -> Vec<u64> {
    let most = *[9, 40, 300, 5000, 150_000].choose(rng).unwrap();
    let (count, shift, base) =
        (rng.random_range(0..most), rng.random_range(0..64), rng.random::<u64>());
    let shape = rng.random_range(0..7);
    let word = |index: u64| match shape {
        0 => rng.random(),
        1 => base.wrapping_add(rng.random::<u64>() >> shift),
        2 => rng.random::<u64>() >> rng.random_range(0..64),
        3 => *[0, 1, base, u64::MAX].choose(rng).unwrap(),
        4 => index / 3,
        5 => u64::MAX - index / 3,
        _ => (index % 100) << shift,
    };
    (0..count).map(word).collect()
}

fn assert_sorts<T: Word>(words: Vec<T>, payload_bits: u32) {
    let mut expected = words.clone();
    expected.sort_unstable();
    for simd in Simd::available() {
        let mut sorted = words.clone();
        sort(simd, &mut sorted, payload_bits);
        assert!(sorted == expected, "{simd}");
    }
}

#[test]
fn every_variant_agrees_with_the_standard_sort() {
    for_each_seed(150, |rng| {
        let words = random_words(rng);
        assert_sorts(words.iter().map(|&word| word as u32).collect(), 0);
        assert_sorts(words.iter().zip(0..).map(|(&word, row)| word << 18 | row).collect(), 18);
        assert_sorts(words, 0);
    });
}

#[test]
fn refuses_a_payload_whose_shift_would_wrap() {
    let mut words = [0, u64::MAX].repeat(50);
    let message = panic_of(|| sort(Simd::best(), &mut words, 64));
    assert_eq!(message, "a payload has fewer than 64 bits");
}

#[test]
fn a_payload_of_any_width_loses_no_word() {
    for_each_seed(40, |rng| {
        let (mut words, payload_bits) = (random_words(rng), rng.random_range(0..64));
        let mut sorted = words.clone();
        sort(Simd::best(), &mut sorted, payload_bits);
        assert!(sorted.is_sorted_by_key(|word| word >> payload_bits));
        words.sort_unstable();
        sorted.sort_unstable();
        assert!(sorted == words);
    });
}
