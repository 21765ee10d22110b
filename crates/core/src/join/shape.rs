//! What a join returns, in terms that do not depend on which input is built.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Build,
    Probe,
}

/// Which rows of one side are returned alone, without a row of the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Returns {
    Nothing,
    /// As a semi join does.
    Matched,
    /// As an outer or an anti join does.
    Unmatched,
    /// All of them, each with whether it has a match.
    Marked,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    /// Whether each pair of matching rows is returned.
    pub pairs: bool,
    pub build: Returns,
    pub probe: Returns,
}

impl Shape {
    pub fn swapped(self) -> Self {
        Self { build: self.probe, probe: self.build, ..self }
    }
}

impl Returns {
    /// Whether a row that has no match is returned.
    pub fn includes_unmatched(self) -> bool {
        matches!(self, Self::Unmatched | Self::Marked)
    }
}
