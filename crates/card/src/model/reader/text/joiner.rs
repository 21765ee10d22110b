//! Where strings share prefixes, keeps the last one, writes each suffix into it, and gives the whole
//! string a word per cycle. Other strings pass through.

use super::{Piece, StringHead};
use crate::interface::{MAX_JOINED_BYTES, StatusCode};
use crate::model::reader::wires::BUS;
use crate::model::sim::{Fifo, Result};

#[derive(Default)]
pub struct PrefixJoiner {
    string: Vec<u8>,
    is_in_string: bool,
    /// Whether the piece at the front of the queue is in `string` yet.
    has_front: bool,
    next_word: usize,
}

impl PrefixJoiner {
    /// Advances one cycle. `pieces` must not be empty.
    #[inline]
    pub fn step(&mut self, pieces: &mut Fifo<Piece>) -> Result<Option<Piece>> {
        let Some(front @ Piece { string: head @ StringHead { prefix: Some(prefix), .. }, .. }) =
            pieces.front()
        else {
            return Ok(pieces.pop());
        };
        let head = StringHead { length: prefix + head.length, ..*head };
        if head.length > MAX_JOINED_BYTES {
            return Err(StatusCode::PageTooLarge);
        } else if !std::mem::replace(&mut self.is_in_string, true) {
            self.string.truncate(*prefix);
        }
        if !std::mem::replace(&mut self.has_front, true) {
            self.string.extend_from_slice(front.bytes());
        }
        let rest = &self.string[self.next_word * BUS..];
        let (word, is_final) = (&rest[..rest.len().min(BUS)], rest.len() <= BUS);
        let (fills, ends) = (word.len() == BUS, is_final && front.is_last);
        let piece = (fills || ends).then(|| Piece::new(word, ends, head));
        self.next_word = if ends { 0 } else { self.next_word + usize::from(fills) };
        if is_final {
            (self.has_front, self.is_in_string) = (false, !ends);
            pieces.pop();
        }
        Ok(piece)
    }
}
