//! Makes a key column of the build side into a bitmap or a Bloom filter, on all cores.

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::DataType;
use arrow::error::Result;

use super::index::CHUNK_ROWS;
use crate::cores::Cores;
use crate::job::value_type;
use crate::kernels::Simd;
use crate::kernels::filter::keys::words_of;
use crate::kernels::group::fill_nulls;
use crate::predicate::{BitLayout, KeySet};

/// A bitmap is used up to this size, which fits the cache, or if it has few bits for each key.
const SMALL_BITMAP_BITS: u64 = 1 << 23;
const BITMAP_BITS_PER_KEY: u64 = 64;
/// With these, about one other key in a hundred passes a Bloom filter.
const BLOOM_KEYS_PER_WORD: usize = 4;

/// Whether keys of this type make a [`KeySet`]. Floats do not: equal ones may differ in their bits.
pub fn can_filter(data_type: &DataType) -> bool {
    use DataType::*;
    match value_type(data_type) {
        Binary | LargeBinary | BinaryView | Decimal32(..) | Decimal64(..) | Decimal128(..) => true,
        Interval(_) => false,
        other => other.is_integer() || other.is_temporal() || other.is_string(),
    }
}

/// The set of the values of `column`, to test about so many `probe_rows`. There is none where it
/// would reject nothing that lies between the least and the greatest, or cost more than it saves.
pub async fn key_set_of(
    cores: &dyn Cores,
    simd: Simd,
    column: &ArrayRef,
    probe_rows: usize,
) -> Result<Option<KeySet>> {
    let (rows, starts) = (column.len(), (0..column.len()).step_by(CHUNK_ROWS));
    let chunks = Vec::from_iter(starts.map(|it| column.slice(it, CHUNK_ROWS.min(rows - it))));
    let bloom = BitLayout::Bloom { words: rows / BLOOM_KEYS_PER_WORD + 1 };
    let extent = match column.data_type().is_primitive() {
        true => extent_of(cores, simd, chunks.clone()).await?,
        false => None,
    };
    let layout = match extent {
        Some((base, span)) if span < SMALL_BITMAP_BITS.max(BITMAP_BITS_PER_KEY * rows as u64) => {
            BitLayout::Bitmap { base, span }
        }
        // Entering a key costs several times as much as testing one.
        _ if rows > probe_rows / 4 => return Ok(None),
        _ => bloom,
    };

    let words = Arc::new(Vec::from_iter((0..layout.words()).map(|_| AtomicU64::new(0))));
    let shared = Arc::clone(&words);
    let enter = move |chunk: ArrayRef| {
        // Neighbouring keys often share a word, and are entered together.
        let enter = |(word, bits): (usize, u64)| {
            if shared[word].load(Relaxed) & bits != bits {
                shared[word].fetch_or(bits, Relaxed);
            }
        };
        let keys = valid_words(simd, &chunk)?.into_iter().map(|key| layout.bits_of(key));
        enter(keys.fold((0, 0), |pending, (word, bits)| {
            if word == pending.0 {
                return (word, bits | pending.1);
            }
            enter(pending);
            (word, bits)
        }));
        Ok(())
    };
    cores.map(chunks, enter).await?.into_iter().collect::<Result<()>>()?;
    let words = Vec::from_iter(words.iter().map(|word| word.load(Relaxed)));
    let is_full = |span| words.iter().map(|it| u64::from(it.count_ones())).sum::<u64>() > span;
    let is_useless = matches!(layout, BitLayout::Bitmap { span, .. } if is_full(span));
    Ok((!is_useless).then_some(KeySet { layout, words }))
}

/// The word of each value of `chunk` at least once, and no other.
fn valid_words(simd: Simd, chunk: &ArrayRef) -> Result<Vec<i64>> {
    let first = chunk.nulls().map_or(Some(0), |nulls| nulls.valid_indices().next());
    let Some(first) = first else { return Ok(Vec::new()) };
    let mut words = Cow::<[i64]>::Owned(words_of(simd, chunk)?);
    let filler = words[first];
    fill_nulls(&mut words, chunk.nulls(), filler);
    Ok(words.into_owned())
}

/// The least word of `chunks`, and the distance from that to the greatest.
async fn extent_of(
    cores: &dyn Cores,
    simd: Simd,
    chunks: Vec<ArrayRef>,
) -> Result<Option<(i64, u64)>> {
    const EMPTY: (i64, i64) = (i64::MAX, i64::MIN);
    let union = |(low, high): (i64, i64), (a, b): (i64, i64)| (low.min(a), high.max(b));
    let bounds_of = move |chunk: ArrayRef| {
        let words = valid_words(simd, &chunk)?;
        Ok(simd.vectorize(
            #[inline(always)]
            || words.iter().map(|&word| (word, word)).fold(EMPTY, union),
        ))
    };
    let bounds: Vec<_> = cores.map(chunks, bounds_of).await?.into_iter().collect::<Result<_>>()?;
    let (low, high) = bounds.into_iter().fold(EMPTY, union);
    Ok((low <= high).then(|| (low, high.abs_diff(low))))
}
