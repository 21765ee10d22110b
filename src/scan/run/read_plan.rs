//! Which reader gives each column of a file, and where each condition runs.

use std::sync::Arc;

use arrow::datatypes::{FieldRef, Fields, Schema};
use datafusion::common::{Result, exec_err};
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_expr::utils::collect_columns;

use super::output::OutputProjector;
use crate::scan::expressions::NumberedCondition;
use crate::scan::file::footer::Footer;
use crate::scan::file::{chunk, leaves};
use crate::scan::filter::dynamic::is_dynamic;
use crate::scan::filter::{FileFilter, may_fail};
use crate::scan::metrics::ScanFallback;
use crate::scan::partition::PartitionScan;

pub struct ReadPlan {
    /// The columns that the back end reads, each with its leaf.
    pub flat: Vec<(usize, FieldRef)>,
    /// How many of those, from the first, it returns. The rest it only tests.
    pub returned: usize,
    pub filter: Option<Arc<FileFilter>>,
    /// The leaves that the parquet crate reads.
    pub fallback: Vec<usize>,
    pub output: OutputProjector,
}

impl ReadPlan {
    pub fn new(
        scan: &PartitionScan,
        footer: &Footer,
        projection: ProjectionExprs,
        conditions: Vec<NumberedCondition>,
    ) -> Result<Self> {
        let file = FileColumns::new(scan, footer);
        let (in_job, after_job) = file.place(conditions);
        let needed = projection.expr_iter().chain(after_job.iter().map(|it| Arc::clone(&it.expr)));

        let (mut flat, mut fallback, mut fallback_fields) = (Vec::new(), Vec::new(), Vec::new());
        for (index, wanted) in leaves::used(needed, footer.schema())? {
            if let Some(column) = file.flat(index) {
                flat.push(column);
            } else {
                let (field, leaves) = file.fall_back(index, &wanted)?;
                fallback_fields.extend(field);
                fallback.extend(leaves);
            }
        }
        let returned = flat.iter().map(|(_, field)| Arc::clone(field)).chain(fallback_fields);
        let output = OutputProjector::new(scan, returned.collect(), after_job, projection)?;

        let returned = flat.len();
        let tested = leaves::used(in_job.iter().map(|it| Arc::clone(&it.expr)), footer.schema())?;
        let tested = tested.into_keys().filter_map(|index| file.flat(index));
        flat.extend(tested.filter(|column| !flat.contains(column)).collect::<Vec<_>>());
        let schema = Arc::new(Schema::new(
            flat.iter().map(|(_, field)| Arc::clone(field)).collect::<Fields>(),
        ));
        let filter = (!in_job.is_empty())
            .then(|| FileFilter::new(in_job, schema, Arc::clone(&scan.filter_stats)));
        Ok(Self { flat, returned, filter: filter.transpose()?.map(Arc::new), fallback, output })
    }
}

/// The top-level columns of a file, by their index in its Arrow schema.
struct FileColumns<'a> {
    scan: &'a PartitionScan,
    footer: &'a Footer,
    leaves: Vec<Vec<usize>>,
}

impl<'a> FileColumns<'a> {
    fn new(scan: &'a PartitionScan, footer: &'a Footer) -> Self {
        // A group without leaves has no Arrow field, so columns are counted by their leaves.
        let parquet = footer.parquet_schema();
        let all: Vec<_> = (0..parquet.num_columns()).collect();
        let by_root = all.chunk_by(|&left, &right| {
            parquet.get_column_root_idx(left) == parquet.get_column_root_idx(right)
        });
        Self { scan, footer, leaves: by_root.map(<[usize]>::to_vec).collect() }
    }

    /// The leaf and the field of a column, if the back end reads it.
    fn flat(&self, index: usize) -> Option<(usize, FieldRef)> {
        let (field, leaf) = (&self.footer.schema().fields()[index], self.leaves.get(index)?[0]);
        let physical = chunk::physical_type(&self.footer.parquet_schema().column(leaf));
        let ours = !field.data_type().is_nested()
            && self.scan.settings.backend.reads(physical, field.data_type());
        ours.then(|| (leaf, Arc::clone(field)))
    }

    /// Splits conditions into those that the job runs, and those that need a fallback column and so
    /// run after it. One that may fail stays behind all that came before it.
    fn place(
        &self,
        conditions: Vec<NumberedCondition>,
    ) -> (Vec<NumberedCondition>, Vec<NumberedCondition>) {
        let (mut in_job, mut after_job) = (Vec::new(), Vec::new());
        let is_flat = |name: &str| {
            self.footer.schema().index_of(name).is_ok_and(|index| self.flat(index).is_some())
        };
        for condition in conditions {
            let flat = collect_columns(&condition.expr).iter().all(|column| is_flat(column.name()));
            match (is_dynamic(&condition.expr), flat) {
                (true, false) => {}
                (true, true) => in_job.push(condition),
                (false, true) if after_job.is_empty() || !may_fail(&condition.expr) => {
                    in_job.push(condition)
                }
                (false, _) => after_job.push(condition),
            }
        }
        (in_job, after_job)
    }

    /// Gives a column's `wanted` leaves to the parquet crate. Returns what it will make of them.
    fn fall_back(&self, index: usize, wanted: &[bool]) -> Result<(Option<FieldRef>, Vec<usize>)> {
        let field = &self.footer.schema().fields()[index];
        let (name, data_type) = (field.name(), field.data_type());
        let Some(own) = self.leaves.get(index) else {
            return exec_err!("column '{name}' has no data in the file");
        };
        if !data_type.is_nested() && self.scan.settings.options.strict {
            let physical = self.footer.parquet_schema().column(own[0]).physical_type();
            return exec_err!(
                "accel.strict is set, and column '{name}' needs the parquet crate to read {physical} as {data_type}"
            );
        }
        self.scan.metrics.fall_back(if data_type.is_nested() {
            ScanFallback::NestedColumn
        } else {
            ScanFallback::UnsupportedColumn
        });
        if wanted.len() != own.len() || wanted.iter().all(|&leaf| leaf) {
            return Ok((Some(Arc::clone(field)), own.clone()));
        }
        let narrowed = Fields::from([Arc::clone(field)]).filter_leaves(|leaf, _| wanted[leaf]);
        let leaves = own.iter().zip(wanted).filter_map(|(&leaf, wanted)| wanted.then_some(leaf));
        Ok((narrowed.first().cloned(), leaves.collect()))
    }
}
