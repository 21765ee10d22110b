//! The string matcher. It gives a verdict for each wanted string as the reader passes it, so a
//! dictionary's strings are tested once.

use std::cmp::Ordering;

use super::{PIECES, Piece};
use crate::boards::FilterSpec;
use crate::interface::{Output, Position, Read, StatusCode};
use crate::model::sim::{Activity, ByteFifo, Fifo, Result};

pub struct Matcher {
    bytes_per_cycle: usize,
    pieces: Fifo<Piece>,
    /// The bytes of the first piece that have been tested.
    tested: usize,
    test: Test,
}

enum Test {
    Comparator(Comparator),
    Automaton(Automaton),
}

impl Matcher {
    pub fn new(filter: Option<&FilterSpec>, command: &Read) -> Result<Self> {
        let spec = filter.filter(|it| it.text_bytes_per_cycle > 0).ok_or(StatusCode::NoEngine)?;
        if command.pattern.len() > spec.pattern_positions() {
            return Err(StatusCode::BadDescriptor);
        }
        let test = match command.output {
            Output::Order => Test::Comparator(Comparator::new(&command.pattern)),
            _ => Test::Automaton(Automaton::new(&command.pattern)),
        };
        Ok(Self {
            bytes_per_cycle: spec.text_bytes_per_cycle,
            pieces: Fifo::new(PIECES),
            tested: 0,
            test,
        })
    }

    pub fn is_idle(&self) -> bool {
        self.pieces.is_empty()
    }

    pub fn has_room(&self) -> bool {
        self.pieces.room() > 0
    }

    pub fn push(&mut self, piece: Piece) {
        self.pieces.push(piece);
    }

    /// Tests the next bytes, and gives a verdict after a string's last.
    pub fn step(&mut self, verdicts: &mut ByteFifo) -> Activity {
        let Some(piece) = self.pieces.front().filter(|_| verdicts.room() > 0) else {
            return Activity::stalled(!self.is_idle());
        };
        let end = piece.count.min(self.tested + self.bytes_per_cycle);
        for &byte in &piece.bytes()[self.tested..end] {
            match &mut self.test {
                Test::Comparator(comparator) => comparator.take(byte),
                Test::Automaton(automaton) => automaton.take(byte),
            }
        }
        self.tested = end;
        if end == piece.count {
            if piece.is_last {
                verdicts.push(&[match &mut self.test {
                    Test::Comparator(comparator) => (comparator.finish() as i8 + 1) as u8,
                    Test::Automaton(automaton) => automaton.finish().into(),
                }]);
            }
            self.tested = 0;
            self.pieces.pop();
        }
        Activity::Busy
    }
}

struct Comparator {
    constant: Vec<u8>,
    place: usize,
    order: Ordering,
}

impl Comparator {
    fn new(pattern: &[Position]) -> Self {
        Self {
            constant: pattern.iter().map(|it| it.letter).collect(),
            place: 0,
            order: Ordering::Equal,
        }
    }

    fn take(&mut self, byte: u8) {
        self.order = self.order.then(Some(&byte).cmp(&self.constant.get(self.place)));
        self.place += 1;
    }

    fn finish(&mut self) -> Ordering {
        let order = self.order.then(self.place.cmp(&self.constant.len()));
        (self.place, self.order) = (0, Ordering::Equal);
        order
    }
}

/// A bit of state for each position, all updated at once for each byte: the shift-and algorithm.
struct Automaton {
    /// For each byte, the positions that it may enter.
    enters: Vec<Vec<u64>>,
    starts: Vec<u64>,
    loops: Vec<u64>,
    accepts: Vec<u64>,
    states: Vec<u64>,
}

impl Automaton {
    fn new(pattern: &[Position]) -> Self {
        let bits = |holds: &dyn Fn(&Position) -> bool| {
            let word = |word: &[Position]| {
                word.iter().rfold(0, |bits, it| bits << 1 | u64::from(holds(it)))
            };
            Vec::from_iter(pattern.chunks(64).map(word))
        };
        Self {
            enters: (0..=u8::MAX)
                .map(|byte| bits(&|it| it.letter == byte && !it.is_start))
                .collect(),
            starts: bits(&|it| it.is_start),
            loops: bits(&|it| it.loops),
            accepts: bits(&|it| it.accepts),
            states: bits(&|it| it.is_start),
        }
    }

    fn take(&mut self, byte: u8) {
        let mut carry = 0;
        for ((states, enters), loops) in
            self.states.iter_mut().zip(&self.enters[usize::from(byte)]).zip(&self.loops)
        {
            (*states, carry) = ((*states << 1 | carry) & enters | *states & loops, *states >> 63);
        }
    }

    fn finish(&mut self) -> bool {
        let matches =
            self.states.iter().zip(&self.accepts).any(|(states, accepts)| states & accepts != 0);
        self.states.copy_from_slice(&self.starts);
        matches
    }
}
