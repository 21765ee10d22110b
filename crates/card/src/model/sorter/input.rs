//! What a merge unit takes tuples from: a leaf, or the coupler behind another unit.

pub trait Input<R> {
    /// Whether the next tuple has arrived. The other methods require that it has.
    fn is_ready(&self, now: u64) -> bool;

    /// The first record of the next tuple, or `None` if the run is empty.
    fn head(&self) -> Option<R>;

    /// Moves the next tuple into `tuple`. Returns its length, and whether it ends its run.
    fn take(&mut self, tuple: &mut [R]) -> (usize, bool);
}
