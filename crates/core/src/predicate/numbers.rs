//! Sets of integers. Any logic over comparisons of one number with constants is one such set.

use super::Comparison;

/// Inclusive ranges, ascending, with a gap between each two.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NumberSet(Vec<(i128, i128)>);

/// An integer that orders floats as Arrow does: -NaN, the numbers with -0 before 0, then NaN.
#[inline(always)]
pub fn float32_key(bits: i32) -> i32 {
    bits ^ ((bits >> 31) as u32 >> 1) as i32
}

/// See [`float32_key`].
#[inline(always)]
pub fn float64_key(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

impl NumberSet {
    /// The union of inclusive `ranges`.
    pub fn new(ranges: impl IntoIterator<Item = (i128, i128)>) -> Self {
        let mut ranges: Vec<_> = ranges.into_iter().filter(|(low, high)| low <= high).collect();
        ranges.sort_unstable();
        ranges.dedup_by(|next, kept| {
            let touches = next.0 <= kept.1.saturating_add(1);
            kept.1 = if touches { kept.1.max(next.1) } else { kept.1 };
            touches
        });
        Self(ranges)
    }

    /// The numbers that compare so with a constant, given the range of those that equal it.
    pub fn compared(comparison: Comparison, (low, high): (i128, i128)) -> Self {
        let below = low.checked_sub(1).map(|end| (i128::MIN, end));
        let above = high.checked_add(1).map(|start| (start, i128::MAX));
        let parts = [below, Some((low, high)), above].into_iter().zip(comparison.outcomes());
        Self::new(parts.filter_map(|(range, holds)| range.filter(|_| holds)))
    }

    pub fn ranges(&self) -> &[(i128, i128)] {
        &self.0
    }

    pub fn complement(&self) -> Self {
        let starts =
            [Some(i128::MIN)].into_iter().chain(self.0.iter().map(|range| range.1.checked_add(1)));
        let ends = self.0.iter().map(|range| range.0.checked_sub(1)).chain([Some(i128::MAX)]);
        Self(starts.zip(ends).filter_map(|(start, end)| start.zip(end)).collect())
    }

    pub fn union(&self, other: &Self) -> Self {
        Self::new(self.0.iter().chain(&other.0).copied())
    }

    pub fn intersection(&self, other: &Self) -> Self {
        self.complement().union(&other.complement()).complement()
    }

    pub fn contains(&self, number: i128) -> bool {
        let next = self.0.partition_point(|range| range.1 < number);
        self.0.get(next).is_some_and(|range| range.0 <= number)
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;
    use rand::seq::IndexedRandom;

    use super::*;
    use crate::testing::for_each_seed;

    #[test]
    fn set_logic_agrees_with_logic() {
        let points = [i128::MIN, i128::MIN + 1, -2, -1, 0, 1, 2, 3, i128::MAX - 1, i128::MAX];
        for_each_seed(300, |rng| {
            let [left, right] = [(); 2].map(|()| {
                let count = rng.random_range(0..4);
                NumberSet::new(
                    (0..count)
                        .map(|_| (*points.choose(rng).unwrap(), *points.choose(rng).unwrap())),
                )
            });
            for point in points {
                let (in_left, in_right) = (left.contains(point), right.contains(point));
                assert_eq!(left.complement().contains(point), !in_left);
                assert_eq!(left.union(&right).contains(point), in_left || in_right);
                assert_eq!(left.intersection(&right).contains(point), in_left && in_right);
            }
        });
    }
}
