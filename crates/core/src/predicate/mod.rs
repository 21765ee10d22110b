//! The conditions that a scan job can test.
//!
//! A filter keeps a row only if its condition is true, so false and unknown need not be told apart
//! once no `NOT` stands above them. The tree therefore has none: whoever builds it pushes each
//! `NOT` down to the leaves, which De Morgan's laws allow in three-valued logic too.

mod key_set;
mod numbers;
mod pattern;

use std::fmt::Debug;
use std::ops::{BitAnd, BitOr};
use std::sync::Arc;

use arrow::array::ArrayRef;

pub use self::key_set::{BitLayout, KeySet};
pub use self::numbers::{NumberSet, float32_key, float64_key};
pub use self::pattern::Pattern;
use super::mask::Mask;

/// A tree of tests. Columns are numbered as in the scan request.
#[derive(Clone, Debug)]
pub enum Predicate {
    Constant(bool),
    /// Tests each value of one column.
    Column {
        column: usize,
        test: Arc<ValueTest>,
        nulls: Nulls,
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

/// What a test of a column does with its nulls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nulls {
    Fail,
    Pass,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Connective {
    And,
    Or,
}

/// A test of one value that is not null.
#[derive(Clone, Debug)]
pub enum ValueTest {
    Constant(bool),
    /// For booleans, integers, dates, times, unscaled decimals, and the keys of floats.
    Numbers(NumberSet),
    /// Text against a string, byte by byte.
    Compare(Comparison, Vec<u8>),
    /// Text that is among the sorted `strings`, or is not.
    InList {
        strings: Vec<Vec<u8>>,
        negated: bool,
    },
    Like {
        pattern: Pattern,
        negated: bool,
    },
    /// Numbers or text that may be among the keys of a join. It is only for an optional condition.
    Keys(Arc<KeySet>),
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

impl Nulls {
    pub fn pass_if(condition: bool) -> Self {
        if condition { Self::Pass } else { Self::Fail }
    }

    pub fn pass(self) -> bool {
        self == Self::Pass
    }
}

impl Connective {
    /// The operand that leaves the other unchanged: true for `AND`, false for `OR`.
    pub fn identity(self) -> bool {
        self == Self::And
    }

    pub fn apply<T: BitAnd<Output = T> + BitOr<Output = T>>(self, left: T, right: T) -> T {
        match self {
            Self::And => left & right,
            Self::Or => left | right,
        }
    }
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

impl ValueTest {
    pub fn one_of(strings: Vec<Vec<u8>>) -> Self {
        Self::InList { strings: sorted_set(strings), negated: false }
    }

    pub fn none_of(strings: Vec<Vec<u8>>) -> Self {
        Self::InList { strings: sorted_set(strings), negated: true }
    }

    /// A single test for the `AND` or the `OR` of two, if there is one.
    fn merge(&self, other: &Self, connective: Connective) -> Option<Self> {
        Some(match (self, other) {
            (Self::Constant(value), test) | (test, Self::Constant(value)) => {
                if *value == connective.identity() { test.clone() } else { Self::Constant(*value) }
            }
            (Self::Numbers(left), Self::Numbers(right)) => Self::Numbers(match connective {
                Connective::And => left.intersection(right),
                Connective::Or => left.union(right),
            }),
            (
                Self::InList { strings: left, negated: left_negated },
                Self::InList { strings: right, negated: right_negated },
            ) => match (connective, left_negated, right_negated) {
                (Connective::And, true, true) => Self::none_of([&left[..], right].concat()),
                (Connective::Or, false, false) => Self::one_of([&left[..], right].concat()),
                _ => return None,
            },
            _ => return None,
        })
    }
}

fn sorted_set(mut strings: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    strings.sort_unstable();
    strings.dedup();
    strings
}

impl Predicate {
    pub fn column(column: usize, test: ValueTest, nulls: Nulls) -> Self {
        Self::Column { column, test: Arc::new(test), nulls }
    }

    /// A single leaf for the `AND` or the `OR` of two, if they are tests of one column that merge.
    pub fn merge(&self, other: &Self, connective: Connective) -> Option<Self> {
        let (
            Self::Column { column, test, nulls },
            Self::Column { column: other_column, test: other_test, nulls: other_nulls },
        ) = (self, other)
        else {
            return None;
        };
        if column != other_column {
            return None;
        }
        let nulls = Nulls::pass_if(connective.apply(nulls.pass(), other_nulls.pass()));
        Some(Self::column(*column, test.merge(other_test, connective)?, nulls))
    }

    /// The `AND` or the `OR` of `parts`, flattened, with tests of one column merged.
    pub fn join(parts: impl IntoIterator<Item = Self>, connective: Connective) -> Self {
        let flat = parts.into_iter().flat_map(|part| match (part, connective) {
            (Self::And(parts), Connective::And) | (Self::Or(parts), Connective::Or) => parts,
            (part, _) => vec![part],
        });
        let mut kept: Vec<Self> = Vec::new();
        for part in flat {
            match part {
                Self::Constant(value) if value == connective.identity() => {}
                Self::Constant(_) => return part,
                _ => match kept
                    .iter_mut()
                    .find_map(|earlier| Some((earlier.merge(&part, connective)?, earlier)))
                {
                    Some((merged, earlier)) => *earlier = merged,
                    None => kept.push(part),
                },
            }
        }
        match (kept.len(), connective) {
            (0, _) => Self::Constant(connective.identity()),
            (1, _) => kept.remove(0),
            (_, Connective::And) => Self::And(kept),
            (_, Connective::Or) => Self::Or(kept),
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
                tests.try_fold(first, |either, test| either.merge(&test?, Connective::Or))
            }
            _ => None,
        }
    }
}
