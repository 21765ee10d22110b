//! Counts the rows that start in a page, without decompressing its values.

use bytes::Bytes;

use crate::format::page::{Levels, PageKind};
use crate::format::{Codec, Encoding, snappy};
use crate::kernels::Simd;
use crate::read::decode::slices;
use crate::read::levels::LevelDecoder;
use crate::read::levels::LevelKind::Repetition;
use crate::read::pages::StoredPage;

/// It is `None` where that would not be cheap, and for damage, which opening the page reports.
pub fn rows_starting_in(simd: Simd, page: &StoredPage, codec: Codec, max: u8) -> Option<usize> {
    let PageKind::Data { values, levels, .. } = page.header.kind else { return None };
    let runs = match levels {
        Levels::Apart { repetition_bytes, .. } => {
            page.body.slice_ref(page.body.get(..repetition_bytes)?)
        }
        Levels::WithValues { repetition_code, .. } => {
            let is_runs = Encoding::from_code(repetition_code?) == Ok(Encoding::Rle);
            let length = first_bytes(page, codec, 4).filter(|_| is_runs)?;
            let length = u32::from_le_bytes(*length.first_chunk()?) as usize;
            first_bytes(page, codec, 4 + length)?.slice(4..)
        }
    };
    let mut levels = LevelDecoder::of_runs(Repetition, max, runs).ok()?;
    let starts = |count| Some(count - levels.read(simd, count).ok()?.at_least(simd, 1).count());
    slices(values).map(starts).sum()
}

fn first_bytes(page: &StoredPage, codec: Codec, count: usize) -> Option<Bytes> {
    match codec {
        Codec::Uncompressed => Some(page.body.slice_ref(page.body.get(..count)?)),
        Codec::Snappy => {
            snappy::first_bytes(&page.body, page.header.uncompressed_size, count).map(Bytes::from)
        }
        _ => None,
    }
}
