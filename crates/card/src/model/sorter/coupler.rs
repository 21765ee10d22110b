//! The FIFO behind a merge unit. It joins two narrow tuples into one for a unit of twice the rate.

use super::input::Input;
use super::record::Record;

#[derive(Clone, Copy, Default)]
pub struct Slot {
    /// The cycle in which the tuple leaves the pipeline of the unit that wrote it.
    pub due: u64,
    pub len: u8,
    pub ends_run: bool,
}

/// Tuples that are still in the writing unit's pipeline count against the capacity, as with a
/// FIFO's programmable full signal.
pub struct Coupler<R> {
    slots: Box<[Slot]>,
    records: Box<[R]>,
    /// The number of records in a slot. The next unit takes `joined` slots as one tuple.
    rate: usize,
    joined: usize,
    written: usize,
    read: usize,
}

impl<R: Record> Coupler<R> {
    /// Creates a coupler for `tuples` tuples of `joined * rate` records. All three are powers of
    /// two.
    pub fn new(tuples: usize, rate: usize, joined: usize) -> Self {
        let slots = tuples * joined;
        Self {
            slots: vec![Slot::default(); slots].into(),
            records: vec![R::ZERO; slots * rate].into(),
            rate,
            joined,
            written: 0,
            read: 0,
        }
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.written - self.read == self.slots.len()
    }

    #[inline]
    fn place(&self, slot: usize) -> usize {
        slot & (self.slots.len() - 1)
    }

    /// The space for the next tuple's records. Fill it, and then call [`push`](Self::push).
    #[inline]
    pub fn next_room(&mut self) -> &mut [R] {
        let place = self.place(self.written);
        &mut self.records[place * self.rate..][..self.rate]
    }

    #[inline]
    pub fn push(&mut self, slot: Slot) {
        self.slots[self.place(self.written)] = slot;
        self.written += 1;
    }

    /// The slots of the next tuple.
    #[inline]
    fn next_slots(&self) -> usize {
        if self.slots[self.place(self.read)].ends_run { 1 } else { self.joined }
    }
}

impl<R: Record> Input<R> for Coupler<R> {
    #[inline]
    fn is_ready(&self, now: u64) -> bool {
        let end = self.read + self.next_slots();
        end <= self.written && self.slots[self.place(end - 1)].due <= now
    }

    #[inline]
    fn head(&self) -> Option<R> {
        let place = self.place(self.read);
        (self.slots[place].len > 0).then(|| self.records[place * self.rate])
    }

    #[inline]
    fn take(&mut self, tuple: &mut [R]) -> (usize, bool) {
        let (mut len, mut ends_run) = (0, false);
        for _ in 0..self.next_slots() {
            let place = self.place(self.read);
            let (slot, records) = (self.slots[place], &self.records[place * self.rate..]);
            if let [only] = &mut tuple[len..len + self.rate] {
                *only = records[0]
            } else {
                tuple[len..len + self.rate].copy_from_slice(&records[..self.rate])
            }
            (len, ends_run, self.read) =
                (len + usize::from(slot.len), slot.ends_run, self.read + 1);
        }
        (len, ends_run)
    }
}
