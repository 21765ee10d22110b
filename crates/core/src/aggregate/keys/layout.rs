//! Packs several integers into as few words as their observed ranges allow.

use std::borrow::Cow;

use arrow::buffer::{BooleanBuffer, NullBuffer};

use crate::format::bits::low_bits;
use crate::kernels::Simd;
use crate::kernels::group::{fill_nulls, for_each_null};
use crate::key_type::Lane;

/// Keys of more bits than this never index an array.
pub const MAX_ARRAY_BITS: u32 = 24;
const SPARE_BITS: u32 = 8;

/// Packed keys: for each word of a key, that word of every row.
pub type Words = Vec<Vec<u64>>;

/// Where each lane lies in a packed key.
#[derive(Clone, Debug)]
pub struct Layout {
    fields: Vec<Field>,
    /// The bits in use of each word. There is at least one word.
    word_bits: Vec<u32>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Field {
    /// A value is stored as its distance from this.
    base: i64,
    value: Bits,
    /// One bit once a null has been seen, and none before. A null's value bits are zero.
    null_flag: Bits,
}

#[derive(Clone, Copy, Debug, Default)]
struct Bits {
    word: usize,
    shift: u32,
    count: u32,
}

impl Bits {
    fn mask(self) -> u64 {
        low_bits(self.count as usize)
    }
}

impl Layout {
    /// A layout of no bits, which holds only zeros.
    pub fn new(lanes: usize) -> Self {
        Self { fields: vec![Field::default(); lanes], word_bits: vec![0] }
    }

    pub fn words(&self) -> usize {
        self.word_bits.len()
    }

    pub fn bits(&self) -> u32 {
        self.word_bits.iter().sum()
    }

    /// Packs `lanes` into `words`, and returns whether the layout could hold them all.
    pub fn pack(&self, simd: Simd, lanes: &[Lane<'_>], words: &mut Words) -> bool {
        words.resize(self.words(), Vec::new());
        for word in words.iter_mut() {
            word.clear();
            word.resize(lanes[0].values.len(), 0);
        }
        self.fields.iter().zip(lanes).all(|(field, lane)| field.pack(simd, lane, words))
    }

    /// One lane of some `rows` of `words`.
    pub fn unpack(&self, lane: usize, words: &Words, rows: &[u32]) -> Lane<'static> {
        let Field { base, value, null_flag } = self.fields[lane];
        let read = |bits: Bits| {
            let (word, mask) = (&words[bits.word][..], bits.mask());
            move |row: u32| word[row as usize] >> bits.shift & mask
        };
        let (distance, is_null) = (read(value), read(null_flag));
        let valid = || BooleanBuffer::collect_bool(rows.len(), |at| is_null(rows[at]) == 0);
        Lane {
            values: rows.iter().map(|&row| base.wrapping_add_unsigned(distance(row))).collect(),
            nulls: (null_flag.count > 0).then(|| NullBuffer::new(valid())),
        }
    }

    /// A layout that holds both the `stored` keys, which this one does, and the `arriving` ones.
    pub fn widened(&self, stored: &[Lane<'_>], arriving: &[Lane<'_>]) -> Self {
        let ranges: Vec<_> =
            stored.iter().zip(arriving).map(|(a, b)| [a, b].map(range_of)).collect();
        let [tight, roomy] = [1, SPARE_BITS].map(|growth| self.grown(&ranges, arriving, growth));
        // Keys that are hashed lose nothing by spare bits, and are then repacked less often.
        if tight.bits() > MAX_ARRAY_BITS && roomy.words() == tight.words() { roomy } else { tight }
    }

    /// A layout for these stored and arriving `ranges`, in which a field that grows gets at least
    /// `growth` more bits.
    fn grown(&self, ranges: &[[Range; 2]], arriving: &[Lane<'_>], growth: u32) -> Self {
        let mut layout = Self::new(0);
        for ((field, &[stored, new]), arriving) in self.fields.iter().zip(ranges).zip(arriving) {
            let (base, bits) = field.widened(stored, new, growth);
            let has_nulls = field.null_flag.count > 0 || arriving.nulls.is_some();
            let (value, null_flag) = (layout.place(bits), layout.place(has_nulls.into()));
            layout.fields.push(Field { base, value, null_flag });
        }
        layout
    }

    /// Finds room for `count` bits in the first word that has it.
    fn place(&mut self, count: u32) -> Bits {
        if count == 0 {
            return Bits::default();
        }
        let word = self.word_bits.iter().position(|used| used + count <= 64).unwrap_or_else(|| {
            self.word_bits.push(0);
            self.word_bits.len() - 1
        });
        self.word_bits[word] += count;
        Bits { word, shift: self.word_bits[word] - count, count }
    }
}

/// The least and the greatest value, unless all are null.
type Range = Option<(i64, i64)>;

fn range_of(lane: &Lane<'_>) -> Range {
    let first = match &lane.nulls {
        Some(nulls) => lane.values[nulls.valid_indices().next()?],
        None => *lane.values.first()?,
    };
    let mut values = Cow::Borrowed(&*lane.values);
    fill_nulls(&mut values, lane.nulls.as_ref(), first);
    Some(
        values.iter().fold((first, first), |(low, high), &value| (low.min(value), high.max(value))),
    )
}

impl Field {
    fn pack(&self, simd: Simd, lane: &Lane<'_>, words: &mut Words) -> bool {
        let Self { base, value, null_flag } = *self;
        let mut values = Cow::Borrowed(&*lane.values);
        if let Some(nulls) = &lane.nulls {
            if null_flag.count == 0 {
                return false;
            }
            fill_nulls(&mut values, Some(nulls), base);
            for_each_null(nulls, |row| words[null_flag.word][row] |= 1 << null_flag.shift);
        }
        let words = &mut words[value.word];
        let bits_used = simd.vectorize(
            #[inline(always)]
            || {
                let mut bits_used = 0;
                for (word, &number) in words.iter_mut().zip(values.iter()) {
                    let distance = number.wrapping_sub(base) as u64;
                    bits_used |= distance;
                    *word |= distance << value.shift;
                }
                bits_used
            },
        );
        bits_used <= value.mask()
    }

    /// The base and the bits for both ranges. A field that has to grow at least doubles, on the side
    /// where it was too small, so that keys which rise or fall steadily are repacked rarely.
    fn widened(&self, stored: Range, arriving: Range, growth: u32) -> (i64, u32) {
        let bits_for = |low: i64, high: i64| u64::BITS - high.abs_diff(low).leading_zeros();
        let holds = |value: i64| value.wrapping_sub(self.base) as u64 <= self.value.mask();
        let ((low, high), least_bits) = match (stored, arriving) {
            (_, None) => return (self.base, self.value.count),
            (None, Some(range)) => (range, 0),
            (_, Some((low, high))) if holds(low) && holds(high) => {
                return (self.base, self.value.count);
            }
            (Some(stored), Some((low, high))) => {
                ((low.min(stored.0), high.max(stored.1)), (self.value.count + growth).min(64))
            }
        };
        let bits = bits_for(low, high).max(least_bits);
        let span = low_bits(bits as usize);
        let base = match stored {
            // Keys that are near zero usually reach it sooner or later.
            _ if low >= 0 && bits_for(0, high) <= bits => 0,
            Some((stored_low, _)) if low < stored_low => high.saturating_sub_unsigned(span),
            _ => low,
        };
        // The field's range must not wrap past the greatest integer.
        (base.min(i64::MAX.wrapping_sub_unsigned(span)), bits)
    }
}
