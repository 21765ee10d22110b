//! The banked hash memory, with a chain of records at each address, and the comparisons at its outputs.

use super::{LANES, Match, SHORTEST_MATCH, Window};
use crate::boards::{DeflateSpec, MAX_BANKS};

const FARTHEST_MATCH: usize = 32 << 10;
/// The bytes of a string that its hash is made of.
const HASHED_BYTES: usize = 6;

#[derive(Clone, Copy, Default)]
struct Record {
    string: u128,
    position: usize,
}

pub struct History {
    spec: DeflateSpec,
    /// By hash, and then newest first. The lowest bits of a hash are its bank.
    records: Vec<Record>,
    /// That of the next window. It runs on from one segment to the next, so no memory needs clearing.
    position: usize,
    /// Records from before this are of another segment, or empty.
    segment_start: usize,
}

impl History {
    pub fn new(spec: &DeflateSpec) -> Self {
        let records = vec![Record::default(); spec.banks * spec.bank_entries * spec.chain_depth];
        Self { spec: *spec, records, position: 1, segment_start: 1 }
    }

    pub fn forget(&mut self) {
        self.segment_start = self.position;
    }

    /// Puts the string of each lane at the front of its chain, and finds its best match among what was
    /// there. A bank serves the first lanes that ask for it; the others get no match, and are not kept.
    pub fn exchange(&mut self, window: &Window) -> [Match; LANES] {
        let DeflateSpec { banks, bank_entries, bank_accesses, chain_depth, .. } = self.spec;
        let (mut matches, mut asked) = ([Match::default(); LANES], [0_u8; MAX_BANKS]);
        for (lane, bytes) in window.bytes.array_windows::<LANES>().take(window.lanes()).enumerate()
        {
            let hash =
                bytes[..HASHED_BYTES].iter().fold(0, |hash, &it| hash << 1 ^ usize::from(it));
            asked[hash % banks] += 1;
            if usize::from(asked[hash % banks]) > bank_accesses {
                continue;
            }
            let own =
                Record { string: u128::from_le_bytes(*bytes), position: self.position + lane };
            let (first, mut newer) = (hash % (banks * bank_entries) * chain_depth, own);
            for place in &mut self.records[first..first + chain_depth] {
                let record = std::mem::replace(place, newer);
                let distance = own.position - record.position;
                let equal = (own.string ^ record.string).trailing_zeros() as usize / 8;
                let length = equal.min(distance).min(window.length - lane);
                let is_reached =
                    record.position >= self.segment_start && distance <= FARTHEST_MATCH;
                if is_reached && length >= SHORTEST_MATCH && length > matches[lane].length {
                    matches[lane] = Match { length, distance };
                }
                newer = record;
            }
        }
        self.position += window.lanes();
        matches
    }
}
