//! The state of one column of a scan job.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::OnceLock;

use accel_core::format::page::{Levels, PageKind};
use accel_core::format::{Codec, Encoding, FormatError, Result};
use accel_core::job::counters::FallbackReason;
use accel_core::job::{ColumnChunk, ScanRequest};
use accel_core::kernels::Simd;
use accel_core::mask::Mask;
use accel_core::predicate::{Nulls, Predicate};
use accel_core::read::pages::{PageWalk, StoredPage};
use accel_core::read::{codec, verdicts};
use accel_core::selection::{Selection, overlaps};
use arrow::array::ArrayRef;
use bytes::Bytes;

use super::layout::CardLayout;
use super::page_buffer::DictionarySize;
use crate::interface::{Identity, StoredType};

/// A page is decoded from its start for each row range that overlaps it, so it must not be much
/// longer than a row range.
const MAX_PAGE_ROWS: usize = 1 << 22;
/// A string view's offset has 31 bits.
const MAX_BYTES: usize = 1 << 30;
const MEAN_PREFIX_BYTES: usize = 128;

pub struct ScanColumn {
    pub index: usize,
    pub chunk: ColumnChunk,
    /// How the card decodes the column, or why it falls back to the host. A fallback lasts for the
    /// rest of the job.
    pub layout: Result<CardLayout, FallbackReason>,
    /// The entries of its dictionary, once the card has returned them.
    pub dictionary_array: OnceLock<ArrayRef>,
    verifies_checksums: bool,
    fetched: Vec<(Range<u64>, Bytes)>,
    walk: PageWalk,
    dictionary: Option<StoredPage>,
    pages: Vec<StoredPage>,
}

impl ScanColumn {
    pub fn new(request: &ScanRequest, index: usize) -> Self {
        let chunk = request.columns[index].clone();
        Self {
            index,
            layout: match chunk.is_flat() {
                true => {
                    CardLayout::of(chunk.physical, &chunk.data_type).ok_or(FallbackReason::Type)
                }
                false => Err(FallbackReason::Nesting),
            },
            dictionary_array: OnceLock::new(),
            verifies_checksums: request.verify_checksums,
            fetched: Vec::new(),
            walk: PageWalk::new(&chunk, request.row_count),
            dictionary: None,
            pages: Vec::new(),
            chunk,
        }
    }

    /// The bytes to fetch for `rows`.
    pub fn missing(&self, rows: &VecDeque<Range<usize>>) -> Vec<Range<u64>> {
        self.walk.missing(|page| overlaps(rows, page))
    }

    pub fn supply(&mut self, range: Range<u64>, bytes: Bytes) {
        self.walk.supply(&range, &bytes);
        self.fetched.push((range, bytes));
    }

    pub fn fetched_bytes(&self) -> usize {
        self.fetched.iter().map(|(_, bytes)| bytes.len()).sum()
    }

    /// The bytes of `range`, if they have been fetched.
    pub fn bytes(&self, range: &Range<u64>) -> Option<Bytes> {
        let (fetched, bytes) = &self.fetched[self
            .fetched
            .partition_point(|(fetched, _)| fetched.start <= range.start)
            .checked_sub(1)?];
        let within = (range.start - fetched.start) as usize..(range.end - fetched.start) as usize;
        bytes.get(within).map(|part| bytes.slice_ref(part))
    }

    /// The bytes from the first of `pages` to the last, if those were fetched together, and where each
    /// page is in them.
    pub fn stored_together(&self, pages: &[StoredPage]) -> Option<(Bytes, Vec<Range<usize>>)> {
        let start = pages.first()?.header_bytes.as_ptr().addr();
        let place_of = |page: &StoredPage| {
            let header = page.header_bytes.as_ptr_range();
            let from = header.start.addr().checked_sub(start)?;
            (page.body.is_empty() || page.body.as_ptr() == header.end)
                .then(|| from..from + page.header_bytes.len() + page.body.len())
        };
        let places: Vec<_> = pages.iter().map(place_of).collect::<Option<_>>()?;
        let size = places.iter().map(|place| place.end).max().filter(|&size| size <= MAX_BYTES)?;
        let bytes = self.fetched.iter().find_map(|(_, bytes)| {
            let offset = start.checked_sub(bytes.as_ptr().addr())?;
            (offset + size <= bytes.len()).then(|| bytes.slice(offset..offset + size))
        })?;
        Some((bytes, places))
    }

    /// Finds the pages that hold `rows`, and drops earlier ones. Returns the number of pages
    /// skipped.
    pub fn advance(&mut self, rows: &Selection) -> Result<usize> {
        self.pages.retain(|page| page.rows.end > rows.span().start);
        while let Some(page) = self.walk.next(rows)? {
            if !page.rows.is_empty() {
                self.pages.push(page);
            } else if self.dictionary.replace(page).is_some() {
                return Err(FormatError::invalid("number of dictionary pages", 2));
            }
        }
        Ok(self.walk.take_skipped())
    }

    /// Returns the number of pages that were never reached. It is 0 after a fallback, because the
    /// host's job counts them.
    pub fn finish(&mut self) -> usize {
        self.walk.finish();
        if self.layout.is_ok() { self.walk.take_skipped() } else { 0 }
    }

    /// The pages that hold `rows`, preceded by the dictionary page if they need it.
    pub fn pages(&self, rows: &Selection) -> Vec<StoredPage> {
        let pages = self.pages.iter().filter(|page| rows.touches(&page.rows));
        let indexes = |page: &StoredPage| encoding(page) == Some(Encoding::Dictionary);
        self.dictionary
            .iter()
            .filter(|_| pages.clone().any(indexes))
            .chain(pages.clone())
            .cloned()
            .collect()
    }

    /// Its dictionary, if that has entries, and all pages that hold `rows` are made of its indices.
    pub fn dictionary_of(&self, rows: &Selection) -> Option<DictionarySize> {
        let mut pages = self.pages.iter().filter(|page| rows.touches(&page.rows));
        let is_coded = pages.all(|page| encoding(page) == Some(Encoding::Dictionary));
        dictionary_size(self.dictionary.as_ref()?).filter(|it| is_coded && it.entries > 0)
    }

    /// Whether a null passes `leaf`, and which entries of the dictionary do. It is `None` if any
    /// of them cannot be tested.
    pub fn verdicts(&self, simd: Simd, leaf: &Predicate) -> Option<(Nulls, Mask)> {
        let page = self.dictionary.as_ref()?;
        if self.verifies_checksums {
            page.header.verify(&page.body).ok()?;
        }
        let size = page.header.uncompressed_size;
        let plain = codec::decompress(simd, self.chunk.codec, page.body.clone(), size).ok()?;
        verdicts::of_dictionary(simd, &self.chunk, dictionary_size(page)?.entries, plain, leaf)
    }

    /// Whether the size of its strings is unknown until they are decoded.
    pub fn has_prefixes(&self) -> bool {
        self.pages.iter().any(|page| encoding(page) == Some(Encoding::DeltaByteArray))
    }

    /// An upper bound on the card memory needed to read `rows`, or the reason why the card cannot
    /// read them.
    pub fn memory_needed(
        &self,
        identity: &Identity,
        rows: &Selection,
    ) -> Result<usize, FallbackReason> {
        let layout = self.layout.and_then(|layout| {
            (identity.readers > 0).then_some(layout).ok_or(FallbackReason::NoReader)
        })?;
        let mut bytes = 0;
        for page in &self.pages(rows) {
            self.check_page(identity, layout, page)?;
            bytes += page.header_bytes.len() + heap_bytes(page).max(page.body.len());
        }
        // The pages exist three times: as stored, decompressed, and in the string heap. The values
        // exist twice: for the filter, and for the output.
        (bytes <= MAX_BYTES)
            .then(|| 3 * bytes + 2 * (layout.width + 1) * rows.count())
            .ok_or(FallbackReason::Memory)
    }

    fn check_page(
        &self,
        identity: &Identity,
        layout: CardLayout,
        page: &StoredPage,
    ) -> Result<(), FallbackReason> {
        let require = |holds: bool, otherwise| holds.then_some(()).ok_or(otherwise);
        // A page that misstates its size falls back to the host, which reports the exact error.
        let sized = match page.compressed_part() {
            Ok(Some((start, declared))) if self.chunk.codec != Codec::Uncompressed => {
                self.chunk.codec.check_size(page.body.len() - start, declared).is_ok()
            }
            Ok(_) => page.body.len() == page.header.uncompressed_size,
            Err(_) => false,
        };
        require(sized && page.rows.len() <= MAX_PAGE_ROWS, FallbackReason::PageSize)?;
        let (encoding, levels) = match page.header.kind {
            PageKind::Data { encoding, levels, .. } => (encoding, levels),
            PageKind::Dictionary { entries } => {
                let width =
                    if layout.stored.is_text() { layout.width } else { layout.stored_width };
                return require(
                    entries * width <= identity.dictionary_bytes,
                    FallbackReason::Dictionary,
                );
            }
            PageKind::Other => return Ok(()),
        };
        if let (1.., Levels::WithValues { definition_code, .. }) =
            (self.chunk.max_definition, levels)
        {
            require(
                Encoding::from_code(definition_code) == Ok(Encoding::Rle),
                FallbackReason::Encoding,
            )?;
        }
        match (layout.stored, encoding) {
            (_, Encoding::Plain | Encoding::Dictionary)
            | (StoredType::Boolean, Encoding::Rle)
            | (StoredType::Integer, Encoding::DeltaBinaryPacked) => Ok(()),
            (
                StoredType::Text | StoredType::Utf8,
                Encoding::DeltaLengthByteArray | Encoding::DeltaByteArray,
            ) => require(page.rows.len() <= identity.page_strings, FallbackReason::PageSize),
            _ => Err(FallbackReason::Encoding),
        }
    }
}

/// The room that a page's strings are given in a heap. Those with shared prefixes may need more, and
/// then fall back to the host.
pub fn heap_bytes(page: &StoredPage) -> usize {
    let has_prefixes = encoding(page) == Some(Encoding::DeltaByteArray);
    page.header.uncompressed_size
        + if has_prefixes { MEAN_PREFIX_BYTES * page.rows.len() } else { 0 }
}

/// The size of a dictionary page.
pub fn dictionary_size(page: &StoredPage) -> Option<DictionarySize> {
    let PageKind::Dictionary { entries } = page.header.kind else { return None };
    Some(DictionarySize { entries, bytes: page.header_bytes.len() + page.header.uncompressed_size })
}

/// The encoding of a data page.
pub fn encoding(page: &StoredPage) -> Option<Encoding> {
    if let PageKind::Data { encoding, .. } = page.header.kind { Some(encoding) } else { None }
}
