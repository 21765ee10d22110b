//! Reads a key of any type as a sequence of 64-bit words that sort as it does.

use std::cmp::Ordering;

use arrow::array::{Array, ArrayRef, AsArray, BinaryViewArray};
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer, ScalarBuffer};
use arrow::compute::SortOptions;
use arrow::datatypes::DataType;

use crate::predicate::{float32_key, float64_key};

/// A column to sort by.
#[derive(Clone, Copy, Debug)]
pub struct Key {
    pub column: usize,
    pub options: SortOptions,
}

/// One word of a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyWord {
    /// Whether it is null.
    Null,
    /// A number, held to the range of 64 bits.
    Number,
    /// The halves of a number of 128 bits. They are needed only where it may have been cut.
    High,
    Low,
    /// Eight bytes of a string from this multiple of eight, with zeros past its end.
    Bytes(usize),
    /// Its length, up to one more than these bytes. It tells zeros in a string from those past its end.
    Length(usize),
}

/// After every so many bytes of a string comes its `KeyWord::Length`, which takes bits wherever some rows
/// have ended or are null. So one long string cannot take all other rows through its every word.
const SEGMENT_BYTES: usize = 64;

pub trait RowNumbers: ExactSizeIterator<Item = usize> + Clone {}

impl<T: ExactSizeIterator<Item = usize> + Clone> RowNumbers for T {}

pub struct KeyColumn {
    values: Values,
    nulls: Option<NullBuffer>,
    options: SortOptions,
}

enum Values {
    Boolean(BooleanBuffer),
    I8(ScalarBuffer<i8>),
    I16(ScalarBuffer<i16>),
    I32(ScalarBuffer<i32>),
    I64(ScalarBuffer<i64>),
    I128(ScalarBuffer<i128>),
    U8(ScalarBuffer<u8>),
    U16(ScalarBuffer<u16>),
    U32(ScalarBuffer<u32>),
    U64(ScalarBuffer<u64>),
    F32(ScalarBuffer<i32>),
    F64(ScalarBuffer<i64>),
    Text(BinaryViewArray),
}

/// The key columns among `columns`.
pub fn key_columns(keys: &[Key], columns: &[ArrayRef]) -> Vec<KeyColumn> {
    keys.iter().map(|key| KeyColumn::new(&columns[key.column], key.options)).collect()
}

/// The order of two rows, each of its own columns.
#[inline]
pub fn compare(left: &[KeyColumn], row: usize, right: &[KeyColumn], other: usize) -> Ordering {
    let mut orders = left.iter().zip(right).map(|(left, right)| left.compare(row, right, other));
    orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
}

/// Evaluates `$body` with `$word` a function from a row to its `KeyWord::Number`.
macro_rules! with_number {
    ($values:expr, |$word:ident| $body:expr) => {
        with_number!(@each $values, $word, $body,
            I8: |it| signed(it.into()),
            I16: |it| signed(it.into()),
            I32: |it| signed(it.into()),
            I64: |it| signed(it),
            I128: |it| signed(it.clamp(i64::MIN.into(), i64::MAX.into()) as i64),
            U8: |it| u64::from(it),
            U16: |it| u64::from(it),
            U32: |it| u64::from(it),
            U64: |it| it,
            F32: |it| signed(float32_key(it).into()),
            F64: |it| signed(float64_key(it)),
        )
    };
    (@each $values:expr, $word:ident, $body:expr, $($kind:ident: |$it:ident| $mapped:expr,)*) => {
        match $values {
            $(Values::$kind(values) => {
                let values = &values[..];
                let $word = move |row: usize| {
                    let $it = values[row];
                    $mapped
                };
                $body
            })*
            Values::Boolean(bits) => {
                let $word = |row: usize| u64::from(bits.value(row));
                $body
            }
            Values::Text(_) => unreachable!("text has no number"),
        }
    };
}

#[inline(always)]
fn signed(number: i64) -> u64 {
    number as u64 ^ 1 << 63
}

impl KeyColumn {
    /// `array` has the type of a [`KeyForm`](super::form::KeyForm).
    pub fn new(array: &ArrayRef, options: SortOptions) -> Self {
        macro_rules! numbers {
            ($kind:ident) => {{
                let data = array.to_data();
                Values::$kind(ScalarBuffer::new(
                    data.buffers()[0].clone(),
                    data.offset(),
                    data.len(),
                ))
            }};
        }
        let values = match (array.data_type(), array.data_type().primitive_width()) {
            (DataType::Boolean, _) => Values::Boolean(array.as_boolean().values().clone()),
            (DataType::Utf8View, _) => {
                Values::Text(array.as_string_view().clone().to_binary_view())
            }
            (DataType::BinaryView, _) => Values::Text(array.as_binary_view().clone()),
            (DataType::Float32, _) => numbers!(F32),
            (DataType::Float64, _) => numbers!(F64),
            (DataType::UInt8, _) => numbers!(U8),
            (DataType::UInt16, _) => numbers!(U16),
            (DataType::UInt32, _) => numbers!(U32),
            (DataType::UInt64, _) => numbers!(U64),
            (_, Some(1)) => numbers!(I8),
            (_, Some(2)) => numbers!(I16),
            (_, Some(4)) => numbers!(I32),
            (_, Some(8)) => numbers!(I64),
            _ => numbers!(I128),
        };
        Self {
            values,
            nulls: array.nulls().filter(|nulls| nulls.null_count() > 0).cloned(),
            options,
        }
    }

    pub fn has_nulls(&self) -> bool {
        self.nulls.is_some()
    }

    #[inline]
    pub fn is_null(&self, row: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row))
    }

    /// The `KeyWord::Null` of a null.
    pub fn null_rank(&self) -> u64 {
        u64::from(!self.options.nulls_first)
    }

    /// The `KeyWord::Null` of a row that is not null.
    pub fn valid_rank(&self) -> u64 {
        u64::from(self.options.nulls_first)
    }

    /// The word after `KeyWord::Null`.
    pub fn first_value_word(&self) -> KeyWord {
        if matches!(self.values, Values::Text(_)) { KeyWord::Bytes(0) } else { KeyWord::Number }
    }

    /// The word that `rows` need after `word`, which went from `least` to `most` among them.
    #[inline]
    pub fn word_after(
        &self,
        word: KeyWord,
        (least, most): (u64, u64),
        mut rows: impl RowNumbers,
    ) -> Option<KeyWord> {
        let mut goes_past = |strings: &BinaryViewArray, bytes: usize| {
            rows.any(|row| strings.views()[row] as u32 as usize > bytes && !self.is_null(row))
        };
        match (word, &self.values) {
            (KeyWord::Null, _) => Some(self.first_value_word()),
            (KeyWord::Number, Values::I128(_)) if least == 0 || most == u64::MAX => {
                Some(KeyWord::High)
            }
            (KeyWord::High, _) => Some(KeyWord::Low),
            (KeyWord::Bytes(offset), Values::Text(strings)) => {
                let next = offset + 8;
                Some(if !next.is_multiple_of(SEGMENT_BYTES) && goes_past(strings, next) {
                    KeyWord::Bytes(next)
                } else {
                    KeyWord::Length(next)
                })
            }
            (KeyWord::Length(read), Values::Text(strings)) => {
                goes_past(strings, read).then_some(KeyWord::Bytes(read))
            }
            _ => None,
        }
    }

    /// Sets `out` to `word` of each of `rows`. A null has `filler` for the words of a value, or
    /// else the word of some other row, so that it widens no range.
    #[inline(always)]
    pub fn load(
        &self,
        word: KeyWord,
        rows: impl RowNumbers,
        filler: Option<u64>,
        out: &mut Vec<u64>,
    ) {
        out.resize(rows.len(), 0);
        let flip = if self.options.descending { u64::MAX } else { 0 };
        macro_rules! fill {
            ($word:expr) => {
                for (out, row) in out.iter_mut().zip(rows.clone()) {
                    *out = $word(row) ^ flip;
                }
            };
        }
        match (word, &self.values) {
            (KeyWord::Null, _) => {
                return out.iter_mut().zip(rows).for_each(|(out, row)| {
                    *out = self.valid_rank() ^ u64::from(self.is_null(row))
                });
            }
            (KeyWord::High, Values::I128(values)) => {
                fill!(|row: usize| signed((values[row] >> 64) as i64))
            }
            (KeyWord::Low, Values::I128(values)) => fill!(|row: usize| values[row] as u64),
            (KeyWord::Bytes(offset), Values::Text(strings)) => {
                let (views, buffers) = (&strings.views()[..], strings.data_buffers());
                for (out, row) in out.iter_mut().zip(rows.clone()) {
                    *out = bytes_at(views[row], buffers, offset) ^ flip;
                }
            }
            (KeyWord::Length(read), Values::Text(strings)) => {
                fill!(|row: usize| u64::from(strings.views()[row] as u32).min(read as u64 + 1))
            }
            (_, values) => with_number!(values, |number| fill!(number)),
        }
        if let Some(nulls) = &self.nulls {
            let valid = || Some(out[rows.clone().position(|row| nulls.is_valid(row))?]);
            let ends_segment =
                matches!(word, KeyWord::Length(read) if read.is_multiple_of(SEGMENT_BYTES));
            let filler = filler.or(ends_segment.then_some(flip)).or_else(valid).unwrap_or(1);
            out.iter_mut()
                .zip(rows)
                .for_each(|(out, row)| *out = if nulls.is_valid(row) { *out } else { filler });
        }
    }

    #[inline]
    fn compare(&self, row: usize, right: &Self, other: usize) -> Ordering {
        let nulls = [self.is_null(row), right.is_null(other)];
        if nulls != [false; 2] {
            let [left, right] = nulls.map(|is_null| self.valid_rank() ^ u64::from(is_null));
            return left.cmp(&right);
        }
        let order = match (&self.values, &right.values) {
            (Values::Text(left), Values::Text(right)) => left.value(row).cmp(right.value(other)),
            (Values::I128(left), Values::I128(right)) => left[row].cmp(&right[other]),
            (left, right) => with_number!(left, |number| number(row))
                .cmp(&with_number!(right, |number| number(other))),
        };
        if self.options.descending { order.reverse() } else { order }
    }
}

#[inline(always)]
fn bytes_at(view: u128, buffers: &[Buffer], offset: usize) -> u64 {
    let length = view as u32 as usize;
    if length <= 12 {
        return match offset {
            0 => (view >> 32) as u64,
            8 => (view >> 96) as u64,
            _ => 0,
        }
        .swap_bytes();
    }
    // Near its end, the string's last eight bytes are shifted up.
    let start = offset.min(length - 8);
    let bytes = &buffers[(view >> 64) as u32 as usize][(view >> 96) as usize + start..];
    u64::from_be_bytes(*bytes.first_chunk().expect("the view lies in its buffer"))
        .unbounded_shl(8 * (offset - start).min(8) as u32)
}
