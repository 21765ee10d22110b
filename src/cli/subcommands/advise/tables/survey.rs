//! Describes a table's layout, and finds where it slows the reader.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use accel_core::format::page::{PageHeader, PageKind};
use datafusion::common::Result;
use object_store::ObjectStoreExt;
use parquet::basic::{Compression, Encoding, Type};
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};

use super::ScannedTable;
use super::sample::{Sample, rows_of};
use crate::cli::subcommands::advise::profile::share;
use crate::cli::subcommands::advise::report::TableReport;
use crate::cli::subcommands::advise::units::{bytes, percent};
use crate::scan::file::chunk::byte_range;

/// Page sizes are sampled from this many of one row group's largest columns, up to `BYTES_READ`
/// into each.
const COLUMNS_READ: usize = 16;
const BYTES_READ: u64 = 256 << 10;
/// Below these sizes, the fixed cost of a job or a page becomes noticeable.
const SMALL_ROW_GROUP: u64 = 32 << 10;
const SMALL_PAGE: u64 = 4 << 10;
/// Above this page size, a selective filter can skip little.
const LARGE_PAGE: u64 = 8 << 20;
const NAMES_SHOWN: usize = 5;

pub async fn describe(
    table: &ScannedTable,
    sample: &Sample,
    report: &mut TableReport,
) -> Result<()> {
    let groups: Vec<_> =
        sample.footers.iter().flat_map(|(_, footer)| footer.row_groups()).collect();
    let chunks: Vec<_> = groups.iter().flat_map(|group| group.columns()).collect();
    report.files_surveyed = sample.footers.len();
    report.codecs = shares(&chunks, |chunk| codec_name(chunk.compression()).to_owned());
    report.encodings = shares(&chunks, encoding_name);
    report.row_group_rows = median(groups.iter().map(|group| rows_of(group)));
    report.row_group_bytes = median(groups.iter().map(|group| stored_bytes(group)));
    let pages = page_sizes(table, sample).await?;
    report.page_bytes = median(pages.iter().copied());

    let is_on_card = |name: &str| {
        [Compression::SNAPPY, Compression::UNCOMPRESSED].map(codec_name).contains(&name)
    };
    let codecs = report.codecs.iter().filter(|(name, _)| !is_on_card(name));
    report.findings.extend(codecs.map(|(name, &part)| {
        format!(
            "{} of it is in {name}, which the host must decompress, even with a card.",
            percent(part)
        )
    }));
    report.findings.extend(column_findings(&chunks));
    if groups.len() > 1 && report.row_group_rows < SMALL_ROW_GROUP {
        let rows = report.row_group_rows;
        report.findings.push(format!(
            "Its row groups have only {rows} rows. Each is a job, with its own fetch and its own round trips to a card."
        ));
    }
    if table.files.len() == 1 && groups.len() == 1 && report.row_group_rows > 2 << 20 {
        report.findings.push("It is one row group, which only one core can read.".to_owned());
    }
    let size = bytes(report.page_bytes);
    if pages.len() > 2 * COLUMNS_READ && report.page_bytes < SMALL_PAGE {
        report.findings.push(format!("Its pages have only {size}, and each restarts the decoder."));
    } else if report.page_bytes > LARGE_PAGE {
        report
            .findings
            .push(format!("Its pages have {size}, all decompressed for one wanted row."));
    }
    Ok(())
}

fn column_findings(chunks: &[&ColumnChunkMetaData]) -> Vec<String> {
    type Test = fn(&ColumnChunkMetaData) -> bool;
    let kinds: [(Test, &str); 4] = [
        (|it| it.column_path().parts().len() > 1, "The parquet crate reads its nested columns"),
        (|it| it.column_type() == Type::INT96, "The host decodes its INT96 times"),
        (
            |it| encodings(it).contains(&Encoding::DELTA_BYTE_ARRAY),
            "The host decodes its DELTA_BYTE_ARRAY columns",
        ),
        (
            |it| encodings(it).contains(&Encoding::BYTE_STREAM_SPLIT),
            "The host decodes its BYTE_STREAM_SPLIT columns",
        ),
    ];
    let finding = |(test, text): (Test, &str)| {
        let names = chunks
            .iter()
            .filter(|chunk| test(chunk))
            .flat_map(|it| it.column_path().parts().first());
        let names: BTreeSet<_> = names.map(String::as_str).collect();
        let shown: Vec<_> = names.iter().copied().take(NAMES_SHOWN).collect();
        let more = if names.len() > NAMES_SHOWN { " and more" } else { "" };
        (!names.is_empty())
            .then(|| format!("{text}, even with a card: {}{more}.", shown.join(", ")))
    };
    kinds.into_iter().filter_map(finding).collect()
}

fn stored_bytes(group: &RowGroupMetaData) -> u64 {
    group.columns().iter().map(|it| it.compressed_size().max(0) as u64).fold(0, u64::saturating_add)
}

fn median(values: impl Iterator<Item = u64>) -> u64 {
    let mut values: Vec<_> = values.collect();
    values.sort_unstable();
    values.get(values.len() / 2).copied().unwrap_or(0)
}

/// Each name's share of the stored bytes.
fn shares(
    chunks: &[&ColumnChunkMetaData],
    name: impl Fn(&ColumnChunkMetaData) -> String,
) -> BTreeMap<String, f64> {
    let mut sizes = BTreeMap::<_, f64>::new();
    for chunk in chunks {
        *sizes.entry(name(chunk)).or_default() += chunk.compressed_size().max(0) as f64;
    }
    let total = sizes.values().sum();
    sizes.into_iter().map(|(name, size)| (name, share(size, total))).collect()
}

fn codec_name(codec: Compression) -> &'static str {
    match codec {
        Compression::UNCOMPRESSED => "uncompressed",
        Compression::SNAPPY => "Snappy",
        Compression::GZIP(_) => "gzip",
        Compression::LZO => "LZO",
        Compression::BROTLI(_) => "Brotli",
        Compression::LZ4 | Compression::LZ4_RAW => "LZ4",
        Compression::ZSTD(_) => "Zstd",
    }
}

/// The encodings of the data pages. If the footer has no encoding statistics, those of the levels
/// and the dictionary are included.
fn encodings(chunk: &ColumnChunkMetaData) -> Vec<Encoding> {
    let mask = chunk.page_encoding_stats_mask().unwrap_or(chunk.encodings_mask());
    mask.encodings().collect()
}

fn encoding_name(chunk: &ColumnChunkMetaData) -> String {
    let name = |encoding| match encoding {
        Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY => Some("dictionary"),
        Encoding::PLAIN => Some("plain"),
        Encoding::DELTA_BINARY_PACKED => Some("delta"),
        Encoding::DELTA_LENGTH_BYTE_ARRAY => Some("delta-length"),
        Encoding::DELTA_BYTE_ARRAY => Some("DELTA_BYTE_ARRAY"),
        Encoding::BYTE_STREAM_SPLIT => Some("BYTE_STREAM_SPLIT"),
        _ => None,
    };
    let names: BTreeSet<_> = encodings(chunk).into_iter().filter_map(name).collect();
    if names.is_empty() { "RLE".to_owned() } else { Vec::from_iter(names).join(" and ") }
}

/// The uncompressed sizes of some data pages.
async fn page_sizes(table: &ScannedTable, sample: &Sample) -> Result<Vec<u64>> {
    let first =
        sample.footers.iter().find_map(|(file, footer)| Some((file, footer.row_groups().first()?)));
    let Some((file, group)) = first.filter(|(_, group)| rows_of(group) > 0) else {
        return Ok(Vec::new());
    };
    let store = table.state.runtime_env().object_store(&table.config.object_store_url)?;
    let (mut chunks, mut sizes) = (Vec::from_iter(group.columns()), Vec::new());
    chunks.sort_by_key(|chunk| Reverse(chunk.compressed_size()));
    for chunk in chunks.into_iter().take(COLUMNS_READ) {
        let whole = byte_range(chunk, file.object_meta.size)?;
        let start = (chunk.data_page_offset().max(0) as u64).clamp(whole.start, whole.end);
        if start == whole.end {
            continue;
        }
        let stored = store.get_range(file.path(), start..whole.end.min(start + BYTES_READ)).await?;
        let mut place = 0;
        while let Some(Ok((header, length))) = stored.get(place..).map(PageHeader::parse) {
            if matches!(header.kind, PageKind::Data { .. }) {
                sizes.push(header.uncompressed_size as u64);
            }
            place += length + header.stored_size;
        }
    }
    Ok(sizes)
}
