//! The last row that a top-k still needs, and the dynamic filter that tells the scan of it.

use std::sync::{Arc, Mutex, MutexGuard};

use accel_core::lock::locked;
use accel_core::sort::keys::{KeyColumn, compare, key_columns};
use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::Schema;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{
    BinaryExpr, DynamicFilterPhysicalExpr, is_not_null, is_null, lit,
};
use datafusion::physical_expr::{LexOrdering, PhysicalExpr, PhysicalSortExpr};
use datafusion::physical_expr_common::physical_expr::is_volatile;

use super::layout::SortLayout;

type Expr = Arc<dyn PhysicalExpr>;

/// The tightest bound of any partition.
pub struct SharedBound {
    pub filter: Arc<DynamicFilterPhysicalExpr>,
    ordering: LexOrdering,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    bound: Option<Vec<KeyColumn>>,
    finished: usize,
}

impl SharedBound {
    pub fn new(filter: Arc<DynamicFilterPhysicalExpr>, ordering: LexOrdering) -> Self {
        Self { filter, ordering, state: Mutex::default() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        locked(&self.state)
    }

    /// Opens the filter again. The scan keeps it, so a stale one would cost a second run its rows.
    pub fn reset(&self) -> Result<()> {
        *self.state() = State::default();
        self.filter.update(lit(true))
    }

    /// Notes that one of `partitions` is about to read its input.
    pub fn start(&self, partitions: usize) -> Result<()> {
        if self.state().finished >= partitions { self.reset() } else { Ok(()) }
    }

    pub fn finish(&self, partitions: usize) {
        let mut state = self.state();
        state.finished += 1;
        if state.finished == partitions {
            self.filter.mark_complete();
        }
    }

    /// Lets only rows before `row` pass, which is one held row, if that is tighter.
    pub fn tighten(&self, layout: &SortLayout, row: &RecordBatch) -> Result<()> {
        let (keys, mut state) = (key_columns(&layout.keys, row.columns()), self.state());
        if state.bound.as_ref().is_some_and(|bound| compare(bound, 0, &keys, 0).is_le()) {
            return Ok(());
        }
        state.bound = Some(keys);
        let mut later = LaterKeys::None;
        for (sort, key) in self.ordering.iter().zip(&layout.keys).rev() {
            later = if layout.is_encoded(key) || is_volatile(&sort.expr) {
                LaterKeys::All
            } else {
                LaterKeys::Some(before(sort, row.column(key.column), layout.input(), later)?)
            };
        }
        if let LaterKeys::Some(condition) = later { self.filter.update(condition) } else { Ok(()) }
    }
}

/// Which rows pass, of those that equal the bound in all earlier keys.
enum LaterKeys {
    None,
    Some(Expr),
    All,
}

/// Passes the rows that `sort` puts before `bound`, and the `later` ones of those that equal it.
fn before(
    sort: &PhysicalSortExpr,
    bound: &ArrayRef,
    input: &Schema,
    later: LaterKeys,
) -> Result<Expr> {
    let join = |left, operator, right| Arc::new(BinaryExpr::new(left, operator, right)) as Expr;
    let (key, bound) = (|| Arc::clone(&sort.expr), ScalarValue::try_from_array(bound, 0)?);
    // A comparison takes the two zeros for one, and a sort does not.
    let is_zero =
        matches!(bound, ScalarValue::Float32(Some(0.0)) | ScalarValue::Float64(Some(0.0)));
    let (less, equal) = if bound.is_null() {
        (if sort.options.nulls_first { lit(false) } else { is_not_null(key())? }, is_null(key())?)
    } else {
        let bound = lit(bound.cast_to(&sort.expr.data_type(input)?)?);
        let less = join(
            key(),
            if sort.options.descending { Operator::Gt } else { Operator::Lt },
            Arc::clone(&bound),
        );
        (
            if sort.options.nulls_first { join(is_null(key())?, Operator::Or, less) } else { less },
            join(key(), Operator::Eq, bound),
        )
    };
    Ok(match later {
        LaterKeys::None if !is_zero => less,
        LaterKeys::Some(later) if !is_zero => {
            join(less, Operator::Or, join(equal, Operator::And, later))
        }
        _ => join(less, Operator::Or, equal),
    })
}
