//! Column chunks as the reader's thesis has them: version 2 pages with no nulls or compression, and
//! delta blocks of 128 values in 4 miniblocks. The parquet crate writes other blocks for 64 bits.

use accel_core::format::bits::low_bits;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::interface::{Output, Read, StoredType};

const BLOCK: usize = 128;
const MINIBLOCK: usize = 32;

/// The codes of the encodings.
const PLAIN: i64 = 0;
const DELTA: i64 = 5;
const DELTA_LENGTH: i64 = 6;

/// Encoded pages, with the output that a reader must produce for them.
pub struct TestChunk {
    pub pages: Vec<u8>,
    /// The command that reads the pages, without its regions.
    pub command: Read,
    pub values: Vec<u8>,
    pub heap: Vec<u8>,
}

/// The thesis's two sets of integers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IntegerSet {
    /// Uniform over the whole type.
    Random,
    /// Uniform below a power of two, which changes after every 256 values.
    Varied,
}

impl IntegerSet {
    pub fn name(self) -> &'static str {
        match self {
            Self::Random => "random",
            Self::Varied => "varied",
        }
    }

    fn generate(self, count: usize, bits: usize) -> Vec<i64> {
        let (mut rng, mut kept) = (StdRng::seed_from_u64(0), bits);
        let mut next = |index: usize| {
            if self == Self::Varied && index.is_multiple_of(256) {
                kept = rng.random_range(0..bits);
            }
            wrap((rng.random::<u64>() & low_bits(kept)) as i64, bits)
        };
        (0..count).map(&mut next).collect()
    }
}

fn wrap(value: i64, bits: usize) -> i64 {
    value << (64 - bits) >> (64 - bits)
}

fn little_endian(values: &[i64], width: usize) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes().into_iter().take(width)).collect()
}

impl TestChunk {
    fn of_integers(values: &[i64], width: usize, pages: Vec<u8>) -> Self {
        let command = Read {
            stored: StoredType::Integer,
            stored_width: width,
            width,
            rows: values.len(),
            ..Read::default()
        };
        Self { pages, command, values: little_endian(values, width), heap: Vec::new() }
    }

    /// Plain 64-bit integers.
    pub fn plain(count: usize, page_bytes: usize) -> Self {
        let values = IntegerSet::Random.generate(count, 64);
        let pages = paginate(count, page_bytes, PLAIN, |rows| little_endian(&values[rows], 8));
        Self::of_integers(&values, 8, pages)
    }

    pub fn delta(set: IntegerSet, bits: usize, count: usize, page_bytes: usize) -> Self {
        let values = set.generate(count, bits);
        Self::of_integers(
            &values,
            bits / 8,
            paginate(count, page_bytes, DELTA, |rows| delta_coded(&values[rows], bits)),
        )
    }

    /// Strings of 2 to `longest` letters.
    pub fn delta_length(longest: i64, count: usize, page_bytes: usize) -> Self {
        let mut rng = StdRng::seed_from_u64(0);
        let lengths: Vec<_> = (0..count).map(|_| rng.random_range(2..=longest)).collect();
        let mut offsets = vec![0];
        lengths.iter().for_each(|length| offsets.push(offsets[offsets.len() - 1] + length));
        let heap: Vec<_> = (0..offsets[count]).map(|_| rng.random_range(b'a'..=b'z')).collect();
        let pages = paginate(count, page_bytes, DELTA_LENGTH, |rows| {
            [
                &delta_coded(&lengths[rows.clone()], 32),
                &heap[offsets[rows.start] as usize..offsets[rows.end] as usize],
            ]
            .concat()
        });
        let command = Read {
            stored: StoredType::Text,
            output: Output::Offsets,
            width: 4,
            rows: count,
            ..Read::default()
        };
        Self { pages, command, values: little_endian(&offsets, 4), heap }
    }
}

/// Pages of equal numbers of rows, which take about `page_bytes` each.
fn paginate(
    count: usize,
    page_bytes: usize,
    encoding: i64,
    encode: impl Fn(std::ops::Range<usize>) -> Vec<u8>,
) -> Vec<u8> {
    let rows = (page_bytes as f64 * count as f64 / encode(0..count).len() as f64)
        .clamp(1.0, count as f64) as usize;
    let mut pages = Vec::new();
    for start in (0..count).step_by(rows) {
        let rows = start..count.min(start + rows);
        let (values, body) = (rows.len() as i64, encode(rows));
        let integers = |pages: &mut Vec<u8>, fields: &[i64]| {
            for &field in fields {
                pages.push(0x15);
                push_zigzag(pages, field);
            }
        };
        // Thrift: the type and both sizes; then field 8, with counts, the encoding and no levels.
        integers(&mut pages, &[3, body.len() as i64, body.len() as i64]);
        pages.push(0x5c);
        integers(&mut pages, &[values, 0, values, encoding, 0, 0]);
        pages.extend([0x12, 0, 0]);
        pages.extend(body);
    }
    pages
}

fn push_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

fn push_zigzag(out: &mut Vec<u8>, value: i64) {
    push_varint(out, (value << 1 ^ value >> 63) as u64);
}

fn delta_coded(values: &[i64], bits: usize) -> Vec<u8> {
    let mut out = Vec::new();
    [BLOCK, BLOCK / MINIBLOCK, values.len()]
        .iter()
        .for_each(|&it| push_varint(&mut out, it as u64));
    push_zigzag(&mut out, values[0]);
    let deltas: Vec<_> =
        values.windows(2).map(|pair| wrap(pair[1].wrapping_sub(pair[0]), bits)).collect();
    for block in deltas.chunks(BLOCK) {
        let least = block.iter().copied().min().unwrap_or(0);
        let mut steps = [0; BLOCK];
        steps
            .iter_mut()
            .zip(block)
            .for_each(|(step, delta)| *step = delta.wrapping_sub(least) as u64);
        let width = |miniblock: &[u64]| {
            64 - miniblock.iter().fold(0, |all, step| all | step).leading_zeros()
        };
        push_zigzag(&mut out, least);
        out.extend(steps.chunks(MINIBLOCK).map(|miniblock| width(miniblock) as u8));
        for miniblock in steps.chunks(MINIBLOCK) {
            let (width, mut pending, mut held) = (width(miniblock), 0_u128, 0);
            for &step in miniblock {
                (pending, held) = (pending | u128::from(step) << held, held + width);
                while held >= 8 {
                    out.push(pending as u8);
                    (pending, held) = (pending >> 8, held - 8);
                }
            }
        }
    }
    out
}
