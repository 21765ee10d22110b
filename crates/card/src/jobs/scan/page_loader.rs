//! Loads a column's pages into one buffer on the card, end to end. They stay compressed if the card
//! can stream them through a Snappy engine into a reader.

use std::time::Instant;

use accel_core::format;
use accel_core::format::{Codec, Encoding};
use accel_core::job::JobError;
use accel_core::job::counters::{FallbackReason, ScanCounters};
use accel_core::job::timeline::Chain;
use accel_core::kernels::Simd;
use accel_core::read::codec;
use accel_core::read::pages::StoredPage;
use accel_core::selection::Selection;

use super::column::{ScanColumn, dictionary_size, encoding, heap_bytes};
use super::page_buffer::PageBuffer;
use super::{ColumnFailure, column_failure};
use crate::driver::device::CardError;
use crate::driver::{Buffer, Call, Driver};
use crate::interface::{CompressedPage, Decompress, Identity, Region};

/// Puts pages on the card.
pub struct PageLoader<'a> {
    pub driver: &'a Driver,
    pub simd: Simd,
    pub identity: &'a Identity,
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
        let mut counters = ScanCounters { pages_decoded: pages.len(), ..ScanCounters::default() };
        let mut call = self.driver.call(&chunk.name);
        let is_for_snappy = chunk.codec == Codec::Snappy && self.identity.snappy_units > 0;
        let stored = is_for_snappy.then(|| self.send_compressed(&mut call, &pages, &places, size));
        let (buffer, decompress) = match stored.transpose()? {
            Some((source, command)) if self.identity.has_scan_units => (source, Some(command)),
            stored => {
                let buffer =
                    self.driver.allocate(size).map_err(|error| self.column_failure(error))?;
                let mut direct = Vec::from_iter(0..pages.len());
                if let Some((_source, command)) = stored {
                    direct = self
                        .decompress(&mut call, Decompress { target: buffer.region(), ..command })
                        .await?;
                    chain.push(std::mem::replace(&mut call, self.driver.call(&chunk.name)).task);
                }
                for page in direct {
                    self.send(
                        &mut call,
                        &pages[page],
                        &buffer.region().after(places[page]),
                        &mut counters,
                    )?;
                }
                (buffer, None)
            }
        };
        chain.push(call.task);

        counters.card_bytes =
            pages.iter().map(|page| page.body.len()).sum::<usize>() - counters.cpu_bytes;
        counters.bytes_decoded = pages.iter().map(|page| page.header.uncompressed_size).sum();
        Ok(PageBuffer {
            buffer,
            decompress,
            dictionary: pages.first().and_then(dictionary_size),
            max_level: chunk.max_definition.into(),
            heap_bytes: pages.iter().map(heap_bytes).sum(),
            encoding: common_encoding(&pages),
            pages: pages
                .into_iter()
                .map(|page| page.rows)
                .filter(|rows| !rows.is_empty())
                .collect(),
            counters,
        })
    }

    fn column_failure(&self, error: CardError) -> ColumnFailure {
        column_failure(self.column, error)
    }

    fn damaged(&self, cause: format::FormatError) -> ColumnFailure {
        JobError::damaged(&self.column.chunk.name, cause).into()
    }

    /// Sends `pages` as they are stored. The command decompresses them to the offsets `places` of a
    /// stream of `size` bytes.
    fn send_compressed(
        &self,
        call: &mut Call<'_>,
        pages: &[StoredPage],
        places: &[usize],
        size: usize,
    ) -> Result<(Buffer, Decompress), ColumnFailure> {
        let (mut from, mut packed) = (0, Vec::new());
        for (page, &to) in pages.iter().zip(places) {
            let (start, declared) = page
                .compressed_part()
                .map_err(|cause| self.damaged(cause))?
                .unwrap_or((page.body.len(), 0));
            let crc = page.header.crc.filter(|_| self.verify_checksums);
            packed.push(CompressedPage {
                from,
                to,
                copied: page.header_bytes.len() + start,
                compressed: page.body.len() - start,
                declared,
                has_crc: crc.is_some(),
                crc: crc.unwrap_or(0).into(),
                crc_skip: page.header_bytes.len(),
            });
            from += page.header_bytes.len() + page.body.len();
        }
        let source = match self.column.stored_together(pages) {
            Some((bytes, parts)) => {
                packed.iter_mut().zip(&parts).for_each(|(page, part)| page.from = part.start);
                call.lend_stored(bytes, &parts)
            }
            None => self.driver.allocate(from).and_then(|source| {
                let parts = pages.iter().flat_map(|page| [&page.header_bytes[..], &page.body]);
                call.send_stored(&source.region(), &Vec::from_iter(parts)).map(|()| source)
            }),
        };
        let source = source.map_err(|error| self.column_failure(error))?;
        let command =
            Decompress { source: source.region(), target: Region::linked(size), pages: packed };
        Ok((source, command))
    }

    /// Returns the indices of the pages that the card could not finish.
    async fn decompress(
        &self,
        call: &mut Call<'_>,
        command: Decompress,
    ) -> Result<Vec<usize>, ColumnFailure> {
        let left = call.run(&command).await.map_err(|error| self.column_failure(error))?;
        let is_ascending =
            left.is_sorted_by(|page, next| page < next) && left.last() < Some(&command.pages.len());
        let strange =
            || self.column_failure(CardError::Answer("pages that it was not given".to_owned()));
        is_ascending.then_some(left).ok_or_else(strange)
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
                .send_stored(place, &[&page.header_bytes, &page.body])
                .map_err(|error| self.column_failure(error));
        };
        let values = codec::decompress(self.simd, codec, page.body.slice(start..), declared)
            .map_err(|cause| self.damaged(cause))?;
        counters.decompress_time += started.elapsed();
        counters.cpu_bytes += page.body.len();
        counters.only_decompressed += page.body.len();
        let tried = codec == Codec::Snappy && self.identity.snappy_units > 0;
        counters.card_fallbacks.push(if tried {
            FallbackReason::SnappyBlock
        } else {
            FallbackReason::Codec
        });
        call.send(place, &[&page.header_bytes, &page.body[..start], &values].concat())
            .map_err(|error| self.column_failure(error))
    }
}

fn common_encoding(pages: &[StoredPage]) -> Option<Encoding> {
    let mut encodings = pages.iter().filter_map(encoding);
    encodings.next().filter(|&first| encodings.all(|other| other == first))
}
