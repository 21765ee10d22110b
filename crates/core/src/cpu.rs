//! The back end that runs jobs on the calling thread, with the vector kernels.

use std::fmt;
use std::future::ready;
use std::sync::Arc;

use futures::FutureExt;
use futures::future::BoxFuture;

use crate::format::compressed::Method;
use crate::job::budget::Budget;
use crate::job::timeline::Rounds;
use crate::job::{
    Backend, CompressBackend, CompressJob, Compressed, Records, Result, ScanBackend, ScanJob,
    ScanRequest, SortBackend, SortJob, SortSizes,
};
use crate::kernels::Simd;
use crate::kernels::sort::sort_segments;
use crate::{read, write};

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
    fn jobs_in_flight(&self) -> usize {
        2
    }
}

impl ScanBackend for CpuBackend {
    fn scan(&self, request: ScanRequest, budget: Arc<dyn Budget>) -> Result<Box<dyn ScanJob>> {
        Ok(Box::new(read::CpuScan::new(self.simd, request, budget)?))
    }
}

impl SortBackend for CpuBackend {
    fn sort_sizes(&self) -> BoxFuture<'_, Result<SortSizes>> {
        // The columns of so many rows are gathered within the second-level cache.
        ready(Ok(SortSizes { least: 4, best: 24_000, most: 200_000 })).boxed()
    }

    fn sort<'a>(&'a self, job: SortJob<'a>) -> BoxFuture<'a, Result<Option<Rounds>>> {
        match job.records {
            Records::Narrow(words) => sort_segments(self.simd, words, job.segments, job.row_bits),
            Records::Wide(words) => sort_segments(self.simd, words, job.segments, job.row_bits),
        }
        ready(Ok(None)).boxed()
    }
}

impl CompressBackend for CpuBackend {
    fn block_bytes(&self, method: Method) -> BoxFuture<'_, Result<usize>> {
        ready(Ok(write::block_bytes(method))).boxed()
    }

    fn compress<'a>(&'a self, job: &'a CompressJob) -> BoxFuture<'a, Result<Compressed>> {
        async {
            let blocks = job.blocks.iter().map(|block| write::compress(job.method, block));
            Ok(Compressed { blocks: blocks.collect::<Result<_, _>>()?, ..Compressed::default() })
        }
        .boxed()
    }
}

impl fmt::Display for CpuBackend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cpu({})", self.simd)
    }
}
