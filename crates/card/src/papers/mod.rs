//! Rebuilds the papers' experiments from generated data and the Calgary corpus, and runs them on the model.
//!
//! The papers ran up to a gigabyte. These run a few megabytes, and count the card's cycles alone:
//! at the papers' sizes, starting and polling vanish.

pub mod charts;
mod compressors;
mod lab;
mod pages;
mod reader;
mod slices;
mod snappy;
mod sorters;

use datafusion::common::Result;
use futures::FutureExt;
use futures::future::LocalBoxFuture;

pub use self::compressors::Calgary;
pub use self::lab::{Lab, OPEN_PARAMETERS};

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
}

pub struct Figure {
    /// With its unit, and with no comma.
    pub name: String,
    pub kind: Kind,
    pub published: Published,
    pub modelled: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// It must come out of the model.
    Prediction,
    /// It depends on something that its paper does not state.
    Report,
}

#[derive(Clone, Copy, Debug)]
pub enum Published {
    Value(f64),
    Range(f64, f64),
}

impl Figure {
    fn prediction(name: impl Into<String>, published: f64, modelled: f64) -> Self {
        Self {
            name: name.into(),
            kind: Kind::Prediction,
            published: Published::Value(published),
            modelled,
        }
    }

    fn range(name: impl Into<String>, (low, high): (f64, f64), modelled: f64) -> Self {
        Self { published: Published::Range(low, high), ..Self::prediction(name, low, modelled) }
    }

    fn reported(self) -> Self {
        Self { kind: Kind::Report, ..self }
    }

    /// Whether its paper says only that it is below something.
    pub fn is_bound(&self) -> bool {
        matches!(self.published, Published::Range(0.0, _))
    }

    /// Relative to the published value, or to the nearer end of its range.
    pub fn error(&self) -> f64 {
        let nearest = match self.published {
            Published::Value(value) => value,
            Published::Range(low, high) => self.modelled.clamp(low, high),
        };
        self.modelled / nearest - 1.0
    }
}
