//! Turns what is known of each page into the statistics of headers, chunks and column indexes.

use accel_core::encode::{Bounds, DataPage};
use accel_core::format::bits::signed;
use datafusion::common::Result;
use parquet::basic::{BoundaryOrder, Type};
use parquet::file::metadata::{ColumnChunkMetaDataBuilder, ColumnIndexBuilder, LevelHistogram};
use parquet::file::page_index::column_index::ColumnIndexMetaData;
use parquet::file::properties::EnabledStatistics;
use parquet::file::statistics::{Statistics, ValueStatistics};

use super::options::LeafPlan;

pub fn of_header(plan: &LeafPlan, page: &DataPage) -> Option<Statistics> {
    let is_wanted = plan.statistics() == EnabledStatistics::Page
        && plan.properties.write_page_header_statistics(plan.descriptor.path());
    is_wanted.then(|| of_pages(plan, &[page]))
}

/// Adds the statistics of a chunk with these `pages` to its `metadata`.
pub fn of_chunk(
    plan: &LeafPlan,
    pages: &[&DataPage],
    metadata: ColumnChunkMetaDataBuilder,
) -> ColumnChunkMetaDataBuilder {
    if plan.statistics() == EnabledStatistics::None {
        return metadata;
    }
    let [repetition, definition] = histograms(pages);
    let text_bytes = pages.iter().map(|page| page.text_bytes.map(|it| it as i64)).sum();
    metadata
        .set_statistics(of_pages(plan, pages))
        .set_unencoded_byte_array_data_bytes(text_bytes)
        .set_repetition_level_histogram(repetition)
        .set_definition_level_histogram(definition)
}

/// There is none if a page has values and no bounds, as one of only NaN does.
pub fn column_index(plan: &LeafPlan, pages: &[&DataPage]) -> Result<Option<ColumnIndexMetaData>> {
    let is_unbounded = |page: &&DataPage| page.bounds.is_none() && page.nulls < page.levels;
    if plan.statistics() != EnabledStatistics::Page || pages.iter().any(is_unbounded) {
        return Ok(None);
    }
    let (order, limit) = (plan.spec.order, plan.properties.column_index_truncate_length());
    let (mut index, mut all_bounds) =
        (ColumnIndexBuilder::new(plan.descriptor.physical_type()), Vec::new());
    for &page in pages {
        let bounds = page.bounds.as_ref().map(|it| plan.shortened(it, limit).0);
        let (min, max) = bounds.clone().map(|it| (it.min, it.max)).unwrap_or_default();
        index.append(bounds.is_none(), min, max, page.nulls as i64);
        let [repetition, definition] = histograms(&[page]);
        index.append_histograms(&repetition, &definition);
        all_bounds.extend(bounds);
    }
    let ascends = |first: &Bounds, second: &Bounds| {
        order.compare(&first.min, &second.min).is_le()
            && order.compare(&first.max, &second.max).is_le()
    };
    index.set_boundary_order(if all_bounds.is_sorted_by(ascends) {
        BoundaryOrder::ASCENDING
    } else if all_bounds.is_sorted_by(|first, second| ascends(second, first)) {
        BoundaryOrder::DESCENDING
    } else {
        BoundaryOrder::UNORDERED
    });
    Ok(Some(index.build()?))
}

/// Of the repetition and the definition levels.
fn histograms(pages: &[&DataPage]) -> [Option<LevelHistogram>; 2] {
    [0, 1].map(|kind| {
        let total = |level: usize| pages.iter().map(|page| page.level_counts[kind][level]).sum();
        let totals: Vec<i64> = (0..pages.first()?.level_counts[kind].len()).map(total).collect();
        (!totals.is_empty()).then(|| totals.into())
    })
}

fn of_pages(plan: &LeafPlan, pages: &[&DataPage]) -> Statistics {
    let (order, limit) = (plan.spec.order, plan.properties.statistics_truncate_length());
    let mut bounds = pages.iter().filter_map(|page| page.bounds.as_ref());
    let union =
        bounds.next().map(|first| bounds.fold(first.clone(), |all, it| order.union(all, it)));
    let summary = Summary {
        bounds: union.map(|it| plan.shortened(&it, limit)),
        nulls: pages.iter().map(|page| page.nulls as u64).sum(),
        is_signed: plan.descriptor.sort_order().is_signed(),
    };
    match plan.descriptor.physical_type() {
        Type::BOOLEAN => Statistics::Boolean(summary.typed(|it| it[0] != 0)),
        Type::INT32 => Statistics::Int32(summary.typed(|it| signed(&it) as i32)),
        Type::INT64 => Statistics::Int64(summary.typed(|it| signed(&it) as i64)),
        Type::FLOAT => Statistics::Float(summary.typed(|it| f32::from_bits(signed(&it) as u32))),
        Type::DOUBLE => Statistics::Double(summary.typed(|it| f64::from_bits(signed(&it) as u64))),
        Type::BYTE_ARRAY => Statistics::ByteArray(summary.typed(Into::into)),
        Type::FIXED_LEN_BYTE_ARRAY => Statistics::FixedLenByteArray(summary.typed(Into::into)),
        Type::INT96 => unreachable!("no Arrow type is stored as INT96"),
    }
}

struct Summary {
    /// With whether each is exact.
    bounds: Option<(Bounds, [bool; 2])>,
    nulls: u64,
    /// Old readers take all bounds for signed, and get only those that are.
    is_signed: bool,
}

impl Summary {
    fn typed<T>(self, value: fn(Vec<u8>) -> T) -> ValueStatistics<T> {
        let (min, max, [is_min_exact, is_max_exact]) = match self.bounds {
            Some((Bounds { min, max }, are_exact)) => {
                (Some(value(min)), Some(value(max)), are_exact)
            }
            None => (None, None, [false; 2]),
        };
        ValueStatistics::new(min, max, None, Some(self.nulls), false)
            .with_min_is_exact(is_min_exact)
            .with_max_is_exact(is_max_exact)
            .with_backwards_compatible_min_max(self.is_signed)
    }
}
