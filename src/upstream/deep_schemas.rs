//! Refuses a footer whose schema is nested too deeply, before the parquet crate parses it.
//!
//! The crate builds a schema by recursion with no limit, so a footer of a few hundred kilobytes
//! overflows the stack and ends the process.

use std::ops::Range;

use accel_core::format::FormatError;
use accel_core::format::footer::check_depth;
use object_store::{Error, Result};

/// The length of the footer, and the magic word.
const TAIL_BYTES: usize = 8;

/// Checks the footer among the `bytes` of a `range` of a file of this `size`, if they hold it. A
/// reader asks for the end of the file, and then for the footer alone if that was not enough.
pub fn check(size: u64, range: &Range<u64>, bytes: &[u8]) -> Result<()> {
    let footer = match (size.checked_sub(range.end), bytes.split_last_chunk::<TAIL_BYTES>()) {
        (Some(0), Some((rest, &[a, b, c, d, b'P', b'A', b'R', b'1']))) => {
            let length = u32::from_le_bytes([a, b, c, d]) as usize;
            rest.len().checked_sub(length).map(|start| &rest[start..])
        }
        (Some(after), _) if after == TAIL_BYTES as u64 => Some(bytes),
        _ => None,
    };
    match footer.map(check_depth) {
        Some(Err(cause @ FormatError::TooDeep { .. })) => {
            Err(Error::Generic { store: "Parquet", source: cause.into() })
        }
        // Any other damage is for the parquet crate to report.
        _ => Ok(()),
    }
}

#[cfg(test)]
mod upgrade_tests {
    use std::sync::Arc;

    use accel_core::format::footer::MAX_SCHEMA_DEPTH;
    use parquet::basic::{Repetition, Type as Physical};
    use parquet::file::metadata::ParquetMetaDataReader;
    use parquet::file::writer::SerializedFileWriter;
    use parquet::schema::types::Type;

    fn file_of(depth: usize) -> Vec<u8> {
        let leaf = Type::primitive_type_builder("x", Physical::INT32).build().unwrap();
        let around = |inner, _| {
            let group = Type::group_type_builder("s").with_repetition(Repetition::REQUIRED);
            group.with_fields(vec![Arc::new(inner)]).build().unwrap()
        };
        let root = (0..depth).fold(leaf, around).into();
        SerializedFileWriter::new(Vec::new(), root, Arc::default()).unwrap().into_inner().unwrap()
    }

    #[test]
    fn the_parquet_crate_has_no_limit_where_we_have_one() {
        for (depth, is_ok) in [(MAX_SCHEMA_DEPTH, true), (MAX_SCHEMA_DEPTH + 1, false)] {
            let (file, size) = (file_of(depth), file_of(depth).len());
            for range in [0..size, 4..size - 8] {
                let requested = range.start as u64..range.end as u64;
                assert_eq!(super::check(size as u64, &requested, &file[range]).is_ok(), is_ok);
            }
            let parsed = ParquetMetaDataReader::new().parse_and_finish(&bytes::Bytes::from(file));
            assert!(parsed.is_ok(), "The crate now limits the depth. Delete this file.");
        }
    }
}
