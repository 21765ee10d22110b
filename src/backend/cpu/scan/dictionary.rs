//! A column chunk's dictionary.

use arrow::array::ArrayRef;
use bytes::Bytes;

use super::kind::Kind;
use crate::backend::cpu::Simd;
use crate::backend::cpu::decode::{Values, pieces};
use crate::format::{Encoding, PhysicalType, Result};

/// Up to this many entries are converted once, and not after each look-up. Beyond it the narrower
/// stored form is quicker, since more of it stays in cache.
const CONVERTED_ENTRIES: usize = 2048;

pub struct Dictionary<V> {
    pub stored: V,
    /// The entries in their Arrow form, if that differs and they are few.
    pub converted: Option<V>,
    /// The entries as an array, once one has been asked for.
    pub array: Option<ArrayRef>,
}

impl<V: Values> Dictionary<V> {
    pub fn decode(
        simd: Simd,
        kind: &impl Kind<Values = V>,
        physical: PhysicalType,
        entries: usize,
        page: Bytes,
    ) -> Result<Self> {
        let mut stored = kind.stored(entries.min(page.len() / 4));
        let mut decoder = V::decoder(physical, Encoding::Plain, page)?;
        pieces(entries).try_for_each(|piece| decoder.read(simd, piece, &mut stored))?;
        let mut converted = None;
        if let Some(convert) = kind.conversion().filter(|_| entries <= CONVERTED_ENTRIES) {
            let mut out = kind.output(entries)?;
            // An entry that wraps is worth a warning only if a row has it.
            converted = (!convert(simd, &stored, &mut out)).then_some(out);
        }
        Ok(Self { stored, converted, array: None })
    }

    pub fn allocated(&self) -> usize {
        self.stored.allocated() + self.converted.as_ref().map_or(0, V::allocated)
    }
}
