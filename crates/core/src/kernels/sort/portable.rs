//! The standard library's sort, which has a scalar network for so few words.

use super::{WINDOW, Word};

#[inline(always)]
pub fn sort_window<T: Word>(from: &[T; WINDOW], to: &mut [T; WINDOW]) {
    *to = *from;
    to.sort_unstable();
}
