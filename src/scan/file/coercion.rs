//! The Arrow types that a table prefers to those that its files give.

use std::sync::Arc;

use arrow::array::timezone::Tz;
use arrow::datatypes::{Schema, SchemaRef, TimeUnit};
use datafusion::common::config::ParquetOptions;
use datafusion::common::{Result, config_datafusion_err, config_err};
use datafusion_datasource::file::FileSource;
use datafusion_datasource_parquet::source::ParquetSource;
use datafusion_datasource_parquet::{Int96Coercer, apply_file_schema_type_coercions};
use parquet::arrow::arrow_reader::ArrowReaderMetadata;

use super::int96;
use crate::upstream::dictionary_keys;

#[derive(Debug)]
pub struct Coercion {
    table_schema: SchemaRef,
    int96_unit: Option<TimeUnit>,
    int96_zone: Option<Arc<str>>,
}

impl Coercion {
    pub fn new(source: &ParquetSource) -> Result<Self> {
        let options = &source.table_parquet_options().global;
        Ok(Self {
            table_schema: Arc::clone(source.table_schema().file_schema()),
            int96_unit: int96_unit(options)?,
            int96_zone: options.coerce_int96_tz.as_deref().map(Arc::from),
        })
    }

    /// The file's schema in those types, if that may be another one.
    pub fn apply(&self, stored: &ArrowReaderMetadata) -> Option<Schema> {
        let coerced = self.as_datafusion_does(stored);
        let schema = coerced.as_ref().unwrap_or(stored.schema());
        // INT96 has no unit of its own. Read in the table's, it needs no cast that could overflow.
        let coerced =
            int96::in_units_of(&self.table_schema, schema, stored.parquet_schema()).or(coerced);
        self.with_wide_keys(coerced.as_ref().unwrap_or(stored.schema())).or(coerced)
    }

    /// The same for DataFusion's own reader.
    pub fn as_datafusion_does(&self, stored: &ArrowReaderMetadata) -> Option<Schema> {
        let coerced = apply_file_schema_type_coercions(&self.table_schema, stored.schema());
        let Some(unit) = &self.int96_unit else { return coerced };
        let schema = coerced.as_ref().unwrap_or(stored.schema());
        Int96Coercer::new(stored.parquet_schema(), schema, unit)
            .with_timezone(self.int96_zone.clone())
            .coerce()
            .or(coerced)
    }

    /// `schema` with wide keys in the dictionaries that the table does not take as they are. A row
    /// group can have more values than the keys that its writer asks for.
    fn with_wide_keys(&self, schema: &Schema) -> Option<Schema> {
        dictionary_keys::widened(schema, |field| {
            let in_table = self.table_schema.column_with_name(field.name());
            in_table.is_some_and(|(_, it)| it.data_type() != field.data_type())
        })
    }
}

fn int96_unit(options: &ParquetOptions) -> Result<Option<TimeUnit>> {
    if let Some(zone) = &options.coerce_int96_tz {
        zone.parse::<Tz>().map_err(|cause| config_datafusion_err!("coerce_int96_tz: {cause}"))?;
    }
    let Some(unit) = &options.coerce_int96 else { return Ok(None) };
    Ok(Some(match unit.to_lowercase().as_str() {
        "ns" => TimeUnit::Nanosecond,
        "us" => TimeUnit::Microsecond,
        "ms" => TimeUnit::Millisecond,
        "s" => TimeUnit::Second,
        _ => return config_err!("coerce_int96: expected ns, us, ms or s, not '{unit}'"),
    }))
}
