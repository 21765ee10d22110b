//! A block that waits in a partition, with each integer column as narrow as its range allows.

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::DataType;

use super::block::Block;
use crate::kernels::Simd;
use crate::kernels::fixed::FixedValues;
use crate::kernels::group::Scalar;

/// So many values show that most wide columns are wide, which spares reading the others.
const SAMPLE_ROWS: usize = 16;

pub struct StoredBlock {
    block: Block,
    /// For each key and then each value, how to restore it, if it was narrowed.
    frames: Vec<Option<Frame>>,
}

/// A frame of reference: the column holds each value's distance from `base`.
struct Frame {
    base: i64,
    data_type: DataType,
}

impl StoredBlock {
    pub fn new(simd: Simd, mut block: Block) -> Self {
        let columns = block.keys.iter_mut().chain(&mut block.values);
        Self { frames: columns.map(|column| narrow(simd, column)).collect(), block }
    }

    pub fn rows(&self) -> usize {
        self.block.rows
    }

    pub fn bytes(&self) -> usize {
        self.block.bytes()
    }

    pub fn restore(self, simd: Simd) -> Block {
        let Self { mut block, frames } = self;
        for (column, frame) in block.keys.iter_mut().chain(&mut block.values).zip(frames) {
            if let Some(frame) = frame {
                *column = widen(simd, column, &frame);
            }
        }
        block
    }
}

/// Replaces `column` by a narrower one, if it has integers that fit.
fn narrow(simd: Simd, column: &mut ArrayRef) -> Option<Frame> {
    let data_type = column.data_type().clone();
    let scalar @ (Scalar::Signed(width) | Scalar::Unsigned(width)) = Scalar::of(&data_type)? else {
        return None;
    };
    let words = scalar.words(simd, column);
    let narrower = |words: &[i64]| {
        let (low, high) = range(simd, words);
        let narrow = match high.abs_diff(low) {
            ..0x100 => DataType::UInt8,
            0x100..0x1_0000 => DataType::UInt16,
            0x1_0000..0x1_0000_0000 => DataType::UInt32,
            _ => return None,
        };
        (narrow.primitive_width()? < width).then_some((low, narrow))
    };
    narrower(&words[..SAMPLE_ROWS.min(words.len())])?;
    let (base, narrow) = narrower(&words)?;
    *column = offset(simd, &words, base.wrapping_neg(), column, &narrow);
    Some(Frame { base, data_type })
}

fn widen(simd: Simd, column: &ArrayRef, frame: &Frame) -> ArrayRef {
    let scalar = Scalar::of(column.data_type()).expect("a narrowed column has integers");
    offset(simd, &scalar.words(simd, column), frame.base, column, &frame.data_type)
}

fn range(simd: Simd, words: &[i64]) -> (i64, i64) {
    let include = |(low, high): (i64, i64), &word: &i64| (low.min(word), high.max(word));
    simd.vectorize(
        #[inline(always)]
        || words.iter().fold((i64::MAX, i64::MIN), include),
    )
}

/// The `words` of `column`, each plus `addend`, as integers of `data_type`.
fn offset(
    simd: Simd,
    words: &[i64],
    addend: i64,
    column: &dyn Array,
    data_type: &DataType,
) -> ArrayRef {
    let width = data_type.primitive_width().expect("integers have a width");
    let mut values = FixedValues::new(width, words.len());
    match width {
        1 => values.extend_mapped(simd, words, |word| word.wrapping_add(addend) as i8),
        2 => values.extend_mapped(simd, words, |word| word.wrapping_add(addend) as i16),
        4 => values.extend_mapped(simd, words, |word| word.wrapping_add(addend) as i32),
        _ => values.extend_mapped(simd, words, |word| word.wrapping_add(addend)),
    }
    values.into_array(data_type, column.nulls().cloned())
}
