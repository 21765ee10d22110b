//! Moves through the levels of a nested leaf, and yields those of the selected rows.
//!
//! A row may span pages, and only the levels tell how many rows a page has. What is known in advance
//! are the rows of each *extent*: a page of the offset index, or else the whole chunk.

use super::skip::rows_starting_in;
use super::window::Window;
use crate::format::page::{MaxLevels, PageKind};
use crate::format::{Codec, FormatError, PhysicalType, Result};
use crate::job::{ColumnChunk, ScanRequest};
use crate::kernels::{Simd, bits, levels};
use crate::mask::Mask;
use crate::nested::Ancestor;
use crate::read::cursor::PageSlice;
use crate::read::decode::SLICE_VALUES;
use crate::read::dictionary::Dictionary;
use crate::read::layout::ColumnLayout;
use crate::read::page::DataPage;
use crate::read::pages::StoredPage;
use crate::read::queue::PageQueue;
use crate::selection::Selection;

/// A page's rows are counted, in the hope of skipping it, if at least so many are not wanted.
const SKIPPED_ROWS: usize = 64;

pub struct LevelCursor<L: ColumnLayout> {
    simd: Simd,
    layout: L,
    physical: PhysicalType,
    codec: Codec,
    max_levels: MaxLevels,
    pub ancestors: Vec<Ancestor>,
    pub pages: PageQueue,
    /// Kept compressed until a data page needs it.
    stored_dictionary: Option<StoredPage>,
    dictionary: Option<Dictionary<L::Values>>,
    page: Option<Box<DataPage<L::Values>>>,
    /// The values of the page that have been passed over, but not yet skipped in its decoder.
    unskipped: usize,
    pub window: Window,
    /// How many levels of the window have been passed.
    position: usize,
    /// How many rows have started.
    next_row: usize,
    /// Whether the last of those may have more levels.
    is_in_row: bool,
}

/// The next levels of the window.
pub struct Part {
    /// Which levels of the whole window are these, and of a selected row.
    pub keep: Mask,
    /// The same, with a bit for each value of the part.
    values: Mask,
}

impl<L: ColumnLayout> LevelCursor<L> {
    pub fn new(simd: Simd, layout: L, chunk: &ColumnChunk, request: &ScanRequest) -> Self {
        Self {
            simd,
            layout,
            physical: chunk.physical,
            codec: chunk.codec,
            max_levels: chunk.max_levels(),
            ancestors: chunk.ancestors.clone(),
            pages: PageQueue::new(simd, chunk, request),
            stored_dictionary: None,
            dictionary: None,
            page: None,
            unskipped: 0,
            window: Window::empty(0),
            position: 0,
            next_row: 0,
            is_in_row: false,
        }
    }

    /// The next levels that belong to `rows`. Their [`values`](Self::values) must be taken next.
    pub fn next_part(&mut self, rows: &Selection) -> Result<Option<Part>> {
        while let Some(wanted) = rows.next_row(self.next_row - usize::from(self.is_in_row)) {
            let extent_end = self.pages.walk.extent_end()?;
            if wanted >= extent_end {
                self.pages.walk.drop_extent(self.next_row);
                (self.page, self.next_row, self.is_in_row) = (None, extent_end, false);
                self.start_window(Window::empty(0));
            } else if self.position < self.window.len() {
                let part = self.take_part(rows, extent_end)?;
                if part.keep.next_set(0).is_some() {
                    return Ok(Some(part));
                }
                self.unskipped += part.values.len();
            } else if !self.read_window()? {
                self.next_page(wanted, extent_end)?;
            }
        }
        Ok(None)
    }

    /// Gives `visit` the values of `part`, if it has any that are selected.
    pub fn values(
        &mut self,
        Part { values, .. }: Part,
        visit: impl FnOnce(PageSlice<'_, L::Values>) -> Result<()>,
    ) -> Result<()> {
        let Some((first, last)) = values.next_set(0).zip(values.last_set()) else {
            self.unskipped += values.len();
            return Ok(());
        };
        let page = self.page.as_mut().expect("a window comes from a page");
        if let Some(stored) = self.stored_dictionary.take_if(|_| page.has_keys())
            && let PageKind::Dictionary { entries } = stored.header.kind
        {
            let data = self.pages.decompress(stored)?.data;
            self.dictionary =
                Some(Dictionary::decode(self.simd, &self.layout, self.physical, entries, data)?);
        }
        let (source, count) = (page.source()?, last + 1 - first);
        source.skip(self.simd, self.unskipped + first)?;
        self.unskipped = values.len() - (last + 1);
        let keep = (values.count() < count).then(|| values.slice(first..last + 1));
        visit(PageSlice { source, count, keep, dictionary: &mut self.dictionary })
    }

    pub fn allocated(&self) -> usize {
        self.page.as_deref().map_or(0, DataPage::size)
            + self.dictionary.as_ref().map_or(0, Dictionary::allocated)
    }

    /// Passes the levels of the window up to the end of the span of `rows`.
    fn take_part(&mut self, rows: &Selection, extent_end: usize) -> Result<Part> {
        let (Window { starts, has_value, .. }, first_row) = (&self.window, self.next_row);
        let most_rows = rows.span().end.min(extent_end) - first_row;
        let next_start = starts[0].nth_set(self.position, most_rows);
        let own =
            Mask::of_range(self.position..next_start.unwrap_or(has_value.len()), has_value.len());
        let (starts, has_value) = (starts[0].intersection(&own), has_value.intersection(&own));
        self.next_row += starts.count();
        if next_start.is_some() && self.next_row == extent_end {
            return Err(miscount(extent_end, extent_end + 1));
        }

        let continues = self.is_in_row && rows.touches(&(first_row - 1..first_row));
        let mut selected = Mask::with_capacity(self.next_row - first_row);
        rows.append_bits(first_row..self.next_row, &mut selected);
        let keep = levels::spread_rows(self.simd, &selected, continues, &starts).intersection(&own);
        self.position = next_start.unwrap_or(own.len());
        self.is_in_row = next_start.is_none() && self.max_levels.repetition > 0;
        Ok(Part { values: bits::extract(self.simd, &keep, &has_value), keep })
    }

    /// Decodes the next levels of the page, and returns whether it had any left.
    fn read_window(&mut self) -> Result<bool> {
        let Some(page) = self.page.as_mut().filter(|page| !page.unread.is_empty()) else {
            return Ok(false);
        };
        let (simd, count) = (self.simd, page.unread.len().min(SLICE_VALUES));
        page.unread.start += count;
        let levels = [page.repetition.read(simd, count)?, page.definition.read(simd, count)?];
        let window = self.window.next(simd, &self.ancestors, self.max_levels.definition, levels)?;
        self.start_window(window);
        Ok(true)
    }

    fn start_window(&mut self, window: Window) {
        (self.window, self.position) = (window, 0);
    }

    /// Opens the extent's next page, unless all of it comes before the `wanted` row.
    fn next_page(&mut self, wanted: usize, extent_end: usize) -> Result<()> {
        let has_all_rows = self.next_row == extent_end;
        (self.page, self.unskipped) = (None, 0);
        let Some(stored) = self.pages.walk.next_of_extent(has_all_rows)? else {
            self.is_in_row = false;
            return if has_all_rows { Ok(()) } else { Err(miscount(extent_end, self.next_row)) };
        };
        match stored.header.kind {
            PageKind::Dictionary { .. } => {
                if self.stored_dictionary.replace(stored).is_some() || self.dictionary.is_some() {
                    return Err(FormatError::invalid("number of dictionary pages", 2));
                }
            }
            PageKind::Other | PageKind::Data { values: 0, .. } => {}
            PageKind::Data { values, .. } => match self.skipped_rows(&stored, values, wanted)? {
                Some(rows) => {
                    self.next_row += rows;
                    self.is_in_row = self.next_row > 0 && self.max_levels.repetition > 0;
                    self.start_window(Window::empty(if self.is_in_row { usize::MAX } else { 0 }));
                    self.pages.walk.count_skipped();
                }
                None => {
                    let page = self.pages.decompress(stored)?;
                    self.page = Some(DataPage::open(page, self.physical, self.max_levels)?);
                }
            },
        }
        Ok(())
    }

    /// The rows that start in a `page` of so many `levels`, if they all come before `wanted`.
    fn skipped_rows(
        &self,
        page: &StoredPage,
        levels: usize,
        wanted: usize,
    ) -> Result<Option<usize>> {
        let unwanted = wanted.saturating_sub(self.next_row);
        let rows = match self.max_levels.repetition {
            0 => Some(levels),
            _ if unwanted < SKIPPED_ROWS => None,
            max => {
                self.pages.verify(page)?;
                rows_starting_in(self.simd, page, self.codec, max)
            }
        };
        Ok(rows.filter(|&rows| rows <= unwanted))
    }
}

fn miscount(expected: usize, found: usize) -> FormatError {
    FormatError::RowCount { expected, found }
}
