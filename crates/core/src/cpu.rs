//! The back end that runs jobs on the calling thread, with vector kernels.
//!
//! Each algorithm has a folder. Its `mod.rs` is the safe face and does the checking; the files
//! named after instruction sets hold the inner loops.

mod bitpack;
pub mod bits;
pub mod codec;
pub mod compress;
mod convert;
mod decode;
pub mod delta;
mod filter;
pub mod hybrid;
pub mod lanes;
mod scan;
mod simd;
pub mod snappy;
pub mod sort;
mod text;

use std::fmt;
use std::sync::Arc;

use arrow::datatypes::DataType;
use futures::FutureExt;
use futures::future::BoxFuture;

pub use self::simd::{Simd, SimdLevel};
pub use self::text::compact as compact_views;
use super::budget::Budget;
use super::job::{
    Backend, CompressJob, Compressed, Records, Result, ScanJob, ScanRequest, SortJob, SortSizes,
};
use super::timeline::Rounds;
use crate::format::PhysicalType;
use crate::format::compressed::Method;

#[derive(Clone, Copy, Debug)]
pub struct CpuBackend {
    simd: Simd,
}

impl CpuBackend {
    pub fn new(simd: Simd) -> Self {
        Self { simd }
    }
}

impl Backend for CpuBackend {
    fn reads(&self, physical: PhysicalType, data_type: &DataType) -> bool {
        scan::reads(physical, data_type)
    }

    fn jobs_in_flight(&self) -> usize {
        2
    }

    fn scan(&self, request: ScanRequest, budget: Arc<dyn Budget>) -> Result<Box<dyn ScanJob>> {
        Ok(Box::new(scan::CpuScan::new(self.simd, request, budget)?))
    }

    fn sort_sizes(&self) -> BoxFuture<'_, Result<SortSizes>> {
        // The columns of so many rows are gathered within the second-level cache.
        std::future::ready(Ok(SortSizes { least: 4, best: 24_000, most: 200_000 })).boxed()
    }

    fn sort<'a>(&'a self, job: SortJob<'a>) -> BoxFuture<'a, Result<Option<Rounds>>> {
        match job.records {
            Records::Narrow(words) => {
                sort::sort_segments(self.simd, words, job.segments, job.row_bits)
            }
            Records::Wide(words) => {
                sort::sort_segments(self.simd, words, job.segments, job.row_bits)
            }
        }
        std::future::ready(Ok(None)).boxed()
    }

    fn block_bytes(&self, method: Method) -> BoxFuture<'_, Result<usize>> {
        std::future::ready(Ok(compress::block_bytes(method))).boxed()
    }

    fn compress<'a>(&'a self, job: &'a CompressJob) -> BoxFuture<'a, Result<Compressed>> {
        async {
            let pieces = job.blocks.iter().map(|block| compress::compress(job.method, block));
            Ok(Compressed { pieces: pieces.collect::<Result<_, _>>()?, ..Compressed::default() })
        }
        .boxed()
    }
}

impl fmt::Display for CpuBackend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cpu({})", self.simd)
    }
}
