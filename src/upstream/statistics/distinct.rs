//! Estimates the distinct values of a column from what a footer says of its dictionaries.
//!
//! Few writers count distinct values, and none records how many entries a dictionary has. But the
//! sizes of a chunk tell it to within a few percent in most files.

use std::cmp::Ordering;

use datafusion::common::ScalarValue;
use parquet::basic::{Encoding, PageType, Type};
use parquet::file::metadata::ColumnChunkMetaData;

/// The bytes of the header of a dictionary page, about.
const PAGE_HEADER: f64 = 14.0;
/// Distinct values seldom compress by more than this factor.
const MOST_COMPRESSION: f64 = 10.0;

/// A row group of a file, or a file of a table.
pub struct Part<'a> {
    /// The values that are not null.
    pub values: f64,
    pub distinct: f64,
    pub bounds: Option<(&'a ScalarValue, &'a ScalarValue)>,
}

/// The distinct values among the `values` of `chunk` that are not null.
pub fn of_chunk(chunk: &ColumnChunkMetaData, values: f64) -> Option<f64> {
    if values == 0.0 {
        return Some(0.0);
    }
    let counted = chunk.statistics().and_then(|it| it.distinct_count_opt()).filter(|&it| it > 0);
    let distinct = counted.map(|it| it as f64).or_else(|| dictionary_entries(chunk, values))?;
    Some(distinct.max(1.0).min(values))
}

fn dictionary_entries(chunk: &ColumnChunkMetaData, values: f64) -> Option<f64> {
    let start = chunk.dictionary_page_offset().filter(|&it| it > 0 && !has_plain_pages(chunk))?;
    let stored = chunk.data_page_offset().checked_sub(start).filter(|&it| it > 0)? as f64;
    let (compressed, uncompressed) =
        (chunk.compressed_size() as f64, chunk.uncompressed_size() as f64);
    let width = entry_width(chunk, values)?;
    let entries_in = |bytes: f64| ((bytes - PAGE_HEADER) / width).max(1.0);

    // Packed indices hardly compress, so what compression saved, it saved on the dictionary.
    let least = entries_in(stored);
    let by_size = entries_in(stored + (uncompressed - compressed).max(0.0));
    // Where they do compress, their width still limits the entries, unless runs hide that width.
    let bits = ((uncompressed - stored) * 8.0 / values).floor();
    let by_index_width = Some(bits.exp2()).filter(|&it| it >= least).unwrap_or(f64::INFINITY);
    Some(by_size.min(by_index_width).min(least * MOST_COMPRESSION).round())
}

/// Whether the writer gave up on the dictionary when it grew too large.
fn has_plain_pages(chunk: &ColumnChunkMetaData) -> bool {
    let is_plain =
        |it: Encoding| !matches!(it, Encoding::RLE_DICTIONARY | Encoding::PLAIN_DICTIONARY);
    let pages = chunk.page_encoding_stats().into_iter().flatten();
    let mut data_pages = pages.filter(|it| it.page_type != PageType::DICTIONARY_PAGE);
    data_pages.any(|it| is_plain(it.encoding))
        || chunk.page_encoding_stats_mask().is_some_and(|mask| mask.encodings().any(is_plain))
}

/// The mean bytes of an entry of the dictionary.
fn entry_width(chunk: &ColumnChunkMetaData, values: f64) -> Option<f64> {
    let length_of_bounds = || {
        let statistics = chunk.statistics()?;
        Some((statistics.min_bytes_opt()?.len() + statistics.max_bytes_opt()?.len()) as f64 / 2.0)
    };
    let width = match chunk.column_type() {
        Type::BOOLEAN => return None,
        Type::INT32 | Type::FLOAT => 4.0,
        Type::INT64 | Type::DOUBLE => 8.0,
        Type::INT96 => 12.0,
        Type::FIXED_LEN_BYTE_ARRAY => chunk.column_descr().type_length().into(),
        Type::BYTE_ARRAY => {
            let mean_length = chunk.unencoded_byte_array_data_bytes().map(|it| it as f64 / values);
            4.0 + mean_length.or_else(length_of_bounds)?
        }
    };
    Some(width.max(1.0))
}

/// The distinct values of all `parts` together.
///
/// Parts whose bounds are apart have different values. Those that overlap are taken for random
/// samples of the same values, whose number follows from how often a sample repeats one.
pub fn of_union(mut parts: Vec<Part<'_>>) -> f64 {
    parts.retain(|part| part.values > 0.0 && part.distinct > 0.0);
    let Some(largest) = parts.iter().max_by(|a, b| a.distinct.total_cmp(&b.distinct)) else {
        return 0.0;
    };
    let values: f64 = parts.iter().map(|part| part.values).sum();
    let sum: f64 = parts.iter().map(|part| part.distinct).sum();
    let depth = overlap_depth(&parts) as f64;
    let population = population(largest);
    let sampled = values / parts.len() as f64 * depth;
    let repeats = depth * distinct_in_sample(population, sampled / depth)
        / distinct_in_sample(population, sampled);
    (sum / repeats).max(largest.distinct).round()
}

/// The most parts whose bounds have a value in common. Parts that only touch do not count, since
/// those of a sorted column do.
fn overlap_depth(parts: &[Part<'_>]) -> usize {
    let bounds: Option<(Vec<_>, Vec<_>)> = parts.iter().map(|part| part.bounds).collect();
    let Some((mut lows, mut highs)) = bounds else { return parts.len() };
    for bounds in [&mut lows, &mut highs] {
        bounds.sort_by(|a, b| a.partial_cmp(b).unwrap_or(Ordering::Equal));
    }
    let depth_at = |value: &&ScalarValue| {
        let started = lows.partition_point(|it| it <= value);
        let open = started.saturating_sub(highs.partition_point(|it| it <= value));
        open.max(started.saturating_sub(lows.partition_point(|it| it < value)))
    };
    lows.iter().map(depth_at).fold(1, usize::max)
}

/// The distinct values that so many random `draws` from a `population` are expected to have.
fn distinct_in_sample(population: f64, draws: f64) -> f64 {
    -population * (-draws / population).exp_m1()
}

/// The population from which a sample like `part` is expected, by bisection.
fn population(part: &Part<'_>) -> f64 {
    let (mut low, mut high) = (part.distinct, part.distinct * 1e6);
    while high > low * 1.001 {
        let middle = (low * high).sqrt();
        match distinct_in_sample(middle, part.values) < part.distinct {
            true => low = middle,
            false => high = middle,
        }
    }
    low
}
