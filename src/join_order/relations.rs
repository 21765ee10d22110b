//! Sets and trees of the relations of a graph, which are known by their numbers.

use std::ops::BitOr;
use std::rc::Rc;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RelationSet(u128);

impl RelationSet {
    pub const CAPACITY: usize = u128::BITS as usize;

    pub fn of(relation: usize) -> Self {
        Self(1 << relation)
    }

    /// The only member, if there is just one.
    pub fn single(self) -> Option<usize> {
        self.0.is_power_of_two().then(|| self.0.trailing_zeros() as usize)
    }

    pub fn intersection(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn is_subset(self, other: Self) -> bool {
        self.0 & !other.0 == 0
    }
}

impl BitOr for RelationSet {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl FromIterator<usize> for RelationSet {
    fn from_iter<I: IntoIterator<Item = usize>>(relations: I) -> Self {
        relations.into_iter().map(Self::of).fold(Self::default(), BitOr::bitor)
    }
}

/// An order of joins.
#[derive(Debug)]
pub enum JoinTree {
    Relation(usize),
    Join { build: Rc<JoinTree>, probe: Rc<JoinTree> },
}
