//! Rebuilds the papers' experiments from generated data and the Calgary corpus, and runs them on the model.
//!
//! The papers used inputs of up to a gigabyte. These experiments use a few megabytes, and count
//! only the card's cycles, because starting and polling are negligible at the papers' sizes.

mod calgary;
pub mod chart;
mod compressors;
mod error;
mod figure;
mod pages;
mod reader;
mod slices;
mod snappy;
mod sorters;
mod sweeps;
mod testbed;
#[cfg(test)]
mod tests;

use futures::FutureExt;
use futures::future::LocalBoxFuture;

pub use self::calgary::Calgary;
pub use self::error::{ExperimentError, Result};
pub use self::figure::{Figure, FigureKind, Published};
pub use self::sweeps::draw_sweeps;
pub use self::testbed::{OPEN_PARAMETERS, OpenParameter, Testbed};

pub struct Design {
    pub name: &'static str,
    pub run: fn(&Testbed) -> LocalBoxFuture<'_, Result<Vec<Figure>>>,
}

pub const DESIGNS: [Design; 10] = [
    Design { name: "reader", run: |testbed| reader::plain(testbed).boxed_local() },
    Design { name: "delta", run: |testbed| reader::delta(testbed).boxed_local() },
    Design { name: "delta-length", run: |testbed| reader::delta_length(testbed).boxed_local() },
    Design { name: "refine-recycle", run: |testbed| snappy::refine_recycle(testbed).boxed_local() },
    Design { name: "two-token", run: |testbed| snappy::two_token(testbed).boxed_local() },
    Design { name: "bonsai", run: |testbed| sorters::bonsai(testbed).boxed_local() },
    Design { name: "topsort", run: |testbed| sorters::topsort(testbed).boxed_local() },
    Design { name: "fans", run: |testbed| sorters::fans(testbed).boxed_local() },
    Design { name: "deflate", run: |testbed| compressors::deflate(testbed).boxed_local() },
    Design { name: "bwt", run: |testbed| compressors::bwt(testbed).boxed_local() },
];

impl Design {
    pub fn needs_calgary(&self) -> bool {
        ["deflate", "bwt"].contains(&self.name)
    }

    /// The largest change of a prediction among `figures`, in percent, when `parameter` is
    /// multiplied by `factor`. `figures` are this design's results on `testbed`.
    pub async fn sensitivity(
        &self,
        testbed: &Testbed,
        figures: &[Figure],
        parameter: &'static OpenParameter,
        factor: f64,
    ) -> Result<f64> {
        let varied = (self.run)(&testbed.varying(parameter, factor)).await?;
        let changes = figures
            .iter()
            .zip(&varied)
            .filter(|(figure, _)| figure.kind == FigureKind::Prediction && !figure.is_bound())
            .map(|(figure, varied)| 100.0 * (varied.modelled / figure.modelled - 1.0));
        Ok(changes.max_by(|left, right| left.abs().total_cmp(&right.abs())).unwrap_or(0.0))
    }
}
