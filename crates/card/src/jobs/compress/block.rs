//! The stages of bzip2 that follow the Burrows–Wheeler transform: move-to-front, run-length coding
//! of zeros, and Huffman coding.

use accel_core::format::compressed::{BitWriter, CompressedBlock, bzip2};

use super::huffman::{GROUP, Tables};

/// Encodes the block for `plain`. `last_column` and `origin` are the Burrows–Wheeler transform of
/// `plain` after bzip2's initial run-length coding.
pub fn encode(plain: &[u8], last_column: &[u8], origin: usize) -> CompressedBlock {
    let mut is_used = [false; 256];
    last_column.iter().for_each(|&byte| is_used[usize::from(byte)] = true);
    let used: Vec<_> = (0..=u8::MAX).filter(|&byte| is_used[usize::from(byte)]).collect();
    // Rank 0 takes two symbols (RUNA and RUNB), and one more symbol ends the block.
    let alphabet = used.len() + 2;
    let symbols = symbols(last_column, used);
    let tables = Tables::fit(&symbols, alphabet);

    let (mut out, crc) = (BitWriter::default(), bzip2::crc(plain));
    out.put(bzip2::BLOCK_MARK, bzip2::MARK_BITS);
    out.put(crc.into(), 32);
    // The block is not randomised.
    out.put(0, 1);
    out.put(origin as u64, 24);
    put_used_bytes(&mut out, &is_used);
    put_tables(&mut out, &tables);
    let codes = tables.codes();
    for (group, &table) in symbols.chunks(GROUP).zip(&tables.selectors) {
        let (codes, lengths) = (&codes[usize::from(table)], &tables.lengths[usize::from(table)]);
        for symbol in group.iter().map(|&symbol| usize::from(symbol)) {
            out.put(codes[symbol].into(), lengths[symbol].into());
        }
    }
    let (bytes, bits) = out.finish();
    CompressedBlock { bytes, bits, plain_bytes: plain.len(), crc }
}

/// Moves `item` to the front of `recent`, and returns where it was.
fn move_to_front(recent: &mut [u8], item: u8) -> usize {
    let rank = recent.iter().take_while(|&&other| other != item).count();
    recent[..=rank].rotate_right(1);
    rank
}

/// Applies move-to-front coding. A byte becomes its rank in `recent` plus one. A run of rank 0
/// becomes its length in bijective base 2, lowest digit first, with the symbols 0 and 1 as digits.
fn symbols(last_column: &[u8], mut recent: Vec<u8>) -> Vec<u16> {
    let mut symbols = Vec::with_capacity(last_column.len() + 1);
    for run in last_column.chunk_by(|left, right| left == right) {
        let rank = move_to_front(&mut recent, run[0]);
        symbols.extend((rank > 0).then_some(rank as u16 + 1));
        let mut zeros = run.len() - usize::from(rank > 0);
        while zeros > 0 {
            symbols.push((zeros - 1) as u16 % 2);
            zeros = (zeros - 1) / 2;
        }
    }
    symbols.push(recent.len() as u16 + 1);
    symbols
}

/// Writes bzip2's two-level bitmap of the bytes in use: a bit for each group of 16 byte values, and
/// then the 16 bits of each group that is in use.
fn put_used_bytes(out: &mut BitWriter, is_used: &[bool; 256]) {
    let sixteens = is_used.chunks(16);
    sixteens.clone().for_each(|sixteen| out.put(sixteen.contains(&true).into(), 1));
    let bytes = sixteens.filter(|sixteen| sixteen.contains(&true)).flatten();
    bytes.for_each(|&is_used| out.put(is_used.into(), 1));
}

fn put_tables(out: &mut BitWriter, tables: &Tables) {
    const LONGER: u64 = 0b10;
    const SHORTER: u64 = 0b11;
    out.put(tables.lengths.len() as u64, 3);
    out.put(tables.selectors.len() as u64, 15);
    let mut recent: Vec<_> = (0..tables.lengths.len() as u8).collect();
    for &selector in &tables.selectors {
        // The rank is written in unary: that many ones, and then a zero.
        out.put(!1, move_to_front(&mut recent, selector) + 1);
    }
    for lengths in &tables.lengths {
        let mut last = lengths[0];
        out.put(last.into(), 5);
        for &length in lengths {
            let step = if length > last { LONGER } else { SHORTER };
            (0..length.abs_diff(last)).for_each(|_| out.put(step, 2));
            out.put(0, 1);
            last = length;
        }
    }
}
