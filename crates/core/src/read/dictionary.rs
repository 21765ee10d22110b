//! A column chunk's dictionary.

use std::sync::Arc;

use arrow::array::ArrayRef;
use bytes::Bytes;

use super::decode::{Values, slices};
use super::layout::ColumnLayout;
use crate::format::{Encoding, FormatError, PhysicalType, Result};
use crate::kernels::Simd;
use crate::kernels::filter::EntryMatches;
use crate::mask::Mask;
use crate::predicate::{Callback, Nulls, ValueTest};

/// Up to this many entries are converted once, and not after each look-up. Beyond it the narrower
/// stored form is quicker, since more of it stays in cache.
const CONVERTED_ENTRIES: usize = 2048;

pub struct Dictionary<V> {
    pub stored: V,
    /// The entries in their Arrow form, if that differs and they are few.
    pub converted: Option<V>,
    /// The entries as an array, once one has been asked for.
    pub array: Option<ArrayRef>,
    tests: Vec<(Arc<ValueTest>, EntryMatches)>,
    /// The callbacks that have been run on the entries.
    pub calls: Vec<(Arc<dyn Callback>, CallOutcome)>,
}

/// Whether a null passes, and which entries do; or nothing if the callback failed.
pub type CallOutcome = Option<(Nulls, EntryMatches)>;

/// The dictionary that a page of indices needs.
pub fn required<V>(dictionary: &mut Option<Dictionary<V>>) -> Result<&mut Dictionary<V>> {
    dictionary.as_mut().ok_or(FormatError::Missing { what: "the dictionary page" })
}

impl<V: Values> Dictionary<V> {
    pub fn decode(
        simd: Simd,
        layout: &impl ColumnLayout<Values = V>,
        physical: PhysicalType,
        entries: usize,
        page: Bytes,
    ) -> Result<Self> {
        let mut stored = layout.stored(entries.min(page.len() / 4));
        let mut decoder = V::decoder(physical, Encoding::Plain, page)?;
        slices(entries).try_for_each(|slice| decoder.read(simd, slice, &mut stored))?;
        let mut converted = None;
        if let Some(convert) = layout.conversion().filter(|_| entries <= CONVERTED_ENTRIES) {
            let mut out = layout.output(entries)?;
            // An entry that is out of range may belong to no row that is read.
            converted = convert(simd, &stored, &mut out).is_ok().then_some(out);
        }
        Ok(Self { stored, converted, array: None, tests: Vec::new(), calls: Vec::new() })
    }

    /// Which entries pass `test`. They are tested once.
    pub fn matches(
        &mut self,
        simd: Simd,
        layout: &impl ColumnLayout<Values = V>,
        test: &Arc<ValueTest>,
    ) -> Result<&EntryMatches> {
        if let Some(known) = self.tests.iter().position(|(known, _)| Arc::ptr_eq(known, test)) {
            return Ok(&self.tests[known].1);
        }
        // A test that only this list holds is one that a dynamic filter has replaced.
        self.tests.retain(|(known, _)| Arc::strong_count(known) > 1);
        let mut passed = Mask::with_capacity(self.stored.len());
        layout.test(simd, &self.stored, test, &mut passed)?;
        self.tests.push((Arc::clone(test), EntryMatches::new(simd, passed)));
        Ok(&self.tests[self.tests.len() - 1].1)
    }

    pub fn allocated(&self) -> usize {
        self.stored.allocated() + self.converted.as_ref().map_or(0, V::allocated)
    }
}
