//! Bits that are packed highest bit first.

use crate::format::bits::low_bits;

#[derive(Debug, Default)]
pub struct BitWriter {
    bytes: Vec<u8>,
    /// Its lowest `spare_bits`, fewer than 8, follow the bytes.
    spare: u64,
    spare_bits: usize,
}

impl BitWriter {
    /// Writes the lowest `count` bits of `value`, 56 at most.
    #[inline]
    pub fn put(&mut self, value: u64, count: usize) {
        self.spare = self.spare << count | value & low_bits(count);
        self.spare_bits += count;
        while self.spare_bits >= 8 {
            self.spare_bits -= 8;
            self.bytes.push((self.spare >> self.spare_bits) as u8);
        }
    }

    pub fn put_bytes(&mut self, bytes: &[u8]) {
        match self.spare_bits {
            0 => self.bytes.extend_from_slice(bytes),
            _ => bytes.iter().for_each(|&byte| self.put(byte.into(), 8)),
        }
    }

    /// Writes the first `bits` of `bytes`.
    pub fn append(&mut self, bytes: &[u8], bits: usize) {
        self.put_bytes(&bytes[..bits / 8]);
        if let rest @ 1.. = bits % 8 {
            self.put((bytes[bits / 8] >> (8 - rest)).into(), rest);
        }
    }

    pub fn take_whole_bytes(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.bytes)
    }

    /// What has not been taken, padded with zeros; and its bits without those.
    pub fn finish(mut self) -> (Vec<u8>, usize) {
        let bits = 8 * self.bytes.len() + self.spare_bits;
        self.put(0, bits.next_multiple_of(8) - bits);
        (self.bytes, bits)
    }
}
