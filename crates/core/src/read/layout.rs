//! The two layouts of a column, fixed-width and text, and how the values of each become an Arrow array.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, NullArray};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::{
    BinaryType, BinaryViewType, DataType, LargeBinaryType, LargeUtf8Type, StringViewType, Utf8Type,
};

use super::convert::{Conversion, push_big_endian, widen};
use super::decode::Values;
use crate::format::{FormatError, PhysicalType, Result};
use crate::kernels::Simd;
use crate::kernels::filter::{keys, numbers};
use crate::kernels::fixed::FixedValues;
use crate::kernels::text::{Content, Density, Text};
use crate::mask::Mask;
use crate::predicate::{KeySet, ValueTest};

/// Appends stored values in their Arrow form.
pub type Convert<V> = fn(Simd, &V, &mut V) -> Result<()>;

pub trait ColumnLayout: Clone + Send + 'static {
    type Values: Values;

    /// Room for values as they are stored.
    fn stored(&self, capacity: usize) -> Self::Values;

    /// Room for the values of an array of `rows`.
    fn output(&self, rows: usize) -> Result<Self::Values>;

    /// The bytes that each of those takes.
    fn output_width(&self) -> usize;

    /// How stored values become output, unless they are the same.
    fn conversion(&self) -> Option<Convert<Self::Values>>;

    /// Whether that conversion only widens to 128 bits.
    fn only_widens(&self) -> bool {
        false
    }

    /// Appends whether each of the `stored` values passes `test`.
    fn test(
        &self,
        simd: Simd,
        stored: &Self::Values,
        test: &ValueTest,
        out: &mut Mask,
    ) -> Result<()>;

    /// The array of `values`, which has a slot for each null.
    fn finish(
        &self,
        values: Self::Values,
        nulls: Option<NullBuffer>,
        density: Density,
    ) -> Result<ArrayRef>;
}

#[derive(Clone)]
pub struct FixedLayout {
    data_type: DataType,
    conversion: Conversion,
    stored_width: usize,
    /// Whether stored values are the numbers that they stand for, though perhaps narrower.
    tested_as_stored: bool,
}

impl FixedLayout {
    pub fn new(physical: PhysicalType, data_type: &DataType) -> Option<Self> {
        let conversion = Conversion::find(physical, data_type)?;
        let tested_as_stored = matches!(conversion, Conversion::None)
            || (data_type.is_decimal()
                && matches!(physical, PhysicalType::Int32 | PhysicalType::Int64));
        Some(Self {
            data_type: data_type.clone(),
            conversion,
            stored_width: physical.width()?,
            tested_as_stored,
        })
    }
}

/// Values wider than any number get no room in advance, since a damaged footer can claim any width.
fn buffer(width: usize, capacity: usize) -> FixedValues {
    FixedValues::new(width, if width <= 32 { capacity } else { 0 })
}

impl ColumnLayout for FixedLayout {
    type Values = FixedValues;

    fn stored(&self, capacity: usize) -> FixedValues {
        buffer(self.stored_width, capacity)
    }

    fn output(&self, rows: usize) -> Result<FixedValues> {
        let width = self.output_width();
        match rows.saturating_mul(width) {
            bytes if i32::try_from(bytes).is_err() => Err(FormatError::BatchTooLarge { bytes }),
            _ => Ok(buffer(width, rows)),
        }
    }

    fn output_width(&self) -> usize {
        self.data_type.primitive_width().unwrap_or(self.stored_width)
    }

    fn conversion(&self) -> Option<Convert<FixedValues>> {
        match self.conversion {
            Conversion::None => None,
            Conversion::Widen => Some(widen),
            Conversion::With(convert) => Some(convert),
        }
    }

    fn only_widens(&self) -> bool {
        matches!(self.conversion, Conversion::Widen)
    }

    fn test(
        &self,
        simd: Simd,
        stored: &FixedValues,
        test: &ValueTest,
        out: &mut Mask,
    ) -> Result<()> {
        match (test, self.conversion().filter(|_| !self.tested_as_stored)) {
            (ValueTest::Constant(value), _) => out.push_run(*value, stored.len()),
            (_, None) => test_numbers(simd, stored, &self.data_type, test, out),
            (_, Some(convert)) => {
                let mut converted = self.output(stored.len())?;
                convert(simd, stored, &mut converted)?;
                test_numbers(simd, &converted, &self.data_type, test, out);
            }
        }
        Ok(())
    }

    fn finish(
        &self,
        values: FixedValues,
        nulls: Option<NullBuffer>,
        _: Density,
    ) -> Result<ArrayRef> {
        Ok(match self.data_type {
            DataType::Null => Arc::new(NullArray::new(values.len())),
            DataType::Boolean => {
                let bytes = values.bytes();
                let bits = BooleanBuffer::collect_bool(bytes.len(), |row| bytes[row] != 0);
                Arc::new(BooleanArray::new(bits, nulls))
            }
            _ => values.into_array(&self.data_type, nulls),
        })
    }
}

#[derive(Clone)]
pub struct TextLayout {
    data_type: DataType,
}

impl TextLayout {
    pub fn new(physical: PhysicalType, data_type: &DataType) -> Option<Self> {
        use DataType::{Binary, BinaryView, LargeBinary, Null};
        let known = data_type.is_string()
            || data_type.is_decimal()
            || matches!(data_type, Binary | LargeBinary | BinaryView | Null);
        (physical == PhysicalType::ByteArray && known)
            .then(|| Self { data_type: data_type.clone() })
    }
}

impl ColumnLayout for TextLayout {
    type Values = Text;

    fn stored(&self, capacity: usize) -> Text {
        Text::new(
            if self.data_type.is_string() { Content::Utf8 } else { Content::Binary },
            capacity,
        )
    }

    fn output(&self, rows: usize) -> Result<Text> {
        Ok(self.stored(rows))
    }

    fn output_width(&self) -> usize {
        size_of::<u128>()
    }

    fn conversion(&self) -> Option<Convert<Text>> {
        None
    }

    fn test(&self, simd: Simd, stored: &Text, test: &ValueTest, out: &mut Mask) -> Result<()> {
        match test {
            ValueTest::Constant(value) => out.push_run(*value, stored.len()),
            ValueTest::Keys(set) if !self.data_type.is_decimal() => keys::test_words(
                simd,
                &Vec::from_iter(stored.iter().map(KeySet::word_of_text)),
                set,
                out,
            ),
            ValueTest::Numbers(_) | ValueTest::Keys(_) => test_numbers(
                simd,
                &decimals(stored, size_of::<i128>())?,
                &self.data_type,
                test,
                out,
            ),
            ValueTest::Compare(comparison, other) => {
                stored.test_order(simd, *comparison, other, out)
            }
            ValueTest::InList { strings, negated } => {
                out.append(&(stored.test_among(simd, strings) ^ *negated))
            }
            ValueTest::Like { pattern, negated } => {
                out.append(&(stored.test_like(simd, pattern) ^ *negated))
            }
        }
        Ok(())
    }

    fn finish(
        &self,
        values: Text,
        nulls: Option<NullBuffer>,
        density: Density,
    ) -> Result<ArrayRef> {
        match &self.data_type {
            DataType::Utf8View => Ok(values.into_views::<StringViewType>(nulls, density)),
            DataType::BinaryView => Ok(values.into_views::<BinaryViewType>(nulls, density)),
            DataType::Utf8 => values.into_offsets::<Utf8Type>(nulls),
            DataType::LargeUtf8 => values.into_offsets::<LargeUtf8Type>(nulls),
            DataType::Binary => values.into_offsets::<BinaryType>(nulls),
            DataType::LargeBinary => values.into_offsets::<LargeBinaryType>(nulls),
            other => match other.primitive_width() {
                Some(width) => Ok(decimals(&values, width)?.into_array(other, nulls)),
                None => Ok(Arc::new(NullArray::new(values.len()))),
            },
        }
    }
}

fn test_numbers(
    simd: Simd,
    values: &FixedValues,
    data_type: &DataType,
    test: &ValueTest,
    out: &mut Mask,
) {
    match test {
        ValueTest::Numbers(set) => numbers::test(simd, values, data_type, set, out),
        ValueTest::Keys(set) => keys::test(simd, values, data_type, set, out),
        _ => unreachable!("text is tested in text columns"),
    }
}

/// Reads strings as big-endian integers of up to `width` bytes.
fn decimals(strings: &Text, width: usize) -> Result<FixedValues> {
    let mut out = FixedValues::new(width, strings.len());
    for mut bytes in strings.iter() {
        // Bytes that only repeat the sign add nothing.
        while let [0, 0..0x80, ..] | [0xff, 0x80..=0xff, ..] = bytes {
            bytes = &bytes[1..];
        }
        if bytes.len() > width {
            return Err(FormatError::invalid("length of a decimal", bytes.len()));
        }
        push_big_endian(bytes, &mut out);
    }
    Ok(out)
}
