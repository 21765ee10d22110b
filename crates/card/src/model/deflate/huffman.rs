//! Deflate's fixed Huffman codes, which each lane has as a ROM.

use super::Match;
use super::selector::Token;

pub const END_OF_BLOCK: Bits = Bits { value: 0, count: 7 };

/// A string of bits, of which the lowest is written first.
#[derive(Clone, Copy, Debug)]
pub struct Bits {
    pub value: u64,
    pub count: usize,
}

impl Bits {
    /// A Huffman code is written from its highest bit.
    fn of_code(code: usize, count: usize) -> Self {
        Self { value: (code as u64).reverse_bits() >> (64 - count), count }
    }

    fn then(self, next: Self) -> Self {
        Self { value: self.value | next.value << self.count, count: self.count + next.count }
    }
}

/// Splits `number` into a class and extra bits, where each power of two has `1 << fineness` classes.
fn classify(number: usize, fineness: u32) -> (usize, Bits) {
    let count = number.max(1).ilog2().saturating_sub(fineness) as usize;
    let extra = Bits { value: number as u64 & ((1 << count) - 1), count };
    ((count << fineness) + (number >> count), extra)
}

pub fn translate(token: Token) -> Bits {
    match token {
        Token::Literal(byte @ ..144) => Bits::of_code(0x30 + usize::from(byte), 8),
        Token::Literal(byte) => Bits::of_code(0x100 + usize::from(byte), 9),
        Token::Copy(Match { length, distance }) => {
            let (length_class, length_extra) = classify(length - 3, 2);
            let (distance_class, distance_extra) = classify(distance - 1, 1);
            let length = Bits::of_code(1 + length_class, 7).then(length_extra);
            length.then(Bits::of_code(distance_class, 5)).then(distance_extra)
        }
    }
}
