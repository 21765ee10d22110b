//! Copies the long strings of an array of views into one new buffer, in the order of their rows.

use arrow::array::{Array, GenericByteViewArray};
use arrow::datatypes::ByteViewType;

use super::{INLINE, views};

/// Strings up to this long are copied with one move of this size.
const SHORT: usize = 48;

pub fn compact<T: ByteViewType>(strings: &GenericByteViewArray<T>) -> GenericByteViewArray<T> {
    let total = strings.total_buffer_bytes_used();
    if i32::try_from(total).is_err() {
        return strings.gc();
    }
    let (buffers, mut bytes, mut end) =
        (strings.data_buffers(), Vec::<u8>::with_capacity(total + SHORT), 0);
    let moved = strings.views().iter().map(|&view| {
        let [length, _, buffer, start] = views::fields(&view.to_le_bytes());
        if length <= INLINE {
            return view;
        }
        let (source, target) = (&buffers[buffer][start..], &mut bytes.spare_capacity_mut()[end..]);
        if length <= SHORT && source.len() >= SHORT {
            target[..SHORT].write_copy_of_slice(&source[..SHORT]);
        } else {
            target[..length].write_copy_of_slice(&source[..length]);
        }
        end += length;
        ((end - length) as u128) << 96 | u128::from(view as u64)
    });
    let moved: Vec<_> = moved.collect();
    // SAFETY: every byte up to `end` has been written, and each view names the same string as before.
    unsafe {
        bytes.set_len(end);
        GenericByteViewArray::new_unchecked(
            moved.into(),
            Vec::from_iter((end > 0).then(|| bytes.into())),
            strings.nulls().cloned(),
        )
    }
}

#[cfg(test)]
mod tests {
    use arrow::array::AsArray;
    use arrow::datatypes::DataType;

    use super::*;
    use crate::testing::files::random_column;
    use crate::testing::for_each_seed;

    #[test]
    fn keeps_the_strings_and_nothing_else() {
        for_each_seed(30, |rng| {
            let column = random_column(rng, &DataType::Utf8View, 500).slice(100, 300);
            let compacted = compact(column.as_string_view());
            compacted.to_data().validate_full().unwrap();
            assert!(&compacted == column.as_string_view());
            assert_eq!(
                compacted.data_buffers().iter().map(|it| it.len()).sum::<usize>(),
                compacted.total_buffer_bytes_used()
            );
        });
    }
}
