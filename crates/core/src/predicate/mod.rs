//! The conditions that a scan job can test.
//!
//! A filter keeps a row only if its condition is true, so false and unknown need not be told apart
//! once no `NOT` stands above them. The tree therefore has none: whoever builds it pushes each
//! `NOT` down to the leaves, which De Morgan's laws allow in three-valued logic too.

mod numbers;
mod pattern;

use std::fmt::Debug;
use std::sync::Arc;

use arrow::array::ArrayRef;

pub use self::numbers::{NumberSet, float32_key, float64_key};
pub use self::pattern::Pattern;
use super::mask::Mask;

/// A tree of tests. Columns are numbered as in the scan request.
#[derive(Clone, Debug)]
pub enum Predicate {
    Constant(bool),
    /// Passes the values that pass `test`, and the nulls if `on_null`.
    Column {
        column: usize,
        test: Arc<Test>,
        on_null: bool,
    },
    /// Two columns of one type. A null on either side fails, and the zeros of floats are equal.
    Compare {
        left: usize,
        comparison: Comparison,
        right: usize,
    },
    And(Vec<Predicate>),
    Or(Vec<Predicate>),
    Callback {
        columns: Vec<usize>,
        callback: Arc<dyn Callback>,
    },
}

/// A test of one value that is not null.
#[derive(Clone, Debug)]
pub enum Test {
    Constant(bool),
    /// For booleans, integers, dates, times, unscaled decimals, and the keys of floats.
    Numbers(NumberSet),
    /// Text against a string, byte by byte.
    Order(Comparison, Vec<u8>),
    /// Text that is among the sorted `strings`, or is not.
    Among {
        strings: Vec<Vec<u8>>,
        negated: bool,
    },
    Like {
        pattern: Pattern,
        negated: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

pub type CallbackError = Box<dyn std::error::Error + Send + Sync>;

/// Any other condition, which the host evaluates. It gives equal answers for equal rows.
pub trait Callback: Debug + Send + Sync {
    /// Which of the `rows` rows of `columns` pass.
    fn evaluate(&self, columns: Vec<ArrayRef>, rows: usize) -> Result<Mask, CallbackError>;
}

impl Comparison {
    /// Whether it holds when the left side is less than, equal to and greater than the right.
    pub fn outcomes(self) -> [bool; 3] {
        match self {
            Self::Equal => [false, true, false],
            Self::NotEqual => [true, false, true],
            Self::Less => [true, false, false],
            Self::LessOrEqual => [true, true, false],
            Self::Greater => [false, false, true],
            Self::GreaterOrEqual => [false, true, true],
        }
    }
}

impl Test {
    pub fn among(mut strings: Vec<Vec<u8>>, negated: bool) -> Self {
        strings.sort_unstable();
        strings.dedup();
        Self::Among { strings, negated }
    }

    /// One test for both (`all`) or either of two, if there is such a test.
    fn merge(&self, other: &Self, all: bool) -> Option<Self> {
        Some(match (self, other) {
            (Self::Constant(value), rest) | (rest, Self::Constant(value)) => {
                if *value == all {
                    rest.clone()
                } else {
                    Self::Constant(*value)
                }
            }
            (Self::Numbers(left), Self::Numbers(right)) if all => {
                Self::Numbers(left.intersection(right))
            }
            (Self::Numbers(left), Self::Numbers(right)) => Self::Numbers(left.union(right)),
            (
                Self::Among { strings: left, negated },
                Self::Among { strings: right, negated: same },
            ) if negated == same && *negated == all => {
                Self::among([&left[..], right].concat(), *negated)
            }
            _ => return None,
        })
    }
}

impl Predicate {
    pub fn column(column: usize, test: Test, on_null: bool) -> Self {
        Self::Column { column, test: Arc::new(test), on_null }
    }

    /// One leaf for both (`all`) or either of two, if they are tests of one column that merge.
    pub fn merge(&self, other: &Self, all: bool) -> Option<Self> {
        let (
            Self::Column { column, test, on_null },
            Self::Column { column: same, test: other, on_null: also },
        ) = (self, other)
        else {
            return None;
        };
        let on_null = if all { on_null & also } else { on_null | also };
        (column == same).then(|| Some(Self::column(*column, test.merge(other, all)?, on_null)))?
    }

    /// The `AND` (`all`) or the `OR` of `parts`, flattened, with tests of one column merged.
    pub fn join(parts: impl IntoIterator<Item = Self>, all: bool) -> Self {
        let flat = parts.into_iter().flat_map(|part| match (part, all) {
            (Self::And(parts), true) | (Self::Or(parts), false) => parts,
            (part, _) => vec![part],
        });
        let mut kept: Vec<Self> = Vec::new();
        for part in flat {
            match part {
                Self::Constant(value) if value == all => {}
                Self::Constant(_) => return part,
                _ => match kept
                    .iter_mut()
                    .find_map(|earlier| Some((earlier.merge(&part, all)?, earlier)))
                {
                    Some((merged, earlier)) => *earlier = merged,
                    None => kept.push(part),
                },
            }
        }
        match kept.len() {
            0 => Self::Constant(all),
            1 => kept.remove(0),
            _ if all => Self::And(kept),
            _ => Self::Or(kept),
        }
    }

    /// The columns that it reads, ascending.
    pub fn columns(&self) -> Vec<usize> {
        let mut columns = match self {
            Self::Constant(_) => Vec::new(),
            Self::Column { column, .. } => vec![*column],
            Self::Compare { left, right, .. } => vec![*left, *right],
            Self::And(parts) | Self::Or(parts) => parts.iter().flat_map(Self::columns).collect(),
            Self::Callback { columns, .. } => columns.clone(),
        };
        columns.sort_unstable();
        columns.dedup();
        columns
    }

    /// The same tests, of the columns that `number` gives for its own.
    pub fn renumbered(&self, number: &mut impl FnMut(usize) -> usize) -> Self {
        let mut copy = self.clone();
        match &mut copy {
            Self::Constant(_) => {}
            Self::Column { column, .. } => *column = number(*column),
            Self::Compare { left, right, .. } => (*left, *right) = (number(*left), number(*right)),
            Self::And(parts) | Self::Or(parts) => {
                parts.iter_mut().for_each(|it| *it = it.renumbered(number))
            }
            Self::Callback { columns, .. } => columns.iter_mut().for_each(|it| *it = number(*it)),
        }
        copy
    }

    /// A test of `column` alone that every passing row passes too, if there is one.
    /// `a > 1 OR (a = 1 AND b > 2)` implies `a >= 1`, which needs no `b`.
    pub fn implied(&self, column: usize) -> Option<Self> {
        match self {
            Self::Column { column: own, .. } if *own == column => Some(self.clone()),
            Self::And(parts) => parts.iter().find_map(|part| part.implied(column)),
            Self::Or(parts) => {
                let mut tests = parts.iter().map(|part| part.implied(column));
                let first = tests.next()??;
                tests.try_fold(first, |either, test| either.merge(&test?, false))
            }
            _ => None,
        }
    }
}
