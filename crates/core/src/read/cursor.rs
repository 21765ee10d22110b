//! Moves through a column's pages, and yields the selected rows a slice at a time.

use std::ops::Range;

use super::decode::SLICE_VALUES;
use super::dictionary::Dictionary;
use super::layout::ColumnLayout;
use super::page::{DataPage, ValueSource};
use super::queue::PageQueue;
use crate::format::page::{MaxLevels, PageKind};
use crate::format::{FormatError, PhysicalType, Result};
use crate::job::{ColumnChunk, ScanRequest};
use crate::kernels::{Simd, bits};
use crate::mask::Mask;
use crate::selection::Selection;

/// Values that lie together in a page. All `count` of them must be read or skipped.
pub struct PageSlice<'a, V> {
    pub source: &'a mut ValueSource<V>,
    pub count: usize,
    /// Which of them belong to wanted rows, unless all do.
    pub keep: Option<Mask>,
    pub dictionary: &'a mut Option<Dictionary<V>>,
}

pub struct PageCursor<L: ColumnLayout> {
    simd: Simd,
    layout: L,
    physical: PhysicalType,
    max_levels: MaxLevels,
    pub pages: PageQueue,
    page: Option<Box<DataPage<L::Values>>>,
    pub dictionary: Option<Dictionary<L::Values>>,
}

impl<L: ColumnLayout> PageCursor<L> {
    pub fn new(simd: Simd, layout: L, chunk: &ColumnChunk, request: &ScanRequest) -> Self {
        let (physical, max_levels, pages) =
            (chunk.physical, chunk.max_levels(), PageQueue::new(simd, chunk, request));
        Self { simd, layout, physical, max_levels, pages, page: None, dictionary: None }
    }

    /// Gives `visit` the values of `rows`, which must have been announced to the queue. Returns
    /// which of those rows have a value, unless all do.
    pub fn read(
        &mut self,
        rows: &Selection,
        mut visit: impl FnMut(PageSlice<'_, L::Values>) -> Result<()>,
    ) -> Result<Option<Mask>> {
        let (simd, mut all_valid) = (self.simd, None::<Mask>);
        let (mut from, mut done) = (0, 0);
        while let Some(first) = rows.next_row(from) {
            let mut page = self.take_page(first)?;
            from = (first + SLICE_VALUES).min(page.unread.end).min(rows.span().end);
            page.skip_to(simd, first)?;
            let slice = rows.within(first..from);
            let (length, wanted) = (slice.span().len(), slice.count());
            let valid = page.read_levels(simd, length)?;
            let count = valid.as_ref().map_or(length, Mask::count);
            let (keep, valid) = match (slice.into_mask(), valid) {
                (Some(wanted), Some(valid)) => (
                    Some(bits::extract(simd, &wanted, &valid)),
                    Some(bits::extract(simd, &valid, &wanted)),
                ),
                either => either,
            };
            match (valid, &mut all_valid) {
                (Some(valid), all) => {
                    all.get_or_insert_with(|| Mask::filled(true, done)).append(&valid)
                }
                (None, Some(all)) => all.push_run(true, wanted),
                (None, None) => {}
            }
            if count > 0 {
                visit(PageSlice {
                    source: page.source()?,
                    count,
                    keep,
                    dictionary: &mut self.dictionary,
                })?;
            }
            (self.page, done) = (Some(page), done + wanted);
        }
        Ok(all_valid)
    }

    /// The dictionary, if the page of `row`, the next announced one, is made of its indices.
    pub fn dictionary_at(&mut self, row: usize) -> Result<Option<&mut Dictionary<L::Values>>> {
        let has_keys = match self.page.as_ref().filter(|page| row < page.unread.end) {
            Some(page) => page.has_keys(),
            None => self.load_dictionary().map(|()| self.pages.next_has_keys())?,
        };
        Ok(self.dictionary.as_mut().filter(|_| has_keys))
    }

    /// Drops the pages of dictionary indices that hold `rows`, from the first, and returns where they end.
    pub fn drop_key_pages(&mut self, rows: Range<usize>) -> usize {
        let open_end =
            self.page.as_ref().map_or(rows.start, |page| page.unread.end.max(rows.start));
        let end = self.pages.end_of_key_pages().unwrap_or(open_end).min(rows.end);
        self.pages.drop_before(end);
        end
    }

    pub fn allocated(&self) -> usize {
        self.page.as_deref().map_or(0, DataPage::size)
            + self.dictionary.as_ref().map_or(0, Dictionary::allocated)
    }

    /// Decodes the dictionary, if that is the next page of the queue.
    fn load_dictionary(&mut self) -> Result<()> {
        if let Some(PageKind::Dictionary { entries }) = self.pages.next_kind() {
            let page = self.pages.pop()?.data;
            self.dictionary =
                Some(Dictionary::decode(self.simd, &self.layout, self.physical, entries, page)?);
        }
        Ok(())
    }

    fn take_page(&mut self, row: usize) -> Result<Box<DataPage<L::Values>>> {
        if let Some(page) = self.page.take().filter(|page| row < page.unread.end) {
            return Ok(page);
        }
        self.load_dictionary()?;
        let page = self.pages.pop()?;
        if !page.rows.contains(&row) {
            return Err(FormatError::Missing { what: "a data page" });
        }
        DataPage::open(page, self.physical, self.max_levels)
    }
}
