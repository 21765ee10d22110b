//! An encoded page, and the encodings of its levels and values.

use super::bounds::Bounds;
use super::values::PlainValues;
use crate::format::{Encoding, PhysicalType};
use crate::kernels::encode::{delta, hybrid, width_of};
use crate::kernels::{Simd, bits};
use crate::mask::Mask;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PageVersion {
    V1,
    V2,
}

/// A page without its header, and not yet compressed.
pub struct Page {
    pub bytes: Vec<u8>,
    pub content: PageContent,
}

pub enum PageContent {
    Dictionary { entries: usize },
    Data(DataPage),
}

pub struct DataPage {
    pub encoding: Encoding,
    pub rows: usize,
    pub levels: usize,
    /// The levels that have no value.
    pub nulls: usize,
    /// The bytes that its repetition and its definition levels take.
    pub level_bytes: [usize; 2],
    /// How often each repetition and each definition level occurs, if the column has any.
    pub level_counts: [Vec<i64>; 2],
    pub bounds: Option<Bounds>,
    /// The bytes of all its strings, without their lengths.
    pub text_bytes: Option<usize>,
}

/// Appends `levels` of up to `max`, and returns how often each occurs.
pub fn push_levels(
    simd: Simd,
    version: PageVersion,
    levels: &[u8],
    max: u8,
    out: &mut Vec<u8>,
) -> Vec<i64> {
    if max == 0 {
        return Vec::new();
    }
    let encode = |out: &mut Vec<u8>| hybrid::encode(simd, levels, width_of(max.into()), out);
    match version {
        PageVersion::V1 => with_length(out, encode),
        PageVersion::V2 => encode(out),
    }
    let reaching = |level| crate::kernels::levels::at_least(simd, levels, level).count() as i64;
    let reaching =
        Vec::from_iter([levels.len() as i64].into_iter().chain((1..=max).map(reaching)).chain([0]));
    reaching.windows(2).map(|pair| pair[0] - pair[1]).collect()
}

fn with_length(out: &mut Vec<u8>, append: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len() + size_of::<u32>();
    out.resize(start, 0);
    append(out);
    let length = ((out.len() - start) as u32).to_le_bytes();
    out[start - length.len()..start].copy_from_slice(&length);
}

/// Appends `values` in an `encoding` that [suits](Encoding::suits) them.
pub fn push_values(
    simd: Simd,
    physical: PhysicalType,
    encoding: Encoding,
    values: &PlainValues,
    out: &mut Vec<u8>,
) {
    match (encoding, values) {
        (Encoding::Plain, _) if physical == PhysicalType::Boolean => {
            let mut packed = Mask::with_capacity(values.len());
            bits::pack(simd, values.bytes(), &mut packed);
            out.extend(packed.to_bytes());
        }
        (Encoding::Rle, _) => with_length(out, |out| hybrid::encode(simd, values.bytes(), 1, out)),
        (Encoding::DeltaBinaryPacked, PlainValues::Fixed(lanes)) => match lanes.width() {
            4 => delta::encode::<i32>(simd, lanes.typed(), out),
            _ => delta::encode::<i64>(simd, lanes.typed(), out),
        },
        (Encoding::ByteStreamSplit, PlainValues::Fixed(lanes)) => {
            let values = lanes.bytes().chunks_exact(lanes.width());
            (0..lanes.width()).for_each(|byte| out.extend(values.clone().map(|value| value[byte])));
        }
        (Encoding::DeltaLengthByteArray, _) => {
            push_strings(simd, &Vec::from_iter(values.iter()), out)
        }
        (Encoding::DeltaByteArray, _) => {
            let mut last = &[][..];
            let split = values.iter().map(|value| {
                let shared = value.iter().zip(last).take_while(|(own, last)| own == last).count();
                last = value;
                (shared as i32, &value[shared..])
            });
            let (shared, suffixes): (Vec<_>, Vec<_>) = split.unzip();
            delta::encode(simd, &shared, out);
            push_strings(simd, &suffixes, out);
        }
        _ => out.extend_from_slice(values.bytes()),
    }
}

/// All lengths, and then all bytes.
fn push_strings(simd: Simd, strings: &[&[u8]], out: &mut Vec<u8>) {
    delta::encode(simd, &Vec::from_iter(strings.iter().map(|it| it.len() as i32)), out);
    strings.iter().for_each(|string| out.extend_from_slice(string));
}
