//! The framing of bzip2, and its first stage, which shortens runs and so decides what fits a block.

use std::ops::Range;

use super::CompressedBlock;

pub const BLOCK_MARK: u64 = 0x3141_5926_5359;
pub const END_MARK: u64 = 0x1772_4538_5090;
pub const MARK_BITS: usize = 48;

/// A run of at least so many equal bytes becomes that many, and a count of the rest.
const RUN: usize = 4;
const LONGEST_RUN: usize = 255;

pub fn header(level: u32) -> [u8; 4] {
    [b'B', b'Z', b'h', b'0' + level as u8]
}

/// The most bytes of a block once its runs are shortened, as libbz2 fills it.
pub fn block_bytes(level: u32) -> usize {
    100_000 * level as usize - 19
}

/// bzip2's CRC is gzip's, with the bits of each byte and of the result in the other order.
pub fn crc(plain: &[u8]) -> u32 {
    crc32fast::hash(&Vec::from_iter(plain.iter().map(|byte| byte.reverse_bits()))).reverse_bits()
}

/// The first run that starts within `starts`.
fn next_run(plain: &[u8], starts: Range<usize>) -> Option<Range<usize>> {
    let mut windows = plain[starts.start..].array_windows::<RUN>().take(starts.len());
    let start = starts.start + windows.position(|window| *window == [window[0]; RUN])?;
    let equal = plain[start..].iter().take(LONGEST_RUN).take_while(|&&byte| byte == plain[start]);
    Some(start..start + equal.count())
}

pub fn shorten_runs(plain: &[u8]) -> Vec<u8> {
    let (mut short, mut at) = (Vec::with_capacity(plain.len()), 0);
    while let Some(run) = next_run(plain, at..plain.len()) {
        short.extend_from_slice(&plain[at..run.start + RUN]);
        short.push((run.len() - RUN) as u8);
        at = run.end;
    }
    short.extend_from_slice(&plain[at..]);
    short
}

/// The longest start of `plain` that has at most `block_bytes` once its runs are shortened.
pub fn fitting_prefix(plain: &[u8], block_bytes: usize) -> usize {
    // The block would be full at `end`, if there were no runs from `at` on.
    let (mut at, mut end) = (0, block_bytes);
    while let Some(run) = next_run(plain, at..end) {
        if end <= run.start + RUN {
            return end.min(run.start + RUN - 1);
        }
        (at, end) = (run.end, end + run.len() - (RUN + 1));
    }
    end.min(plain.len())
}

/// The block of a whole `stream`, unless that has more than one, or none.
pub fn only_block(mut stream: Vec<u8>, plain_bytes: usize) -> Option<CompressedBlock> {
    const END_BITS: usize = MARK_BITS + 32;
    // A stream's CRC is that of its first block only if there is no other.
    let crc = u32::from_be_bytes(*stream.get(4 + MARK_BITS / 8..)?.first_chunk()?);
    let (last, end) =
        (u128::from_be_bytes(*stream.last_chunk()?), u128::from(END_MARK) << 32 | u128::from(crc));
    let padding = (0..8).find(|padding| last >> padding & ((1 << END_BITS) - 1) == end)?;
    stream.drain(..4);
    Some(CompressedBlock {
        bits: 8 * stream.len() - padding - END_BITS,
        bytes: stream,
        plain_bytes,
        crc,
    })
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn the_crc_has_its_published_check_value() {
        assert_eq!(crc(b"123456789"), 0xfc89_1918);
    }

    #[test]
    fn a_prefix_fits_and_one_more_byte_does_not() {
        let rng = &mut StdRng::seed_from_u64(0);
        for _ in 0..2000 {
            let mut run = |_| {
                let longest = [1, 6, 600][rng.random_range(0..3)];
                vec![rng.random_range(0..3); rng.random_range(1..=longest)]
            };
            let plain: Vec<u8> = (0..12).flat_map(&mut run).collect();
            let block_bytes = rng.random_range(1..60);
            let fits = |length: usize| shorten_runs(&plain[..length]).len() <= block_bytes;
            let length = fitting_prefix(&plain, block_bytes);
            assert!(fits(length) && (length == plain.len() || !fits(length + 1)), "{plain:?}");
        }
    }
}
