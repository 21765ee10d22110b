//! A bit for each row or value.

use std::ops::{BitXor, Not, Range};

use arrow::array::{Array, BooleanArray};
use arrow::buffer::{BooleanBuffer, Buffer};

use crate::format::bits::{low_bits, value_at};

/// A sequence of bits in 64-bit words, lowest bit first. The bits past its length are zero.
///
/// The kernels' `unsafe` code relies on that, and on there being exactly the words that the length needs.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Mask {
    words: Vec<u64>,
    len: usize,
}

/// The positions of a word's set bits, ascending.
#[inline(always)]
pub fn set_bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let position = (word != 0).then(|| word.trailing_zeros() as usize)?;
        word &= word - 1;
        Some(position)
    })
}

impl Mask {
    pub fn with_capacity(bits: usize) -> Self {
        Self { words: Vec::with_capacity(bits.div_ceil(64)), len: 0 }
    }

    pub fn filled(bit: bool, len: usize) -> Self {
        let mut mask = Self::with_capacity(len);
        mask.push_run(bit, len);
        mask
    }

    /// So many bits, of which those in `ones` are set.
    pub fn of_range(ones: Range<usize>, len: usize) -> Self {
        let mut mask = Self::with_capacity(len);
        mask.push_run(false, ones.start);
        mask.push_run(true, ones.len());
        mask.push_run(false, len - ones.end);
        mask
    }

    /// The first `len` bits of `words`, with zeros for any that they lack.
    pub fn from_words(mut words: Vec<u64>, len: usize) -> Self {
        words.resize(len.div_ceil(64), 0);
        if let (Some(last), used @ 1..) = (words.last_mut(), len % 64) {
            *last &= low_bits(used);
        }
        Self { words, len }
    }

    /// The first `len` bits of `bytes`, with zeros for any that they lack.
    pub fn from_bytes(bytes: &[u8], len: usize) -> Self {
        Self::from_words((0..len).step_by(64).map(|bit| value_at(bytes, bit, 64)).collect(), len)
    }

    /// Which of `booleans` are true, and so not null.
    pub fn of_true(booleans: &BooleanArray) -> Self {
        let mut mask = Self::from(booleans.values());
        if let Some(nulls) = booleans.nulls() {
            mask.combine(&nulls.inner().into(), |value, valid| value & valid);
        }
        mask
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline]
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    /// Its bits in as few bytes as hold them.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.words.iter().flat_map(|word| word.to_le_bytes()).take(self.len.div_ceil(8)).collect()
    }

    /// The number of set bits.
    #[inline]
    pub fn count(&self) -> usize {
        self.words.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// The 64 bits from `position` on.
    #[inline(always)]
    pub fn word_at(&self, position: usize) -> u64 {
        let word = |index: usize| u128::from(self.words.get(index).copied().unwrap_or(0));
        ((word(position / 64 + 1) << 64 | word(position / 64)) >> (position % 64)) as u64
    }

    /// The first set bit at or after `from`.
    pub fn next_set(&self, from: usize) -> Option<usize> {
        let first = self.words.get(from / 64)? & !low_bits(from % 64);
        let words = std::iter::once(first).chain(self.words[from / 64 + 1..].iter().copied());
        let (index, word) = words.enumerate().find(|&(_, word)| word != 0)?;
        Some((from / 64 + index) * 64 + word.trailing_zeros() as usize)
    }

    pub fn last_set(&self) -> Option<usize> {
        let index = self.words.iter().rposition(|&word| word != 0)?;
        Some(index * 64 + self.words[index].ilog2() as usize)
    }

    /// The set bit that has `skip` others between `from` and itself.
    pub fn nth_set(&self, from: usize, mut skip: usize) -> Option<usize> {
        for position in (from..self.len).step_by(64) {
            let word = self.word_at(position);
            match skip.checked_sub(word.count_ones() as usize) {
                Some(left) => skip = left,
                None => return set_bits(word).nth(skip).map(|bit| position + bit),
            }
        }
        None
    }

    /// The positions of the set bits, ascending.
    #[inline]
    pub fn ones(&self) -> impl Iterator<Item = usize> + '_ {
        let words = self.words.iter().enumerate();
        words.flat_map(|(index, &word)| set_bits(word).map(move |bit| index * 64 + bit))
    }

    pub fn slice(&self, range: Range<usize>) -> Self {
        let words = range.clone().step_by(64).map(|position| self.word_at(position));
        Self::from_words(words.collect(), range.len())
    }

    /// Replaces each word with `operation` of it and the word of `other`, which is as long.
    #[inline]
    pub fn combine(&mut self, other: &Self, operation: impl Fn(u64, u64) -> u64) {
        assert_eq!(self.len, other.len, "masks of one length are combined");
        // The words are taken out, so that a panic in `operation` leaves a valid mask.
        let mut words = std::mem::take(self).words;
        words
            .iter_mut()
            .zip(&other.words)
            .for_each(|(word, &other)| *word = operation(*word, other));
        *self = Self::from_words(words, other.len);
    }

    /// The bits that are set in `other` too, which is as long.
    pub fn intersection(&self, other: &Self) -> Self {
        let mut both = self.clone();
        both.combine(other, |own, other| own & other);
        both
    }

    /// Each bit in the place of the next, with `first` in the place of the first.
    pub fn shifted(&self, first: bool) -> Self {
        let mut carry = u64::from(first);
        let shift = |&word: &u64| word << 1 | std::mem::replace(&mut carry, word >> 63);
        Self::from_words(self.words.iter().map(shift).collect(), self.len)
    }

    pub fn truncated(self, len: usize) -> Self {
        Self::from_words(self.words, len)
    }

    /// Appends the lowest `count` bits of `word`, 64 at most.
    #[inline(always)]
    pub fn push_word(&mut self, word: u64, count: usize) {
        assert!(count <= 64, "a word has 64 bits");
        let (word, used) = (word & low_bits(count), self.len % 64);
        match self.words.last_mut() {
            Some(last) if used > 0 => {
                *last |= word << used;
                if used + count > 64 {
                    self.words.push(word >> (64 - used));
                }
            }
            _ if count > 0 => self.words.push(word),
            _ => {}
        }
        self.len += count;
    }

    pub fn push_run(&mut self, bit: bool, count: usize) {
        let word = if bit { u64::MAX } else { 0 };
        let head = count.min(self.len.wrapping_neg() % 64);
        let (whole, tail) = ((count - head) / 64, (count - head) % 64);
        self.push_word(word, head);
        self.words.resize(self.words.len() + whole, word);
        self.len += whole * 64;
        self.push_word(word, tail);
    }

    pub fn append(&mut self, other: &Self) {
        if self.len.is_multiple_of(64) {
            self.len += other.len;
            return self.words.extend(&other.words);
        }
        for (index, &word) in other.words.iter().enumerate() {
            self.push_word(word, (other.len - index * 64).min(64));
        }
    }
}

impl Not for Mask {
    type Output = Self;

    fn not(mut self) -> Self {
        self.words.iter_mut().for_each(|word| *word = !*word);
        Self::from_words(self.words, self.len)
    }
}

impl BitXor<bool> for Mask {
    type Output = Self;

    fn bitxor(self, flips: bool) -> Self {
        if flips { !self } else { self }
    }
}

impl FromIterator<bool> for Mask {
    fn from_iter<I: IntoIterator<Item = bool>>(bits: I) -> Self {
        let mut mask = Self::default();
        bits.into_iter().for_each(|bit| mask.push_word(bit.into(), 1));
        mask
    }
}

impl From<Mask> for BooleanBuffer {
    fn from(mask: Mask) -> Self {
        Self::new(Buffer::from_vec(mask.words), 0, mask.len)
    }
}

impl From<&BooleanBuffer> for Mask {
    fn from(bits: &BooleanBuffer) -> Self {
        Self::from_words(bits.bit_chunks().iter_padded().collect(), bits.len())
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::testing::{for_each_seed, panic_of, random_bits};

    #[test]
    fn agrees_with_a_vector_of_booleans() {
        for_each_seed(200, |rng| {
            let (mut mask, mut plain) = (Mask::default(), Vec::new());
            for _ in 0..rng.random_range(0..6) {
                let (bit, count) = (rng.random(), rng.random_range(0..150));
                let more = random_bits(rng, count);
                mask.push_run(bit, count);
                mask.append(&more.iter().copied().collect());
                plain.extend(std::iter::repeat_n(bit, count).chain(more));
            }
            let ones: Vec<_> = (0..plain.len()).filter(|&at| plain[at]).collect();
            let from = rng.random_range(0..=plain.len());
            let later = || ones.iter().copied().filter(|&at| at >= from);
            assert_eq!(mask.ones().collect::<Vec<_>>(), ones);
            assert_eq!((mask.count(), mask.last_set()), (ones.len(), ones.last().copied()));
            assert_eq!(mask.next_set(from), later().next());
            assert_eq!(mask.nth_set(from, 70), later().nth(70));
            assert_eq!(mask.slice(from..plain.len()), plain[from..].iter().copied().collect());
            assert_eq!(Mask::from(&BooleanBuffer::from(mask.clone())), mask);
        });
    }

    #[test]
    fn has_no_bit_past_its_length_after_a_panic() {
        let mut mask = Mask::filled(true, 3);
        assert_eq!(panic_of(|| mask.push_word(1, 65)), "a word has 64 bits");
        assert_eq!(mask, Mask::filled(true, 3));
        panic_of(|| mask.combine(&Mask::filled(true, 3), |_, _| panic!("in the operation")));
        assert_eq!(mask, Mask::default());
    }
}
