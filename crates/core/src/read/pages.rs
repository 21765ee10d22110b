//! Finds the pages of a column chunk, and the bytes to fetch for them.

use std::collections::VecDeque;
use std::ops::Range;

use bytes::Bytes;

use crate::format::cursor::Cursor;
use crate::format::page::{Levels, PageHeader, PageKind};
use crate::format::{FormatError, Result};
use crate::job::{ColumnChunk, PageLocation};
use crate::selection::Selection;

/// A page as it lies in the file.
#[derive(Clone, Debug)]
pub struct StoredPage {
    pub header: PageHeader,
    /// The header as it is stored.
    pub header_bytes: Bytes,
    pub body: Bytes,
    /// Its rows in the row group; none for a dictionary.
    pub rows: Range<usize>,
}

impl StoredPage {
    /// Where the compressed part of the body starts, and how long it is once decompressed. It is
    /// `None` if the page says that it is not compressed.
    pub fn compressed_part(&self) -> Result<Option<(usize, usize)>> {
        let size = self.header.uncompressed_size;
        let PageKind::Data {
            levels: Levels::Apart { repetition_bytes, definition_bytes, values_compressed },
            ..
        } = self.header.kind
        else {
            return Ok(Some((0, size)));
        };
        let levels = repetition_bytes + definition_bytes;
        Cursor::new("the levels of a page", &self.body, 0).take(levels)?;
        let declared =
            size.checked_sub(levels).ok_or(FormatError::invalid("uncompressed page size", size))?;
        Ok(values_compressed.then_some((levels, declared)))
    }
}

/// Splits the first page off `bytes`. It has no rows yet.
fn split_page(bytes: &mut Bytes) -> Result<StoredPage> {
    let (header, length) = PageHeader::parse(bytes)?;
    Cursor::new("a page", bytes, length).take(header.stored_size)?;
    let (header_bytes, body) = (bytes.split_to(length), bytes.split_to(header.stored_size));
    Ok(StoredPage { header, header_bytes, body, rows: 0..0 })
}

/// A run of pages that is fetched whole or not at all.
#[derive(Debug)]
struct Extent {
    bytes: Range<u64>,
    rows: Range<usize>,
    overhang: usize,
    /// Its bytes that have not been walked, once they are fetched.
    data: Option<Bytes>,
}

/// Walks a chunk's pages in order. With an offset index it needs only the wanted ones fetched.
#[derive(Debug)]
pub struct PageWalk {
    /// Whatever precedes the first indexed page: the dictionary, if there is one.
    lead: Option<Extent>,
    extents: VecDeque<Extent>,
    /// The first row of the next page.
    next_row: usize,
    skipped: usize,
}

impl PageWalk {
    pub fn new(chunk: &ColumnChunk, row_count: usize) -> Self {
        let extent = |bytes, rows| Extent { bytes, rows, overhang: chunk.overhang, data: None };
        let index = chunk.page_locations.as_deref();
        let (lead, extents) = match index.filter(|index| is_sound(index, chunk, row_count)) {
            None => (None, VecDeque::from([extent(chunk.bytes.clone(), 0..row_count)])),
            Some(index) => {
                let lead = chunk.bytes.start..index[0].bytes.start;
                let ends = index[1..].iter().map(|page| page.first_row).chain([row_count]);
                let pages = index.iter().zip(ends);
                (
                    (!lead.is_empty()).then(|| extent(lead, 0..0)),
                    pages
                        .map(|(page, end)| extent(page.bytes.clone(), page.first_row..end))
                        .collect(),
                )
            }
        };
        Self { lead, extents, next_row: 0, skipped: 0 }
    }

    /// The ranges that must be supplied before the pages with `wanted` rows can be walked.
    /// Neighbours are joined.
    pub fn missing(&self, wanted: impl Fn(&Range<usize>) -> bool) -> Vec<Range<u64>> {
        let mut needed = self.extents.iter().filter(|extent| wanted(&extent.rows)).peekable();
        let lead = self.lead.as_ref().filter(|_| needed.peek().is_some());
        let mut ranges: Vec<Range<u64>> = Vec::new();
        for extent in lead.into_iter().chain(needed).filter(|extent| extent.data.is_none()) {
            match ranges.last_mut() {
                Some(last) if last.end == extent.bytes.start => last.end = extent.bytes.end,
                _ => ranges.push(extent.bytes.clone()),
            }
        }
        ranges
    }

    /// Takes the bytes of a range that was [`missing`](Self::missing). If they fall short, so do
    /// the pages, and the walk reports it.
    pub fn supply(&mut self, range: &Range<u64>, data: &Bytes) {
        let first = self.extents.partition_point(|extent| extent.bytes.start < range.start);
        let pages = self.extents.range_mut(first..);
        let lead = self.lead.iter_mut().filter(|lead| lead.bytes.start >= range.start);
        for extent in lead.chain(pages).take_while(|extent| extent.bytes.end <= range.end) {
            let offset = |position: u64| ((position - range.start) as usize).min(data.len());
            extent.data = Some(data.slice(offset(extent.bytes.start)..offset(extent.bytes.end)));
        }
    }

    /// The next dictionary, or page with a `wanted` row. Pages before it are skipped for good.
    pub fn next(&mut self, wanted: &Selection) -> Result<Option<StoredPage>> {
        while let Some(row) = wanted.next_row(self.next_row) {
            if let Some(page) = self.next_of_lead()? {
                return Ok(Some(page));
            }
            let extent =
                self.extents.front_mut().ok_or(FormatError::Missing { what: "a data page" })?;
            if extent.rows.end <= row {
                self.skipped += usize::from(self.next_row < extent.rows.end);
                self.next_row = extent.rows.end;
                self.extents.pop_front();
            } else if let Some(page) = extent.next_page(self.next_row)? {
                self.next_row = page.rows.end;
                if page.rows.is_empty() || page.rows.contains(&row) {
                    return Ok(Some(page));
                }
                self.skipped += 1;
            }
        }
        Ok(None)
    }

    /// Where the rows of the first run of pages end that has not been dropped. This method and the
    /// next two are for a column whose page headers do not count rows.
    pub fn extent_end(&self) -> Result<usize> {
        Ok(self.extents.front().ok_or(FormatError::Missing { what: "a data page" })?.rows.end)
    }

    /// Drops that run. The reader has come as far as `next_row`.
    pub fn drop_extent(&mut self, next_row: usize) {
        let dropped = self.extents.pop_front();
        self.skipped += usize::from(dropped.is_some_and(|it| next_row <= it.rows.start));
    }

    /// The dictionary, or the next page of that run. Padding may follow once it `has_all_rows`.
    pub fn next_of_extent(&mut self, has_all_rows: bool) -> Result<Option<StoredPage>> {
        if let Some(page) = self.next_of_lead()? {
            return Ok(Some(page));
        }
        let Some(Extent { data: Some(data), overhang, .. }) = self.extents.front_mut() else {
            return Ok(None);
        };
        let is_padding = || data.len() <= *overhang || data.iter().all(|&byte| byte == 0);
        if data.is_empty() || (has_all_rows && is_padding()) {
            return Ok(None);
        }
        split_page(data).map(Some)
    }

    pub fn count_skipped(&mut self) {
        self.skipped += 1;
    }

    fn next_of_lead(&mut self) -> Result<Option<StoredPage>> {
        while let Some(lead) = &mut self.lead {
            if lead.data.as_ref().is_some_and(Bytes::is_empty) {
                self.lead = None;
            } else if let Some(page) = lead.next_page(0)? {
                return Ok(Some(page));
            }
        }
        Ok(None)
    }

    /// Counts the pages that were never reached as skipped, as far as they are known.
    pub fn finish(&mut self) {
        for mut extent in std::mem::take(&mut self.extents) {
            if extent.data.is_none() {
                self.skipped += 1;
            }
            while let Some(Ok(StoredPage { header, .. })) = extent.data.as_mut().map(split_page) {
                self.skipped += usize::from(matches!(header.kind, PageKind::Data { .. }));
            }
        }
    }

    /// The data pages skipped since the last call.
    pub fn take_skipped(&mut self) -> usize {
        std::mem::take(&mut self.skipped)
    }
}

impl Extent {
    /// Walks one page, which starts at `row`. It is `None` if the page holds nothing to read.
    fn next_page(&mut self, row: usize) -> Result<Option<StoredPage>> {
        let miscount = |end: usize| FormatError::Count {
            what: "the column chunk",
            expected: self.rows.end,
            found: end,
        };
        let data = self.data.as_mut().filter(|data| !data.is_empty()).ok_or(miscount(row))?;
        let page = split_page(data)?;
        let end = match page.header.kind {
            PageKind::Other | PageKind::Data { values: 0, .. } => return Ok(None),
            PageKind::Dictionary { .. } => row,
            PageKind::Data { values, .. } => row + values,
        };
        if end > self.rows.end {
            return Err(miscount(end));
        }
        // Rows beyond the footer's count must not vanish in silence. Padding may.
        if end == self.rows.end
            && data.len() > self.overhang
            && let Ok((next, _)) = PageHeader::parse(data)
            && let PageKind::Data { values: more @ 1.., .. } = next.kind
        {
            return Err(miscount(end + more));
        }
        Ok(Some(StoredPage { rows: row..end, ..page }))
    }
}

/// Whether an offset index can be right. If not, the pages are found without it.
fn is_sound(index: &[PageLocation], chunk: &ColumnChunk, row_count: usize) -> bool {
    let (Some(first), Some(last)) = (index.first(), index.last()) else { return false };
    first.first_row == 0
        && last.first_row < row_count
        && chunk.bytes.start <= first.bytes.start
        && last.bytes.end <= chunk.bytes.end
        && index.iter().all(|page| !page.bytes.is_empty())
        && index.windows(2).all(|pair| {
            pair[0].bytes.end <= pair[1].bytes.start && pair[0].first_row < pair[1].first_row
        })
}
