//! Seeded inputs for property tests.

pub mod files;
pub mod nested;
pub mod snappy;

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

pub use crate::kernels::encode::push_varint;

/// Runs `test` with each of `seeds` generators. A failure's output ends with its seed.
pub fn for_each_seed(seeds: u64, mut test: impl FnMut(&mut StdRng)) {
    for seed in 0..seeds {
        println!("seed {seed}");
        test(&mut StdRng::seed_from_u64(seed));
    }
}

/// The message with which `work` panics. It tells a kernel's own check from one of a debug build.
pub fn panic_of<T>(work: impl FnOnce() -> T) -> String {
    let payload = catch_unwind(AssertUnwindSafe(work)).err().expect("it panics");
    let owned = payload.downcast_ref::<String>().map(String::as_str);
    owned.or(payload.downcast_ref::<&str>().copied()).unwrap().to_owned()
}

/// Bits of a density that is itself random, and often extreme.
pub fn random_bits(rng: &mut StdRng, count: usize) -> Vec<bool> {
    let density = [0.0, 0.02, 0.5, 0.98, 1.0][rng.random_range(0..5)];
    (0..count).map(|_| rng.random_bool(density)).collect()
}

/// Ascending, disjoint ranges below `end`.
pub fn random_ranges(rng: &mut StdRng, end: usize) -> Vec<Range<usize>> {
    let longest = [2, 40, end + 2][rng.random_range(0..3)];
    let mut ranges = Vec::new();
    let mut start = rng.random_range(0..longest);
    while start < end {
        let stop = (start + rng.random_range(1..longest)).min(end);
        ranges.push(start..stop);
        start = stop + rng.random_range(0..longest);
    }
    ranges
}

/// Packs `width` bits of each value, a bit at a time.
pub fn pack(values: &[u64], width: usize) -> Vec<u8> {
    let mut bytes = vec![0; (values.len() * width).div_ceil(8)];
    for bit in 0..values.len() * width {
        bytes[bit / 8] |= ((values[bit / width] >> (bit % width)) as u8 & 1) << (bit % 8);
    }
    bytes
}
