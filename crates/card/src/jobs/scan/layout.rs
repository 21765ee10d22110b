//! Decides which column types a card can decode, and into what layout.

use accel_core::format::PhysicalType;
use arrow::datatypes::DataType;

use crate::interface::{DictionaryPart, Operand, Output, Region, StoredType, ValueOrder};

/// How the reader turns a column's stored values into Arrow's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CardLayout {
    pub stored: StoredType,
    pub stored_width: usize,
    pub output: Output,
    pub width: usize,
    pub part: DictionaryPart,
    /// How the filter compares the values, or `None` if it cannot.
    pub order: Option<ValueOrder>,
}

/// Whether a card can decode `data_type`, or each of its fields, from at least one physical type.
pub fn is_decodable(data_type: &DataType) -> bool {
    match data_type {
        DataType::Struct(fields) => fields.iter().all(|field| is_decodable(field.data_type())),
        _ => CardLayout::at_best(data_type).is_some(),
    }
}

impl CardLayout {
    /// The layout of `data_type` where it is stored in the narrowest way that a card decodes.
    pub fn at_best(data_type: &DataType) -> Option<Self> {
        use PhysicalType::*;
        let size = if let DataType::FixedSizeBinary(size) = data_type { *size as usize } else { 2 };
        let stored = [Boolean, Int32, Int64, Float, Double, ByteArray, FixedLenByteArray(size)];
        stored.into_iter().find_map(|physical| Self::of(physical, data_type))
    }

    pub fn of(physical: PhysicalType, data_type: &DataType) -> Option<Self> {
        use DataType as A;
        use PhysicalType as P;
        let layout = |stored, output, width, order| Self {
            stored,
            stored_width: physical.width().unwrap_or(0),
            output,
            width,
            part: DictionaryPart::LookUp,
            order,
        };
        let values = |stored, order| {
            let width = data_type
                .primitive_width()
                .or(physical.width())
                .filter(|width| (1..=16).contains(width))?;
            Some(layout(stored, Output::Values, width, order))
        };
        let is_decimal =
            matches!(data_type, A::Decimal32(..) | A::Decimal64(..) | A::Decimal128(..));
        match (physical, data_type) {
            (P::Boolean, A::Boolean) => {
                Some(layout(StoredType::Boolean, Output::Bits, 1, Some(ValueOrder::Unsigned)))
            }
            (P::ByteArray, A::Utf8 | A::LargeUtf8 | A::Utf8View) => {
                Some(layout(StoredType::Utf8, Output::Views, 16, Some(ValueOrder::Text)))
            }
            (P::ByteArray, A::Binary | A::LargeBinary | A::BinaryView) => {
                Some(layout(StoredType::Text, Output::Views, 16, Some(ValueOrder::Text)))
            }
            // The reader cannot convert values, such as days to milliseconds.
            (P::Int32, A::Date64) | (_, A::Interval(_)) => None,
            (P::Int32 | P::Int64, _) if data_type.is_unsigned_integer() => {
                values(StoredType::Integer, Some(ValueOrder::Unsigned))
            }
            (P::Int32 | P::Int64, _)
                if data_type.is_integer() || data_type.is_temporal() || is_decimal =>
            {
                values(StoredType::Integer, Some(ValueOrder::Signed))
            }
            (P::Float, A::Float32) | (P::Double, A::Float64) => {
                values(StoredType::Fixed, Some(ValueOrder::Float))
            }
            (P::FixedLenByteArray(1..), _) if is_decimal => {
                values(StoredType::BigEndian, Some(ValueOrder::Signed))
            }
            (P::FixedLenByteArray(_), A::FixedSizeBinary(_) | A::Float16) => {
                values(StoredType::Fixed, None)
            }
            _ => None,
        }
    }

    /// The layout for a filter operand. Integers are not widened, and each boolean takes a byte.
    pub fn for_filter(self) -> Self {
        match self.stored {
            StoredType::Boolean => Self { output: Output::Values, ..self },
            StoredType::Integer => Self { width: self.width.min(self.stored_width), ..self },
            _ => self,
        }
    }

    /// This layout, with signed numbers as narrow as they are stored.
    pub fn narrowed(self) -> Self {
        match self.stored {
            _ if self.order != Some(ValueOrder::Signed) => self,
            StoredType::Integer | StoredType::BigEndian => {
                Self { width: self.width.min(self.stored_width.next_power_of_two().max(4)), ..self }
            }
            _ => self,
        }
    }

    /// The layout of a column of an aggregator, in which each boolean takes a byte.
    pub fn for_groups(self) -> Self {
        Self { output: self.for_filter().output, ..self.narrowed() }
    }

    pub fn of_entries(self) -> Self {
        Self { part: DictionaryPart::Entries, ..self }
    }

    /// The layout of the indices of a dictionary with so many `entries`.
    pub fn of_indices(entries: usize) -> Self {
        Self {
            stored: StoredType::Integer,
            stored_width: size_of::<u32>(),
            output: Output::Values,
            width: match entries {
                ..=0x100 => 1,
                0x101..=0x1_0000 => 2,
                _ => 4,
            },
            part: DictionaryPart::Indices,
            order: Some(ValueOrder::Unsigned),
        }
    }

    /// The layout of the matcher's verdicts on these strings.
    pub fn of_verdicts(self, output: Output) -> Self {
        Self { output, width: 1, order: Some(ValueOrder::Unsigned), ..self }
    }

    pub fn has_heap(self) -> bool {
        matches!(self.output, Output::Views | Output::Offsets)
    }

    pub fn operand(self, values: Region, validity: Region) -> Operand {
        Operand {
            order: self.order.unwrap_or(ValueOrder::Unsigned),
            width: self.width,
            values,
            validity,
        }
    }

    /// The bytes of the values of `rows` rows.
    pub fn value_bytes(self, rows: usize) -> usize {
        match self.output {
            Output::Bits => rows.div_ceil(8),
            Output::Offsets => (rows + 1) * self.width,
            Output::Values | Output::Views | Output::Order | Output::Matches => rows * self.width,
        }
    }
}
