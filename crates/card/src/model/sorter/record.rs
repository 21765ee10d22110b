//! Records of 32 to 512 bits.

pub trait Record: Copy + Ord + Send + 'static {
    const BYTES: usize = size_of::<Self>();
    const ZERO: Self;

    /// Reads a record from its little-endian bytes.
    fn read(bytes: &[u8]) -> Self;

    fn write(self, bytes: &mut [u8]);

    fn masked(self, mask: Self) -> Self;

    /// Ones in all but the lowest `payload_bits`.
    fn key_mask(payload_bits: usize) -> Self {
        let byte = |index: usize| {
            0xff_u8.unbounded_shl(payload_bits.saturating_sub(8 * index).min(8) as u32)
        };
        Self::read(&Vec::from_iter((0..Self::BYTES).map(byte)))
    }
}

macro_rules! integers {
    ($($type:ty),*) => {$(
        impl Record for $type {
            const ZERO: Self = 0;

            #[inline]
            fn read(bytes: &[u8]) -> Self {
                Self::from_le_bytes(bytes.try_into().expect("they are one record's"))
            }

            #[inline]
            fn write(self, bytes: &mut [u8]) {
                bytes.copy_from_slice(&self.to_le_bytes());
            }

            #[inline]
            fn masked(self, mask: Self) -> Self {
                self & mask
            }
        }
    )*};
}
integers!(u32, u64, u128);

/// A wide record is stored as its upper half followed by its lower half, so that it compares
/// correctly.
impl<R: Record> Record for [R; 2] {
    const ZERO: Self = [R::ZERO; 2];

    fn read(bytes: &[u8]) -> Self {
        [R::read(&bytes[R::BYTES..]), R::read(&bytes[..R::BYTES])]
    }

    fn write(self, bytes: &mut [u8]) {
        self[1].write(&mut bytes[..R::BYTES]);
        self[0].write(&mut bytes[R::BYTES..]);
    }

    fn masked(self, mask: Self) -> Self {
        [self[0].masked(mask[0]), self[1].masked(mask[1])]
    }
}
