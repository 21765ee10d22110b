//! The banked hash memory, with a chain of records at each address, and the comparisons at its outputs.

use super::{LANES, Match, SHORTEST_MATCH, Window};
use crate::boards::{DeflateSpec, MAX_BANKS};

const FARTHEST_MATCH: usize = 32 << 10;
/// The number of leading bytes of a string that are hashed.
const HASHED_BYTES: usize = 6;

#[derive(Clone, Copy, Default)]
struct Record {
    string: u128,
    position: usize,
}

pub struct History {
    spec: DeflateSpec,
    /// The chains, in the order of their hashes. Each has its newest record first. The lowest bits
    /// of a hash select its bank.
    records: Vec<Record>,
    /// The position of the next window. It keeps growing from one segment to the next, so the
    /// memory never needs clearing.
    position: usize,
    /// A record from before this position is empty, or belongs to an earlier segment.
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

    /// Inserts each lane's string at the front of its chain, and finds its best match among the
    /// older records. A bank serves only the first lanes that request it. The other lanes get no
    /// match, and their strings are not stored.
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
