//! Puts rows in order, in passes: each sorts the rows that still tie by the next bits of their keys.

use std::ops::Range;
use std::time::{Duration, Instant};

use futures::future::BoxFuture;

use super::keys::{KeyColumn, KeyWord, compare};
use super::packing::{KeyPosition, Packer};
use crate::format::bits::low_bits;
use crate::job::timeline::Rounds;
use crate::job::{Records, Result, SortBackend, SortJob};
use crate::kernels::Simd;

/// The work of putting rows in order. Times are measured on the host's clock.
#[derive(Debug, Default)]
pub struct SortCounters {
    /// The width of the widest records.
    pub record_bits: usize,
    pub records: usize,
    /// The passes after the first.
    pub tie_passes: usize,
    pub key_time: Duration,
    pub sort_time: Duration,
    /// The bytes of the records that a card sorted, and of those that the host did.
    pub card_bytes: usize,
    pub cpu_bytes: usize,
    pub rounds: Rounds,
}

/// The first `wanted` of the `count` rows of `keys`, in order.
///
/// The future is boxed so that its loops are compiled here, and not at the caller's level of
/// optimisation.
pub fn order<'a>(
    backend: &'a dyn SortBackend,
    simd: Simd,
    keys: &'a [KeyColumn],
    count: u32,
    wanted: usize,
    counters: &'a mut SortCounters,
) -> BoxFuture<'a, Result<Vec<u32>>> {
    Box::pin(run_passes(backend, simd, keys, count, wanted, counters))
}

async fn run_passes(
    backend: &dyn SortBackend,
    simd: Simd,
    keys: &[KeyColumn],
    count: u32,
    wanted: usize,
    counters: &mut SortCounters,
) -> Result<Vec<u32>> {
    let row_bits = u32::BITS - count.leading_zeros();
    let mut passes = Passes {
        keys,
        row_bits,
        least: backend.sort_sizes().await?.least,
        records: (0..count.into()).collect(),
        packer: Packer::default(),
        segments: Vec::new(),
        places: Vec::new(),
    };
    let mut started = Instant::now();
    if count > 1 {
        simd.vectorize(
            #[inline(always)]
            || passes.pack_all(),
        );
    }
    let mut is_narrow = row_bits + passes.packer.bits() <= u32::BITS;
    while !passes.segments.is_empty() {
        let packed = Instant::now();
        let Passes { records, segments, .. } = &mut passes;

        if std::mem::take(&mut is_narrow) {
            let mut narrow: Vec<_> = records.iter().map(|&record| record as u32).collect();
            run(
                backend,
                SortJob { records: Records::Narrow(&mut narrow), segments, row_bits },
                counters,
            )
            .await?;
            records.iter_mut().zip(narrow).for_each(|(record, narrow)| *record = narrow.into());
        } else {
            run(backend, SortJob { records: Records::Wide(records), segments, row_bits }, counters)
                .await?;
        }
        counters.key_time += packed - started;
        started = Instant::now();
        counters.sort_time += started - packed;
        simd.vectorize(
            #[inline(always)]
            || passes.pack_ties(wanted),
        );
        counters.tie_passes += usize::from(!passes.segments.is_empty());
    }
    counters.key_time += started.elapsed();
    let mask = low_bits(row_bits as usize);
    Ok(passes.records[..wanted.min(count as usize)]
        .iter()
        .map(|record| (record & mask) as u32)
        .collect())
}

async fn run(
    backend: &dyn SortBackend,
    job: SortJob<'_>,
    counters: &mut SortCounters,
) -> Result<()> {
    let (records, width) = (job.record_count(), job.records.width());
    counters.records += records;
    counters.record_bits = counters.record_bits.max(8 * width);
    match backend.sort(job).await? {
        Some(rounds) => {
            counters.card_bytes += records * width;
            counters.rounds.extend(rounds);
        }
        None => counters.cpu_bytes += records * width,
    }
    Ok(())
}

struct Passes<'a> {
    keys: &'a [KeyColumn],
    row_bits: u32,
    least: usize,
    records: Vec<u64>,
    packer: Packer,
    /// The records of the next job, and for each segment where its ties go on.
    segments: Vec<Range<usize>>,
    places: Vec<Option<KeyPosition>>,
}

impl Passes<'_> {
    #[inline(always)]
    fn pack_all(&mut self) {
        let all = 0..self.records.len();
        let next =
            self.packer.pack(self.keys, KeyPosition::START, all.clone(), u64::BITS - self.row_bits);
        self.add_segment(all, next);
    }

    /// Makes the next job from the ties that the last one left among the first `wanted` records.
    #[inline(always)]
    fn pack_ties(&mut self, wanted: usize) {
        let row_bits = self.row_bits;
        for (segment, place) in
            std::mem::take(&mut self.segments).into_iter().zip(std::mem::take(&mut self.places))
        {
            let (Some(place), mut start) = (place, segment.start) else { continue };
            while start < segment.end.min(wanted) {
                let rest = &self.records[start..segment.end];
                let tied =
                    rest.iter().take_while(|&record| (record ^ rest[0]) >> row_bits == 0).count();
                if tied > 1 {
                    self.pack_tie(start..start + tied, place);
                }
                start += tied;
            }
        }
    }

    #[inline(always)]
    fn pack_tie(&mut self, tie: Range<usize>, place: KeyPosition) {
        let (records, mask) = (&mut self.records[tie.clone()], low_bits(self.row_bits as usize));
        let row = move |record: &u64| (record & mask) as usize;
        if records.len() < self.least {
            let keys = &self.keys[place.key..];
            return records.sort_by(|left, right| compare(keys, row(left), keys, row(right)));
        }
        let next =
            self.packer.pack(self.keys, place, records.iter().map(row), u64::BITS - self.row_bits);
        self.add_segment(tie, next);
    }

    /// Gives the packer's codes to the records of `segment`, unless they are all equal.
    #[inline(always)]
    fn add_segment(&mut self, segment: Range<usize>, next: Option<KeyPosition>) {
        if self.packer.bits() > 0 {
            let (row_bits, mask) = (self.row_bits, low_bits(self.row_bits as usize));
            let pairs = self.records[segment.clone()].iter_mut().zip(&self.packer.codes);
            pairs.for_each(|(record, code)| *record = code << row_bits | *record & mask);
            self.segments.push(segment);
            self.places.push(next);
        }
    }
}

/// Those of the `count` rows of `keys` that sort before the first row of `bound`.
pub fn rows_before(simd: Simd, keys: &[KeyColumn], count: usize, bound: &[KeyColumn]) -> Vec<u32> {
    let word = if bound[0].is_null(0) { KeyWord::Null } else { bound[0].first_value_word() };
    let null = Some(keys[0].null_rank().wrapping_neg());
    let (mut words, mut limit) = (Vec::new(), Vec::new());
    bound[0].load(word, 0..1, None, &mut limit);
    simd.vectorize(
        #[inline(always)]
        || keys[0].load(word, 0..count, null, &mut words),
    );
    let is_before = |&row: &usize| {
        words[row] < limit[0] || (words[row] == limit[0] && compare(keys, row, bound, 0).is_lt())
    };
    (0..count).filter(is_before).map(|row| row as u32).collect()
}
