//! Deflate blocks that more blocks can follow.
//!
//! libdeflate is faster than the zlibs for the same size, but always ends its stream. To open the
//! stream again takes the place of its last block, which only decoding finds. That is still faster.

use std::io::{Error, Result};

use libdeflater::{CompressionLvl, Compressor};
use miniz_oxide::inflate::TINFLStatus;
use miniz_oxide::inflate::core::inflate_flags::{
    TINFL_FLAG_STOP_ON_BLOCK_BOUNDARY, TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF,
};
use miniz_oxide::inflate::core::{BlockBoundaryState, DecompressorOxide, decompress};

/// An empty stored block is three zero bits, padding to a byte, and its length with the complement.
const STORED_HEADER_BITS: usize = 3;
const NO_LENGTH: [u8; 4] = [0, 0, 0xff, 0xff];

/// Blocks that hold `plain` and end on a byte, of which none is marked as the last.
pub fn open_ended(level: u32, plain: &[u8]) -> Result<Vec<u8>> {
    let level =
        CompressionLvl::new(level as i32).map_err(|_| Error::other("no such gzip level"))?;
    let mut compressor = Compressor::new(level);
    let mut bytes = vec![0; compressor.deflate_compress_bound(plain.len())];
    let length = compressor.deflate_compress(plain, &mut bytes).map_err(Error::other)?;
    bytes.truncate(length);

    let end = unmark_last_block(&mut bytes, plain.len());
    let end = end.ok_or_else(|| Error::other("libdeflate gave a stream that cannot be read"))?;
    // libdeflate has padded its last byte with zeros.
    bytes.resize((end + STORED_HEADER_BITS).div_ceil(8), 0);
    bytes.extend(NO_LENGTH);
    Ok(bytes)
}

/// Returns the bit at which that block ends.
fn unmark_last_block(bytes: &mut [u8], plain_bytes: usize) -> Option<usize> {
    let flags = TINFL_FLAG_STOP_ON_BLOCK_BOUNDARY | TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF;
    let (mut plain, mut written, mut start) = (vec![0; plain_bytes], 0, 0_usize);
    loop {
        // The mark is a block's first bit.
        let (first, shift) = (bytes.get_mut(start / 8)?, start % 8);
        let is_last = *first >> shift & 1 == 1;
        *first &= !(1 << shift);

        let num_bits = ((8 - shift) % 8) as u8;
        let bit_buf = if num_bits > 0 { *first >> shift } else { 0 };
        let state = BlockBoundaryState { num_bits, bit_buf, ..BlockBoundaryState::default() };
        let (mut decoder, next) =
            (DecompressorOxide::from_block_boundary_state(&state), start.div_ceil(8));
        let (status, read, made) =
            decompress(&mut decoder, &bytes[next..], &mut plain, written, flags);
        let left =
            decoder.block_boundary_state().filter(|_| status == TINFLStatus::BlockBoundary)?;
        (start, written) = (8 * (next + read) - usize::from(left.num_bits), written + made);
        if is_last {
            return (written == plain_bytes).then_some(start);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use rand::Rng;

    use super::open_ended;
    use crate::testing::for_each_seed;

    #[test]
    fn pieces_of_every_level_and_kind_of_block_join_into_one_stream() {
        for_each_seed(3, |rng| {
            let (mut plain, mut stream) = (Vec::new(), Vec::new());
            for level in 0..=9 {
                // Few symbols give coded blocks, all of them stored ones, and a change of them a new block.
                let (start, most) = (plain.len(), 1 << rng.random_range(1..17));
                for _ in 0..rng.random_range(1..4) {
                    let top = [0, 3, 40, 255][rng.random_range(0..4)];
                    let length = rng.random_range(1..=most);
                    plain.extend((0..length).map(|_| rng.random_range(0..=top) as u8));
                }
                stream.extend(open_ended(level, &plain[start..]).unwrap());
            }
            stream.extend([0x03, 0x00]);
            let mut read = Vec::new();
            flate2::read::DeflateDecoder::new(&stream[..]).read_to_end(&mut read).unwrap();
            assert!(read == plain);
        });
    }
}
