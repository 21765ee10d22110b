//! Shrinks the words of some rows' keys to their observed ranges, and packs them into one code.
//!
//! A word that all the rows share takes no bits, so a common prefix costs none either.

use super::keys::{KeyColumn, KeyWord, RowNumbers};

/// A position in the keys of a row: a column, and a word of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyPosition {
    pub key: usize,
    pub word: KeyWord,
}

impl KeyPosition {
    pub const START: Self = Self { key: 0, word: KeyWord::Null };
}

/// One word's part of a code: `(word - least) >> shift`, in `bits` bits.
#[derive(Clone, Copy, Debug)]
pub struct Field {
    pub place: KeyPosition,
    pub least: u64,
    pub most: u64,
    pub shift: u32,
    pub bits: u32,
}

#[derive(Default)]
pub struct Packer {
    /// One for each row.
    pub codes: Vec<u64>,
    pub fields: Vec<Field>,
    words: Vec<u64>,
}

impl Packer {
    /// Packs the words of `rows` from `place` on into `room` bits, 63 at most. Returns where rows with
    /// equal codes must go on, unless their keys are then equal.
    ///
    /// That may be a word whose top bits were packed. Its range is narrower among such rows.
    #[inline(always)]
    pub fn pack(
        &mut self,
        keys: &[KeyColumn],
        mut place: KeyPosition,
        rows: impl RowNumbers,
        mut room: u32,
    ) -> Option<KeyPosition> {
        self.fields.clear();
        self.codes.clear();
        self.codes.resize(rows.len(), 0);
        loop {
            let column = &keys[place.key];
            let (least, most, varying) = if place.word == KeyWord::Null && !column.has_nulls() {
                (column.valid_rank(), column.valid_rank(), 0)
            } else {
                column.load(place.word, rows.clone(), None, &mut self.words);
                observe(&self.words)
            };
            let top = u64::BITS - (most - least).leading_zeros();
            let needed = top.saturating_sub(varying.trailing_zeros());
            let (bits, shift) = (needed.min(room), top - needed.min(room));
            if bits > 0 {
                self.codes
                    .iter_mut()
                    .zip(&self.words)
                    .for_each(|(code, word)| *code = *code << bits | (word - least) >> shift);
            }
            if bits > 0 || needed == 0 {
                self.fields.push(Field { place, least, most, shift, bits });
            }
            if bits < needed {
                return Some(place);
            }
            room -= bits;
            place = match column.word_after(place.word, (least, most), rows.clone()) {
                Some(word) => KeyPosition { word, ..place },
                None if place.key + 1 < keys.len() => {
                    KeyPosition { key: place.key + 1, word: KeyWord::Null }
                }
                None => return None,
            };
        }
    }

    /// The bits of the codes.
    pub fn bits(&self) -> u32 {
        self.fields.iter().map(|field| field.bits).sum()
    }
}

/// The least and the most of `words`, and the bits in which any differ.
#[inline(always)]
fn observe(words: &[u64]) -> (u64, u64, u64) {
    let first = words[0];
    words.iter().fold((first, first, 0), |(least, most, varying), &word| {
        (least.min(word), most.max(word), varying | word ^ first)
    })
}
