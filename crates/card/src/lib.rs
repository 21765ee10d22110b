//! The back end that hands jobs to a card. One driver serves every kind of card.
//!
//! [`scan`], [`sort`] and [`compress`] turn jobs into commands, [`driver`] runs each as the [`interface`]
//! lays it out, and a [`device`] carries it to the card, which is the [`model`] or one behind [`xrt`].

pub mod compress;
pub mod device;
pub mod driver;
pub mod interface;
pub mod model;
mod scan;
pub mod sort;
#[cfg(test)]
mod tests;
pub mod xrt;

use std::fmt;
use std::sync::Arc;

use arrow::datatypes::DataType;
use futures::FutureExt;
use futures::future::BoxFuture;

use self::device::{Card, CardError};
use self::driver::Driver;
use super::budget::Budget;
use super::cpu::{CpuBackend, Simd};
use super::job::{
    Backend, CompressJob, Compressed, Result, ScanJob, ScanRequest, SortJob, SortSizes,
};
use super::timeline::Rounds;
use crate::format::PhysicalType;
use crate::format::compressed::Method;

#[derive(Debug)]
pub struct CardBackend {
    driver: Arc<Driver>,
    /// For what the card cannot do.
    simd: Simd,
}

impl CardBackend {
    pub fn new(card: Arc<dyn Card>, simd: Simd) -> Self {
        Self::with_driver(Arc::new(Driver::new(card)), simd)
    }

    pub fn with_driver(driver: Arc<Driver>, simd: Simd) -> Self {
        Self { driver, simd }
    }
}

impl Backend for CardBackend {
    fn reads(&self, physical: PhysicalType, data_type: &DataType) -> bool {
        CpuBackend::new(self.simd).reads(physical, data_type)
    }

    /// One whose rows are being used, one on the card, and one on its way there.
    fn jobs_in_flight(&self) -> usize {
        3
    }

    fn works_elsewhere(&self) -> bool {
        true
    }

    fn leaves_to_host(&self, data_type: &DataType) -> bool {
        !scan::may_build(data_type)
    }

    fn scan(&self, request: ScanRequest, budget: Arc<dyn Budget>) -> Result<Box<dyn ScanJob>> {
        Ok(Box::new(scan::CardScan::new(Arc::clone(&self.driver), self.simd, request, budget)))
    }

    fn sort_sizes(&self) -> BoxFuture<'_, Result<SortSizes>> {
        async {
            match sort::sizes(self.driver.identity().await?) {
                Some(sizes) => Ok(sizes),
                None => CpuBackend::new(self.simd).sort_sizes().await,
            }
        }
        .boxed()
    }

    fn sort<'a>(&'a self, mut job: SortJob<'a>) -> BoxFuture<'a, Result<Option<Rounds>>> {
        async move {
            match sort::run(&self.driver, &mut job).await {
                // Other jobs may have taken the memory.
                Ok(None) | Err(CardError::OutOfMemory { .. }) => {
                    CpuBackend::new(self.simd).sort(job).await
                }
                rounds => Ok(rounds?),
            }
        }
        .boxed()
    }

    fn block_bytes(&self, method: Method) -> BoxFuture<'_, Result<usize>> {
        async move { Ok(compress::block_bytes(self.driver.identity().await?, method)) }.boxed()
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
