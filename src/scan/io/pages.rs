//! Finds the pages of a large column chunk that has no offset index, by reading only their headers.
//!
//! A job can then fetch a few pages at a time. They are still in the CPU's cache when it decodes
//! them, and pages with no wanted row are never copied.

use accel_core::format::page::{PageHeader, PageKind};
use accel_core::job::{ColumnChunk, PageLocation};

use super::fetch::Fetcher;

/// A smaller chunk is fetched whole.
const MIN_CHUNK_BYTES: u64 = 1 << 20;
/// With pages smaller than this on average, a read for each header costs more than it saves.
const MIN_PAGE_BYTES: u64 = 16 << 10;
/// The bytes to read of a header: first enough for most, then enough for one with long statistics.
const HEADER_BYTES: [u64; 2] = [512, 16 << 10];

/// Below a list, the header of a page does not tell its rows.
pub fn is_worth_locating(chunk: &ColumnChunk) -> bool {
    chunk.bytes.end - chunk.bytes.start >= MIN_CHUNK_BYTES && chunk.max_levels().repetition == 0
}

/// The data pages of `chunk`, if its file is in the page cache and its headers agree with the
/// footer. Whatever is wrong with them is for the job to report, when it reads the whole chunk.
pub async fn locate(
    chunk: &ColumnChunk,
    row_count: usize,
    fetcher: &Fetcher,
) -> Option<Vec<PageLocation>> {
    let most_pages = ((chunk.bytes.end - chunk.bytes.start) / MIN_PAGE_BYTES) as usize;
    let (mut pages, mut start, mut first_row) = (Vec::new(), chunk.bytes.start, 0_usize);
    while start < chunk.bytes.end && pages.len() < most_pages {
        let (header, header_bytes) = header_at(start, chunk.bytes.end, fetcher).await?;
        let bytes = start..start + (header_bytes + header.stored_size) as u64;
        match header.kind {
            PageKind::Dictionary { .. } if start == chunk.bytes.start => {}
            PageKind::Data { values: rows @ 1.., .. } => {
                pages.push(PageLocation { bytes: bytes.clone(), first_row });
                first_row += rows;
            }
            _ => return None,
        }
        start = bytes.end;
    }
    (start == chunk.bytes.end && first_row == row_count).then_some(pages)
}

async fn header_at(start: u64, end: u64, fetcher: &Fetcher) -> Option<(PageHeader, usize)> {
    for length in HEADER_BYTES {
        let bytes = fetcher.read_cached(&[start..end.min(start + length)]).await?;
        if let Ok(parsed) = PageHeader::parse(&bytes[0]) {
            return Some(parsed);
        }
    }
    None
}
