//! The Bloom filter of a column chunk that is being written.

use accel_core::encode::PlainValues;
use parquet::bloom_filter::Sbbf;
use parquet::errors::Result;
use parquet::file::properties::BloomFilterProperties;

/// A filter is sized for a whole row group, so a chunk keeps its values until they take as much.
pub struct BloomFilter {
    wanted: BloomFilterProperties,
    filter: Option<Sbbf>,
    kept_bytes: Vec<u8>,
    kept_ends: Vec<usize>,
}

impl BloomFilter {
    pub fn new(wanted: &BloomFilterProperties) -> Self {
        Self { wanted: wanted.clone(), filter: None, kept_bytes: Vec::new(), kept_ends: Vec::new() }
    }

    pub fn allocated(&self) -> usize {
        let kept = self.kept_bytes.capacity() + size_of::<usize>() * self.kept_ends.capacity();
        kept + self.filter.as_ref().map_or(0, |filter| 32 * filter.num_blocks())
    }

    pub fn insert(&mut self, values: &PlainValues) {
        if let Some(filter) = &mut self.filter {
            return values.iter().for_each(|value| filter.insert(value));
        }
        for value in values.iter() {
            self.kept_bytes.extend_from_slice(value);
            self.kept_ends.push(self.kept_bytes.len());
        }
    }

    /// Makes the whole filter once the kept values have outgrown it, at about a byte a value.
    pub fn bound_memory(&mut self) -> Result<()> {
        if self.filter.is_none() && self.allocated() as u64 > self.wanted.ndv() {
            self.filter = Some(self.filter_of_kept(self.wanted.ndv())?);
        }
        Ok(())
    }

    /// The filter, made as small as its rate of false positives allows.
    pub fn finish(mut self) -> Result<Sbbf> {
        let distinct = self.wanted.ndv().min(4 * self.kept_ends.len() as u64);
        let mut filter = self.filter.take().map_or_else(|| self.filter_of_kept(distinct), Ok)?;
        filter.fold_to_target_fpp(self.wanted.fpp());
        Ok(filter)
    }

    fn filter_of_kept(&mut self, distinct: u64) -> Result<Sbbf> {
        let mut filter = Sbbf::new_with_ndv_fpp(distinct, self.wanted.fpp())?;
        let (bytes, mut start) = (std::mem::take(&mut self.kept_bytes), 0);
        for end in std::mem::take(&mut self.kept_ends) {
            filter.insert(&bytes[std::mem::replace(&mut start, end)..end]);
        }
        Ok(filter)
    }
}
