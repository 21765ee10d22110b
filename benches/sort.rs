//! The sort kernel on one core, over 10 million keys, beside `sort_unstable` and NumPy. An argument
//! names the instruction set. `PYTHON` names an interpreter that has NumPy.

mod support;

use std::error::Error;
use std::hint::black_box;
use std::io::Write;
use std::process::Command;
use std::time::Duration;

use accel_core::kernels::sort::{Word, sort};
use accel_core::kernels::{Simd, SimdLevel};
use arrow::datatypes::{ArrowNativeType, ToByteSlice};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::support::race;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const KEYS: usize = 10_000_000;
const ROUNDS: usize = 5;

/// Makes key `index` of `bits` bits.
type Shape = fn(rng: &mut StdRng, index: usize, bits: u32) -> u64;

const SHAPES: [(&str, Shape); 6] = [
    ("uniform", |rng, _, bits| rng.random::<u64>() >> (64 - bits)),
    ("bell", |rng, _, bits| (0..4).map(|_| rng.random::<u64>() >> (66 - bits)).sum()),
    ("log-uniform", |rng, _, bits| rng.random::<u64>() >> rng.random_range(64 - bits..64)),
    ("100 values", |rng, _, bits| {
        rng.random_range(0..100_u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - bits)
    }),
    ("sorted", |_, index, _| index as u64),
    ("reversed", |_, index, _| (KEYS - index) as u64),
];

fn main() -> Result<(), Box<dyn Error>> {
    let level = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    let simd = Simd::new(level.map_or(Ok(SimdLevel::Auto), |level| level.parse())?)
        .ok_or("this CPU lacks that instruction set")?;
    println!(
        "ms, with {simd:<12}{:>6}{:>15}{:>9}{:>9}{:>14}",
        "bits",
        "sort_unstable",
        "NumPy",
        "ours",
        "NumPy / ours",
        simd = simd.to_string()
    );
    for (name, shape) in SHAPES {
        let rng = &mut StdRng::seed_from_u64(0);
        compare(simd, name, &Vec::from_iter((0..KEYS).map(|index| shape(rng, index, 32) as u32)))?;
        compare(simd, name, &Vec::from_iter((0..KEYS).map(|index| shape(rng, index, 64))))?;
    }
    Ok(())
}

/// Each entrant sorts a copy, and the time of the copy is taken off.
fn compare<T: Word + ArrowNativeType>(
    simd: Simd,
    name: &str,
    keys: &[T],
) -> Result<(), Box<dyn Error>> {
    let [mut copied, mut standard, mut ours] = [(); 3].map(|()| keys.to_vec());
    let [copy, with_standard, with_ours] = race(
        ROUNDS,
        [
            &mut || black_box(&mut copied).copy_from_slice(keys),
            &mut || {
                standard.copy_from_slice(keys);
                standard.sort_unstable();
            },
            &mut || {
                ours.copy_from_slice(keys);
                sort(simd, &mut ours, 0);
            },
        ],
    );
    assert!(ours == standard);
    let [standard, ours, numpy] =
        [with_standard - copy, with_ours - copy, numpy(keys)?].map(|time| time.as_secs_f64() * 1e3);
    println!(
        "{name:<21}{:>6}{standard:>15.1}{numpy:>9.1}{ours:>9.1}{:>13.2}x",
        8 * size_of::<T>(),
        numpy / ours
    );
    Ok(())
}

/// NumPy's best time, held to AVX2.
fn numpy<T: ArrowNativeType>(keys: &[T]) -> Result<Duration, Box<dyn Error>> {
    let mut file = tempfile::NamedTempFile::new()?;
    file.write_all(keys.to_byte_slice())?;
    let setup = format!(
        "import numpy, os; keys = numpy.fromfile(os.environ['KEYS'], 'u{}')",
        size_of::<T>()
    );
    let output = Command::new(std::env::var_os("PYTHON").unwrap_or("python3".into()))
        .args(["-m", "timeit", "-n1", "-usec", &format!("-r{ROUNDS}"), "-s", &setup, "keys.sort()"])
        .env("KEYS", file.path())
        .env("NPY_DISABLE_CPU_FEATURES", "X86_V4 AVX512F AVX512_SKX AVX512_ICL AVX512_SPR")
        .output()?;
    let printed = String::from_utf8(output.stdout)?;
    let seconds =
        printed.split_once(": ").and_then(|(_, rest)| rest.split(' ').next()?.parse().ok());
    Ok(Duration::from_secs_f64(seconds.ok_or_else(|| {
        format!("NumPy did not run: {}", String::from_utf8_lossy(&output.stderr))
    })?))
}
