//! Finds the first build row with a given word, and the later ones from there.
//!
//! An index has partitions that each fit the cache. All cores first sort the rows by partition, and
//! then each builds whole partitions, so that no two write to the same place.

mod array;
mod buckets;

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use arrow::error::Result;

use self::array::ArrayScheme;
use self::buckets::BucketScheme;
use super::keys::{JoinKeys, KeyColumns};
use super::rows::NO_ROW;
use super::words::WordEncoding;
use crate::cores::Cores;
use crate::kernels::Simd;

/// The build rows that one core takes at once.
pub const CHUNK_ROWS: usize = 1 << 15;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IndexKind {
    Array,
    Hash,
}

/// How words are divided among partitions, and found within them.
trait Scheme: Clone + Send + Sync + 'static {
    type Partition: Send + Sync + 'static;

    fn partitions(&self) -> usize;

    fn partition_of(&self, word: i64) -> usize;

    /// The empty partition with this `number`, with room for so many `rows`.
    fn new_partition(&self, number: usize, rows: usize) -> Self::Partition;

    /// Makes `row` the first with `word`, and returns the one that was.
    fn replace(&self, partition: &mut Self::Partition, word: i64, row: u32) -> u32;
}

pub struct Index {
    first: FirstRows,
    /// For each row, the next with its word. It is empty if no two rows share a word.
    next: Vec<u32>,
}

enum FirstRows {
    Array(ArrayScheme, Vec<<ArrayScheme as Scheme>::Partition>),
    Buckets(BucketScheme, Vec<<BucketScheme as Scheme>::Partition>),
}

/// The words of the build side.
#[derive(Clone)]
pub struct BuildWords {
    pub keys: Arc<JoinKeys>,
    pub encoding: Arc<WordEncoding>,
    pub columns: KeyColumns,
}

impl Index {
    pub async fn build(cores: &dyn Cores, words: BuildWords) -> Result<Self> {
        let rows = words.columns.rows();
        Ok(match words.encoding.extent().and_then(|extent| ArrayScheme::new(extent, rows)) {
            Some(scheme) => {
                let (partitions, next) = fill(cores, &scheme, words).await?;
                Self { first: FirstRows::Array(scheme, partitions), next }
            }
            None => {
                let scheme = BucketScheme::new(rows);
                let (partitions, next) = fill(cores, &scheme, words).await?;
                Self { first: FirstRows::Buckets(scheme, partitions), next }
            }
        })
    }

    pub fn kind(&self) -> IndexKind {
        match self.first {
            FirstRows::Array(..) => IndexKind::Array,
            FirstRows::Buckets(..) => IndexKind::Hash,
        }
    }

    pub fn allocated(&self) -> usize {
        fn bytes<T>(partitions: &[Box<[T]>]) -> usize {
            partitions.iter().map(|partition| size_of_val(&**partition)).sum()
        }
        size_of_val(&self.next[..])
            + match &self.first {
                FirstRows::Array(_, partitions) => bytes(partitions),
                FirstRows::Buckets(_, partitions) => bytes(partitions),
            }
    }

    /// The first row with each of `words`, or [`NO_ROW`].
    pub fn first_rows(&self, simd: Simd, words: &[i64]) -> Vec<u32> {
        match &self.first {
            FirstRows::Array(scheme, partitions) => scheme.look_up(simd, partitions, words),
            FirstRows::Buckets(scheme, partitions) => scheme.look_up(simd, partitions, words),
        }
    }

    /// For each row, the next with its word, which is a later one. It is empty if words are unique.
    pub fn next_rows(&self) -> &[u32] {
        &self.next
    }
}

/// The words and the numbers of a chunk's rows, ordered by partition and then by row.
struct SortedChunk {
    words: Vec<i64>,
    rows: Vec<u32>,
    /// Where each partition starts, and then where the last ends.
    starts: Vec<u32>,
}

impl SortedChunk {
    fn new(scheme: &impl Scheme, build: &BuildWords, first: usize) -> Self {
        let columns = build.columns.slice(first, CHUNK_ROWS.min(build.columns.rows() - first));
        let all = build.encoding.words(&build.keys, &columns);
        let (words, rows): (Vec<_>, Vec<_>) = match &columns.unequal {
            None => (all.into_owned(), (first as u32..(first + columns.rows()) as u32).collect()),
            Some(nulls) => {
                nulls.valid_indices().map(|row| (all[row], (first + row) as u32)).unzip()
            }
        };
        let partitions = Vec::from_iter(words.iter().map(|&it| scheme.partition_of(it) as u32));
        // Keys often come in order, and a small table has one partition.
        if partitions.is_sorted() {
            let start = |number| partitions.partition_point(|&it| (it as usize) < number) as u32;
            return Self { words, rows, starts: (0..=scheme.partitions()).map(start).collect() };
        }
        let mut starts = vec![0; scheme.partitions() + 1];
        partitions.iter().for_each(|&partition| starts[partition as usize + 1] += 1);
        (1..starts.len()).for_each(|partition| starts[partition] += starts[partition - 1]);
        let mut next = starts.clone();
        let mut sorted = Self { words: vec![0; words.len()], rows: vec![0; rows.len()], starts };
        for ((partition, word), row) in partitions.into_iter().zip(words).zip(rows) {
            let place = &mut next[partition as usize];
            (sorted.words[*place as usize], sorted.rows[*place as usize]) = (word, row);
            *place += 1;
        }
        sorted
    }

    fn entries(&self, partition: usize) -> (&[i64], &[u32]) {
        let own = self.starts[partition] as usize..self.starts[partition + 1] as usize;
        (&self.words[own.clone()], &self.rows[own])
    }
}

/// The partitions of `scheme`, and each row's next.
async fn fill<S: Scheme>(
    cores: &dyn Cores,
    scheme: &S,
    words: BuildWords,
) -> Result<(Vec<S::Partition>, Vec<u32>)> {
    let (rows, own) = (words.columns.rows(), scheme.clone());
    let sort = move |first| SortedChunk::new(&own, &words, first);
    let chunks = cores.map((0..rows).step_by(CHUNK_ROWS), sort).await?;

    let next = Arc::new(OnceLock::<Vec<AtomicU32>>::new());
    let (own, links) = (scheme.clone(), Arc::clone(&next));
    let build = move |number| {
        let entries = || chunks.iter().map(|chunk| chunk.entries(number));
        let mut partition = own.new_partition(number, entries().map(|it| it.0.len()).sum());
        let no_links = || (0..rows).map(|_| AtomicU32::new(NO_ROW)).collect();
        // From the last row back, so that each chain is in the order of its rows.
        for (words, numbers) in entries().rev() {
            for (&word, &row) in words.iter().zip(numbers).rev() {
                let later = own.replace(&mut partition, word, row);
                if later != NO_ROW {
                    links.get_or_init(no_links)[row as usize].store(later, Relaxed);
                }
            }
        }
        partition
    };
    let partitions = cores.map(0..scheme.partitions(), build).await?;
    Ok((partitions, next.get().into_iter().flatten().map(|link| link.load(Relaxed)).collect()))
}
