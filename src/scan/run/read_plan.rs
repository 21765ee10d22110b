//! Which columns the jobs of a file read, and where each condition runs.

use std::collections::BTreeSet;
use std::sync::Arc;

use accel_core::nested::Ancestor;
use arrow::datatypes::{DataType, Fields, Schema};
use datafusion::common::Result;
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_expr::utils::collect_columns;

use super::output::OutputProjector;
use crate::scan::expressions::{Expr, NumberedCondition, index_of};
use crate::scan::filter::dynamic::is_dynamic;
use crate::scan::filter::{FileFilter, may_fail};
use crate::scan::nested::LeafColumns;
use crate::scan::partition::PartitionScan;

pub struct ReadPlan {
    pub columns: Vec<JobColumn>,
    /// How many of those, from the first, a job returns. The rest it only tests.
    pub returned: usize,
    pub filter: Option<Arc<FileFilter>>,
    pub output: OutputProjector,
}

pub struct JobColumn {
    pub leaf: usize,
    pub data_type: DataType,
    pub ancestors: Vec<Ancestor>,
}

impl ReadPlan {
    /// The expressions are over the columns of `file`.
    pub fn new(
        scan: &PartitionScan,
        file: &LeafColumns,
        projection: ProjectionExprs,
        conditions: Vec<NumberedCondition>,
    ) -> Result<Self> {
        let all = file.footer.schema();
        let exprs = |conditions: &[NumberedCondition]| {
            Vec::from_iter(conditions.iter().map(|it| Arc::clone(&it.expr)))
        };
        let (in_job, after_job) = place(conditions, all);
        let returned = columns_of(projection.expr_iter().chain(exprs(&after_job)), all);
        let tested = columns_of(exprs(&in_job), all);
        let indices = Vec::from_iter(returned.iter().chain(tested.difference(&returned)).copied());
        let fields: Fields = indices.iter().map(|&it| Arc::clone(&all.fields()[it])).collect();

        let output =
            OutputProjector::new(scan, fields[..returned.len()].to_vec(), after_job, projection)?;
        let filter = (!in_job.is_empty()).then(|| {
            FileFilter::new(in_job, Arc::new(Schema::new(fields)), Arc::clone(&scan.filter_stats))
        });
        let column = |index| {
            let (leaf, ancestors) = file.source_of(index);
            JobColumn {
                leaf,
                data_type: all.field(leaf).data_type().clone(),
                ancestors: ancestors.into(),
            }
        };
        Ok(Self {
            columns: indices.into_iter().map(column).collect(),
            returned: returned.len(),
            filter: filter.transpose()?.map(Arc::new),
            output,
        })
    }
}

/// The columns of `file` that `exprs` read. The index of a row is not among them.
fn columns_of(exprs: impl IntoIterator<Item = Expr>, file: &Schema) -> BTreeSet<usize> {
    let columns = exprs.into_iter().flat_map(|expr| collect_columns(&expr));
    columns.filter_map(|column| index_of(&column, file).ok()).collect()
}

/// Splits conditions into those that the job runs, and those that need the index of a row and so run
/// after it. One that may fail stays behind all that came before it.
fn place(
    conditions: Vec<NumberedCondition>,
    file: &Schema,
) -> (Vec<NumberedCondition>, Vec<NumberedCondition>) {
    let (mut in_job, mut after_job) = (Vec::new(), Vec::new());
    for condition in conditions {
        let columns = collect_columns(&condition.expr);
        let fields = columns.iter().map(|column| index_of(column, file).map(|it| file.field(it)));
        match (is_dynamic(&condition.expr), fields.collect::<Result<Vec<_>>>()) {
            (true, Ok(fields)) if !fields.iter().any(|it| it.data_type().is_nested()) => {
                in_job.push(condition);
            }
            (true, _) => {}
            (false, Ok(_)) if after_job.is_empty() || !may_fail(&condition.expr) => {
                in_job.push(condition);
            }
            (false, _) => after_job.push(condition),
        }
    }
    (in_job, after_job)
}
