//! The rows that a reader is to write. The host need not know which they are.

use std::ops::Range;

use accel_core::kernels::{Simd, bits};
use accel_core::mask::Mask;
use accel_core::selection::Selection;

use crate::driver::device::CardError;
use crate::driver::{Buffer, Call};
use crate::interface::{Operand, Region, ValueOrder};

/// Where fewer than one in so many rows pass, the host's mask is shorter and skips pages.
const SPARSE_ROWS: usize = 1024;

/// A bit for each row, which says whether it passed.
pub struct CardMask {
    pub bits: Buffer,
    pub passed: usize,
}

impl CardMask {
    /// An operand that is present in the rows that passed.
    pub fn operand(&self) -> Operand {
        let (values, validity) = (Region::default(), self.bits.region());
        Operand { order: ValueOrder::Unsigned, width: 1, values, validity }
    }
}

pub struct WantedRows {
    /// The wanted rows. Until they are [resolved](Self::resolve), there may be others among them.
    pub known: Selection,
    /// Some rows with no gap, and the card's own mask of the wanted ones.
    pub on_card: Option<(Range<usize>, CardMask)>,
}

impl WantedRows {
    pub fn all_of(rows: Selection) -> Self {
        Self { known: rows, on_card: None }
    }

    /// Those of `rows` that are set in `mask`. It is downloaded, unless a reader can use it as it is.
    pub fn narrowed(
        call: &mut Call<'_>,
        simd: Simd,
        rows: &Selection,
        mask: CardMask,
    ) -> Result<Self, CardError> {
        let (passed, count) = (mask.passed, rows.count());
        if passed < count && passed * SPARSE_ROWS >= count && count == rows.span().len() {
            return Ok(Self { known: rows.clone(), on_card: Some((rows.span(), mask)) });
        }
        Ok(Self::all_of(download(call, simd, rows, &mask)?))
    }

    pub fn count(&self) -> usize {
        self.on_card.as_ref().map_or_else(|| self.known.count(), |(_, mask)| mask.passed)
    }

    /// Lets the host know exactly which rows they are.
    pub fn resolve(&mut self, call: &mut Call<'_>, simd: Simd) -> Result<(), CardError> {
        if let Some((_, mask)) = self.on_card.as_ref().filter(|it| it.1.passed < self.known.count())
        {
            self.known = download(call, simd, &self.known, mask)?;
        }
        Ok(())
    }
}

fn download(
    call: &mut Call<'_>,
    simd: Simd,
    rows: &Selection,
    mask: &CardMask,
) -> Result<Selection, CardError> {
    let count = rows.count();
    let passed = match mask.passed {
        passed if passed == 0 || passed == count => Mask::filled(passed > 0, count),
        _ => Mask::from_bytes(&call.download(&mask.bits.region(), count.div_ceil(8))?, count),
    };
    if passed.count() != mask.passed {
        return Err(CardError::Answer("a count that is not that of its mask".to_owned()));
    }
    Ok(bits::narrow(simd, rows, passed))
}
