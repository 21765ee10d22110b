//! Fetches and checks the chunks of the fallback columns, and starts the parquet crate on them.

use std::ops::Range;
use std::sync::Arc;

use accel_core::job::JobError;
use accel_core::job::budget::Reservation;
use accel_core::read::pages::{check_sizes, verify_checksums};
use arrow::datatypes::{DataType, TimeUnit};
use bytes::Bytes;
use datafusion::common::{Result, exec_err};
use parquet::DecodeResult;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, RowSelection};
use parquet::arrow::push_decoder::ParquetPushDecoderBuilder;
use parquet::basic::Type;
use parquet::errors::ParquetError;
use parquet::file::metadata::ColumnChunkMetaData;

use super::guarded;
use crate::errors::backend_error;
use crate::scan::file::footer::Footer;
use crate::scan::file::{chunk, leaves};
use crate::scan::io::fetch::Fetcher;
use crate::scan::prune::access::RowGroupRows;
use crate::scan::settings::ScanSettings;
use crate::upstream::page_hook::{self, Hook, HookedRowGroup};
use crate::upstream::{bit_packed_levels, int96_range};

/// Ranges of the file, with their bytes.
type Fetched = Vec<(Range<u64>, Bytes)>;

struct Chunk<'a> {
    leaf: usize,
    metadata: &'a ColumnChunkMetaData,
    range: Range<u64>,
}

pub struct Chunks<'a> {
    settings: &'a ScanSettings,
    footer: &'a Footer,
    group: &'a RowGroupRows,
    fetcher: &'a Fetcher,
    chunks: Vec<Chunk<'a>>,
    /// The columns' names, for errors.
    pub names: String,
}

impl<'a> Chunks<'a> {
    pub fn new(
        settings: &'a ScanSettings,
        footer: &'a Footer,
        leaves: &[usize],
        group: &'a RowGroupRows,
        fetcher: &'a Fetcher,
    ) -> Result<Self> {
        let locate = |&leaf: &usize| {
            let metadata = footer.metadata().row_group(group.index).column(leaf);
            Ok(Chunk { leaf, metadata, range: chunk::byte_range(metadata, fetcher.file_size())? })
        };
        let chunks: Vec<_> = leaves.iter().map(locate).collect::<Result<_>>()?;
        let names: Vec<_> = chunks.iter().map(|it| it.metadata.column_path().string()).collect();
        Ok(Self { settings, footer, group, fetcher, chunks, names: names.join("', '") })
    }

    /// The reader of the rows that pruning left. Either all chunks are `prefetched`, in order, or none.
    pub async fn reader(
        &self,
        prefetched: Fetched,
        charge: &mut Reservation,
    ) -> Result<ParquetRecordBatchReader> {
        if !self.chunks.iter().any(Chunk::is_int96)
            && let Some(reader) = self.push_reader(prefetched.clone(), charge).await?
        {
            return Ok(reader);
        }
        self.hooked_reader(prefetched, charge).await
    }

    /// The usual reader, which fetches only the pages that it needs; unless it would misread their levels.
    async fn push_reader(
        &self,
        mut prefetched: Fetched,
        charge: &mut Reservation,
    ) -> Result<Option<ParquetRecordBatchReader>> {
        let (names, leaves) = (&self.names, self.chunks.iter().map(|chunk| chunk.leaf));
        let mut builder =
            ParquetPushDecoderBuilder::new_with_metadata(self.footer.for_parquet_crate()?)
                .with_projection(ProjectionMask::leaves(self.footer.parquet_schema(), leaves))
                .with_row_groups(vec![self.group.index])
                .with_batch_size(self.settings.batch_size);
        if let Some(rows) = self.selection() {
            builder = builder.with_row_selection(rows);
        }
        let (mut decoder, mut fetched) = (guarded(names, || Ok(builder.build()?))?, 0);
        loop {
            for (range, bytes) in prefetched {
                if let Some(chunk) = self.chunks.iter().find(|it| it.range.contains(&range.start)) {
                    if bit_packed_levels::are_in(bytes.clone(), chunk.metadata.column_descr()) {
                        return Ok(None);
                    }
                    self.check(chunk, &bytes)?;
                }
                fetched += bytes.len();
                decoder.push_range(range, bytes)?;
            }
            charge.resize(fetched);
            match guarded(names, || Ok(decoder.try_next_reader()?))? {
                DecodeResult::Data(reader) => return Ok(Some(reader)),
                DecodeResult::Finished => return exec_err!("column '{names}': it has no rows"),
                DecodeResult::NeedsData(ranges) => prefetched = self.fetch(ranges).await?,
            }
        }
    }

    /// A reader of the whole chunks, whose pages are repaired and checked as it comes to them.
    async fn hooked_reader(
        &self,
        mut prefetched: Fetched,
        charge: &mut Reservation,
    ) -> Result<ParquetRecordBatchReader> {
        if prefetched.is_empty() {
            prefetched =
                self.fetch(self.chunks.iter().map(|it| it.range.clone()).collect()).await?;
        }
        charge.resize(prefetched.iter().map(|(_, bytes)| bytes.len()).sum());
        let fields = self.footer.schema().fields();
        let types: Vec<_> = fields.iter().flat_map(|it| leaves::types(it.data_type())).collect();
        let hooked = |(chunk, (range, bytes)): (&Chunk<'_>, (Range<u64>, Bytes))| {
            self.check(chunk, &bytes)?;
            let hook = chunk.hook(match types.get(chunk.leaf) {
                Some(DataType::Timestamp(unit, _)) if chunk.is_int96() => Some(*unit),
                _ => None,
            });
            Ok((chunk.leaf, Arc::new(page_hook::Chunk { start: range.start, bytes, hook })))
        };
        let group = HookedRowGroup {
            metadata: self.footer.metadata(),
            index: self.group.index,
            chunks: self.chunks.iter().zip(prefetched).map(hooked).collect::<Result<_>>()?,
        };
        guarded(&self.names, || {
            Ok(group.reader(fields, self.settings.batch_size, self.selection())?)
        })
    }

    fn selection(&self) -> Option<RowSelection> {
        let RowGroupRows { rows, row_count, .. } = self.group;
        (self.group.selected() < *row_count)
            .then(|| RowSelection::from_consecutive_ranges(rows.iter().cloned(), *row_count))
    }

    async fn fetch(&self, ranges: Vec<Range<u64>>) -> Result<Fetched> {
        let data = self.fetcher.fetch(ranges.clone()).await?;
        Ok(ranges.into_iter().zip(data).collect())
    }

    /// Gives fetched pages the checks that the parquet crate does not: their CRCs and declared sizes.
    fn check(&self, Chunk { metadata, .. }: &Chunk<'_>, pages: &Bytes) -> Result<()> {
        let (codec, verifies) = (chunk::codec(metadata)?, self.settings.options.verify_checksums);
        let verified = if verifies { verify_checksums(pages.clone()) } else { Ok(()) };
        verified.and_then(|()| check_sizes(pages.clone(), codec)).map_err(|cause| {
            backend_error(JobError::damaged(&metadata.column_path().string(), cause))
        })
    }
}

impl Chunk<'_> {
    fn is_int96(&self) -> bool {
        self.metadata.column_type() == Type::INT96
    }

    /// Repairs the levels of its pages, and checks their times if they are INT96 to be read in a unit.
    fn hook(&self, int96_unit: Option<TimeUnit>) -> Hook {
        let column = self.metadata.column_descr_ptr();
        Box::new(move |page| {
            bit_packed_levels::rewrite(page, &column)
                .and_then(|()| {
                    int96_unit.map_or(Ok(()), |unit| int96_range::check(page, &column, unit))
                })
                .map_err(|cause| JobError::damaged(&column.path().string(), cause))
                .map_err(|error| ParquetError::External(error.into()))
        })
    }
}
