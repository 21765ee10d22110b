//! How the values of a key, of a group or of a join, become words or strings, and how they become values again.

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BinaryViewArray, Decimal128Array};
use arrow::buffer::NullBuffer;
use arrow::datatypes::DataType;
use arrow::error::Result;
use arrow::row::{RowConverter, SortField};

use crate::encoded::flatten;
use crate::job::value_type;
use crate::kernels::Simd;
use crate::kernels::group::{KeyHasher, Scalar, fill_nulls, for_each_null, raw_values};
use crate::kernels::text::Strings;
use crate::sort::form::convert;

/// One integer of each row's key.
#[derive(Debug)]
pub struct Lane<'a> {
    pub values: Cow<'a, [i64]>,
    pub nulls: Option<NullBuffer>,
}

/// Whether the two zeros of a float are one key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Zeros {
    Equal,
    Distinct,
}

#[derive(Clone, Debug)]
pub struct KeyType {
    declared: DataType,
    canonical: DataType,
    encoding: Encoding,
}

#[derive(Clone, Debug)]
enum Encoding {
    Word(Scalar, Zeros),
    /// A 128-bit decimal. The second word is zero if the first holds the value.
    TwoWords,
    Text,
    RowFormat(Arc<RowConverter>),
}

impl KeyType {
    /// Fails for a type whose values cannot be compared.
    pub fn new(declared: &DataType, zeros: Zeros) -> Result<Self> {
        use DataType::{Binary, BinaryView, Decimal128, LargeBinary, Utf8View};
        let values = value_type(declared);
        let (canonical, encoding) = match (values, Scalar::of(values)) {
            (_, Some(scalar)) => (values.clone(), Encoding::Word(scalar, zeros)),
            (Decimal128(..), _) => (values.clone(), Encoding::TwoWords),
            (Binary | LargeBinary | BinaryView, _) => (BinaryView, Encoding::Text),
            _ if values.is_string() => (Utf8View, Encoding::Text),
            _ => {
                let converter = RowConverter::new(vec![SortField::new(values.clone())])?;
                (BinaryView, Encoding::RowFormat(Arc::new(converter)))
            }
        };
        Ok(Self { declared: declared.clone(), canonical, encoding })
    }

    pub fn canonical_type(&self) -> &DataType {
        &self.canonical
    }

    /// A column of this key in the one form that tables read: flat, and with strings as views.
    /// Decimals may be narrow. A column that is in that form already is returned as it is.
    pub fn canonical(&self, array: &ArrayRef) -> Result<ArrayRef> {
        let flat = flatten(array)?;
        match &self.encoding {
            _ if *flat.data_type() == self.canonical => Ok(flat),
            Encoding::Word(..) | Encoding::TwoWords => Ok(flat),
            Encoding::Text => convert(&flat, &self.canonical),
            Encoding::RowFormat(converter) => {
                let rows = converter.convert_columns(&[flat])?;
                Ok(Arc::new(BinaryViewArray::from_iter_values(rows.iter())))
            }
        }
    }

    /// A canonical column in the key's declared type.
    pub fn restore(&self, array: &ArrayRef) -> Result<ArrayRef> {
        convert(&self.decode(array)?, &self.declared)
    }

    /// A canonical column with the key's own values and nulls, but still flat and with views.
    pub fn decode(&self, array: &ArrayRef) -> Result<ArrayRef> {
        let Encoding::RowFormat(converter) = &self.encoding else { return Ok(Arc::clone(array)) };
        let parser = converter.parser();
        let rows = array.as_binary_view().bytes_iter().map(|bytes| parser.parse(bytes));
        Ok(converter.convert_rows(rows)?.swap_remove(0))
    }

    pub(crate) fn is_text(&self) -> bool {
        matches!(self.encoding, Encoding::Text | Encoding::RowFormat(_))
    }

    /// How many lanes it takes in a packed key.
    pub(crate) fn lanes(&self) -> usize {
        if matches!(self.encoding, Encoding::TwoWords) { 2 } else { 1 }
    }

    /// The lanes of a canonical column that is not text.
    pub(crate) fn to_lanes<'a>(&self, simd: Simd, array: &'a dyn Array) -> Vec<Lane<'a>> {
        let nulls = array.nulls().filter(|nulls| nulls.null_count() > 0);
        let lane = |values| Lane { values, nulls: nulls.cloned() };
        if let Encoding::Word(scalar, zeros) = self.encoding {
            let mut words = scalar.words(simd, array);
            if zeros == Zeros::Equal {
                scalar.fold_zeros(simd, &mut words);
            }
            return vec![lane(words)];
        }
        let words = raw_values(array).typed_data::<i64>();
        if matches!(array.data_type(), DataType::Decimal64(..)) {
            return vec![lane(Cow::Borrowed(words)), lane(vec![0; words.len()].into())];
        }
        let halves = words.as_chunks::<2>().0;
        let low = halves.iter().map(|&[low, _]| low).collect();
        let high = halves.iter().map(|&[low, high]| high ^ low >> 63).collect();
        vec![lane(low), lane(high)]
    }

    /// The inverse of [`Self::to_lanes`].
    pub(crate) fn array_of_lanes(&self, simd: Simd, lanes: &[Lane<'_>]) -> ArrayRef {
        let Lane { values, nulls } = &lanes[0];
        if let Encoding::Word(scalar, _) = self.encoding {
            return scalar.array(simd, values, nulls.clone(), &self.canonical);
        }
        let halves = values.iter().zip(lanes[1].values.iter());
        let values = halves.map(|(&low, &high)| i128::from(low) ^ i128::from(high) << 64).collect();
        Arc::new(Decimal128Array::new(values, nulls.clone()).with_data_type(self.canonical.clone()))
    }

    /// Mixes the value of each row of a canonical column into that row's hash. Two values that differ
    /// give the same hash only under the rarest of seeds.
    pub fn mix_into(&self, simd: Simd, hasher: &KeyHasher, array: &dyn Array, hashes: &mut [u64]) {
        let lanes = if self.is_text() {
            let words = text_hashes(hasher, array).map(u64::cast_signed);
            vec![Lane { values: words.collect(), nulls: array.nulls().cloned() }]
        } else {
            self.to_lanes(simd, array)
        };
        for Lane { mut values, nulls } in lanes {
            // A fixed word for null would be some value's too, whatever the seed. No string's
            // view is all ones, so no string has this hash.
            fill_nulls(&mut values, nulls.as_ref(), hasher.word(u64::MAX).cast_signed());
            for (hash, &word) in hashes.iter_mut().zip(values.iter()) {
                *hash = hasher.pair(*hash, word as u64);
            }
        }
    }
}

/// A short hash of each string of a canonical column. It suffices to choose a partition.
pub(crate) fn text_words(hasher: &KeyHasher, array: &dyn Array) -> Vec<u32> {
    let mut words = Vec::from_iter(text_hashes(hasher, array).map(|hash| hash as u32));
    array.nulls().inspect(|nulls| for_each_null(nulls, |row| words[row] = 0));
    words
}

fn text_hashes<'a>(hasher: &'a KeyHasher, array: &'a dyn Array) -> impl Iterator<Item = u64> + 'a {
    let strings = Strings::of(array);
    (0..array.len()).map(move |row| hasher.string(&strings, strings.views()[row]))
}
