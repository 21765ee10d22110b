//! Generates the TPC-H tables as Parquet, and keeps them.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchReader};
use arrow::datatypes::Schema;
use datafusion::common::{Result, exec_datafusion_err};
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, Encoding};
use parquet::file::properties::{WriterProperties, WriterVersion};
use tpchgen::generators as rows;

/// How the pages are encoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Layout {
    /// Dictionary and plain pages, version 1
    Dict,
    /// Nullable delta and delta-length pages, version 2
    Delta,
}

impl Layout {
    pub fn name(self) -> &'static str {
        match self {
            Self::Dict => "dict",
            Self::Delta => "delta",
        }
    }

    fn properties(self, schema: &Schema, codec: Compression) -> WriterProperties {
        let mut builder = WriterProperties::builder().set_compression(codec);
        if self == Self::Dict {
            return builder.set_max_row_group_row_count(Some(15 << 13)).build();
        }
        for field in schema.fields() {
            let is_text = field.data_type().is_string();
            let encoding = if is_text {
                Encoding::DELTA_LENGTH_BYTE_ARRAY
            } else {
                Encoding::DELTA_BINARY_PACKED
            };
            builder = builder.set_column_encoding(field.name().as_str().into(), encoding);
        }
        builder
            .set_writer_version(WriterVersion::PARQUET_2_0)
            .set_dictionary_enabled(false)
            .set_max_row_group_row_count(Some(1 << 19))
            .build()
    }
}

#[derive(Clone, Copy)]
pub struct Table {
    pub name: &'static str,
    rows_at_scale_1: f64,
    batches: fn(f64) -> Box<dyn RecordBatchReader>,
}

macro_rules! table {
    ($name:literal, $rows:literal, $generator:ident, $arrow:ident) => {
        Table {
            name: $name,
            rows_at_scale_1: $rows as f64,
            batches: |scale| {
                Box::new(tpchgen_arrow::$arrow::new(rows::$generator::new(scale, 1, 1)))
            },
        }
    };
}

impl Table {
    pub const LINEITEM: Self = table!("lineitem", 6_000_000, LineItemGenerator, LineItemArrow);
    pub const ORDERS: Self = table!("orders", 1_500_000, OrderGenerator, OrderArrow);
    pub const ALL: [Self; 8] = [
        Self::LINEITEM,
        Self::ORDERS,
        table!("partsupp", 800_000, PartSuppGenerator, PartSuppArrow),
        table!("part", 200_000, PartGenerator, PartArrow),
        table!("customer", 150_000, CustomerGenerator, CustomerArrow),
        table!("supplier", 10_000, SupplierGenerator, SupplierArrow),
        table!("nation", 0, NationGenerator, NationArrow),
        table!("region", 0, RegionGenerator, RegionArrow),
    ];

    /// The number of rows at `scale`. It is approximate for `lineitem`, and 0 for the two tables of
    /// fixed size.
    pub fn rows(self, scale: f64) -> u64 {
        (self.rows_at_scale_1 * scale) as u64
    }

    /// Writes the table as Parquet, and tells `progress` the rows of each batch.
    pub fn write(
        self,
        scale: f64,
        layout: Layout,
        codec: Compression,
        file: impl Write + Send,
        progress: &dyn Fn(u64),
    ) -> Result<()> {
        let batches = (self.batches)(scale);
        let generated = batches.schema();
        let fields = generated
            .fields()
            .iter()
            .map(|it| it.as_ref().clone().with_nullable(layout == Layout::Delta));
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        let mut writer = ArrowWriter::try_new(
            file,
            Arc::clone(&schema),
            Some(layout.properties(&schema, codec)),
        )?;
        for batch in batches {
            let batch = RecordBatch::try_new(Arc::clone(&schema), batch?.into_parts().1)?;
            writer.write(&batch)?;
            progress(batch.num_rows() as u64);
        }
        Ok(writer.close().map(drop)?)
    }
}

/// A folder with a file for each table. Some of the files may not have been generated yet.
pub struct DataSet {
    folder: PathBuf,
    scale: f64,
    layout: Layout,
}

impl DataSet {
    /// Uses the tables in `root` if it has them all, or else a subfolder for this scale and layout.
    pub fn locate(root: Option<PathBuf>, scale: f64, layout: Layout) -> Result<Self> {
        let root = root.or_else(|| Some(dirs::cache_dir()?.join("datafusion-accel").join("tpch")));
        let folder =
            root.ok_or_else(|| exec_datafusion_err!("there is no cache folder; pass --data"))?;
        let mut data = Self { folder, scale, layout };
        if data.missing().next().is_some() {
            data.folder.push(format!("sf{scale}-{}", layout.name()));
        }
        Ok(data)
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn scale(&self) -> f64 {
        self.scale
    }

    pub fn path(&self, table: Table) -> PathBuf {
        self.folder.join(table.name).with_extension("parquet")
    }

    fn missing(&self) -> impl Iterator<Item = Table> {
        Table::ALL.into_iter().filter(|&table| !self.path(table).exists())
    }

    /// About how many rows [`generate`](Self::generate) will report; 0 if it has nothing to do.
    pub fn rows_to_generate(&self) -> u64 {
        self.missing().map(|table| table.rows(self.scale).max(1)).sum()
    }

    /// Makes the missing tables, each on a thread.
    pub fn generate(&self, progress: &(dyn Fn(u64) + Sync)) -> Result<()> {
        std::thread::scope(|scope| {
            let start = |table| (table, scope.spawn(move || self.generate_one(table, progress)));
            self.missing().map(start).collect::<Vec<_>>().into_iter().try_for_each(
                |(table, thread)| {
                    let outcome =
                        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
                    outcome.map_err(|error| {
                        error.context(format!("Cannot write '{}'", self.path(table).display()))
                    })
                },
            )
        })
    }

    /// The file gets its name only once it is whole, so an interrupted run leaves no half table.
    fn generate_one(&self, table: Table, progress: &dyn Fn(u64)) -> Result<()> {
        std::fs::create_dir_all(&self.folder)?;
        let draft = tempfile::Builder::new()
            .prefix(".draft")
            .make_in(&self.folder, |it| std::fs::File::create_new(it))?;
        table.write(self.scale, self.layout, Compression::SNAPPY, draft.as_file(), progress)?;
        draft.persist(self.path(table)).map_err(|failure| failure.error)?;
        Ok(())
    }
}
