//! The back end that turns each kind of job into commands for a card. Any part of a job that the
//! card cannot do falls back to the CPU.

pub mod compress;
mod scan;
pub mod sort;

use std::fmt;
use std::sync::Arc;

use accel_core::cpu::CpuBackend;
use accel_core::format::compressed::Method;
use accel_core::job::budget::Budget;
use accel_core::job::timeline::Rounds;
use accel_core::job::{
    Backend, CompressBackend, CompressJob, Compressed, Result, ScanBackend, ScanJob, ScanRequest,
    SortBackend, SortJob, SortSizes,
};
use accel_core::kernels::Simd;
use arrow::datatypes::DataType;
use futures::FutureExt;
use futures::future::BoxFuture;

pub use self::scan::can_group;
use crate::boards::Board;
use crate::driver::Driver;
use crate::driver::device::{Card, CardError};
use crate::interface::Identity;
use crate::model::{ModelCard, identity};

/// A top-k up to this size sorts too few rows at a time to be worth offloading.
const SMALL_TOP_K: usize = 1 << 16;

#[derive(Debug)]
pub struct CardBackend {
    driver: Arc<Driver>,
    key_sets: Arc<scan::KeySets>,
    /// The instruction set for work that falls back to the CPU.
    simd: Simd,
    /// The engines of a modelled card. Those of a real one are unknown until it is open.
    engines: Option<Identity>,
}

impl CardBackend {
    pub fn new(card: Arc<dyn Card>, simd: Simd) -> Self {
        Self::with_driver(Arc::new(Driver::new(card)), simd)
    }

    pub fn with_driver(driver: Arc<Driver>, simd: Simd) -> Self {
        Self { driver, key_sets: Arc::default(), simd, engines: None }
    }

    /// The back end of a model of `board`.
    pub fn modelled(board: &Arc<Board>, simd: Simd) -> Self {
        let card = Arc::new(ModelCard::new(Arc::clone(board)));
        Self { engines: Some(identity(board)), ..Self::new(card, simd) }
    }
}

impl Backend for CardBackend {
    /// While the rows of one job are consumed, a second runs on the card, and a third is sent to
    /// it.
    fn jobs_in_flight(&self) -> usize {
        3
    }

    fn runs_off_thread(&self) -> bool {
        true
    }
}

impl ScanBackend for CardBackend {
    fn falls_back_for(&self, data_type: &DataType) -> bool {
        !scan::is_decodable(data_type)
    }

    fn scan(&self, request: ScanRequest, budget: Arc<dyn Budget>) -> Result<Box<dyn ScanJob>> {
        let (driver, key_sets) = (Arc::clone(&self.driver), Arc::clone(&self.key_sets));
        Ok(Box::new(scan::CardScan::new(driver, key_sets, self.simd, request, budget)))
    }
}

impl SortBackend for CardBackend {
    fn sort_sizes(&self) -> BoxFuture<'_, Result<SortSizes>> {
        async {
            match sort::sizes(self.driver.identity().await?) {
                Some(sizes) => Ok(sizes),
                None => CpuBackend::new(self.simd).sort_sizes().await,
            }
        }
        .boxed()
    }

    fn sort_fallback(&self, fetch: Option<usize>) -> Option<&'static str> {
        fetch.is_some_and(|fetch| fetch <= SMALL_TOP_K).then_some("a small top-k")
    }

    fn prefers_large_jobs(&self) -> bool {
        true
    }

    fn sort<'a>(&'a self, mut job: SortJob<'a>) -> BoxFuture<'a, Result<Option<Rounds>>> {
        async move {
            match sort::run(&self.driver, &mut job).await {
                // Other jobs may have taken the card's memory.
                Ok(None) | Err(CardError::OutOfMemory { .. }) => {
                    CpuBackend::new(self.simd).sort(job).await
                }
                rounds => Ok(rounds?),
            }
        }
        .boxed()
    }
}

impl CompressBackend for CardBackend {
    fn block_bytes(&self, method: Method) -> BoxFuture<'_, Result<usize>> {
        async move { Ok(compress::block_bytes(self.driver.identity().await?, method)) }.boxed()
    }

    fn compress_fallback(&self, method: Method) -> Option<String> {
        let lacks_engine = !compress::has_engine(self.engines.as_ref()?, method);
        lacks_engine.then(|| format!("the card has no {method} engine"))
    }

    fn compress<'a>(&'a self, job: &'a CompressJob) -> BoxFuture<'a, Result<Compressed>> {
        compress::run(&self.driver, job).boxed()
    }
}

impl fmt::Display for CardBackend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.driver.card_name())
    }
}
