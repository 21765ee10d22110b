//! Turns the strings of a page into views and a heap, or into the matcher's verdicts.
//!
//! ```text
//! cutter -> prefix joiner -+-> UTF-8 checker
//!                          +-> view builder
//!                          +-> matcher
//! ```

mod cutter;
mod joiner;
mod matcher;

pub use self::cutter::{Cutter, PlainTextDecoder};
use self::joiner::PrefixJoiner;
use self::matcher::Matcher;
use super::wires::{BUS, Wires};
use crate::boards::{FilterSpec, ReaderSpec};
use crate::interface::{Output, Read, StatusCode, StoredType};
use crate::model::sim::{Activity, Clock, Result, Stage};

/// The pieces that a queue holds.
pub const PIECES: usize = 32;
/// The longest string that a view holds in itself.
const INLINE: usize = 12;

/// Up to a word of one string. The first piece has all that the string's view holds.
#[derive(Clone, Copy)]
pub struct Piece {
    word: [u8; BUS],
    count: usize,
    is_last: bool,
    string: StringHead,
}

/// What is known of a string before its bytes.
#[derive(Clone, Copy, Default)]
pub struct StringHead {
    /// The bytes that the page has of it.
    pub length: usize,
    /// The bytes that it shares with the string before, if the page has such prefixes.
    pub prefix: Option<usize>,
    pub is_wanted: bool,
}

impl Piece {
    fn new(bytes: &[u8], is_last: bool, string: StringHead) -> Self {
        let mut word = [0; BUS];
        word[..bytes.len()].copy_from_slice(bytes);
        Self { word, count: bytes.len(), is_last, string }
    }

    fn bytes(&self) -> &[u8] {
        &self.word[..self.count]
    }
}

/// The stages behind the cutter.
pub struct TextPath {
    pieces_per_cycle: usize,
    /// Every string goes to the heap, whatever its length, and has no view.
    is_bulk: bool,
    joiner: PrefixJoiner,
    is_first: bool,
    /// The bytes of the current string so far, if it must be UTF-8. Hardware checks each word as it
    /// passes, so this costs no cycle.
    unchecked: Option<Vec<u8>>,
    matcher: Option<Matcher>,
}

impl TextPath {
    pub fn new(spec: &ReaderSpec, filter: Option<&FilterSpec>, command: &Read) -> Result<Self> {
        Ok(Self {
            pieces_per_cycle: spec.strings_per_cycle,
            is_bulk: command.output == Output::Offsets,
            joiner: PrefixJoiner::default(),
            is_first: true,
            unchecked: (command.stored == StoredType::Utf8).then(Vec::new),
            matcher: command
                .output
                .is_verdict()
                .then(|| Matcher::new(filter, command))
                .transpose()?,
        })
    }

    pub fn is_idle(&self, wires: &Wires) -> bool {
        wires.pieces.is_empty() && self.matcher.as_ref().is_none_or(Matcher::is_idle)
    }

    /// Advances one cycle.
    #[inline]
    pub fn step(&mut self, clock: &mut Clock, wires: &mut Wires) -> Result<()> {
        if let Some(matcher) = &mut self.matcher {
            clock.record(Stage::Matcher, matcher.step(&mut wires.values));
        }
        let mut activity = Activity::Starved;
        for _ in 0..self.pieces_per_cycle.min(wires.pieces.len()) {
            let has_room = match &self.matcher {
                Some(matcher) => matcher.has_room(),
                None => wires.values.room() >= wires.value_width && wires.heap.buffer.room() >= BUS,
            };
            if !has_room {
                activity = activity.or(Activity::Blocked);
                break;
            }
            activity = Activity::Busy;
            if let Some(piece) = self.joiner.step(&mut wires.pieces)? {
                self.deliver(piece, wires)?;
            }
        }
        clock.record(Stage::PrefixJoiner, activity);
        Ok(())
    }

    fn deliver(&mut self, piece: Piece, wires: &mut Wires) -> Result<()> {
        if let Some(unchecked) = &mut self.unchecked {
            unchecked.extend_from_slice(piece.bytes());
            if piece.is_last {
                simdutf8::basic::from_utf8(unchecked).map_err(|_| StatusCode::Utf8)?;
                unchecked.clear();
            }
        }
        let (StringHead { length, is_wanted, .. }, is_first) = (piece.string, self.is_first);
        self.is_first = piece.is_last;
        match &mut self.matcher {
            _ if self.is_bulk => wires.heap.buffer.push(piece.bytes()),
            _ if !is_wanted => {}
            Some(matcher) => matcher.push(piece),
            None => {
                if is_first {
                    let mut view = [0; 16];
                    view[..4].copy_from_slice(&(length as u32).to_le_bytes());
                    view[4..].copy_from_slice(&piece.word[..INLINE]);
                    if length > INLINE {
                        let offset = (wires.heap.buffer.pushed() as u64) << u32::BITS;
                        view[8..].copy_from_slice(&offset.to_le_bytes());
                    }
                    wires.values.push(&view);
                }
                if length > INLINE {
                    wires.heap.buffer.push(piece.bytes());
                }
            }
        }
        Ok(())
    }
}
