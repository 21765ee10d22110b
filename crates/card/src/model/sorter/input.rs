//! What a merge unit takes tuples from: a leaf, or the coupler behind another unit.

pub trait Input<R> {
    /// Whether the next tuple has come. The other methods need that.
    fn is_ready(&self, now: u64) -> bool;

    /// Its first record, unless the run is empty.
    fn head(&self) -> Option<R>;

    /// Returns its length, and whether it ends its run.
    fn take(&mut self, tuple: &mut [R]) -> (usize, bool);
}
