//! Turns fixed-width values into Arrow arrays.

use std::sync::Arc;

use arrow::array::{
    ArrayData, ArrayRef, DictionaryArray, PrimitiveArray, UInt32Array, downcast_primitive,
    make_array,
};
use arrow::buffer::NullBuffer;
use arrow::datatypes::DataType;

use super::{FixedValues, Simd, check_keys};
use crate::format::Result;

impl FixedValues {
    /// # Panics
    /// If the values do not have the width of `data_type`.
    pub fn into_array(self, data_type: &DataType, nulls: Option<NullBuffer>) -> ArrayRef {
        // A typed array is made directly, which is several times quicker than checking its data.
        macro_rules! typed {
            ($type:ty) => {
                return Arc::new(
                    PrimitiveArray::<$type>::new(self.into_buffer().into(), nulls)
                        .with_data_type(data_type.clone()),
                )
            };
        }
        downcast_primitive! { data_type => (typed), _ => {} }
        let data = ArrayData::builder(data_type.clone()).len(self.len()).nulls(nulls);
        make_array(
            data.add_buffer(self.into_buffer()).build().expect("lanes have the type's width"),
        )
    }
}

/// A coded column. Arrow would check its keys one at a time.
pub fn coded_array(simd: Simd, keys: UInt32Array, entries: ArrayRef) -> Result<ArrayRef> {
    check_keys(simd, keys.values(), entries.len())?;
    // SAFETY: every key, even that of a null, is the index of an entry.
    Ok(Arc::new(unsafe { DictionaryArray::new_unchecked(keys, entries) }))
}
