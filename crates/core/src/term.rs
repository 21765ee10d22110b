//! Exact arithmetic on integers and unscaled decimals.

/// A computation that never rounds. It is null if any of its columns is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Term {
    Column(usize),
    Constant(i128),
    Binary(Operator, Box<[Term; 2]>),
    /// It stands for its expression only in rows where its magnitude is at most this. In other
    /// rows the expression fails or wraps.
    AtMost(u128, Box<Term>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
}

impl Term {
    /// The columns that it reads, ascending.
    pub fn columns(&self) -> Vec<usize> {
        let mut columns = match self {
            Self::Column(column) => vec![*column],
            Self::Constant(_) => Vec::new(),
            Self::Binary(_, sides) => sides.iter().flat_map(Self::columns).collect(),
            Self::AtMost(_, inner) => inner.columns(),
        };
        columns.sort_unstable();
        columns.dedup();
        columns
    }
}
