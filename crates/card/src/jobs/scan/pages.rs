//! Loads a column's pages into one buffer on the card, decompressed and contiguous, as the reader
//! expects them.

use std::ops::Range;
use std::time::Instant;

use accel_core::format;
use accel_core::format::{Codec, Encoding};
use accel_core::job::counters::{FallbackReason, ScanCounters};
use accel_core::job::timeline::Chain;
use accel_core::job::{ColumnChunk, JobError};
use accel_core::kernels::Simd;
use accel_core::mask::Mask;
use accel_core::read::codec;
use accel_core::read::pages::StoredPage;
use accel_core::selection::Selection;

use super::column::{ScanColumn, encoding};
use super::layout::CardLayout;
use super::{ColumnFailure, column_failure};
use crate::driver::device::CardError;
use crate::driver::{Buffer, Call, Driver};
use crate::interface::{CompressedPage, Decompress, Read, ReadResult, Region};

pub struct PageBuffer {
    buffer: Buffer,
    /// The rows of each data page.
    pages: Vec<Range<usize>>,
    is_all_delta_length: bool,
    /// The counters of loading the pages.
    pub counters: ScanCounters,
}

/// The buffers that a reader has filled.
pub struct DecodedColumn {
    pub layout: CardLayout,
    pub written: ReadResult,
    pub values: Buffer,
    pub validity: Buffer,
    pub heap: Buffer,
}

/// Puts pages on the card.
pub struct PageLoader<'a> {
    pub driver: &'a Driver,
    pub simd: Simd,
    pub has_snappy: bool,
    pub verify_checksums: bool,
    pub column: &'a ScanColumn,
}

impl PageLoader<'_> {
    /// Loads the pages that hold `rows`.
    pub async fn load(
        &self,
        rows: &Selection,
        chain: &mut Chain,
    ) -> Result<PageBuffer, ColumnFailure> {
        let (pages, chunk) = (self.column.pages(rows), &self.column.chunk);
        let mut places = Vec::with_capacity(pages.len());
        let size = pages.iter().fold(0, |place, page| {
            places.push(place);
            place + page.header_bytes.len() + page.header.uncompressed_size
        });
        let buffer = self.driver.allocate(size).map_err(|error| self.column_failure(error))?;
        let mut counters = ScanCounters { pages_decoded: pages.len(), ..ScanCounters::default() };
        let mut direct: Vec<_> = (0..pages.len()).collect();
        if chunk.codec == Codec::Snappy && self.has_snappy {
            let mut call = self.driver.call(&chunk.name);
            direct = self.decompress(&mut call, &pages, &places, &buffer).await?;
            chain.push(call.task);
        }
        let mut call = self.driver.call(&chunk.name);
        for page in direct {
            self.send(
                &mut call,
                &pages[page],
                &buffer.region().after(places[page]),
                &mut counters,
            )?;
        }
        chain.push(call.task);

        counters.card_bytes =
            pages.iter().map(|page| page.body.len()).sum::<usize>() - counters.cpu_bytes;
        counters.bytes_decoded = pages.iter().map(|page| page.header.uncompressed_size).sum();
        Ok(PageBuffer {
            buffer,
            is_all_delta_length: pages
                .iter()
                .all(|page| encoding(page) == Some(Encoding::DeltaLengthByteArray)),
            pages: pages
                .into_iter()
                .map(|page| page.rows)
                .filter(|rows| !rows.is_empty())
                .collect(),
            counters,
        })
    }

    fn column_failure(&self, error: CardError) -> ColumnFailure {
        column_failure(self.column.index, &self.column.chunk.name, error)
    }

    fn damaged(&self, cause: format::FormatError) -> ColumnFailure {
        JobError::damaged(&self.column.chunk.name, cause).into()
    }

    /// Has the card decompress `pages` to the offsets `places`. Returns the indices of the pages
    /// that it could not finish.
    async fn decompress(
        &self,
        call: &mut Call<'_>,
        pages: &[StoredPage],
        places: &[usize],
        page_buffer: &Buffer,
    ) -> Result<Vec<usize>, ColumnFailure> {
        let (mut stored, mut packed) = (Vec::new(), Vec::new());
        for (page, &to) in pages.iter().zip(places) {
            let (start, declared) = page
                .compressed_part()
                .map_err(|cause| self.damaged(cause))?
                .unwrap_or((page.body.len(), 0));
            let crc = page.header.crc.filter(|_| self.verify_checksums);
            packed.push(CompressedPage {
                from: stored.len(),
                to,
                copied: page.header_bytes.len() + start,
                compressed: page.body.len() - start,
                declared,
                has_crc: crc.is_some(),
                crc: crc.unwrap_or(0).into(),
                crc_skip: page.header_bytes.len(),
            });
            stored.extend_from_slice(&page.header_bytes);
            stored.extend_from_slice(&page.body);
        }
        let run = async {
            let source = self.driver.allocate(stored.len())?;
            call.send_stored(&source.region(), &stored)?;
            let left = call
                .run(&Decompress {
                    source: source.region(),
                    target: page_buffer.region(),
                    pages: packed,
                })
                .await?;
            let ascending =
                left.is_sorted_by(|page, next| page < next) && left.last() < Some(&pages.len());
            ascending
                .then_some(left)
                .ok_or_else(|| CardError::Answer("pages that it was not given".to_owned()))
        };
        run.await.map_err(|error| self.column_failure(error))
    }

    /// Sends a page to `place`. If the page is compressed, the host decompresses it first.
    fn send(
        &self,
        call: &mut Call<'_>,
        page: &StoredPage,
        place: &Region,
        counters: &mut ScanCounters,
    ) -> Result<(), ColumnFailure> {
        let (codec, started) = (self.column.chunk.codec, Instant::now());
        if self.verify_checksums {
            page.header.verify(&page.body).map_err(|cause| self.damaged(cause))?;
        }
        let part = page.compressed_part().map_err(|cause| self.damaged(cause))?;
        let Some((start, declared)) = part.filter(|_| codec != Codec::Uncompressed) else {
            return call
                .send_stored(place, &[&page.header_bytes[..], &page.body].concat())
                .map_err(|error| self.column_failure(error));
        };
        let values = codec::decompress(self.simd, codec, page.body.slice(start..), declared)
            .map_err(|cause| self.damaged(cause))?;
        counters.decompress_time += started.elapsed();
        counters.cpu_bytes += page.body.len();
        counters.only_decompressed += page.body.len();
        let tried = codec == Codec::Snappy && self.has_snappy;
        counters.card_fallbacks.push(if tried {
            FallbackReason::SnappyBlock
        } else {
            FallbackReason::Codec
        });
        call.send(place, &[&page.header_bytes, &page.body[..start], &values].concat())
            .map_err(|error| self.column_failure(error))
    }
}

impl PageBuffer {
    /// Whether the reader can write `rows` with offsets in place of views. That requires them to be
    /// all the rows of delta-length pages.
    pub fn suits_offsets(&self, rows: &Selection) -> bool {
        self.is_all_delta_length && self.pages.iter().map(Range::len).sum::<usize>() == rows.count()
    }

    /// Has a reader decode `rows`, all of which must be in these pages.
    pub async fn read(
        &self,
        driver: &Driver,
        call: &mut Call<'_>,
        layout: CardLayout,
        chunk: &ColumnChunk,
        rows: &Selection,
    ) -> Result<DecodedColumn, CardError> {
        let optional = chunk.max_definition > 0;
        let mut wanted = Mask::default();
        self.pages.iter().for_each(|page| rows.append_bits(page.clone(), &mut wanted));
        let read = wanted.next_set(0).unwrap_or(0)..wanted.last_set().map_or(0, |last| last + 1);
        let mask = if rows.count() < read.len() {
            wanted.slice(read.clone()).to_bytes()
        } else {
            Vec::new()
        };
        let mask = call.upload(&mask)?;

        let values = driver.allocate(layout.value_bytes(rows.count()))?;
        let validity = driver.allocate(if optional { rows.count().div_ceil(8) } else { 0 })?;
        let heap = driver.allocate(if layout.stored.is_text() {
            self.buffer.region().bytes
        } else {
            0
        })?;
        let command = Read {
            pages: self.buffer.region(),
            stored: layout.stored,
            stored_width: layout.stored_width,
            max_level: chunk.max_definition.into(),
            output: layout.output,
            width: layout.width,
            skip: read.start,
            rows: read.len(),
            mask: mask.region(),
            values: values.region(),
            validity: validity.region(),
            heap: heap.region(),
        };
        let written = call.run(&command).await?;
        if written.rows != rows.count() {
            return Err(CardError::Answer(format!(
                "{} rows in place of {}",
                written.rows,
                rows.count()
            )));
        }
        Ok(DecodedColumn { layout, written, values, validity, heap })
    }
}
