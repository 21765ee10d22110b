//! A number that a paper published, with the model's value for it.

pub struct Figure {
    /// The name includes the unit. It has no comma, because it is printed as CSV.
    pub name: String,
    pub kind: FigureKind,
    pub published: Published,
    pub modelled: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FigureKind {
    /// The model should reproduce the figure.
    Prediction,
    /// The figure depends on something that the paper does not state, so it is only reported.
    Report,
    /// The board was given this figure, so meeting it shows only that nothing else is slower.
    Input,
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

    pub(super) fn given(self) -> Self {
        Self { kind: FigureKind::Input, ..self }
    }

    /// Whether the paper gives only an upper bound.
    pub fn is_bound(&self) -> bool {
        matches!(self.published, Published::Range(0.0, _))
    }

    /// The model's error, relative to the published value or to the nearer end of the published
    /// range.
    pub fn error(&self) -> f64 {
        let nearest = match self.published {
            Published::Value(value) => value,
            Published::Range(low, high) => self.modelled.clamp(low, high),
        };
        self.modelled / nearest - 1.0
    }
}
