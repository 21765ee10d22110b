//! One step at a time.

use std::mem::MaybeUninit;

use super::{DeltaValue, Deltas, GROUP, Sum};
use crate::kernels::bitpack::portable::read;
use crate::kernels::simd::Portable;

impl<T: DeltaValue> Sum<T> for Portable {
    #[inline(always)]
    unsafe fn sum(
        self,
        steps: Deltas<'_>,
        mut last: u64,
        mut target: &mut [MaybeUninit<T>],
    ) -> u64 {
        debug_assert!(steps.fit(target.len()));
        let mut source = steps.source;
        for width in steps.widths.iter().map(|&width| usize::from(width)) {
            for _ in 0..steps.groups {
                // SAFETY: the caller vouches for this group on both sides, and the overread
                // covers the loads.
                unsafe {
                    for lane in 0..GROUP {
                        let step = read(source, lane * width, width).wrapping_add(steps.min_delta);
                        last = last.wrapping_add(step);
                        target.get_unchecked_mut(lane).write(T::wrap(last));
                    }
                    source = source.get_unchecked(width..);
                    target = target.get_unchecked_mut(GROUP..);
                }
            }
        }
        last
    }
}
