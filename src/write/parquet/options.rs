//! What the `format.*` options of a write ask of each leaf, and which of them we leave to DataFusion.

use std::sync::Arc;

use accel_core::encode::{Bounds, ColumnSpec, PageVersion, ValueOrder, can_store, leaf_types};
use accel_core::format::compressed::{Method, PageCodec};
use accel_core::format::footer::MAX_SCHEMA_DEPTH;
use accel_core::format::page::MaxLevels;
use accel_core::format::{Encoding, PhysicalType};
use accel_core::kernels::Simd;
use arrow::datatypes::DataType;
use datafusion::common::config::TableParquetOptions;
use datafusion::common::{Result, plan_err};
use datafusion_datasource::file_sink_config::FileSink;
use datafusion_datasource::write::get_writer_schema;
use datafusion_datasource_parquet::ParquetSink;
use parquet::arrow::ArrowSchemaConverter;
use parquet::basic::{Compression, ConvertedType, LogicalType, SortOrder, Type};
use parquet::file::metadata::SortingColumn;
use parquet::file::properties::{
    EnabledStatistics, WriterProperties, WriterPropertiesBuilder, WriterVersion,
};
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};

use super::ParquetFormat;
use super::bloom::BloomFilter;
use crate::scan::file::chunk::physical_type;
use crate::write::sink::Writer;

/// How one leaf is written.
pub struct LeafPlan {
    pub descriptor: ColumnDescPtr,
    pub properties: Arc<WriterProperties>,
    pub spec: Arc<ColumnSpec>,
    pub method: Option<Method>,
}

impl ParquetFormat {
    pub fn writer_for(
        sink: &ParquetSink,
        sorting: Option<Vec<SortingColumn>>,
        simd: Simd,
    ) -> Result<Writer> {
        let (mut options, config) = (sink.parquet_options().clone(), sink.config());
        check_options(&options)?;
        let (schema, skip_arrow_metadata) =
            (get_writer_schema(config), options.global.skip_arrow_metadata);
        if !skip_arrow_metadata {
            options.arrow_schema(config.output_schema());
        }
        let properties = Arc::new(
            WriterPropertiesBuilder::try_from(&options)?.set_sorting_columns(sorting).build(),
        );
        let is_parallel = options.global.allow_single_file_parallelism;
        let types = Vec::from_iter(schema.fields().iter().map(|it| leaf_types(it.data_type())));

        let fallback = |reason: &str| Ok(Writer::Fallback(reason.to_owned()));
        if options.crypto.file_encryption.is_some() || options.crypto.factory_id.is_some() {
            return fallback("encryption");
        } else if properties.content_defined_chunking().is_some() {
            return fallback("content-defined chunking");
        } else if properties.max_row_group_bytes().is_some() && !is_parallel {
            // Only DataFusion's serial writer obeys this setting.
            return fallback("max_row_group_bytes");
        } else if let Some(refused) = types.iter().flatten().find(|it| !can_store(it)) {
            return fallback(&format!("a column of {refused}"));
        }

        let leaves = ArrowSchemaConverter::new().convert(&schema)?;
        assert_eq!(leaves.num_columns(), types.iter().flatten().count(), "each leaf has a type");
        leaves.columns().iter().try_for_each(|leaf| check_leaf(leaf, &properties))?;
        let mut descriptors = leaves.columns().iter();
        let mut plan = |(data_type, descriptor): (DataType, &ColumnDescPtr)| {
            let plan = LeafPlan::new(descriptor, data_type, &properties);
            plan.map(Arc::new).map_err(|cause| format!("{cause} in {}", descriptor.path()))
        };
        let column =
            |types: Vec<_>| types.into_iter().zip(&mut descriptors).map(&mut plan).collect();
        let columns = match types.into_iter().map(column).collect::<Result<_, String>>() {
            Ok(columns) => columns,
            Err(reason) => return fallback(&reason),
        };
        let format = Self { simd, schema, properties, skip_arrow_metadata, is_parallel, columns };
        Ok(Writer::Accelerated(Arc::new(format)))
    }
}

impl LeafPlan {
    /// Fails with what our encoders cannot do.
    fn new(
        descriptor: &ColumnDescPtr,
        data_type: DataType,
        properties: &Arc<WriterProperties>,
    ) -> Result<Self, String> {
        let (path, physical) = (descriptor.path(), physical_type(descriptor));
        if let Some(LogicalType::Geometry(_) | LogicalType::Geography(_)) =
            descriptor.logical_type_ref()
        {
            return Err("geospatial statistics".to_owned());
        }
        let level = |max| u8::try_from(max).ok().filter(|&it| it < u8::MAX).ok_or("deep nesting");
        let max_levels = MaxLevels {
            repetition: level(descriptor.max_rep_level())?,
            definition: level(descriptor.max_def_level())?,
        };
        let version = match properties.writer_version() {
            WriterVersion::PARQUET_1_0 => PageVersion::V1,
            WriterVersion::PARQUET_2_0 => PageVersion::V2,
        };
        let asked = properties.encoding(path).and_then(|it| Encoding::from_code(it as i64).ok());
        let encoding = asked
            .filter(|it| it.suits(physical))
            .unwrap_or_else(|| default_encoding(physical, version));
        let may_have_dictionary = match physical {
            PhysicalType::Boolean => false,
            PhysicalType::FixedLenByteArray(_) => version == PageVersion::V2,
            _ => data_type != DataType::Null,
        };
        let spec = ColumnSpec {
            data_type,
            physical,
            max_levels,
            order: match properties.statistics_enabled(path) {
                EnabledStatistics::None => ValueOrder::Undefined,
                _ => order_of(descriptor),
            },
            version,
            encoding,
            dictionary_bytes: (may_have_dictionary && properties.dictionary_enabled(path))
                .then(|| properties.column_dictionary_page_size_limit(path)),
            page_bytes: properties.column_data_page_size_limit(path),
            page_rows: properties.data_page_row_count_limit(),
            chunk_rows: properties.max_row_group_row_count().unwrap_or(usize::MAX),
        };
        Ok(Self {
            descriptor: Arc::clone(descriptor),
            method: method_of(properties.compression(path))?,
            properties: Arc::clone(properties),
            spec: Arc::new(spec),
        })
    }

    pub fn bloom_filter(&self) -> Option<BloomFilter> {
        self.properties.bloom_filter_properties(self.descriptor.path()).map(BloomFilter::new)
    }

    /// Cuts `bounds` to `limit` bytes. Those of a fixed length stay whole, or pyarrow cannot read them.
    pub fn shortened(&self, bounds: &Bounds, limit: Option<usize>) -> (Bounds, [bool; 2]) {
        self.spec.order.shortened(bounds, limit.filter(|_| self.spec.physical.width().is_none()))
    }

    pub fn statistics(&self) -> EnabledStatistics {
        self.properties.statistics_enabled(self.descriptor.path())
    }
}

/// Refuses the values on which the parquet crate's builder would panic.
fn check_options(options: &TableParquetOptions) -> Result<()> {
    let (all, columns) = (&options.global, options.column_specific_options.values());
    for (name, value) in [
        ("max_row_group_size", Some(all.max_row_group_size)),
        ("statistics_truncate_length", all.statistics_truncate_length),
        ("column_index_truncate_length", all.column_index_truncate_length),
    ] {
        if value == Some(0) {
            return plan_err!("format.{name} must be at least 1");
        }
    }
    let own = columns.map(|it| (it.bloom_filter_fpp, &it.encoding));
    for (rate, encoding) in own.chain([(all.bloom_filter_fpp, &all.encoding)]) {
        if let Some(rate) = rate.filter(|&it| !(it > 0.0 && it < 1.0)) {
            return plan_err!("format.bloom_filter_fpp must lie between 0 and 1, but is {rate}");
        }
        if let Some(name) = encoding.as_ref().filter(|it| it.to_lowercase().ends_with("dictionary"))
        {
            return plan_err!("format.encoding cannot be {name}: use format.dictionary_enabled");
        }
    }
    Ok(())
}

fn check_leaf(leaf: &ColumnDescriptor, properties: &WriterProperties) -> Result<()> {
    let suits =
        |asked| Encoding::from_code(asked as i64).is_ok_and(|it| it.suits(physical_type(leaf)));
    // DataFusion takes any encoding for numbers, for as long as their dictionary lasts.
    let is_number =
        matches!(leaf.physical_type(), Type::INT32 | Type::INT64 | Type::FLOAT | Type::DOUBLE);
    let is_excused = is_number && properties.dictionary_enabled(leaf.path());
    match (leaf.path().parts(), properties.encoding(leaf.path())) {
        (path, _) if path.len() > MAX_SCHEMA_DEPTH => {
            plan_err!("Column '{}' is nested more than {MAX_SCHEMA_DEPTH} levels deep", path[0])
        }
        (path, Some(asked)) if !suits(asked) && !is_excused => plan_err!(
            "format.encoding is {asked}, which cannot store column '{}' of {}",
            path.join("."),
            leaf.physical_type()
        ),
        _ => Ok(()),
    }
}

fn default_encoding(physical: PhysicalType, version: PageVersion) -> Encoding {
    use Encoding::{DeltaBinaryPacked, DeltaByteArray, Plain, Rle};
    let compact =
        [Rle, DeltaBinaryPacked, DeltaByteArray].into_iter().find(|it| it.suits(physical));
    compact.filter(|_| version == PageVersion::V2).unwrap_or(Plain)
}

fn order_of(leaf: &ColumnDescriptor) -> ValueOrder {
    match (leaf.sort_order(), leaf.physical_type()) {
        (SortOrder::UNDEFINED, _) => ValueOrder::Undefined,
        (_, Type::FLOAT | Type::DOUBLE) => ValueOrder::Float,
        _ if leaf.logical_type_ref() == Some(&LogicalType::Float16) => ValueOrder::Float,
        (SortOrder::SIGNED, Type::INT32 | Type::INT64) => ValueOrder::Signed,
        (_, Type::BOOLEAN | Type::INT32 | Type::INT64) => ValueOrder::Unsigned,
        (SortOrder::SIGNED, _) => ValueOrder::BigEndian,
        _ if leaf.converted_type() == ConvertedType::UTF8 => ValueOrder::Utf8,
        _ => ValueOrder::Bytes,
    }
}

fn method_of(codec: Compression) -> Result<Option<Method>, String> {
    Ok(Some(Method::Page(match codec {
        Compression::UNCOMPRESSED => return Ok(None),
        Compression::GZIP(it) => return Ok(Some(Method::Gzip { level: it.compression_level() })),
        Compression::SNAPPY => PageCodec::Snappy,
        Compression::ZSTD(it) => PageCodec::Zstd { level: it.compression_level() },
        Compression::BROTLI(it) => PageCodec::Brotli { level: it.compression_level() },
        Compression::LZ4_RAW => PageCodec::Lz4Raw,
        Compression::LZ4 => PageCodec::Lz4Hadoop,
        Compression::LZO => return Err("LZO".to_owned()),
    })))
}
