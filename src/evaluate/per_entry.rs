//! Evaluates a function of one coded column once for each entry of its dictionary.

use std::sync::Mutex;

use accel_core::encoded::EntryResults;
use accel_core::kernels::Simd;
use accel_core::lock::locked;
use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::common::tree_node::TreeNode;
use datafusion::physical_expr::ScalarFunctionExpr;
use datafusion::physical_expr_common::physical_expr::is_volatile;

use super::columns::Columns;
use super::plain::PlainExpr;
use crate::errors::{from_arrow, to_arrow};

/// In a larger dictionary of numbers, remembering a result costs more than most functions do.
const MAX_NUMBERS: usize = 1 << 15;

pub struct PerEntry {
    column: usize,
    results: Mutex<EntryResults>,
}

impl PerEntry {
    /// The shortcut for `plain`, if that is a function of one column and costs more than a look-up.
    pub fn new(plain: &PlainExpr) -> Option<Self> {
        let &[column] = plain.columns() else { return None };
        let is_flat = |data_type: &DataType| {
            !data_type.is_nested()
                && !matches!(data_type, DataType::Dictionary(..) | DataType::RunEndEncoded(..))
        };
        let (input, expr) = (plain.column_type(column), plain.expr());
        let calls_function = expr.exists(|node| Ok(node.is::<ScalarFunctionExpr>())).ok()?;
        let is_costly = calls_function || input.is_string() || plain.data_type().is_string();
        (is_costly && is_flat(input) && is_flat(plain.data_type()) && !is_volatile(expr))
            .then(|| Self { column, results: Mutex::default() })
    }

    /// The results, which may be coded, or `None` if the rows are to be evaluated one by one.
    pub fn evaluate(
        &self,
        simd: Simd,
        plain: &PlainExpr,
        columns: Columns<'_>,
    ) -> Result<Option<ArrayRef>> {
        let coded = columns.arrays[self.column].as_any_dictionary_opt();
        let pays = |entries: &ArrayRef| {
            entries.len() <= MAX_NUMBERS || !entries.data_type().is_primitive()
        };
        let Some(coded) = coded.filter(|coded| columns.rows > 0 && pays(coded.values())) else {
            return Ok(None);
        };
        let function = |entries: &ArrayRef| {
            plain.evaluate_with(|_| entries, entries.len(), None).map_err(to_arrow)
        };
        locked(&self.results).map(simd, coded, &function).map(Some).map_err(from_arrow)
    }
}
