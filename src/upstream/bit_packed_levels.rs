//! Re-encodes `BIT_PACKED` levels as RLE before the parquet crate sees their page.
//!
//! The crate reads such levels from the lowest bit of each byte, but the format packs them from the
//! highest (apache/arrow-rs#5338). Nulls and the ends of lists then land in the wrong rows.

use accel_core::format;
use accel_core::format::Result;
use accel_core::format::bits::value_at;
use accel_core::format::cursor::Cursor;
use accel_core::format::page::{Levels, PageKind};
use accel_core::read::pages::whole_pages;
use bytes::Bytes;
use parquet::basic::Encoding;
use parquet::column::page::Page;
use parquet::schema::types::ColumnDescriptor;

#[expect(deprecated, reason = "old files have it")]
const BIT_PACKED: Encoding = Encoding::BIT_PACKED;
/// The longest run whose header takes one byte.
const SHORT_RUN: usize = 63;

/// Whether any of the stored `pages` of `column` has `BIT_PACKED` levels.
pub fn are_in(pages: Bytes, column: &ColumnDescriptor) -> bool {
    // Writers name this encoding for levels that a column does not have.
    let is_packed = |code: i64, max_level: i16| {
        max_level > 0 && format::Encoding::from_code(code) == Ok(format::Encoding::BitPacked)
    };
    whole_pages(pages).any(|page| match page.header.kind {
        PageKind::Data {
            levels: Levels::WithValues { definition_code, repetition_code }, ..
        } => {
            is_packed(definition_code, column.max_def_level())
                || repetition_code.is_some_and(|code| is_packed(code, column.max_rep_level()))
        }
        _ => false,
    })
}

/// Re-encodes the `BIT_PACKED` levels of a decompressed page, if it has any.
pub fn rewrite(page: &mut Page, column: &ColumnDescriptor) -> Result<()> {
    let Page::DataPage { buf, num_values, rep_level_encoding, def_level_encoding, .. } = page
    else {
        return Ok(());
    };
    let mut start = 0;
    for (encoding, max_level) in
        [(rep_level_encoding, column.max_rep_level()), (def_level_encoding, column.max_def_level())]
    {
        let Some(width) = max_level.checked_ilog2().map(|log| log as usize + 1) else { continue };
        if *encoding == BIT_PACKED {
            let count = *num_values as usize;
            let packed = Cursor::new(LEVEL_DATA, buf, start).take((count * width).div_ceil(8))?;
            let runs = as_runs(packed, count, width);
            let length = (runs.len() as u32).to_le_bytes();
            *buf = [&buf[..start], &length, &runs, &buf[start + packed.len()..]].concat().into();
            *encoding = Encoding::RLE;
        }
        start = after_runs(buf, start)?;
    }
    Ok(())
}

const LEVEL_DATA: &str = "level data";

/// The offset just after the length-prefixed RLE levels that begin at `start` in a version 1 page.
pub fn after_runs(page: &[u8], start: usize) -> Result<usize> {
    let mut cursor = Cursor::new(LEVEL_DATA, page, start);
    let length = cursor.little_endian(4)?;
    cursor.take(length as usize)?;
    Ok(cursor.position())
}

/// The RLE runs of `count` levels of `width` bits, which are `packed` from the highest bit.
fn as_runs(packed: &[u8], count: usize, width: usize) -> Vec<u8> {
    let mirrored: Vec<_> = packed.iter().map(|byte| byte.reverse_bits()).collect();
    let level =
        |index| (value_at(&mirrored, index * width, width) as u16).reverse_bits() >> (16 - width);
    let levels: Vec<_> = (0..count).map(level).collect();
    let mut runs = Vec::new();
    for run in levels.chunk_by(PartialEq::eq).flat_map(|run| run.chunks(SHORT_RUN)) {
        runs.push((run.len() as u8) << 1);
        runs.extend(&run[0].to_le_bytes()[..width.div_ceil(8)]);
    }
    runs
}

#[cfg(test)]
mod tests {
    #[test]
    fn reads_the_example_of_the_specification() {
        let runs = super::as_runs(&[0b0000_0101, 0b0011_1001, 0b0111_0111], 8, 3);
        assert_eq!(runs, Vec::from_iter((0..8).flat_map(|level| [2, level])));
    }
}
