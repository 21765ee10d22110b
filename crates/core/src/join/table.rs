//! The build side of a join: the index of its keys, and which of its rows have found a match.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arrow::array::ArrayRef;
use arrow::buffer::BooleanBuffer;
use arrow::error::{ArrowError, Result};

use super::index::{BuildWords, CHUNK_ROWS, Index, IndexKind};
use super::keys::{JoinKeys, KeyColumns, NullKeys};
use super::rows::NO_ROW;
use super::shape::Returns;
use super::words::{LaneRange, WordEncoding};
use crate::cores::Cores;
use crate::kernels::group::{KeyHasher, for_each_null};
use crate::mask::Mask;

/// Among the most rows that a table can have, one seed in eight gives two keys one hash.
const MAX_SEEDS: usize = 16;

pub struct JoinTable {
    words: BuildWords,
    index: Arc<Index>,
    /// The rows whose key is null, if such a key matches every row.
    null_rows: Vec<u32>,
    /// Empty unless the join returns build rows alone.
    marks: Vec<AtomicBool>,
    /// Whether a mark stands for all later rows with the same key too.
    has_key_marks: AtomicBool,
}

impl JoinTable {
    pub const MAX_ROWS: usize = (1 << 31) - 1;
    /// The most that the index takes for each row while it is built.
    pub const BYTES_PER_ROW: usize = 56;

    /// The table of the rows with these key `columns`, for a join that `returns` some of them alone.
    pub async fn build(
        cores: &dyn Cores,
        keys: &Arc<JoinKeys>,
        columns: &[ArrayRef],
        returns: Returns,
    ) -> Result<Self> {
        let (keys, columns) = (Arc::clone(keys), keys.read(columns)?);
        assert!(columns.rows() <= Self::MAX_ROWS, "the rows of a table have 31 bits");
        let marked = if returns == Returns::Nothing { 0 } else { columns.rows() };
        let mut null_rows = Vec::new();
        if let Some(nulls) = columns.unequal.as_ref().filter(|_| keys.nulls == NullKeys::MatchAll) {
            for_each_null(nulls, |row| null_rows.push(row as u32));
        }
        let mut exact = exact_encoding(cores, &keys, &columns).await?;
        for _ in 0..MAX_SEEDS {
            let encoding =
                exact.take().unwrap_or_else(|| WordEncoding::Hashed(KeyHasher::default()));
            let (keys, columns) = (Arc::clone(&keys), columns.clone());
            let words = BuildWords { keys, encoding: Arc::new(encoding), columns };
            let index = Arc::new(Index::build(cores, words.clone()).await?);
            // Each chain must have one key. Should two keys share a hash, another seed parts them.
            if !has_mixed_chains(cores, &words, &index).await? {
                let marks = (0..marked).map(|_| AtomicBool::new(false)).collect();
                let has_key_marks = AtomicBool::new(false);
                return Ok(Self { words, index, null_rows, marks, has_key_marks });
            }
        }
        Err(ArrowError::ComputeError("the keys of a join collide under every seed".to_owned()))
    }

    pub fn rows(&self) -> usize {
        self.words.columns.rows()
    }

    pub fn kind(&self) -> IndexKind {
        self.index.kind()
    }

    /// Its memory, without the key columns that it was given.
    pub fn allocated(&self) -> usize {
        self.index.allocated() + self.marks.len()
    }

    pub(super) fn keys(&self) -> &JoinKeys {
        &self.words.keys
    }

    pub(super) fn null_rows(&self) -> &[u32] {
        &self.null_rows
    }

    /// For each row, the next with its key. It is empty if keys are unique.
    pub(super) fn next_rows(&self) -> &[u32] {
        self.index.next_rows()
    }

    /// The first row that equals each of the keys in `arrays`, or [`NO_ROW`].
    pub(super) fn first_rows(&self, arrays: &[ArrayRef]) -> Result<Vec<u32>> {
        let BuildWords { keys, encoding, columns: stored } = &self.words;
        let columns = keys.read(arrays)?;
        let mut rows = self.index.first_rows(keys.simd, &encoding.words(keys, &columns));
        if let Some(nulls) = &columns.unequal {
            for_each_null(nulls, |row| rows[row] = NO_ROW);
        }
        if matches!(**encoding, WordEncoding::Hashed(_)) {
            keys.retain_equal(&columns, stored, &mut rows)?;
        }
        Ok(rows)
    }

    /// Notes that `rows`, which may include [`NO_ROW`], have a match.
    pub(super) fn mark_rows(&self, rows: &[u32]) {
        if self.marks.is_empty() {
            return;
        }
        // A mark that is only read stays in the cache of every core.
        for mark in rows.iter().filter_map(|&row| self.marks.get(row as usize)) {
            if !mark.load(Relaxed) {
                mark.store(true, Relaxed);
            }
        }
    }

    /// Notes that all rows with the keys of these `first_rows` have a match.
    pub(super) fn mark_keys(&self, first_rows: &[u32]) {
        self.has_key_marks.store(true, Relaxed);
        self.mark_rows(first_rows);
    }

    pub(super) fn is_marked(&self, row: u32) -> bool {
        self.marks[row as usize].load(Relaxed)
    }

    /// Which rows have found a match. The caller has waited for all probes to end.
    pub fn matched_rows(&self) -> Mask {
        if self.has_key_marks.load(Relaxed) {
            for (mark, &next) in self.marks.iter().zip(self.next_rows()) {
                if next != NO_ROW {
                    self.marks[next as usize].store(mark.load(Relaxed), Relaxed);
                }
            }
        }
        (&BooleanBuffer::collect_bool(self.marks.len(), |row| self.marks[row].load(Relaxed))).into()
    }
}

/// The encoding in which no two keys share a word, if there is one.
async fn exact_encoding(
    cores: &dyn Cores,
    keys: &Arc<JoinKeys>,
    columns: &KeyColumns,
) -> Result<Option<WordEncoding>> {
    if keys.has_text() {
        return Ok(None);
    }
    let (own, rows) = (Arc::clone(keys), columns.rows());
    let starts = (0..rows.max(1)).step_by(CHUNK_ROWS);
    let chunks = Vec::from_iter(starts.map(|it| columns.slice(it, CHUNK_ROWS.min(rows - it))));
    let ranges_of = move |chunk: KeyColumns| {
        Vec::from_iter(own.lanes(&chunk).iter().map(|lane| LaneRange::of(&own, lane)))
    };
    let union = |all: Vec<LaneRange>, more| all.iter().zip(more).map(|(a, b)| a.union(b)).collect();
    let ranges = cores.map(chunks, ranges_of).await?.into_iter().reduce(union);
    Ok(ranges.and_then(|ranges| WordEncoding::exact(keys.nulls, &ranges)))
}

async fn has_mixed_chains(
    cores: &dyn Cores,
    words: &BuildWords,
    index: &Arc<Index>,
) -> Result<bool> {
    if !matches!(*words.encoding, WordEncoding::Hashed(_)) {
        return Ok(false);
    }
    let starts = (0..index.next_rows().len()).step_by(CHUNK_ROWS);
    let (BuildWords { keys, columns, .. }, index) = (words.clone(), Arc::clone(index));
    let is_mixed = move |first: usize| {
        let next = &index.next_rows()[first..][..CHUNK_ROWS.min(columns.rows() - first)];
        let mut equal = next.to_vec();
        keys.retain_equal(&columns.slice(first, next.len()), &columns, &mut equal)?;
        Result::Ok(equal != next)
    };
    let chunks = cores.map(starts, is_mixed).await?;
    chunks.into_iter().try_fold(false, |any, is_mixed| Ok(any | is_mixed?))
}
