//! Turns each key into one word: the key itself, several keys packed together, or a hash.

use std::borrow::Cow;

use super::keys::{JoinKeys, KeyColumns, NullKeys};
use crate::kernels::group::{KeyHasher, fill_nulls, for_each_null};
use crate::key_type::Lane;

/// The packed word of a probe key that lies outside the build side's ranges.
const OUTSIDE: i64 = -1;

/// The values of one lane of the build side's keys.
#[derive(Clone, Copy, Debug)]
pub struct LaneRange {
    /// Above `high` if all values are null.
    low: i64,
    high: i64,
    /// Whether it has a null that must be told from its values.
    has_null: bool,
}

impl LaneRange {
    pub fn of(keys: &JoinKeys, lane: &Lane<'_>) -> Self {
        let has_null = lane.nulls.is_some() && keys.nulls == NullKeys::MatchNulls;
        let first = lane.nulls.as_ref().map_or(Some(0), |nulls| nulls.valid_indices().next());
        let Some(&first) = first.and_then(|row| lane.values.get(row)) else {
            return Self { low: i64::MAX, high: i64::MIN, has_null };
        };
        let mut values = Cow::Borrowed(&*lane.values);
        fill_nulls(&mut values, lane.nulls.as_ref(), first);
        let (low, high) = keys.simd.vectorize(
            #[inline(always)]
            || values.iter().fold((first, first), |(low, high), &it| (low.min(it), high.max(it))),
        );
        Self { low, high, has_null }
    }

    pub fn union(self, other: Self) -> Self {
        let (low, high) = (self.low.min(other.low), self.high.max(other.high));
        Self { low, high, has_null: self.has_null || other.has_null }
    }

    /// The least value, and the distance from that to the greatest.
    pub fn extent(self) -> Extent {
        if self.low > self.high {
            return Extent { base: 0, span: 0 };
        }
        Extent { base: self.low, span: self.high.abs_diff(self.low) }
    }
}

/// The words from `base` to `base + span`.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub base: i64,
    pub span: u64,
}

/// One lane of a packed word. Its digit is a value's distance from the base. A null has the next.
#[derive(Clone, Copy, Debug)]
pub struct Digit {
    values: Extent,
    has_null: bool,
    weight: u64,
}

#[derive(Debug)]
pub enum WordEncoding {
    /// The key is a single integer.
    Plain(Extent),
    /// The lanes are the digits of a number in a mixed radix, which is at most `span`.
    Packed { digits: Vec<Digit>, span: u64 },
    /// Different keys may share a word, so each match must be checked.
    Hashed(KeyHasher),
}

impl WordEncoding {
    /// The exact encoding of integer keys with these `ranges`, if they fit a word.
    pub fn exact(nulls: NullKeys, ranges: &[LaneRange]) -> Option<Self> {
        if let ([only], false) = (ranges, nulls == NullKeys::MatchNulls) {
            return Some(Self::Plain(only.extent()));
        }
        let (mut digits, mut weight) = (Vec::new(), 1_u64);
        for range in ranges {
            let (values, has_null) = (range.extent(), range.has_null);
            digits.push(Digit { values, has_null, weight });
            weight = weight.checked_mul(values.span.checked_add(1 + u64::from(has_null))?)?;
        }
        Some(Self::Packed { digits, span: weight - 1 })
    }

    /// Where the words of the build side lie, unless they are hashes.
    pub fn extent(&self) -> Option<Extent> {
        match *self {
            Self::Plain(extent) => Some(extent),
            Self::Packed { span, .. } => Some(Extent { base: 0, span }),
            Self::Hashed(_) => None,
        }
    }

    /// The word of each row. That of a key which equals no other is arbitrary.
    pub fn words<'a>(&self, keys: &JoinKeys, columns: &'a KeyColumns) -> Cow<'a, [i64]> {
        match self {
            Self::Plain(_) => keys.lanes(columns).swap_remove(0).values,
            Self::Hashed(hasher) => {
                keys.hash(hasher, columns).into_iter().map(u64::cast_signed).collect()
            }
            Self::Packed { digits, .. } => {
                let mut words = vec![0; columns.rows()];
                for (digit, lane) in digits.iter().zip(keys.lanes(columns)) {
                    keys.simd.vectorize(
                        #[inline(always)]
                        || digit.add(lane, &mut words),
                    );
                }
                Cow::Owned(words)
            }
        }
    }
}

impl Digit {
    #[inline(always)]
    fn add(self, Lane { mut values, nulls }: Lane<'_>, words: &mut [i64]) {
        let Self { values: Extent { base, span }, has_null, weight } = self;
        let with = |word: i64, digit: u64, fits: bool| match fits & (word != OUTSIDE) {
            true => word.wrapping_add_unsigned(digit.wrapping_mul(weight)),
            false => OUTSIDE,
        };
        fill_nulls(&mut values, nulls.as_ref(), base);
        for (word, &value) in words.iter_mut().zip(values.iter()) {
            let distance = value.wrapping_sub(base) as u64;
            *word = with(*word, distance, distance <= span);
        }
        if let Some(nulls) = &nulls {
            for_each_null(nulls, |row| words[row] = with(words[row], span + 1, has_null));
        }
    }
}
