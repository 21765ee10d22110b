//! Withholds from the pruners the conditions on which statistics could mislead them.
//!
//! - Statistics leave NaN out, while comparisons put it beyond either infinity, by its sign.
//! - A bloom filter tells the two zeros apart, while `=` does not.
//! - Old writers ordered every type as signed, and could record NaN as a bound.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::datatypes::{DataType, Schema};
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{
    BinaryExpr, CastExpr, Column, InListExpr, IsNotNullExpr, IsNullExpr, Literal,
};
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::{conjunction, split_conjunction};

use parquet::arrow::parquet_column;
use parquet::basic::{SortOrder, Type};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::statistics::Statistics;

use super::dynamic::Bounds;
use super::expressions::Expr;
use super::footer::Footer;
use crate::backend::job::value_type;

/// Which columns' statistics need care, by name.
#[derive(Clone, Debug, Default)]
pub struct Trust {
    floats: HashSet<String>,
    /// Those whose minimum and maximum may be plain wrong.
    unordered: HashSet<String>,
}

fn column_names(predicate: Option<&Expr>) -> impl Iterator<Item = String> {
    predicate.into_iter().flat_map(collect_columns).map(|it| it.name().to_owned())
}

impl Trust {
    /// For a file whose writer kept to today's format.
    pub fn of_modern_file(schema: &Schema) -> Self {
        let floats = schema.fields().iter().filter(|it| value_type(it.data_type()).is_floating());
        Self { floats: floats.map(|it| it.name().clone()).collect(), ..Self::default() }
    }

    /// For the columns of `predicate` in a file whose footer has not been seen: only the order
    /// that all writers share.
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
        let misleads = |name: &String| {
            parquet_column(footer.parquet_schema(), footer.schema(), name).is_some_and(
                |(leaf, _)| {
                    footer
                        .metadata()
                        .row_groups()
                        .iter()
                        .any(|group| has_misleading_bounds(group.column(leaf)))
                },
            )
        };
        Self {
            unordered: column_names(predicate).filter(misleads).collect(),
            ..Self::of_modern_file(footer.schema())
        }
    }

    /// `predicate` as it stands now, with `true` for each condition that is not safe.
    pub fn prunable(&self, predicate: &Expr, bounds: Bounds) -> Result<Expr> {
        Ok(self.weaken(&bounds.snapshot(predicate)?))
    }

    fn weaken(&self, predicate: &Expr) -> Expr {
        let conditions = split_conjunction(predicate);
        let bounds: Vec<_> = conditions.iter().filter_map(|it| Bound::of(it)).collect();
        let safe = conditions.iter().filter_map(|&condition| {
            match condition.downcast_ref::<BinaryExpr>() {
                Some(either) if *either.op() == Operator::Or => {
                    let (left, right) = (self.weaken(either.left()), self.weaken(either.right()));
                    Some(Arc::new(BinaryExpr::new(left, Operator::Or, right)) as Expr)
                }
                _ => self.is_safe(condition, &bounds).then(|| Arc::clone(condition)),
            }
        });
        conjunction(safe)
    }

    /// `bounds` are those that the rows must meet beside `condition`.
    fn is_safe(&self, condition: &Expr, bounds: &[Bound<'_>]) -> bool {
        let columns = collect_columns(condition);
        let reads =
            |names: &HashSet<String>| columns.iter().any(|column| names.contains(column.name()));
        if condition.is::<IsNullExpr>() || condition.is::<IsNotNullExpr>() {
            return true;
        }
        if reads(&self.unordered) || !reads(&self.floats) {
            return !reads(&self.unordered);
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

fn has_misleading_bounds(chunk: &ColumnChunkMetaData) -> bool {
    let is_half_nan = |bytes: &[u8]| matches!(bytes, &[low, high] if u16::from_le_bytes([low, high]) & 0x7fff > 0x7c00);
    let column = chunk.column_descr();
    match chunk.statistics() {
        None => false,
        Some(Statistics::Float(it)) => {
            it.min_opt().into_iter().chain(it.max_opt()).any(|it| it.is_nan())
        }
        Some(Statistics::Double(it)) => {
            it.min_opt().into_iter().chain(it.max_opt()).any(|it| it.is_nan())
        }
        Some(it) if column.logical_type_ref() == Some(&parquet::basic::LogicalType::Float16) => {
            it.min_bytes_opt().into_iter().chain(it.max_bytes_opt()).any(is_half_nan)
        }
        Some(it) => {
            let signed = match column.physical_type() {
                Type::BOOLEAN => true,
                Type::INT32 | Type::INT64 => column.sort_order() == SortOrder::SIGNED,
                _ => false,
            };
            // The order of a single value is no question.
            it.is_min_max_deprecated() && !signed && it.min_bytes_opt() != it.max_bytes_opt()
        }
    }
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
