//! What the planner decides about a scan, beyond what DataFusion's own source holds.

use std::sync::Arc;

use accel_core::encoded::ColumnForm;
use accel_core::job::ScanBackend;
use accel_core::job::budget::Budget;
use arrow::datatypes::Schema;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{PhysicalExpr, PhysicalSortExpr};

use super::groups::GroupOffer;
use crate::offload::JobLog;
use crate::options::AccelOptions;

#[derive(Clone)]
pub struct ScanSettings {
    pub options: AccelOptions,
    pub backend: Arc<dyn ScanBackend>,
    /// What each row must meet. The stock source has these too, among what it prunes by.
    pub conditions: Vec<Arc<dyn PhysicalExpr>>,
    pub order: Option<ReadOrder>,
    /// The form that the scan's consumer accepts of each output column, if it takes encoded ones.
    pub forms: Option<Arc<[ColumnForm]>>,
    /// The groups that the aggregate above takes in place of rows. Only its own copy of the scan,
    /// which has `forms`, gives any.
    pub groups: Option<Arc<GroupOffer>>,
    /// Why it runs on the CPU although the session has a device.
    pub reason_for_cpu: Option<&'static str>,
    pub cores: usize,
    pub sharing: RowGroupSharing,
    pub batch_size: usize,
    pub budget: Arc<dyn Budget>,
    pub log: JobLog,
}

/// How the partitions that each have a byte range of a file divide its row groups.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowGroupSharing {
    /// Each reads those that start in its range, as in DataFusion.
    Whole,
    /// Each reads an even share of the rows that statistics leave, even if that splits a row group.
    Split,
}

/// An order that the scan has been asked to approach. The sort above it stays.
#[derive(Clone, Debug)]
pub struct ReadOrder {
    keys: Vec<PhysicalSortExpr>,
    reverse: bool,
}

impl ReadOrder {
    /// Follows the stock source, which keeps its own decision private: a first key that is not a
    /// column of the files is accepted only when the files are sorted the other way.
    pub fn new(keys: &[PhysicalSortExpr], file_schema: &Schema) -> Self {
        let is_stored = |key: &PhysicalSortExpr| {
            key.expr
                .downcast_ref::<Column>()
                .is_some_and(|it| file_schema.index_of(it.name()).is_ok())
        };
        let reverse = keys.first().is_some_and(|key| key.options.descending || !is_stored(key));
        Self { keys: keys.to_vec(), reverse }
    }

    pub fn keys(&self) -> &[PhysicalSortExpr] {
        &self.keys
    }

    pub fn is_reversed(&self) -> bool {
        self.reverse
    }
}
