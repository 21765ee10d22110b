//! Random one-column files, written by the parquet crate.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::*;
use arrow::buffer::{Buffer, MutableBuffer, NullBuffer};
use arrow::compute::{cast, take};
use arrow::datatypes::{DataType, Field, IntervalUnit, Schema, TimeUnit};
use bytes::Bytes;
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::arrow::{ArrowSchemaConverter, ArrowWriter};
use parquet::basic::{Compression, Encoding, Type};
use parquet::file::metadata::PageIndexPolicy;
use parquet::file::properties::{WriterProperties, WriterPropertiesBuilder, WriterVersion};
use rand::Rng;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use super::random_bits;
use crate::encoded::ColumnForm;
use crate::format::{Codec, PhysicalType};
use crate::job::{ColumnChunk, PageLocation, ScanRequest};

pub fn flat_types() -> Vec<DataType> {
    use DataType::*;
    let dictionary = |key, value| Dictionary(Box::new(key), Box::new(value));
    let mut types = vec![Boolean, Int8, Int16, Int32, Int64, UInt8, UInt16, UInt32, UInt64];
    types.extend([Float16, Float32, Float64, Date32, Date64, Time32(TimeUnit::Millisecond)]);
    types.extend([Time64(TimeUnit::Nanosecond), Duration(TimeUnit::Second)]);
    types.extend([Timestamp(TimeUnit::Microsecond, Some("+02:00".into()))]);
    types.extend([Interval(IntervalUnit::YearMonth), Interval(IntervalUnit::DayTime)]);
    types.extend([Decimal32(7, 2), Decimal64(15, 2), Decimal128(9, 2), Decimal128(18, 0)]);
    types.extend([Decimal128(21, 3), Decimal128(38, 9), Decimal256(8, 1), Decimal256(60, 9)]);
    types.extend([Utf8, LargeUtf8, Utf8View, Binary, LargeBinary, BinaryView, FixedSizeBinary(5)]);
    types.extend([dictionary(Int32, Utf8), dictionary(UInt16, Int64)]);
    types
}

fn distinct_values(rng: &mut StdRng, data_type: &DataType, count: usize) -> ArrayRef {
    let shift = rng.random_range(0..64);
    match data_type {
        DataType::Boolean => Arc::new(BooleanArray::from(random_bits(rng, count))),
        DataType::Dictionary(_, values) => distinct_values(rng, values, count),
        DataType::FixedSizeBinary(5) => {
            let values = (0..count).map(|_| rng.random::<[u8; 5]>());
            Arc::new(FixedSizeBinaryArray::try_from_iter(values).unwrap())
        }
        _ if data_type.is_decimal() => {
            let numbers = (0..count).map(|_| rng.random_range(-99_999..99_999));
            cast(&Int32Array::from_iter_values(numbers), data_type).unwrap()
        }
        _ if data_type.is_primitive() => {
            let mut bytes = MutableBuffer::new(0);
            for _ in 0..count {
                let value = (rng.random::<i64>() >> shift).to_le_bytes();
                bytes.extend_from_slice(&value[..data_type.primitive_width().unwrap()]);
            }
            let data =
                ArrayData::builder(data_type.clone()).len(count).add_buffer(Buffer::from(bytes));
            make_array(data.build().unwrap())
        }
        _ => {
            let word = |_| {
                ["", "é", "shared prefix, "][rng.random_range(0..3)].repeat(rng.random_range(0..12))
                    + &rng.random_range(0..1000).to_string()[1..]
            };
            cast(&StringArray::from_iter_values((0..count).map(word)), data_type).unwrap()
        }
    }
}

/// Values with repeats, runs and nulls, each in a measure that is itself random.
pub fn random_column(rng: &mut StdRng, data_type: &DataType, rows: usize) -> ArrayRef {
    let count = *[1, 5, 300, 3000].choose(rng).unwrap();
    let distinct = distinct_values(rng, data_type, count);
    let (mut key, stay) = (0, *[0.0, 0.9].choose(rng).unwrap());
    let keys = (0..rows).map(|_| {
        key = if rng.random_bool(stay) { key } else { rng.random_range(0..count as u32) };
        key
    });
    let keys = UInt32Array::new(keys.collect(), Some(NullBuffer::from(random_bits(rng, rows))));
    cast(&take(&distinct, &keys, None).unwrap(), data_type).unwrap()
}

pub struct File {
    pub bytes: Bytes,
    pub chunk: ColumnChunk,
    /// The column as the parquet crate reads it back.
    pub expected: ArrayRef,
}

impl File {
    pub fn all_rows(&self) -> Vec<Range<usize>> {
        vec![0..self.expected.len()]
    }

    pub fn request(&self, rows: Vec<Range<usize>>, batch_size: usize) -> ScanRequest {
        ScanRequest {
            rows,
            ..ScanRequest::whole(vec![self.chunk.clone()], self.expected.len(), batch_size)
        }
    }
}

const CODECS: [Codec; 7] = [
    Codec::Uncompressed,
    Codec::Snappy,
    Codec::Gzip,
    Codec::Brotli,
    Codec::Lz4,
    Codec::Lz4Raw,
    Codec::Zstd,
];

fn compression(codec: Codec) -> Compression {
    match codec {
        Codec::Uncompressed => Compression::UNCOMPRESSED,
        Codec::Snappy => Compression::SNAPPY,
        Codec::Gzip => Compression::GZIP(Default::default()),
        Codec::Brotli => Compression::BROTLI(Default::default()),
        Codec::Lz4 => Compression::LZ4,
        Codec::Lz4Raw => Compression::LZ4_RAW,
        Codec::Zstd => Compression::ZSTD(Default::default()),
    }
}

pub fn write(rng: &mut StdRng, column: ArrayRef) -> File {
    let codec = *CODECS.choose(rng).unwrap();
    write_with(rng, column, codec, |properties| properties)
}

/// A file with random settings, but for those that `settle` makes.
pub fn write_with(
    rng: &mut StdRng,
    column: ArrayRef,
    codec: Codec,
    settle: impl FnOnce(WriterPropertiesBuilder) -> WriterPropertiesBuilder,
) -> File {
    let optional = column.null_count() > 0 || rng.random();
    let schema = Arc::new(Schema::new(vec![Field::new("c", column.data_type().clone(), optional)]));
    let leaf = ArrowSchemaConverter::new().convert(&schema).unwrap().column(0);
    let (physical, encodings) = encodings_of(leaf.physical_type(), leaf.type_length());
    let properties = WriterProperties::builder()
        .set_writer_version(
            *[WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0].choose(rng).unwrap(),
        )
        .set_compression(compression(codec))
        .set_encoding(*encodings.choose(rng).unwrap())
        .set_dictionary_enabled(rng.random())
        .set_dictionary_page_size_limit(*[500, 1 << 20].choose(rng).unwrap())
        .set_write_batch_size(97)
        .set_data_page_row_count_limit(*[300, 5000].choose(rng).unwrap());
    let mut writer =
        ArrowWriter::try_new(Vec::new(), schema.clone(), Some(settle(properties).build())).unwrap();
    writer.write(&RecordBatch::try_new(schema, vec![column.clone()]).unwrap()).unwrap();
    let bytes = Bytes::from(writer.into_inner().unwrap());

    let options = ArrowReaderOptions::new().with_page_index_policy(PageIndexPolicy::Required);
    let reader =
        ParquetRecordBatchReaderBuilder::try_new_with_options(bytes.clone(), options).unwrap();
    let (start, length) = reader.metadata().row_group(0).column(0).byte_range();
    let pages = reader.metadata().offset_index().unwrap()[0][0].page_locations().iter();
    let pages = pages.map(|page| PageLocation {
        bytes: page.offset as u64..page.offset as u64 + page.compressed_page_size as u64,
        first_row: page.first_row_index as usize,
    });
    let chunk = ColumnChunk {
        form: ColumnForm::Declared,
        name: "c".to_owned(),
        physical,
        max_definition: optional.into(),
        ancestors: Vec::new(),
        codec,
        data_type: column.data_type().clone(),
        bytes: start..start + length,
        overhang: 0,
        page_locations: rng.random::<bool>().then(|| pages.collect()),
    };
    let read_back = reader.with_batch_size(column.len()).build().unwrap().next().unwrap().unwrap();
    File { bytes, chunk, expected: read_back.column(0).clone() }
}

fn encodings_of(physical: Type, length: i32) -> (PhysicalType, &'static [Encoding]) {
    use Encoding::*;
    match physical {
        Type::BOOLEAN => (PhysicalType::Boolean, &[PLAIN, RLE]),
        Type::INT32 => (PhysicalType::Int32, &[PLAIN, DELTA_BINARY_PACKED, BYTE_STREAM_SPLIT]),
        Type::INT64 => (PhysicalType::Int64, &[PLAIN, DELTA_BINARY_PACKED, BYTE_STREAM_SPLIT]),
        Type::INT96 => (PhysicalType::Int96, &[PLAIN]),
        Type::FLOAT => (PhysicalType::Float, &[PLAIN, BYTE_STREAM_SPLIT]),
        Type::DOUBLE => (PhysicalType::Double, &[PLAIN, BYTE_STREAM_SPLIT]),
        Type::BYTE_ARRAY => {
            (PhysicalType::ByteArray, &[PLAIN, DELTA_LENGTH_BYTE_ARRAY, DELTA_BYTE_ARRAY])
        }
        Type::FIXED_LEN_BYTE_ARRAY => (
            PhysicalType::FixedLenByteArray(length as usize),
            &[PLAIN, DELTA_BYTE_ARRAY, BYTE_STREAM_SPLIT],
        ),
    }
}
