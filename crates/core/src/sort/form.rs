//! The types in which a sort holds its columns and its keys.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, new_empty_array};
use arrow::compute::{CastOptions, SortOptions, cast_with_options};
use arrow::datatypes::{DataType, FieldRef};
use arrow::error::Result;
use arrow::row::{RowConverter, SortField};

use crate::job::value_type;

/// All text is held as views, which move without their bytes and never outgrow their offsets. Other
/// types are held in their [`plain_type`], if Arrow can cast to that and back.
pub fn held_type(data_type: &DataType) -> DataType {
    let plain = plain_type(data_type);
    match plain {
        DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => DataType::Utf8View,
        DataType::Binary | DataType::LargeBinary | DataType::BinaryView => DataType::BinaryView,
        _ => {
            let back =
                convert(&new_empty_array(data_type), &plain).and_then(|it| convert(&it, data_type));
            if back.is_ok() { plain } else { data_type.clone() }
        }
    }
}

/// The type without dictionaries, runs or list views. Slices of those keep all values of the whole, and
/// many parts together outgrow narrow keys.
fn plain_type(data_type: &DataType) -> DataType {
    let plain = |field: &FieldRef| {
        Arc::new(field.as_ref().clone().with_data_type(plain_type(field.data_type())))
    };
    match data_type {
        DataType::Dictionary(_, values) => plain_type(values),
        DataType::RunEndEncoded(_, values) => plain_type(values.data_type()),
        DataType::List(item) | DataType::ListView(item) => DataType::List(plain(item)),
        DataType::LargeList(item) | DataType::LargeListView(item) => {
            DataType::LargeList(plain(item))
        }
        DataType::FixedSizeList(item, size) => DataType::FixedSizeList(plain(item), *size),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(plain).collect()),
        other => other.clone(),
    }
}

/// `array` as `data_type`, with no value lost.
pub fn convert(array: &ArrayRef, data_type: &DataType) -> Result<ArrayRef> {
    let exact = CastOptions { safe: false, ..CastOptions::default() };
    match data_type {
        _ if array.data_type() == data_type => Ok(Arc::clone(array)),
        DataType::Dictionary(_, values) => {
            cast_with_options(&convert(array, values)?, data_type, &exact)
        }
        _ => cast_with_options(array, data_type, &exact),
    }
}

/// How the values of a key become a column that [`KeyColumn`](super::keys::KeyColumn) reads.
#[derive(Debug)]
pub enum KeyForm {
    Converted(DataType),
    /// Arrow's row format, which has the direction and the nulls in its bytes.
    Encoded(RowConverter),
}

impl KeyForm {
    /// It fails for a type that has no order.
    pub fn new(data_type: &DataType, options: SortOptions) -> Result<Self> {
        Ok(match held_type(value_type(data_type)) {
            held @ (DataType::Boolean | DataType::Utf8View | DataType::BinaryView) => {
                Self::Converted(held)
            }
            held if held.is_primitive()
                && !matches!(
                    held,
                    DataType::Interval(_) | DataType::Decimal256(..) | DataType::Float16
                ) =>
            {
                Self::Converted(held)
            }
            _ => Self::Encoded(RowConverter::new(vec![SortField::new_with_options(
                data_type.clone(),
                options,
            )])?),
        })
    }

    pub fn data_type(&self) -> DataType {
        match self {
            Self::Converted(data_type) => data_type.clone(),
            Self::Encoded(_) => DataType::BinaryView,
        }
    }

    pub fn apply(&self, values: &ArrayRef) -> Result<ArrayRef> {
        match self {
            Self::Converted(data_type) => convert(values, data_type),
            Self::Encoded(converter) => {
                let encoded: ArrayRef =
                    Arc::new(converter.convert_columns(&[Arc::clone(values)])?.try_into_binary()?);
                convert(&encoded, &DataType::BinaryView)
            }
        }
    }
}
