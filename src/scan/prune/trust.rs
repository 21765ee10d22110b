//! Withholds from the pruners the conditions on which statistics could mislead them.
//!
//! - Statistics leave NaN out, while comparisons put it beyond either infinity, by its sign.
//! - A bloom filter tells the two zeros apart, while `=` does not.
//! - Bounds may follow another order than queries do, and a cast may change the order.
//! - The pruner of row groups reads a missing null count as 0.

use std::collections::HashSet;
use std::sync::Arc;

use accel_core::job::value_type;
use arrow::datatypes::{DataType, Schema};
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{
    BinaryExpr, CastExpr, Column, InListExpr, IsNotNullExpr, IsNullExpr, Literal,
};
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::{conjunction, split_conjunction};
use datafusion::physical_expr_common::physical_expr::snapshot_physical_expr;
use parquet::arrow::parquet_column;
use parquet::file::metadata::ParquetMetaData;

use crate::scan::expressions::Expr;
use crate::scan::file::footer::Footer;
use crate::upstream::casts::physical::{has_cast, simplify};
use crate::upstream::statistics::{counts_nulls, has_ordered_bounds};

/// Which columns' statistics need care, by name.
#[derive(Clone, Debug, Default)]
pub struct StatisticsTrust {
    floats: HashSet<String>,
    /// Those whose minimum and maximum may be plain wrong.
    unordered: HashSet<String>,
    /// Those that may have nulls that no count tells of.
    uncounted: HashSet<String>,
}

fn column_names(predicate: Option<&Expr>) -> impl Iterator<Item = String> {
    predicate.into_iter().flat_map(collect_columns).map(|it| it.name().to_owned())
}

fn names_by_type(schema: &Schema, is_wanted: impl Fn(&DataType) -> bool) -> HashSet<String> {
    let fields = schema.fields().iter().filter(|it| is_wanted(value_type(it.data_type())));
    fields.map(|it| it.name().clone()).collect()
}

impl StatisticsTrust {
    /// For a file that DataFusion's reader prunes, with a footer that only it sees. The file may
    /// store a time or a decimal in another unit than the table, which that reader gets wrong.
    pub fn of_encrypted_file(schema: &Schema) -> Self {
        Self {
            floats: names_by_type(schema, DataType::is_floating),
            unordered: names_by_type(schema, |it| {
                it.is_decimal() || matches!(it, DataType::Timestamp(..))
            }),
            uncounted: names_by_type(schema, |_| true),
        }
    }

    /// For the columns of `predicate` in a file whose footer has not been seen. Its statistics may
    /// be those of another provider, so only the order that all writers share is believed.
    pub fn of_any_file(schema: &Schema, predicate: Option<&Expr>) -> Self {
        let always_signed =
            |it: &DataType| it.is_signed_integer() || it.is_temporal() || *it == DataType::Boolean;
        let may_mislead = |name: &String| {
            schema
                .column_with_name(name)
                .is_some_and(|(_, it)| !always_signed(value_type(it.data_type())))
        };
        Self { unordered: column_names(predicate).filter(may_mislead).collect(), ..Self::default() }
    }

    /// For the columns of `predicate` in the file of `footer`.
    pub fn of_file(footer: &Footer, predicate: Option<&Expr>) -> Self {
        let failing = |is_sound: fn(&ParquetMetaData, usize) -> bool| {
            let leaf = |name: &str| parquet_column(footer.parquet_schema(), footer.schema(), name);
            column_names(predicate)
                .filter(|name| leaf(name).is_some_and(|it| !is_sound(footer.metadata(), it.0)))
                .collect()
        };
        Self {
            floats: names_by_type(footer.schema(), DataType::is_floating),
            unordered: failing(has_ordered_bounds),
            uncounted: failing(counts_nulls),
        }
    }

    /// `predicate` as it stands now, with `true` for each condition that is not safe. Its columns
    /// are those of `schema`.
    pub fn prunable(&self, predicate: &Expr, schema: &Schema) -> Result<Expr> {
        let mut current = snapshot_physical_expr(Arc::clone(predicate))?;
        // A dynamic filter's constants are in the table's types.
        if has_cast(&current, schema, |cast| cast.misleads_simplifier()) {
            current = simplify(current, schema)?;
        }
        Ok(self.weaken(&current, schema))
    }

    fn weaken(&self, predicate: &Expr, schema: &Schema) -> Expr {
        let conditions = split_conjunction(predicate);
        let bounds: Vec<_> = conditions.iter().filter_map(|it| Bound::of(it)).collect();
        let safe = conditions.iter().filter_map(|&condition| {
            match condition.downcast_ref::<BinaryExpr>() {
                Some(either) if *either.op() == Operator::Or => {
                    let [left, right] =
                        [either.left(), either.right()].map(|it| self.weaken(it, schema));
                    Some(Arc::new(BinaryExpr::new(left, Operator::Or, right)) as Expr)
                }
                _ => self.is_safe(condition, &bounds, schema).then(|| Arc::clone(condition)),
            }
        });
        conjunction(safe)
    }

    /// `bounds` are those that the rows must meet beside `condition`.
    fn is_safe(&self, condition: &Expr, bounds: &[Bound<'_>], schema: &Schema) -> bool {
        let columns = collect_columns(condition);
        let reads =
            |names: &HashSet<String>| columns.iter().any(|column| names.contains(column.name()));
        if reads(&self.uncounted) && may_pass_nulls(condition) {
            return false;
        }
        if condition.is::<IsNullExpr>() || condition.is::<IsNotNullExpr>() {
            return true;
        }
        if reads(&self.unordered)
            || has_cast(condition, schema, |cast| !cast.keeps_order() || cast.misleads_simplifier())
        {
            return false;
        }
        if !reads(&self.floats) {
            return true;
        }
        if let Some(list) = condition.downcast_ref::<InListExpr>() {
            let plain = |item: &Expr| number(item).is_some_and(|value| value != 0.0);
            return !list.negated()
                && column_of(list.expr()).is_some()
                && list.list().iter().all(plain);
        }
        Bound::of(condition).is_some_and(|bound| match bound.side {
            Side::Equal => bound.value != 0.0,
            // No NaN lies between two numbers.
            _ => {
                bounds.iter().any(|other| other.column == bound.column && other.side != bound.side)
            }
        })
    }
}

/// Whether the pruners judge `condition` by whether there are nulls.
fn may_pass_nulls(condition: &Expr) -> bool {
    let tests_null = |part: &Expr| {
        let operator = part.downcast_ref::<BinaryExpr>().map(|it| *it.op());
        part.is::<IsNullExpr>()
            || matches!(operator, Some(Operator::IsDistinctFrom | Operator::IsNotDistinctFrom))
    };
    condition.exists(|part| Ok(tests_null(part))).unwrap_or(true)
}

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Lower,
    Upper,
    Equal,
}

/// A comparison of a column with a float that is not NaN.
struct Bound<'a> {
    column: &'a str,
    side: Side,
    value: f64,
}

impl<'a> Bound<'a> {
    fn of(condition: &'a Expr) -> Option<Self> {
        let comparison = condition.downcast_ref::<BinaryExpr>()?;
        let (left, right) = (comparison.left(), comparison.right());
        let (column, operator, value) = match column_of(left) {
            Some(column) => (column, *comparison.op(), number(right)?),
            None => (column_of(right)?, comparison.op().swap()?, number(left)?),
        };
        let side = match operator {
            Operator::Gt | Operator::GtEq => Side::Lower,
            Operator::Lt | Operator::LtEq => Side::Upper,
            Operator::Eq => Side::Equal,
            _ => return None,
        };
        Some(Self { column, side, value })
    }
}

/// The column that `expr` is, perhaps widened.
fn column_of(expr: &Expr) -> Option<&str> {
    match expr.downcast_ref::<CastExpr>() {
        Some(cast) if *cast.cast_type() == DataType::Float64 => column_of(cast.expr()),
        _ => expr.downcast_ref::<Column>().map(Column::name),
    }
}

fn number(expr: &Expr) -> Option<f64> {
    let value = match *expr.downcast_ref::<Literal>()?.value() {
        ScalarValue::Float16(value) => value?.to_f64(),
        ScalarValue::Float32(value) => value?.into(),
        ScalarValue::Float64(value) => value?,
        _ => return None,
    };
    (!value.is_nan()).then_some(value)
}
