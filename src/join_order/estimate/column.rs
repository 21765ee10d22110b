//! What is expected of the values of one column.

use datafusion::common::{ColumnStatistics, ScalarValue};
use datafusion::physical_expr::expressions::{CastExpr, TryCastExpr};

use crate::join_order::expressions::{Expr, as_column, columns_of};

/// What a number of distinct values rests on, from the weakest to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Evidence {
    /// The column has no statistics. The number is that of its rows, and so an upper bound.
    None,
    /// The column has bounds, but they leave room for a value in each row.
    WideBounds,
    /// The number is that of the values between the bounds, and so still an upper bound.
    NarrowBounds,
    /// The values were counted, if only roughly.
    Count,
}

/// The least and the greatest value, in the smallest steps of the column's type.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ValueRange {
    pub low: f64,
    pub high: f64,
}

impl ValueRange {
    pub fn len(self) -> f64 {
        (self.high - self.low + 1.0).max(0.0)
    }

    pub fn intersection(self, other: Self) -> Self {
        Self { low: self.low.max(other.low), high: self.high.min(other.high) }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct ColumnEstimate {
    /// The distinct values that are left, which are at least 1.
    pub distinct: f64,
    /// The distinct values that those are a sample of. Only a condition on the column itself
    /// reduces them.
    pub domain: f64,
    pub evidence: Evidence,
    /// If the column is the only key of an aggregate, the estimated number of groups. Otherwise 1.
    pub groups: f64,
    pub range: Option<ValueRange>,
    pub null_share: f64,
    /// The rows of the table that the column comes from. Columns that agree in this are taken to be
    /// of one table, and so to have no more combinations of values than it has rows.
    pub table_rows: f64,
}

impl ColumnEstimate {
    pub fn unknown(rows: f64) -> Self {
        Self {
            distinct: rows,
            domain: rows,
            evidence: Evidence::None,
            groups: 1.0,
            range: None,
            null_share: 0.0,
            table_rows: rows,
        }
    }

    /// A column of a table of so many `rows`, with a `count` of its distinct values if one is known.
    pub fn stored(statistics: &ColumnStatistics, count: Option<f64>, rows: f64) -> Self {
        let nulls = statistics.null_count.get_value().map_or(0.0, |&it| rows.min(it as f64));
        let values = (rows - nulls).max(1.0);
        let bounds = statistics.min_value.get_value().zip(statistics.max_value.get_value());
        let range = bounds.and_then(|(low, high)| {
            Some(ValueRange { low: in_steps(low)?, high: in_steps(high)? })
        });
        let room = range.map_or(f64::INFINITY, ValueRange::len);
        let (distinct, evidence) = match count {
            // A range that the rows fill exactly is that of a serial number.
            None if room == values => (values, Evidence::Count),
            Some(count) => (count.min(room), Evidence::Count),
            None if room < values => (room, Evidence::NarrowBounds),
            None if bounds.is_some() => (values, Evidence::WideBounds),
            None => (values, Evidence::None),
        };
        let distinct = distinct.clamp(1.0, values);
        let null_share = nulls / rows;
        Self { distinct, domain: distinct, evidence, range, null_share, ..Self::unknown(rows) }
    }

    /// The values of `expr` in so many `rows` of `columns`.
    pub fn of_expr(expr: &Expr, columns: &[Self], rows: f64) -> Self {
        if let Some(index) = as_column(expr) {
            return columns.get(index).copied().unwrap_or(Self::unknown(rows));
        }
        let cast = expr.downcast_ref::<CastExpr>().map(|it| (it.expr(), it.cast_type()));
        let try_cast = expr.downcast_ref::<TryCastExpr>().map(|it| (it.expr(), it.cast_type()));
        if let Some((input, target)) = cast.or(try_cast) {
            let input = Self::of_expr(input, columns, rows);
            return Self { range: input.range.filter(|_| target.is_integer()), ..input };
        }
        // A function has no more results than it has combinations of arguments.
        let inputs = Vec::from_iter(columns_of(expr).iter().filter_map(|&it| columns.get(it)));
        let evidence = inputs.iter().map(|it| it.evidence).fold(Evidence::WideBounds, Ord::min);
        let table_rows = inputs.iter().map(|it| it.table_rows).fold(1.0, f64::max);
        Self {
            distinct: inputs.iter().map(|it| it.distinct).product::<f64>().min(rows),
            domain: inputs.iter().map(|it| it.domain).product::<f64>().min(table_rows),
            evidence,
            ..Self::unknown(table_rows)
        }
    }

    /// This column when only so many `rows` are left.
    pub fn within(self, rows: f64) -> Self {
        Self { distinct: self.distinct.min(rows), ..self }
    }

    /// This key after a join has kept the rows in which it equals `other`.
    pub fn equated(self, other: Self) -> Self {
        let fewer = if self.distinct <= other.distinct { self } else { other };
        Self {
            domain: self.domain.max(other.domain),
            groups: self.groups.min(other.groups),
            null_share: 0.0,
            // The larger table has the foreign key, which may be part of a composite one.
            table_rows: self.table_rows.max(other.table_rows),
            ..fewer
        }
    }

    /// This column followed by `other`, which has `other_share` of all the rows.
    pub fn chained(self, other: Self, other_share: f64) -> Self {
        let ranges = self.range.zip(other.range);
        let are_disjoint = ranges.is_some_and(|(own, other)| own.intersection(other).len() == 0.0);
        let evidence = self.evidence.min(other.evidence);
        let add_up = are_disjoint || evidence < Evidence::NarrowBounds;
        let combine = |own: f64, other: f64| if add_up { own + other } else { own.max(other) };
        Self {
            distinct: combine(self.distinct, other.distinct),
            domain: combine(self.domain, other.domain),
            evidence,
            groups: 1.0,
            range: ranges.map(|(own, other)| ValueRange {
                low: own.low.min(other.low),
                high: own.high.max(other.high),
            }),
            null_share: self.null_share + (other.null_share - self.null_share) * other_share,
            table_rows: self.table_rows + other.table_rows,
        }
    }
}

/// The combinations of values that `columns` can have.
pub fn combinations(columns: &[ColumnEstimate]) -> f64 {
    let mut columns = columns.to_vec();
    columns.sort_by(|left, right| left.table_rows.total_cmp(&right.table_rows));
    let of_table = |columns: &[ColumnEstimate]| {
        columns.iter().map(|it| it.distinct).product::<f64>().min(columns[0].table_rows)
    };
    columns.chunk_by(|left, right| left.table_rows == right.table_rows).map(of_table).product()
}

/// `value` as a multiple of the smallest step of its type, if the type has one.
pub fn in_steps(value: &ScalarValue) -> Option<f64> {
    use ScalarValue::*;
    Some(match *value {
        Boolean(it) => u8::from(it?).into(),
        Int8(it) => it?.into(),
        Int16(it) => it?.into(),
        UInt8(it) => it?.into(),
        UInt16(it) => it?.into(),
        UInt32(it) => it?.into(),
        UInt64(it) => it? as f64,
        Int32(it) | Date32(it) | Time32Second(it) | Time32Millisecond(it) | Decimal32(it, ..) => {
            it?.into()
        }
        Int64(it)
        | Date64(it)
        | Time64Microsecond(it)
        | Time64Nanosecond(it)
        | TimestampSecond(it, _)
        | TimestampMillisecond(it, _)
        | TimestampMicrosecond(it, _)
        | TimestampNanosecond(it, _)
        | Decimal64(it, ..) => it? as f64,
        Decimal128(it, ..) => it? as f64,
        Dictionary(_, ref it) => in_steps(it)?,
        _ => return None,
    })
}
