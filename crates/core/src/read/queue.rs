//! Decompresses the pages that a column will need, each as late as it can.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Instant;

use bytes::Bytes;

use super::codec;
use super::pages::{PageWalk, StoredPage};
use crate::format::page::{Levels, PageKind};
use crate::format::{Codec, Encoding, FormatError, Result};
use crate::job::counters::ScanCounters;
use crate::job::{ColumnChunk, ScanRequest};
use crate::kernels::Simd;
use crate::selection::Selection;

/// A page, decompressed.
pub struct Page {
    pub kind: PageKind,
    pub rows: Range<usize>,
    /// The levels of a version 2 page.
    pub levels: Bytes,
    pub data: Bytes,
}

pub struct PageQueue {
    pub walk: PageWalk,
    simd: Simd,
    codec: Codec,
    verify_checksums: bool,
    /// Kept compressed until a data page needs it.
    dictionary: Option<StoredPage>,
    seen_dictionary: bool,
    stored: VecDeque<StoredPage>,
    counters: ScanCounters,
}

impl PageQueue {
    pub fn new(simd: Simd, chunk: &ColumnChunk, request: &ScanRequest) -> Self {
        Self {
            walk: PageWalk::new(chunk, request.row_count),
            simd,
            codec: chunk.codec,
            verify_checksums: request.verify_checksums,
            dictionary: None,
            seen_dictionary: false,
            stored: VecDeque::new(),
            counters: ScanCounters::default(),
        }
    }

    /// Queues the pages that hold `rows`.
    pub fn expect(&mut self, rows: &Selection) -> Result<()> {
        self.drop_before(rows.next_row(0).unwrap_or(0));
        while let Some(page) = self.walk.next(rows)? {
            if let PageKind::Data { encoding, .. } = page.header.kind {
                self.stored.extend(self.dictionary.take_if(|_| encoding == Encoding::Dictionary));
                self.stored.push_back(page);
            } else if std::mem::replace(&mut self.seen_dictionary, true) {
                return Err(FormatError::invalid("number of dictionary pages", 2));
            } else {
                self.dictionary = Some(page);
            }
        }
        Ok(())
    }

    pub fn next_kind(&self) -> Option<PageKind> {
        self.stored.front().map(|page| page.header.kind)
    }

    pub fn next_has_keys(&self) -> bool {
        self.stored.front().is_some_and(has_keys)
    }

    /// Where the next pages end, as far as they are of dictionary indices.
    pub fn end_of_key_pages(&self) -> Option<usize> {
        self.stored.iter().take_while(|page| has_keys(page)).last().map(|page| page.rows.end)
    }

    /// Drops the pages that end by `row`. One that reaches past it may be needed yet.
    pub fn drop_before(&mut self, row: usize) {
        while self
            .stored
            .pop_front_if(|page| !page.rows.is_empty() && page.rows.end <= row)
            .is_some()
        {
            self.counters.pages_skipped += 1;
        }
    }

    pub fn pop(&mut self) -> Result<Page> {
        let stored = self.stored.pop_front().ok_or(FormatError::Missing { what: "a data page" })?;
        self.decompress(stored)
    }

    pub fn verify(&self, page: &StoredPage) -> Result<()> {
        if self.verify_checksums { page.header.verify(&page.body) } else { Ok(()) }
    }

    pub fn decompress(&mut self, stored: StoredPage) -> Result<Page> {
        let started = Instant::now();
        self.verify(&stored)?;
        self.counters.pages_decoded += 1;
        self.counters.cpu_bytes += stored.header.stored_size;
        self.counters.bytes_decoded += stored.header.uncompressed_size;
        let compressed = stored.compressed_part()?;
        let mut page = split_levels(stored);
        if let Some((_, declared)) = compressed {
            page.data = codec::decompress(self.simd, self.codec, page.data, declared)?;
        }
        self.counters.decompress_time += started.elapsed();
        Ok(page)
    }

    /// Adds the work done since the last report.
    pub fn report(&mut self, total: &mut ScanCounters) {
        total.add(std::mem::take(&mut self.counters));
        total.pages_skipped += self.walk.take_skipped();
    }
}

fn has_keys(page: &StoredPage) -> bool {
    matches!(page.header.kind, PageKind::Data { encoding: Encoding::Dictionary, .. })
}

/// Sets a version 2 page's levels apart. Their lengths have been checked.
fn split_levels(stored: StoredPage) -> Page {
    let StoredPage { header, body: mut data, rows, .. } = stored;
    let levels = match header.kind {
        PageKind::Data {
            levels: Levels::Apart { repetition_bytes, definition_bytes, .. }, ..
        } => data.split_to(repetition_bytes + definition_bytes),
        _ => Bytes::new(),
    };
    Page { kind: header.kind, rows, levels, data }
}
