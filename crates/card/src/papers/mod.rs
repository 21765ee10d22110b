//! Rebuilds the papers' experiments from generated data and the Calgary corpus, and runs them on the model.
//!
//! The papers ran up to a gigabyte. These run a few megabytes, and count the card's cycles alone:
//! at the papers' sizes, starting and polling vanish.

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

use futures::FutureExt;
use futures::future::LocalBoxFuture;

pub use self::calgary::Calgary;
pub use self::error::{ExperimentError, Result};
pub use self::figure::{Figure, Kind, Published};
pub use self::sweeps::draw_sweeps;
pub use self::testbed::{Lab, OPEN_PARAMETERS, OpenParameter};

pub struct Design {
    pub name: &'static str,
    pub run: fn(&Lab) -> LocalBoxFuture<'_, Result<Vec<Figure>>>,
}

pub const DESIGNS: [Design; 10] = [
    Design { name: "reader", run: |lab| reader::plain(lab).boxed_local() },
    Design { name: "delta", run: |lab| reader::delta(lab).boxed_local() },
    Design { name: "delta-length", run: |lab| reader::delta_length(lab).boxed_local() },
    Design { name: "refine-recycle", run: |lab| snappy::refine_recycle(lab).boxed_local() },
    Design { name: "two-token", run: |lab| snappy::two_token(lab).boxed_local() },
    Design { name: "bonsai", run: |lab| sorters::bonsai(lab).boxed_local() },
    Design { name: "topsort", run: |lab| sorters::topsort(lab).boxed_local() },
    Design { name: "fans", run: |lab| sorters::fans(lab).boxed_local() },
    Design { name: "deflate", run: |lab| compressors::deflate(lab).boxed_local() },
    Design { name: "bwt", run: |lab| compressors::bwt(lab).boxed_local() },
];

impl Design {
    pub fn needs_calgary(&self) -> bool {
        ["deflate", "bwt"].contains(&self.name)
    }

    /// The largest change of a prediction among `figures`, in percent, when `parameter` is
    /// multiplied by `factor`. `figures` are this design's results on `lab`.
    pub async fn sensitivity(
        &self,
        lab: &Lab,
        figures: &[Figure],
        parameter: &'static OpenParameter,
        factor: f64,
    ) -> Result<f64> {
        let varied = (self.run)(&lab.varying(parameter, factor)).await?;
        let changes = figures
            .iter()
            .zip(&varied)
            .filter(|(figure, _)| figure.kind == Kind::Prediction && !figure.is_bound())
            .map(|(figure, varied)| 100.0 * (varied.modelled / figure.modelled - 1.0));
        Ok(changes.max_by(|left, right| left.abs().total_cmp(&right.abs())).unwrap_or(0.0))
    }
}
