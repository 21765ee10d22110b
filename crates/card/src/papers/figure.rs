//! A number that a paper published, with the model's value for it.

pub struct Figure {
    /// With its unit, and with no comma.
    pub name: String,
    pub kind: FigureKind,
    pub published: Published,
    pub modelled: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FigureKind {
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
    pub(super) fn prediction(name: impl Into<String>, published: f64, modelled: f64) -> Self {
        Self {
            name: name.into(),
            kind: FigureKind::Prediction,
            published: Published::Value(published),
            modelled,
        }
    }

    pub(super) fn range(name: impl Into<String>, (low, high): (f64, f64), modelled: f64) -> Self {
        Self { published: Published::Range(low, high), ..Self::prediction(name, low, modelled) }
    }

    pub(super) fn reported(self) -> Self {
        Self { kind: FigureKind::Report, ..self }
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
