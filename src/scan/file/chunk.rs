//! Describes a column chunk of the footer to a back end.

use std::ops::Range;

use accel_core::encoded::ColumnForm;
use accel_core::format::{Codec, PhysicalType};
use accel_core::job::{ColumnChunk, PageLocation};
use arrow::datatypes::DataType;
use datafusion::common::{Result, exec_datafusion_err, exec_err};
use parquet::basic::{Compression, Type};
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData};
use parquet::schema::types::ColumnDescriptor;

/// More than the header of a dictionary page can take.
const DICTIONARY_HEADER_BYTES: u64 = 100;

pub fn physical_type(column: &ColumnDescriptor) -> PhysicalType {
    match column.physical_type() {
        Type::BOOLEAN => PhysicalType::Boolean,
        Type::INT32 => PhysicalType::Int32,
        Type::INT64 => PhysicalType::Int64,
        Type::INT96 => PhysicalType::Int96,
        Type::FLOAT => PhysicalType::Float,
        Type::DOUBLE => PhysicalType::Double,
        Type::BYTE_ARRAY => PhysicalType::ByteArray,
        Type::FIXED_LEN_BYTE_ARRAY => {
            PhysicalType::FixedLenByteArray(column.type_length().max(0) as usize)
        }
    }
}

fn codec(chunk: &ColumnChunkMetaData) -> Result<Codec> {
    Ok(match chunk.compression() {
        Compression::UNCOMPRESSED => Codec::Uncompressed,
        Compression::SNAPPY => Codec::Snappy,
        Compression::GZIP(_) => Codec::Gzip,
        Compression::BROTLI(_) => Codec::Brotli,
        Compression::LZ4 => Codec::Lz4,
        Compression::LZ4_RAW => Codec::Lz4Raw,
        Compression::ZSTD(_) => Codec::Zstd,
        Compression::LZO => {
            return exec_err!("column '{}': LZO is not supported", chunk.column_path().string());
        }
    })
}

/// Where a chunk's pages lie, checked against the size of the file.
pub fn byte_range(chunk: &ColumnChunkMetaData, file_size: u64) -> Result<Range<u64>> {
    // Writers put 0 for a page that is absent, and some put the dictionary's offset for both.
    let offsets = chunk.dictionary_page_offset().into_iter().chain([chunk.data_page_offset()]);
    let start = offsets.filter(|&offset| offset > 0).min().unwrap_or(-1);
    let length = chunk.compressed_size();
    let range = u64::try_from(start).ok().zip(u64::try_from(length).ok());
    range.map(|(start, length)| start..start + length).filter(|it| it.end <= file_size).ok_or_else(|| {
        let column = chunk.column_path().string();
        exec_datafusion_err!("column '{column}': its {length} bytes at {start} are outside the file's {file_size}")
    })
}

/// The chunk of a `leaf` of the file, to be read as a flat column of `data_type`.
pub fn describe(
    metadata: &ParquetMetaData,
    file_size: u64,
    row_group: usize,
    leaf: usize,
    data_type: &DataType,
) -> Result<ColumnChunk> {
    let chunk = metadata.row_group(row_group).column(leaf);
    let declared = byte_range(chunk, file_size)?;
    let miscounted = omits_dictionary_header(metadata.file_metadata().created_by());
    let overhang =
        if miscounted { DICTIONARY_HEADER_BYTES.min(file_size - declared.end) } else { 0 };
    let index = metadata.offset_index().and_then(|index| index.get(row_group)?.get(leaf));
    let location = |page: &parquet::file::page_index::offset_index::PageLocation| {
        let start = u64::try_from(page.offset).ok()?;
        let bytes = start..start + u64::try_from(page.compressed_page_size).ok()?;
        Some(PageLocation { bytes, first_row: page.first_row_index.try_into().ok()? })
    };
    Ok(ColumnChunk {
        form: ColumnForm::Declared,
        name: chunk.column_path().string(),
        physical: physical_type(chunk.column_descr()),
        max_definition: chunk.column_descr().max_def_level() as u8,
        ancestors: Vec::new(),
        codec: codec(chunk)?,
        data_type: data_type.clone(),
        bytes: declared.start..declared.end + overhang,
        overhang: overhang as usize,
        page_locations: index
            .and_then(|index| index.page_locations().iter().map(location).collect()),
    })
}

/// parquet-mr before 1.2.9 left the dictionary page's header out of a chunk's size (PARQUET-816).
fn omits_dictionary_header(created_by: Option<&str>) -> bool {
    let Some(rest) = created_by.and_then(|writer| writer.strip_prefix("parquet-mr")) else {
        return false;
    };
    let Some(version) = rest.strip_prefix(" version ") else { return rest.is_empty() };
    let numbers = version.split(|letter: char| !letter.is_ascii_digit()).take(3);
    numbers.map(|number| number.parse().unwrap_or(0)).lt([1_u32, 2, 9])
}

#[cfg(test)]
mod tests {
    use super::omits_dictionary_header;

    #[test]
    fn knows_the_writers_that_miscount() {
        for writer in ["parquet-mr", "parquet-mr version 1.2.8 (build 1)"] {
            assert!(omits_dictionary_header(Some(writer)), "{writer}");
        }
        for writer in
            ["parquet-mr version 1.2.9", "parquet-mr version 1.10.0", "parquet-mr-trino version 1"]
        {
            assert!(!omits_dictionary_header(Some(writer)), "{writer}");
        }
    }
}
